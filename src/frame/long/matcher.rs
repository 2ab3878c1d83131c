//! Finds the repeats of a stream among its earlier literals.
//!
//! It runs on one thread ahead of all the workers, so it does little for each byte: it looks up
//! only anchors, and none inside a repeat. After a repeat it first tries to resume the last few,
//! and the way that the data went on the last time. So a copy of data that had repeats itself is
//! followed from one source to the next, through pieces too short to hold an anchor.

use super::Window;
use super::anchors::{self, Anchor, BATCH, KEY};
use super::measure::{common_prefix, common_suffix, run_length};
use super::ring::Ring;
use super::table::{Slots, Table};
use crate::Result;

/// The shortest repeats that are taken, by where their source lies. A short one breaks up the
/// contexts of its block, and pays only where it belongs to a longer copy.
const SHORTEST_FAR: usize = 384;
const SHORTEST_NEAR: usize = 2048;
const SHORTEST_AFTER_EDIT: usize = 128;
const SHORTEST_RESUMED: usize = 32;
const SHORTEST_RUN: usize = 4096;
/// The most bytes of a source that an edit is taken to have dropped.
const LONGEST_EDIT: u64 = 4096;
/// This many literals in a row may be data that a filter suits.
const LONG_GAP: usize = 4096;
/// A multiple of the usual sizes of samples, pixels and instructions.
const STRIDE: usize = 24;

/// Bytes of a chunk that need not be literals.
#[derive(Clone, Copy)]
pub struct Repeat {
    pub start: usize,
    pub length: usize,
    pub of: Model,
}

/// What a repeat repeats.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Model {
    /// The literals from this position on.
    Literals(u64),
    Byte(u8),
}

/// Takes a stream chunk by chunk. What it finds depends on where the chunks end.
pub struct Matcher {
    table: Table,
    trail: Trail,
    /// How many bytes at the start of the next chunk have been examined already.
    examined: usize,
}

/// What has been decided so far.
struct Trail {
    ring: Ring,
    window: u64,
    /// A source this close is likely to be in the same block, whose stages take the repeat out.
    near: u64,
    /// This many bytes stay undecided, so that a repeat can turn out to have begun in them.
    patience: usize,
    /// What would follow each of the last repeats, the latest first.
    sequels: [Model; 4],
    /// The literals since the last repeat.
    gap: usize,
    /// The length of all repeats, modulo `STRIDE`.
    drift: usize,
    /// Whether the repeats being followed came after a long gap.
    keeps_stride: bool,
}

/// The work on one chunk.
struct Search<'a> {
    trail: &'a mut Trail,
    slots: Slots<'a>,
    data: &'a [u8],
    repeats: &'a mut Vec<Repeat>,
    /// The bytes before this are literals or repeats.
    decided: usize,
    /// The end of a repeat that was too short. Anchors before it would only find it again.
    refused: usize,
}

impl Matcher {
    /// The length of a chunk: it stays in the cache while it is read, searched and copied.
    pub const CHUNK: usize = 256 << 10;

    /// A matcher at the start of a stream whose blocks hold up to `block_size` literals.
    pub fn new(window: Window, block_size: usize) -> Matcher {
        Matcher {
            table: Table::default(),
            trail: Trail {
                ring: Ring::new(window),
                window: window.bytes(),
                near: block_size as u64 / 2,
                patience: (block_size / 4).min(8 << 10),
                sequels: [Model::Byte(0); 4],
                gap: 0,
                drift: 0,
                keeps_stride: false,
            },
            examined: 0,
        }
    }

    /// What it takes once it has up to `more` further literals.
    pub fn memory_with(&self, more: u64) -> u64 {
        let held = self.trail.ring.held_with(more);
        held + Table::memory(held)
    }

    /// Replaces `repeats` with those of `chunk`, and returns how much of the chunk is decided. The
    /// rest, which is short, must start the next chunk. With `is_last` there is none.
    pub fn search(
        &mut self,
        chunk: &[u8],
        is_last: bool,
        repeats: &mut Vec<Repeat>,
    ) -> Result<usize> {
        repeats.clear();
        let mut search = Search {
            slots: (self.table).fit(self.trail.ring.held_with(chunk.len() as u64))?,
            trail: &mut self.trail,
            data: chunk,
            repeats,
            decided: 0,
            refused: 0,
        };
        let examined = search.run(self.examined)?;
        if is_last {
            search.keep_literals(chunk.len())?;
        }
        self.examined = examined.saturating_sub(search.decided);
        Ok(search.decided)
    }
}

