//! The references that wait, beside their literals, to be cut into blocks.
//!
//! The matcher knows sources by position. Only once blocks are cut can they be named by offset.

use super::Window;
use super::ledger::{Entry, Ledger};
use super::list::{List, MAX_REFERENCES, Origin, Reference, Source};
use super::matcher::Model;
use crate::stage::MAX_BLOCK;
use crc32fast::Hasher;
use std::collections::VecDeque;

/// A block stands for at most this many times its size, which bounds what its loss costs.
const MOST_GROWTH: usize = 32;
/// Leaves room in a list for the references that a cut splits.
const MOST_WAITING: usize = MAX_REFERENCES / 2;

struct Waiting {
    /// The position of the literal that follows it.
    position: u64,
    length: u32,
    of: Model,
    /// Of the bytes as they were read, so that a decoder checks the matcher too.
    crc: u32,
}

/// Keeps step with the literals that wait to be cut.
pub struct Backlog {
    ledger: Ledger,
    waiting: VecDeque<Waiting>,
    /// The position past the waiting literals.
    end: u64,
    /// The original length of all that waits, and the most that it may be.
    original_len: usize,
    limit: usize,
}

/// A long block but for its literals, ready for a worker.
pub struct Draft {
    /// The block as later ones name it.
    pub own: Source,
    /// The length of its original.
    pub original_len: u32,
    /// The window of its stream.
    pub window: Window,
    pub(super) list: List,
    /// Of each repeat: how many of the literals lie before it, its length and its CRC.
    checksums: Vec<[u32; 3]>,
}

impl Backlog {
    /// A backlog at the start of a stream whose blocks hold up to `block_size` literals.
    pub fn new(window: Window, block_size: usize) -> Backlog {
        Backlog {
            ledger: Ledger::new(window),
            waiting: VecDeque::new(),
            end: 0,
            original_len: 0,
            limit: block_size.saturating_mul(MOST_GROWTH).min(MAX_BLOCK),
        }
    }

    /// Whether neither literals nor references wait.
    pub fn is_empty(&self) -> bool {
        self.original_len == 0
    }

    /// How many more bytes of the original may wait. At none, a block must be cut.
    pub fn room(&self) -> usize {
        match self.waiting.len() < MOST_WAITING {
            true => self.limit - self.original_len,
            false => 0,
        }
    }

    /// What it takes.
    pub fn memory(&self) -> u64 {
        self.ledger.memory() + (self.waiting.capacity() * size_of::<Waiting>()) as u64
    }

    /// The most that it comes to take, unless flushes make the blocks very short.
    pub fn most_memory(&self) -> u64 {
        let shortest_block = (self.limit / MOST_GROWTH).min(64 << 10) as u64;
        let entries = 2 * (self.ledger.window().bytes() / shortest_block + 2);
        entries * size_of::<Entry>() as u64 + (MOST_WAITING * size_of::<Waiting>()) as u64
    }

    /// Counts literals, for which there is room.
    pub fn add_literals(&mut self, count: usize) {
        self.end += count as u64;
        self.original_len += count;
    }

    /// Takes the first of these bytes, as many as have room and one source, and counts them.
    pub fn add_repeat(&mut self, bytes: &[u8], of: Model) -> usize {
        let (mut length, mut starts_source) = (bytes.len().min(self.room()), false);
        if let Model::Literals(position) = of {
            let entry = self.ledger.holding(position);
            starts_source = position == entry.map_or(self.ledger.end(), |entry| entry.start);
            length = entry.map_or(length, |e| length.min((e.end() - position) as usize));
        }
        self.original_len += length;
        match self.waiting.back_mut() {
            Some(last)
                if (last.position, last.of.after(last.length as usize)) == (self.end, of)
                    && !starts_source =>
            {
                let mut hasher = Hasher::new_with_initial(last.crc);
                hasher.update(&bytes[..length]);
                (last.length, last.crc) = (last.length + length as u32, hasher.finalize());
            }
            _ => self.waiting.push_back(Waiting {
                position: self.end,
                length: length as u32,
                of,
                crc: crc32fast::hash(&bytes[..length]),
            }),
        }
        length
    }

