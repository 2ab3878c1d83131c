//! The sectors of one file, corrected and in their own places, wherever damage has moved them.

use super::part::Part;
use crate::Result;
use crate::armor::{LARGEST_SECTOR, Layout, find_marker, starts_here};
use crate::disk::is_zeros;
use crate::pipeline::parallel_map;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// The smallest unit in which a disk fails.
pub const PIECE: usize = 512;
/// How much of a file is best read at once.
pub const WINDOW: u64 = 1 << 20;
/// After this many lost sectors in a row, they may have moved, and the file is searched.
const SUSPECT_RUN: usize = 4;
/// A flood of markers that lead to no sector is passed over in longer steps after this many.
const PATIENCE: u32 = 8;
/// Of sectors whose markers follow each other, a search decodes only one in this many.
const SEARCH_STRIDE: u64 = 16;
const MOST_RUNS: usize = 1 << 16;
const SECTORS_PER_JOB: usize = 16;

/// Shards are scrambled, so a piece of one byte throughout was zeroed, erased or unreadable.
pub fn is_blank(piece: &[u8]) -> bool {
    piece.iter().all(|&byte| byte == piece[0])
}

/// What became of bytes that may be a sector.
pub enum Step {
    Taken,
    Refused,
    Stop,
}

/// Shows `visit` all that starts in this range of a file and may be a sector, each with its position.
pub fn scan(
    part: &Part,
    range: Range<u64>,
    visit: &mut dyn FnMut(Layout, &mut [u8], u64) -> Step,
) -> Result<()> {
    /// Bytes removed from the end of a sector cost it only a few flips, and move the next one back.
    const OVERLAP: usize = 16;
    let (mut buffer, mut step) = (Vec::new(), LARGEST_SECTOR);
    let (mut follows, mut refusals) = (None::<Layout>, 0);
    let mut at = range.start;
    while at < range.end.min(part.len()) {
        buffer.resize(step + LARGEST_SECTOR, 0);
        part.fill(&mut buffer, at, 0)?;
        let mut next = 0;
        while next < step {
            let marked = || find_marker(&buffer[next..]).map(|(skip, it)| (next + skip, it));
            let found = follows.map(|layout| (next, layout)).or_else(marked);
            let Some((start, layout)) = found.filter(|&(start, _)| start < step) else {
                next = step;
                break;
            };
            let stored = &mut [0; LARGEST_SECTOR][..layout.size];
            stored.copy_from_slice(&buffer[start..][..layout.size]);
            (next, follows, refusals) = match visit(layout, stored, at + start as u64) {
                Step::Stop => return Ok(()),
                Step::Taken => (start + layout.size, Some(layout), 0),
                Step::Refused if follows.is_some() => (start.saturating_sub(OVERLAP), None, 0),
                Step::Refused if refusals < PATIENCE => (start + 1, None, refusals + 1),
                Step::Refused => (start + PIECE, None, refusals),
            };
        }
        (at, step) = (at + next as u64, (4 * step).min(WINDOW as usize));
    }
    Ok(())
}

/// Knows the sectors that belong in one file.
pub trait Owner: Send + Sync {
    fn layout(&self) -> Layout;

    /// Sets `stored` right if it is one of them, and gives its offset in the undamaged file and the
    /// bits that were wrong.
    fn correct(&self, stored: &mut [u8]) -> Option<(u64, u32)>;
}

/// Sectors that lie equally far from their own places.
struct Run {
    offsets: Range<u64>,
    shift: i64,
}

pub struct Sectors {
    pub part: Part,
    owner: Box<dyn Owner>,
    /// The length of the undamaged file.
    pub length: u64,
    threads: usize,
    /// Known once the file has been searched.
    runs: OnceLock<Vec<Run>>,
    has_shown_damage: AtomicBool,
}

impl Sectors {
    pub fn new(part: Part, owner: Box<dyn Owner>, length: u64, threads: usize) -> Sectors {
        Sectors {
            part,
            owner,
            length,
            threads,
            runs: OnceLock::new(),
            has_shown_damage: AtomicBool::new(false),
        }
    }

    pub fn sector_size(&self) -> usize {
        self.owner.layout().size
    }

    pub fn has_shown_damage(&self) -> bool {
        self.has_shown_damage.load(Ordering::Relaxed) || self.part.has_bad_sectors()
    }

    /// Where bytes have been found inserted or removed, as offsets in the undamaged file.
    pub fn slips(&self) -> Vec<u64> {
        let (mut slips, mut shift) = (Vec::new(), 0);
        for run in self.runs.get().into_iter().flatten() {
            slips.extend((run.shift != shift).then_some(run.offsets.start));
            shift = run.shift;
        }
        if slips.is_empty() && self.part.len() > self.length {
            slips.push(self.length.saturating_sub(1));
        }
        slips
    }

