//! Writes an undo record, by comparing each damaged file with what it is about to become.

use super::format::{CELL, Change, END, HEAD, Record, Step};
use crate::Result;
use crate::disk::{Hiding, Medium, Staged, Stat, aside, slashed};
use crate::sidecar::restored::Restored;
use crate::sidecar::states::State;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// How much is compared, and how much of the record is written, at once.
const CHUNK: u64 = 2 << 20;
/// Fewer equal bytes than this cost less inside a piece than between two.
const SHORTEST_GAP: usize = 8;
/// Noise rarely flips more bits than this in neighbouring bytes.
const MOST_FLIPS: u32 = 3;

pub struct Recorder<'a> {
    restored: &'a Restored<'a>,
    /// Made when there is something to write. After an error, files are still compared.
    file: io::Result<Option<Staged>>,
    /// What has been passed to the file.
    length: u64,
    hasher: blake3::Hasher,
    pending: Vec<u8>,
}

/// The comparison of one file, as far as it has come.
#[derive(Default)]
struct Comparison {
    former: blake3::Hasher,
    /// The equal bytes that no step tells of yet.
    same: u64,
    differs: bool,
    /// Whether anything differs that is neither flipped bits nor zeros.
    may_be_edit: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(restored: &'a Restored) -> Self {
        Recorder {
            restored,
            file: Ok(None),
            length: 0,
            hasher: blake3::Hasher::new(),
            pending: Vec::new(),
        }
    }

    /// Records a file, and tells whether its damage may be an edit. An error is about that file.
    pub fn add(&mut self, entry: usize, former: &Medium, is_in_place: bool) -> Result<bool> {
        let (start, hasher) = (self.length, self.hasher.clone());
        let compared = self.compare(entry, former, is_in_place);
        match &compared {
            Ok(comparison) if comparison.differs => self.write_pending(),
            _ => {
                self.pending.clear();
                (self.length, self.hasher) = (start, hasher);
            }
        }
        Ok(compared?.may_be_edit)
    }

    fn compare(&mut self, entry: usize, former: &Medium, is_in_place: bool) -> Result<Comparison> {
        let (manifest, stat) = (self.restored.survey.data.manifest, Stat::of(former.file())?);
        let change = Change {
            is_in_place,
            name: slashed(&manifest.path(Path::new(""), entry)).into(),
            former_len: stat.len,
            repaired_len: manifest.length(entry),
            modified: stat.modified,
        };
        if self.length == 0 {
            self.pending.extend(HEAD);
        }
        change.put(&mut self.pending);
        let mut comparison = Comparison {
            differs: change.former_len != change.repaired_len,
            ..Comparison::default()
        };
        let mut last_shift = 0;
        for (range, shift) in self.stretches(entry, change.span()) {
            if std::mem::replace(&mut last_shift, shift) != shift {
                comparison.step(Step::Shift(shift), &mut self.pending);
                comparison.may_be_edit = true;
            }
            let shared = change.shared(shift);
            let mut at = range.start;
            while at < range.end {
                let edges = [
                    shared.start,
                    shared.end,
                    range.end,
                    (at + 1).next_multiple_of(CHUNK),
                ];
                let end = edges
                    .into_iter()
                    .filter(|&edge| edge > at)
                    .min()
                    .unwrap_or(range.end);
                let [before, after] = self.both(entry, former, &change, at..end, shift)?;
                comparison.add(at, &before, &after, shared.contains(&at), &mut self.pending);
                if self.pending.len() as u64 >= CHUNK {
                    self.write_pending();
                }
                at = end;
            }
        }
        comparison.end_same(&mut self.pending);
        self.pending.extend(comparison.former.finalize().as_bytes());
        if !is_in_place {
            let mut repaired = blake3::Hasher::new();
            (self.restored).for_each_part(entry, Some(0..change.repaired_len), |_, bytes| {
                repaired.update(bytes);
                Ok(())
            })?;
            self.pending.extend(repaired.finalize().as_bytes());
        }
        Ok(comparison)
    }

    /// Cuts the former file where the shift of its blocks changes.
    fn stretches(&self, entry: usize, span: u64) -> Vec<(Range<u64>, i64)> {
        let survey = self.restored.survey;
        let (manifest, mut starts) = (survey.data.manifest, vec![(0, 0)]);
        for block in manifest.blocks_starting_in(entry) {
            let shift = survey.states.shift(block);
            if survey.states.get(block) != State::Lost && starts[starts.len() - 1].1 != shift {
                let offset = survey.span(block).start - manifest.extent(entry).start;
                starts.push((offset.saturating_add_signed(shift).min(span), shift));
            }
        }
        starts.sort_by_key(|start| start.0);
        let ends = starts.iter().skip(1).map(|start| start.0).chain([span]);
        let stretches = starts
            .iter()
            .zip(ends)
            .map(|(&(start, shift), end)| (start..end, shift));
        stretches.filter(|(range, _)| !range.is_empty()).collect()
    }

