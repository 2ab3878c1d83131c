//! The thorough parser: the cheapest path through a stretch of the input, at the model's prices.
//!
//! What a token costs depends on the distances before it, so each place keeps a few ways to reach
//! it, each with another most recent distance.

use super::super::StageError;
use super::super::repeats::common_prefix;
use super::super::scratch::Scratch;
use super::finder::Finder;
use super::model::{Context, LengthContext, Model};
use super::prices::PER_BIT;
use super::tokens::{
    FRESH, LITERAL, MAX_LENGTH, MIN_LENGTH, Match, Packed, Past, RECENT, REPEAT, SHORT_CLASSES,
    SINGLE, split_length,
};
use super::writer::Writer;
use std::ops::Range;

const MAX_WAYS: usize = 2;
/// A way that costs this much more than the best to its place is dropped.
const WIDEST_GAP: u32 = 10 * PER_BIT;
/// From here on, a stretch ends where all ways meet. Prices are renewed between stretches.
const SHORTEST_STRETCH: usize = 512;
const LONGEST_STRETCH: usize = 2048;
/// Slices are doubled, up to 8, while each keeps this length. Each learns its prices from nothing.
const SLICE: usize = 4 << 20;
const SHORTEST_SPLIT: usize = 1 << 20;
const KEYS: [usize; 5] = [3, 4, 6, 12, 24];
const MAX_ENTRIES: usize = 4 << 20;
const UNREACHED: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Effort {
    /// The ways that each place keeps, up to `MAX_WAYS`.
    ways: usize,
    /// A match this long is taken at once.
    enough: usize,
    /// The higher, the fewer places are passed over without a search.
    pass_margin: u32,
}

pub const EFFORTS: [Effort; 3] = [
    effort(1, 96, 0),
    effort(1, 112, PER_BIT / 2),
    effort(MAX_WAYS, 144, 0),
];

const fn effort(ways: usize, enough: usize, pass_margin: u32) -> Effort {
    Effort {
        ways,
        enough,
        pass_margin,
    }
}

/// The last token of a way to some place.
#[derive(Clone, Copy)]
struct Way {
    price: u32,
    /// The most recent distance after it.
    distance: u32,
    /// 0 for a literal.
    length: u32,
    /// Which way to its start it continues.
    from: u32,
}

const NO_WAY: Way = Way {
    price: UNREACHED,
    distance: 0,
    length: 0,
    from: 0,
};

struct Graph {
    /// For each place of the stretch, the cheapest first.
    ways: Vec<[Way; MAX_WAYS]>,
    /// What a new way to each place has to beat.
    bars: Vec<u32>,
    pasts: Vec<[Past; MAX_WAYS]>,
    effort: Effort,
    farthest: usize,
}

impl Graph {
    #[inline(always)]
    fn offer(&mut self, place: usize, way: Way) {
        if way.price >= self.bars[place] {
            return;
        }
        let ways = &mut self.ways[place];
        let mut slot = 0;
        while slot + 1 < self.effort.ways && ways[slot].distance != way.distance {
            slot += 1;
        }
        if ways[slot].price <= way.price {
            return;
        }
        while slot > 0 && ways[slot - 1].price > way.price {
            ways[slot] = ways[slot - 1];
            slot -= 1;
        }
        ways[slot] = way;
        self.bars[place] = ways[self.effort.ways - 1]
            .price
            .min(ways[0].price + WIDEST_GAP);
    }

    /// Offers a match at each length from `shortest` to its own. `way` has the price without the length.
    #[inline(always)]
    fn offer_lengths(
        &mut self,
        model: &Model,
        place: usize,
        lengths: LengthContext,
        shortest: usize,
        way: Way,
    ) {
        let longest = way.length as usize;
        self.farthest = self.farthest.max(place + longest);
        for length in shortest..=longest {
            if way.price >= self.bars[place + length] {
                continue;
            }
            let (class, second, raw) = split_length(length);
            let mut price = way.price + model.price(lengths.class, class);
            if class >= SHORT_CLASSES {
                price += model.price(lengths.second(class), second) + raw.bits * PER_BIT;
            }
            self.offer(
                place + length,
                Way {
                    price,
                    length: length as u32,
                    ..way
                },
            );
        }
    }

