//! Follows the references of a stream that is read in order.
//!
//! A block of references may stand for far more than its literals, so it is handed out in pieces.

use super::block::{Part, Quotes};
use super::ledger::Ledger;
use super::list::Origin;
use super::ring::Ring;
use crate::frame::block::WRONG_CHECKSUM;
use crate::frame::sequence::Event;
use crate::pipeline::{Recycler, reserve};
use crate::{Error, Result};
use std::collections::VecDeque;

/// Small enough to stay in the cache until it has been written.
const PIECE: usize = 256 << 10;

/// Takes the long blocks of a stream one at a time, and gives the events of each.
#[derive(Default)]
pub struct Expander {
    history: Option<History>,
    current: Option<Expansion>,
    /// The buffer for pieces, while it is not lent.
    piece: Vec<u8>,
    is_lent: bool,
}

struct History {
    ring: Ring,
    ledger: Ledger,
}

struct Expansion {
    quotes: Quotes,
    literals: Vec<u8>,
    /// What is still to be handed out.
    stretches: VecDeque<(u32, Place)>,
}

#[derive(Clone, Copy)]
enum Place {
    Own(u32),
    Ring(u64),
    Run(u8),
    /// In a source that is lost.
    Missing,
}

impl Expander {
    /// What it takes beside the history, for a block that quotes this many bytes.
    pub fn piece_memory(quoted: u32) -> u64 {
        PIECE as u64 * u64::from(quoted > 0)
    }

    /// The stream is over, and nothing of it can be quoted any more.
    pub fn forget(&mut self) {
        self.history = None;
    }

    /// Takes a block once the last has no more events, and returns its first, if that is at hand.
    /// Nothing of the block is handed out before its checksum holds or damage has been reported.
    pub fn begin(&mut self, quotes: Quotes, literals: Vec<u8>) -> Result<Option<Event>> {
        let history = self.history.get_or_insert_with(|| History {
            ring: Ring::new(quotes.window),
            ledger: Ledger::new(quotes.window),
        });
        let lost = |cause| {
            let cause = Error::corrupt(quotes.position, cause);
            Ok(Some(Event::Lost(Some(quotes.original_len.into()), cause)))
        };
        if history.ledger.window() != quotes.window {
            return lost("a block has another window than its stream");
        } else if quotes.list.references.is_empty() {
            history.add(&quotes, &literals)?;
            return Ok(Some(Event::Data(literals)));
        }
        let stretches = history.resolve(&quotes);
        let mut first = None;
        match history.checksum(&stretches, &literals) {
            None => first = Some(Event::Fault(missing_source(&quotes))),
            Some(crc) if crc == quotes.original_crc => {}
            Some(_) => return history.add(&quotes, &literals).and(lost(WRONG_CHECKSUM)),
        }
        self.current = Some(Expansion {
            quotes,
            literals,
            stretches,
        });
        Ok(first)
    }

    /// The next event of the block begun last. At its end, its literals' buffer goes to `buffers`.
    pub fn next_event(&mut self, buffers: &Recycler) -> Result<Option<Event>> {
        let (Some(history), Some(block)) = (&mut self.history, &mut self.current) else {
            return Ok(None);
        };
        if let Some(&(length, Place::Missing)) = block.stretches.front() {
            block.stretches.pop_front();
            let cause = missing_source(&block.quotes);
            return Ok(Some(Event::Lost(Some(length.into()), cause)));
        } else if block.stretches.is_empty() {
            history.add(&block.quotes, &block.literals)?;
            buffers.give(std::mem::take(&mut block.literals));
            self.current = None;
            return Ok(None);
        }
        let mut piece = std::mem::take(&mut self.piece);
        piece.clear();
        reserve(&mut piece, PIECE.min(block.quotes.original_len as usize))?;
        while piece.len() < PIECE
            && let Some((length, place)) = block.stretches.front_mut()
            && !matches!(place, Place::Missing)
        {
            let count = (*length).min((PIECE - piece.len()) as u32);
            history.visit(count, *place, &block.literals, |b| {
                piece.extend_from_slice(b)
            });
            *length -= count;
            match place {
                _ if *length == 0 => drop(block.stretches.pop_front()),
                Place::Own(at) => *at += count,
                Place::Ring(position) => *position += u64::from(count),
                Place::Run(_) | Place::Missing => {}
            }
        }
        self.is_lent = true;
        Ok(Some(Event::Data(piece)))
    }

    /// Takes back the bytes of the last event. Unless they are a piece, they go to `buffers`.
    pub fn recycle(&mut self, bytes: Vec<u8>, buffers: &Recycler) {
        match std::mem::take(&mut self.is_lent) {
            true => self.piece = bytes,
            false => buffers.give(bytes),
        }
    }
}

impl History {
    fn add(&mut self, quotes: &Quotes, literals: &[u8]) -> Result<()> {
        self.ledger.add(quotes.own);
        self.ring.push(literals)
    }

    /// Finds where each part lies, and joins missing parts that touch.
    fn resolve(&self, quotes: &Quotes) -> VecDeque<(u32, Place)> {
        let sources = quotes.list.sources.iter();
        let starts: Vec<_> = sources.map(|&s| self.ledger.start_of(s)).collect();
        let mut stretches = VecDeque::with_capacity(2 * quotes.list.references.len() + 1);
        for Part { length, origin } in quotes.parts() {
            let place = match origin {
                Origin::Own { at } => Place::Own(at),
                Origin::Run(byte) => Place::Run(byte),
                Origin::Source { number, at } => starts[usize::from(number)]
                    .map(|start| start + u64::from(at))
                    .filter(|&position| position >= self.ring.start())
                    .map_or(Place::Missing, Place::Ring),
            };
            match (stretches.back_mut(), place) {
                (Some((missing, Place::Missing)), Place::Missing) => *missing += length,
                _ => stretches.push_back((length, place)),
            }
        }
        stretches
    }

    /// The CRC of a block's original, unless some of that is missing.
    fn checksum(&self, stretches: &VecDeque<(u32, Place)>, literals: &[u8]) -> Option<u32> {
        let mut hasher = crc32fast::Hasher::new();
        for &(length, place) in stretches {
            if matches!(place, Place::Missing) {
                return None;
            }
            self.visit(length, place, literals, |bytes| hasher.update(bytes));
        }
        Some(hasher.finalize())
    }

    /// Shows `visit` the bytes of a stretch.
    fn visit(&self, length: u32, place: Place, literals: &[u8], mut visit: impl FnMut(&[u8])) {
        let length = length as usize;
        match place {
            Place::Own(at) => visit(&literals[at as usize..][..length]),
            Place::Ring(position) => {
                let first = self.ring.after(position);
                let count = first.len().min(length);
                visit(&first[..count]);
                visit(&self.ring.after(position + count as u64)[..length - count]);
            }
            Place::Run(byte) => {
                let run = [byte; 4096];
                (0..length / run.len()).for_each(|_| visit(&run));
                visit(&run[..length % run.len()]);
            }
            Place::Missing => {}
        }
    }
}

pub fn missing_source(quotes: &Quotes) -> Error {
    Error::corrupt(quotes.position, "a block quotes data that is missing")
}