    /// A range of the former file, and the repaired bytes to compare it with. What could not be
    /// read is nothing to go back to, and counts as equal.
    fn both(
        &self,
        entry: usize,
        former: &Medium,
        change: &Change,
        range: Range<u64>,
        shift: i64,
    ) -> Result<[Vec<u8>; 2]> {
        let mut before = vec![0; (range.end - range.start) as usize];
        former.fill(&mut before, range.start)?;
        let [start, end] = [range.start, range.end]
            .map(|at| at.saturating_add_signed(-shift).min(change.repaired_len));
        let (mut after, parts) = match change.is_in_place && start < end {
            true => (before.clone(), self.restored.wrong_parts(entry, start..end)),
            false => (vec![0; before.len()], Vec::from_iter(Some(start..end))),
        };
        self.restored.for_each_part(entry, parts, |offset, bytes| {
            after[(offset - start) as usize..][..bytes.len()].copy_from_slice(bytes);
            Ok(())
        })?;
        for bad in former.unreadable_in(range.start..range.end.min(change.former_len)) {
            let part = (bad.start - range.start) as usize..(bad.end - range.start) as usize;
            before[part.clone()].copy_from_slice(&after[part]);
        }
        Ok([before, after])
    }

    fn write_pending(&mut self) {
        if let Ok(None) = self.file {
            let path = self.restored.survey.sidecar.undo_path();
            self.file = Staged::at(&path, Hiding::Claimed, 0o600).map(Some);
        }
        if let Ok(Some(file)) = &mut self.file
            && let Err(error) = file.write_at(&self.pending, self.length)
        {
            self.file = Err(error);
        }
        self.hasher.update(&self.pending);
        self.length += self.pending.len() as u64;
        self.pending.clear();
    }

    /// Returns once the medium has the record, with its path and the new one of an earlier record.
    /// There is no record if nothing that could be read will change.
    pub fn finish(mut self) -> io::Result<(Option<PathBuf>, Option<PathBuf>)> {
        if self.length == 0 {
            return Ok((None, None));
        }
        self.pending.push(END);
        let digest = self.hasher.clone().update(&self.pending).finalize();
        self.pending.extend(digest.as_bytes());
        self.write_pending();
        let mut file = self.file?.ok_or(io::ErrorKind::NotFound)?;
        file.set_len(self.length)?;
        file.sync()?;
        Record::open(&Medium::uncached(file.file()))
            .map_err(|error| io::Error::other(error.cause()))?;
        let path = self.restored.survey.sidecar.undo_path();
        let earlier = aside::push_back(&path)?;
        file.publish(false)?.sync()?;
        Ok((Some(path), earlier))
    }
}

impl Comparison {
    /// Compares the bytes at `offset`. Outside what both files share, all are put in pieces.
    fn add(
        &mut self,
        offset: u64,
        before: &[u8],
        after: &[u8],
        is_shared: bool,
        out: &mut Vec<u8>,
    ) {
        self.former.update(before);
        let mut at = 0;
        while at < before.len() {
            let cell_end = before
                .len()
                .min(at + (CELL - (offset + at as u64) % CELL) as usize);
            let (old, new) = (&before[at..cell_end], &after[at..cell_end]);
            let piece = match is_shared {
                true => first_difference(old, new),
                false => 0..old.len(),
            };
            self.same += piece.start as u64;
            at += piece.end;
            let (old, new) = (&old[piece.clone()], &new[piece]);
            if !old.is_empty() {
                self.step(Step::Piece(old, crc32fast::hash(new)), out);
                self.may_be_edit |= match is_shared {
                    true => !is_noise(old, new),
                    false => old.iter().any(|&byte| byte != 0),
                };
            }
        }
    }

    fn step(&mut self, step: Step, out: &mut Vec<u8>) {
        self.end_same(out);
        step.put(out);
        self.differs = true;
    }

    fn end_same(&mut self, out: &mut Vec<u8>) {
        if self.same > 0 {
            Step::Same(std::mem::take(&mut self.same)).put(out);
        }
    }
}

/// The first bytes that differ, or an empty range at the end.
fn first_difference(old: &[u8], new: &[u8]) -> Range<usize> {
    let differs = |&at: &usize| old[at] != new[at];
    let Some(start) = (old != new).then(|| (0..old.len()).find(differs)).flatten() else {
        return old.len()..old.len();
    };
    let mut end = start + 1;
    while let Some(next) = (end..old.len().min(end + SHORTEST_GAP)).find(differs) {
        end = next + 1;
    }
    start..end
}

/// Whether `old` is `new` but for zeros and a few flipped bits here and there.
fn is_noise(old: &[u8], new: &[u8]) -> bool {
    let mut flips = 0;
    old.iter().zip(new).all(|(&old, &new)| {
        flips = match old == new || old == 0 {
            true => 0,
            false => flips + (old ^ new).count_ones(),
        };
        flips <= MOST_FLIPS
    })
}