    /// Appends the tokens of the way that ends at `place` with `last`.
    fn trace(&self, mut place: usize, mut last: Way, matches: &mut Vec<Match>) {
        matches.push(Match::default());
        while place > 0 {
            match (last.length, matches.last_mut()) {
                (0, Some(later)) => later.literals += 1,
                (length, _) => matches.push(Match {
                    literals: 0,
                    length,
                    distance: last.distance,
                }),
            }
            place -= last.length.max(1) as usize;
            last = self.ways[place][last.from as usize];
        }
        matches.reverse();
    }
}

/// Parses the input in slices, which idle cores can share. Matches reach back across them.
pub fn parse(
    input: &[u8],
    effort: Effort,
    writer: &mut Writer,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    scratch.release();
    let count = match input.len() {
        ..SHORTEST_SPLIT => 1,
        len => 1 << (len / SLICE).clamp(2, 8).ilog2(),
    };
    let slice = input.len().div_ceil(count).max(1);
    let slices = (0..input.len())
        .step_by(slice)
        .map(|start| start..input.len().min(start + slice));
    for matches in scratch.cores.map(slices, |tables, slice| {
        parse_slice(input, slice, effort, tables)
    }) {
        matches?.unpack(|batch| writer.write(batch))?;
    }
    Ok(())
}

/// A thread's hash tables. They hold every place before `inserted`, whoever parsed it, so the
/// result does not depend on which thread takes which slice.
#[derive(Default)]
struct Tables {
    scratch: Scratch,
    inserted: usize,
}

fn parse_slice(
    input: &[u8],
    slice: Range<usize>,
    effort: Effort,
    tables: &mut Tables,
) -> Result<Packed, StageError> {
    let entries = (input.len() / 4).clamp(input.len().min(1 << 16), MAX_ENTRIES);
    let places = LONGEST_STRETCH.min(input.len()) + effort.enough + 1;
    let mut graph = Graph {
        ways: vec![[NO_WAY; MAX_WAYS]; places],
        bars: vec![UNREACHED; places],
        pasts: vec![[Past::START; MAX_WAYS]; places],
        effort,
        farthest: 0,
    };
    // The slice is coded as it is parsed, only to teach the model.
    let mut unused = Vec::new();
    let mut trial = Writer::new(input, &mut unused)?;
    trial.jump_to(slice.start);
    let (mut matches, mut stretch) = (Packed::default(), Vec::new());
    crate::simd::vectorised(
        #[inline(always)]
        || {
            let inserted = std::mem::take(&mut tables.inserted);
            let mut finder = Finder::new(input, KEYS, entries, inserted, &mut tables.scratch)?;
            while trial.at < slice.end {
                let (place, last) = explore(input, slice.end, &trial, &mut finder, &mut graph);
                graph.trace(place, last, &mut stretch);
                trial.write(&stretch)?;
                matches.extend(&stretch)?;
                stretch.clear();
            }
            tables.inserted = finder.inserted;
            Ok(matches)
        },
    )
}