impl Search<'_> {
    /// Examines the places from `at` on, and returns the first that must wait for more data.
    fn run(&mut self, mut at: usize) -> Result<usize> {
        if at == 0 && self.trail.gap == 0 {
            self.follow()?;
        }
        let limit = self.data.len().saturating_sub(2 * KEY);
        let mut anchors = Vec::new();
        while at.max(self.decided) < limit {
            at = at.max(self.decided);
            let batch = at..limit.min(at + BATCH);
            let run = self.find_run(batch.clone());
            let end = run.map_or(batch.end, |run| run.start.max(at));
            anchors::find(self.data, at..end, &mut anchors);
            anchors.retain(|anchor| anchor.hash & self.slots.thinning == 0);
            let touched = anchors.iter().map(|anchor| self.slots.touch(anchor.hash));
            std::hint::black_box(touched.fold(0, |all, entry| all | entry));
            for &anchor in &anchors {
                self.try_anchor(anchor)?;
            }
            if let Some(run) = run.filter(|run| run.start >= self.decided) {
                self.take(run)?;
                self.follow()?;
            }
            at = end;
            self.keep_literals(at.saturating_sub(self.trail.patience))?;
        }
        Ok(at)
    }

    /// The first long run of one byte that reaches into these places.
    fn find_run(&self, places: std::ops::Range<usize>) -> Option<Repeat> {
        places.step_by(BATCH / 2).find_map(|at| {
            let (byte, ahead) = (self.data[at], run_length(&self.data[at..]));
            if ahead < KEY {
                return None;
            }
            let before = self.data[self.decided..at].iter().rev();
            let back = before.take_while(|&&other| other == byte).count();
            (back + ahead >= SHORTEST_RUN).then_some(Repeat {
                start: at - back,
                length: back + ahead,
                of: Model::Byte(byte),
            })
        })
    }

    fn try_anchor(&mut self, Anchor { at, hash }: Anchor) -> Result<()> {
        let Some(undecided) = at.checked_sub(self.decided) else {
            return Ok(());
        };
        let ring = &self.trail.ring;
        let position = ring.end() + undecided as u64;
        if let Some(source) = self.slots.get(hash, position)
            && at >= self.refused
            && position - source <= self.trail.window
            && let ahead @ KEY.. = common_prefix(ring.after(source), &self.data[at..])
        {
            let back = common_suffix(ring.before(source), &self.data[self.decided..at]);
            let shortest = self.trail.shortest(source, position);
            if back + ahead >= shortest {
                self.take(Repeat {
                    start: at - back,
                    length: back + ahead,
                    of: Model::Literals(source - back as u64),
                })?;
                return self.follow();
            }
            self.refused = (at + ahead).saturating_sub(KEY);
        }
        self.slots.set(hash, position);
        Ok(())
    }

    /// Resumes recent repeats for as long as one of them goes on.
    fn follow(&mut self) -> Result<()> {
        loop {
            let (start, rest) = (self.decided, &self.data[self.decided..]);
            let measure = |&of: &Model| {
                let length = match of {
                    Model::Literals(source) => common_prefix(self.trail.ring.after(source), rest),
                    Model::Byte(byte) if rest.first() == Some(&byte) => run_length(rest),
                    Model::Byte(_) => 0,
                };
                Repeat { start, length, of }
            };
            let linked = self.linked();
            let sequels = linked
                .iter()
                .chain(self.trail.sequels.iter().rev())
                .map(measure);
            match sequels.max_by_key(|repeat| repeat.length) {
                Some(repeat) if repeat.length >= SHORTEST_RESUMED => self.take(repeat)?,
                _ => break,
            }
        }
        if self.decided < self.data.len() {
            self.restore_stride();
        }
        Ok(())
    }

    /// Where the data went on the last time that it left the latest source at this point.
    fn linked(&self) -> Option<Model> {
        let Model::Literals(end) = self.trail.sequels[0] else {
            return None;
        };
        let next = self.slots.get(link_hash(end), self.trail.ring.end());
        next.map(Model::Literals)
    }

    /// Notes that what has been decided goes on with the literals at `next`.
    fn link(&mut self, next: u64) {
        let end = match self.trail.sequels[0] {
            _ if self.trail.gap > 0 => self.trail.ring.end(),
            Model::Literals(end) => end,
            Model::Byte(_) => return,
        };
        self.slots.set(link_hash(end), next);
    }

    /// Filters count from the start of a block, so the literals after a repeat must stay in step
    /// with those before it. That costs a few bytes, which only a long gap is worth.
    fn restore_stride(&mut self) {
        if std::mem::take(&mut self.trail.keeps_stride)
            && let Some(last) = self.repeats.last_mut()
            && last.length > self.trail.drift
        {
            let excess = std::mem::take(&mut self.trail.drift);
            last.length -= excess;
            self.decided -= excess;
        }
    }

    fn take(&mut self, repeat: Repeat) -> Result<()> {
        self.keep_literals(repeat.start)?;
        if let Model::Literals(source) = repeat.of {
            self.link(source);
        }
        let trail = &mut *self.trail;
        trail.keeps_stride |= std::mem::take(&mut trail.gap) >= LONG_GAP;
        trail.drift = (trail.drift + repeat.length) % STRIDE;
        let resumed = trail.sequels.iter().position(|&of| of == repeat.of);
        let replaced = resumed.unwrap_or(trail.sequels.len() - 1);
        trail.sequels.copy_within(..replaced, 1);
        trail.sequels[0] = repeat.of.after(repeat.length);
        self.decided += repeat.length;
        self.repeats.push(repeat);
        Ok(())
    }

    /// Decides that whatever is undecided before `end` is literals.
    fn keep_literals(&mut self, end: usize) -> Result<()> {
        let literals = self.data.get(self.decided..end).unwrap_or_default();
        if self.trail.gap == 0 && !literals.is_empty() {
            self.link(self.trail.ring.end());
        }
        self.decided += literals.len();
        self.trail.gap = self.trail.gap.saturating_add(literals.len());
        self.trail.ring.push(literals)
    }
}

impl Trail {
    /// The length from which a repeat of `source` at `position` is worth a reference.
    fn shortest(&self, source: u64, position: u64) -> usize {
        let resumes = |sequel: &Model| matches!(*sequel, Model::Literals(next) if source.wrapping_sub(next) < LONGEST_EDIT);
        if position - source < self.near {
            SHORTEST_NEAR
        } else if self.sequels.iter().any(resumes) {
            SHORTEST_AFTER_EDIT
        } else {
            SHORTEST_FAR
        }
    }
}

impl Model {
    /// What a repeat of it goes on with after this many bytes.
    pub fn after(self, length: usize) -> Model {
        match self {
            Model::Literals(position) => Model::Literals(position + length as u64),
            byte => byte,
        }
    }
}

/// Links share the table with the anchors.
fn link_hash(position: u64) -> u64 {
    position.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