    /// Fills `out` with whole sectors, and gives the flipped bits of each, or `None` if it is lost.
    /// A lost one is left as it is stored, since a part of it may still be right.
    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result<Vec<Option<u32>>> {
        let size = self.owner.layout().size;
        let mut flips = vec![None; out.len() / size];
        out.fill(0);
        let was_searched = self.runs.get().is_some();
        if !was_searched {
            self.gather(offset, 0, out, &mut flips)?;
            let is_lost = |run: &[Option<u32>]| run.iter().all(Option::is_none);
            let may_have_moved = match self.part.len() == self.length {
                true => flips.windows(SUSPECT_RUN).any(is_lost),
                false => flips.contains(&None),
            };
            if may_have_moved {
                let runs = self.search()?;
                self.runs.get_or_init(|| runs);
            }
        }
        for run in self.runs.get().into_iter().flatten() {
            // Beside those that were decoded lie more, and what is left of lost ones.
            let margin = (SEARCH_STRIDE + 2) * size as u64;
            let start = run.offsets.start.saturating_sub(margin).max(offset);
            let end = (run.offsets.end + margin).min(offset + out.len() as u64);
            if start < end {
                let (from, to) = ((start - offset) as usize, (end - offset) as usize);
                let flips = &mut flips[from / size..to / size];
                self.gather(start, run.shift, &mut out[from..to], flips)?;
            }
        }
        // A search misses a sector that has lost its marker, unless it follows another.
        if was_searched && flips.contains(&None) {
            self.gather(offset, 0, out, &mut flips)?;
        }
        if flips.iter().any(|&flips| flips != Some(0)) {
            self.has_shown_damage.store(true, Ordering::Relaxed);
        }
        Ok(flips)
    }

    /// Looks for the sectors that are still lost `shift` bytes from their places.
    fn gather(
        &self,
        offset: u64,
        shift: i64,
        out: &mut [u8],
        flips: &mut [Option<u32>],
    ) -> Result<()> {
        let (size, mut stored) = (self.owner.layout().size, vec![0; out.len()]);
        let position = offset as i64 + shift;
        let before_start = position.min(0).unsigned_abs().min(out.len() as u64);
        (self.part).fill(
            &mut stored[before_start as usize..],
            position.max(0) as u64,
            0,
        )?;
        let job_len = SECTORS_PER_JOB * size;
        let jobs = (stored.chunks_mut(job_len).zip(out.chunks_mut(job_len)))
            .zip(flips.chunks_mut(SECTORS_PER_JOB))
            .zip((offset..).step_by(job_len));
        // Undamaged sectors take less time than a thread does to start.
        let threads = if self.has_shown_damage() {
            self.threads
        } else {
            1
        };
        parallel_map(threads, jobs, |_: &mut (), (((stored, out), flips), at)| {
            let sectors = stored.chunks_mut(size).zip(out.chunks_mut(size));
            for (((stored, out), flips), at) in sectors.zip(flips).zip((at..).step_by(size)) {
                if flips.is_none() && !is_zeros(stored) {
                    *flips = self.take(stored, at, out);
                }
            }
        });
        Ok(())
    }

    fn take(&self, stored: &mut [u8], offset: u64, out: &mut [u8]) -> Option<u32> {
        let found = self.owner.correct(stored);
        let is_usable = match found {
            Some((own_offset, _)) => own_offset == offset,
            None => is_zeros(out) || starts_here(stored) && !starts_here(out),
        };
        if is_usable {
            out.copy_from_slice(stored);
        }
        found.filter(|_| is_usable).map(|(_, flips)| flips)
    }

    fn search(&self) -> Result<Vec<Run>> {
        let (mut runs, mut next, mut undecoded) = (Vec::<Run>::new(), 0, 0);
        scan(&self.part, 0..u64::MAX, &mut |layout, stored, at| {
            let is_ours = layout == self.owner.layout();
            let is_inside = at + SEARCH_STRIDE * (layout.size as u64) < self.part.len();
            if undecoded > 0 && at == next && is_inside && stored.starts_with(&layout.marker()) {
                (next, undecoded) = (at + layout.size as u64, undecoded - 1);
                return Step::Taken;
            }
            undecoded = 0;
            let Some((offset, _)) = is_ours.then(|| self.owner.correct(stored)).flatten() else {
                return Step::Refused;
            };
            let (shift, end) = (at as i64 - offset as i64, offset + stored.len() as u64);
            next = at + layout.size as u64;
            match runs.last_mut().filter(|run| run.shift == shift) {
                Some(run) => (run.offsets.end, undecoded) = (end, SEARCH_STRIDE - 1),
                None => runs.push(Run {
                    offsets: offset..end,
                    shift,
                }),
            }
            if runs.len() < MOST_RUNS {
                Step::Taken
            } else {
                Step::Stop
            }
        })?;
        Ok(runs)
    }
}