    /// Makes the block at `offset` of the first waiting literals and the references up to the next.
    /// It takes fewer than these literals only if its list is full.
    pub fn cut(&mut self, offset: u64, mut literals: &[u8]) -> Draft {
        let start = self.ledger.end();
        let (mut quoted, mut checksums, mut previous) = (Vec::new(), Vec::new(), 0);
        while let Some(next) = self.waiting.front()
            && next.position - start <= literals.len() as u64
        {
            let (before, listed) = ((next.position - start) as u32, quoted.len());
            self.split(next, before - previous, &mut quoted);
            if quoted.len() > MAX_REFERENCES {
                quoted.truncate(listed);
                literals = &literals[..before as usize];
                break;
            }
            checksums.push([before, next.length, next.crc]);
            previous = before;
            self.waiting.pop_front();
        }
        let own = Source {
            offset,
            literal_len: literals.len() as u32,
            literal_crc: crc32fast::hash(literals),
        };
        self.ledger.add(own);
        let original_len = own.literal_len + checksums.iter().map(|[_, len, _]| len).sum::<u32>();
        self.original_len -= original_len as usize;
        Draft {
            own,
            original_len,
            window: self.ledger.window(),
            list: numbered(quoted),
            checksums,
        }
    }

    /// Appends a reference for each block that a repeat quotes. Their numbers are yet to be given.
    fn split(&self, repeat: &Waiting, mut gap: u32, out: &mut Vec<(Reference, Option<Source>)>) {
        let (mut of, mut rest) = (repeat.of, repeat.length);
        while rest > 0 {
            let (origin, length, source) = match of {
                Model::Byte(byte) => (Origin::Run(byte), rest, None),
                Model::Literals(position) => match self.ledger.holding(position) {
                    Some(&Entry { source, start }) => {
                        let at = (position - start) as u32;
                        let length = rest.min(source.literal_len - at);
                        (Origin::Source { number: 0, at }, length, Some(source))
                    }
                    None => {
                        let at = (position - self.ledger.end()) as u32;
                        (Origin::Own { at }, rest, None)
                    }
                },
            };
            let reference = Reference {
                gap,
                length,
                origin,
            };
            out.push((reference, source));
            (of, rest, gap) = (of.after(length as usize), rest - length, 0);
        }
    }
}

fn numbered(quoted: Vec<(Reference, Option<Source>)>) -> List {
    let mut sources: Vec<Source> = quoted.iter().filter_map(|&(_, source)| source).collect();
    sources.sort_unstable_by_key(|source| source.offset);
    sources.dedup();
    sources.shrink_to_fit();
    let with_number = |&(mut reference, source): &(Reference, Option<Source>)| {
        if let (Origin::Source { number, .. }, Some(source)) = (&mut reference.origin, source) {
            *number = sources.partition_point(|other| other.offset < source.offset) as u16;
        }
        reference
    };
    List {
        references: quoted.iter().map(with_number).collect(),
        sources,
    }
}

impl Draft {
    pub(super) fn original_crc(&self, literals: &[u8]) -> u32 {
        if self.checksums.is_empty() {
            return self.own.literal_crc;
        }
        let (mut hasher, mut hashed) = (Hasher::new(), 0);
        for &[before, length, crc] in &self.checksums {
            hasher.update(&literals[hashed..before as usize]);
            hasher.combine(&Hasher::new_with_initial_len(crc, length.into()));
            hashed = before as usize;
        }
        hasher.update(&literals[hashed..]);
        hasher.finalize()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_list_ends_its_block_early() {
        let mut backlog = Backlog::new(Window::within(64 << 10).unwrap(), 1 << 20);
        backlog.add_literals(30);
        while backlog.room() > 0 {
            backlog.add_repeat(&[0; 30], Model::Literals(0));
            backlog.add_literals(usize::from(backlog.room() > 0));
        }
        // These cuts split every repeat in four.
        let mut drafts = Vec::from([0, 9, 18].map(|offset| backlog.cut(offset, &[0; 9])));
        let mut offset = 30;
        while !backlog.is_empty() {
            let literals = vec![0; (backlog.end - backlog.ledger.end()) as usize];
            drafts.push(backlog.cut(offset, &literals));
            offset += 1 << 20;
        }
        let counts = Vec::from_iter(drafts.iter().map(|draft| draft.list.references.len()));
        assert_eq!(counts, [0, 0, 0, MAX_REFERENCES, MAX_REFERENCES]);
    }
}