/// Fills the graph from where `writer` stands. Returns the end of the stretch and the best way there.
#[inline(always)]
fn explore(
    input: &[u8],
    end: usize,
    writer: &Writer,
    finder: &mut Finder<5, 8>,
    graph: &mut Graph,
) -> (usize, Way) {
    let (model, start, effort) = (&writer.model, writer.at, graph.effort);
    graph.ways[..=graph.farthest].fill([NO_WAY; MAX_WAYS]);
    graph.bars[..=graph.farthest].fill(UNREACHED);
    graph.farthest = 0;
    graph.ways[0][0].price = 0;
    graph.pasts[0][0] = writer.past;
    let mut place = 0;
    loop {
        let at = start + place;
        let ways = graph.ways[place];
        if at == end
            || place == LONGEST_STRETCH
            || place == graph.farthest && place >= SHORTEST_STRETCH
        {
            return (place, ways[0]);
        }
        let here = &input[at..end.min(at + MAX_LENGTH)];
        graph.farthest = graph.farthest.max(place + 1);
        // A match that could have started earlier was offered at its other lengths then.
        let first_length = |shortest: usize, length: usize, distance: u32| {
            let goes_on =
                at > distance as usize && input[at - 1] == input[at - 1 - distance as usize];
            if goes_on {
                shortest.max(length.saturating_sub(2))
            } else {
                shortest
            }
        };
        let mut taken = NO_WAY;
        // Where the next place is cheaper to reach than this one, its matches will do.
        let pass = graph.ways[place + 1][0]
            .price
            .saturating_add(effort.pass_margin)
            <= ways[0].price + PER_BIT;
        for (from, way) in ways.into_iter().enumerate().take(effort.ways) {
            if way.price > ways[0].price + WIDEST_GAP {
                break;
            }
            if place > 0 {
                let mut past = graph.pasts[place - way.length.max(1) as usize][way.from as usize];
                match way.length {
                    0 => past.note(LITERAL),
                    length => drop(past.follow(length as usize, way.distance)),
                }
                graph.pasts[place][from] = past;
            }
            let past = graph.pasts[place][from];
            let context = Context::at(input, at, &past);
            let kinds = context.kind();
            let next = Way {
                from: from as u32,
                distance: past.distances[0],
                length: 0,
                price: way.price,
            };
            if way.price < graph.bars[place + 1] {
                let price =
                    way.price + model.price(kinds, LITERAL) + model.literal_price(context, here[0]);
                graph.offer(place + 1, Way { price, ..next });
                if context.expected == here[0] {
                    let price = way.price + model.price(kinds, SINGLE);
                    graph.offer(
                        place + 1,
                        Way {
                            price,
                            length: 1,
                            ..next
                        },
                    );
                }
            }
            if here.len() < MIN_LENGTH || pass {
                continue;
            }
            let mut agreeing = 0u32;
            for (rank, &distance) in past.distances.iter().enumerate() {
                agreeing |= u32::from(input[at - distance as usize..][..2] == here[..2]) << rank;
            }
            while agreeing != 0 {
                let rank = agreeing.trailing_zeros() as usize % RECENT;
                agreeing &= agreeing - 1;
                let distance = past.distances[rank];
                let length = common_prefix(&input[at - distance as usize..], here);
                let price = way.price + model.price(kinds, REPEAT + rank);
                let repeat = Way {
                    price,
                    distance,
                    length: length as u32,
                    ..next
                };
                if length >= effort.enough {
                    if repeat.length > taken.length {
                        taken = repeat;
                    }
                } else {
                    graph.offer_lengths(
                        model,
                        place,
                        context.lengths(REPEAT + rank, distance, here[0]),
                        first_length(MIN_LENGTH, length, distance),
                        repeat,
                    );
                }
            }
        }
        if pass {
            place += 1;
            continue;
        }
        let past = graph.pasts[place][0];
        let context = Context::at(input, at, &past);
        let before = ways[0].price + model.price(context.kind(), FRESH);
        let mut shortest = KEYS[0];
        finder.search(
            at,
            end,
            shortest - 1,
            #[inline(always)]
            |length, distance| {
                let price = before + model.distance_price(context, distance);
                let fresh = Way {
                    price,
                    distance,
                    length: length as u32,
                    from: 0,
                };
                if length >= effort.enough {
                    if fresh.length > taken.length + 2 || taken.length == 0 {
                        taken = fresh;
                    }
                } else {
                    graph.offer_lengths(
                        model,
                        place,
                        context.lengths(FRESH, distance, here[0]),
                        first_length(shortest, length, distance),
                        fresh,
                    );
                    shortest = length + 1;
                }
            },
        );
        if taken.length > 0 {
            return (place + taken.length as usize, taken);
        }
        place += 1;
    }
}
