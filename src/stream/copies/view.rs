//! What the copies hold where a damaged sector or block should be, and a vote among them.

use super::scan::Scanned;
use std::io;
use std::ops::Range;

/// One byte this many times is a hole. Masks and scrambling keep such rows out of what is stored.
pub const HOLE: usize = 16;

/// A guess at the bytes of a sector or a payload.
pub trait Strand {
    fn len(&self) -> u64;

    fn read(&self, out: &mut [u8], offset: u64) -> io::Result<()>;
}

/// Bytes of one copy. Those that it lacks, or that are known to be something else, read as zeros.
#[derive(Clone)]
pub struct View<'a> {
    pub copy: &'a Scanned<'a>,
    start: i64,
    len: u64,
    /// The part of the copy that is not accounted for.
    bounds: Range<u64>,
}

/// Where one copy would have something, reckoned from what is intact before it and after it.
/// Each comes with the position of that intact part. They disagree after a slip.
pub struct Bearings<'a> {
    pub copy: &'a Scanned<'a>,
    pub start: Option<(i64, i64)>,
    pub end: Option<(i64, i64)>,
}

/// The ways to see something of a known length.
pub struct Views<'a> {
    /// Of that length, one for each copy. Those that no slip can have moved come first.
    pub voters: Vec<View<'a>>,
    /// The likeliest first.
    pub all: Vec<View<'a>>,
}

impl<'a> Views<'a> {
    pub fn new(bearings: impl Iterator<Item = Bearings<'a>>, len: u64) -> Self {
        let (mut voters, mut ranked) = (Vec::new(), Vec::new());
        for Bearings { copy, start, end } in bearings {
            let view = |start: i64, len: u64, anchor: i64| {
                let bounds = copy.damage_around(anchor);
                let view = View {
                    copy,
                    start,
                    len,
                    bounds,
                };
                Some(view).filter(|view| view.held() > 0)
            };
            let forward = start.and_then(|(start, anchor)| view(start, len, anchor));
            let backward =
                end.and_then(|(end, anchor)| view(end.saturating_sub_unsigned(len), len, anchor));
            let mut views = Vec::from_iter(forward.into_iter().chain(backward));
            views.dedup_by_key(|view| view.start);
            let has_slipped = views.len() > 1;
            voters.extend(views.first().map(|view| (has_slipped, view.clone())));
            if let Some(((start, anchor), (end, _))) = start.zip(end).filter(|_| has_slipped)
                && (1..=2 * len as i64).contains(&end.saturating_sub(start))
            {
                views.splice(..0, view(start, (end - start) as u64, anchor));
            }
            ranked.extend(views.into_iter().enumerate());
        }
        voters.sort_by_key(|&(has_slipped, _)| has_slipped);
        ranked.sort_by_key(|&(rank, _)| rank);
        Views {
            voters: voters.into_iter().map(|(_, view)| view).collect(),
            all: ranked.into_iter().map(|(_, view)| view).collect(),
        }
    }

    /// The pairs from different copies that are most worth comparing.
    pub fn pairs(&self) -> impl Iterator<Item = [&View<'a>; 2]> {
        const MOST_PAIRS: usize = 12;
        let with_earlier = |(index, second)| self.all[..index].iter().map(move |one| [one, second]);
        let pairs = self.all.iter().enumerate().flat_map(with_earlier);
        (pairs.filter(|[one, other]| one.copy.number != other.copy.number)).take(MOST_PAIRS)
    }

    /// The vote in which the first copy breaks a tie, and that in which the last does.
    pub fn votes(&self) -> [Vote<'_>; 2] {
        [false, true].map(|favours_last| Vote {
            voters: &self.voters,
            favours_last,
        })
    }
}

impl View<'_> {
    /// Where the copy has this part, or as much of it as it has.
    pub fn in_copy(&self, part: Range<u64>) -> Range<u64> {
        let (first, last) = (self.bounds.start as i64, self.bounds.end as i64);
        let position = |offset| {
            self.start
                .saturating_add_unsigned(offset)
                .clamp(first, last)
        };
        position(part.start) as u64..position(part.end) as u64
    }

    /// How many of its bytes the copy has.
    pub fn held(&self) -> u64 {
        let bytes = self.in_copy(0..self.len);
        bytes.end - bytes.start
    }
}

impl Strand for View<'_> {
    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        out.fill(0);
        let bytes = self.in_copy(offset..offset + out.len() as u64);
        if !bytes.is_empty() {
            let skip = (bytes.start as i64 - self.start) as u64 - offset;
            let part = &mut out[skip as usize..][..(bytes.end - bytes.start) as usize];
            self.copy.medium.fill(part, bytes.start)?;
        }
        Ok(())
    }
}

/// Each bit as most of the copies have it that have no hole there.
pub struct Vote<'a> {
    voters: &'a [View<'a>],
    favours_last: bool,
}

impl Strand for Vote<'_> {
    fn len(&self) -> u64 {
        self.voters.first().map_or(0, Strand::len)
    }

    fn read(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        // With a margin, what is a hole does not depend on where the reading starts.
        let before = offset.min(HOLE as u64) as usize;
        let mut ballots = Vec::new();
        for voter in self.voters {
            let mut bytes = vec![0; before + out.len() + HOLE];
            voter.read(&mut bytes, offset - before as u64)?;
            let mut is_hole = Vec::with_capacity(bytes.len());
            for row in bytes.chunk_by(|a, b| a == b) {
                is_hole.resize(is_hole.len() + row.len(), row.len() >= HOLE);
            }
            ballots.push((bytes, is_hole));
        }
        if self.favours_last {
            ballots.reverse();
        }
        let mut cast = Vec::new();
        for (byte, at) in out.iter_mut().zip(before..) {
            cast.clear();
            let present = ballots.iter().filter(|(_, is_hole)| !is_hole[at]);
            cast.extend(present.map(|(bytes, _)| bytes[at]));
            if cast.is_empty() {
                cast.extend(ballots.first().map(|(bytes, _)| bytes[at]));
            }
            *byte = majority(&cast);
        }
        Ok(())
    }
}

/// Bit by bit. The first breaks a tie, and no votes give zero.
pub fn majority(votes: &[u8]) -> u8 {
    let first = votes.first().copied().unwrap_or(0);
    if votes.len() < 3 || votes.iter().all(|&vote| vote == first) {
        return first;
    }
    let wins = |bit: &u8| {
        let ayes = votes.iter().filter(|&vote| vote & bit != 0).count();
        2 * ayes + usize::from(first & bit != 0) > votes.len()
    };
    (0..8).map(|shift| 1 << shift).filter(wins).sum()
}
