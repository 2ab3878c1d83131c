//! The protected stream of a set as it was written, as far as that can be had.
//!
//! A sector comes from its own volume, or from the row across the others and the spares, or from the
//! parity inside the stream. The last two feed each other: a sector that one restores may be the one
//! that the other lacked. So [`View::heal`] lets them take turns.

use super::arrange::Arrangement;
use super::label::{Mark, Marker};
use super::part::Part;
use super::plan::Plan;
use super::rows::Rows;
use super::sectors::{Owner, PIECE, Sectors, WINDOW, is_blank};
use super::spare::{Kin, row_window};
use super::stash::Stash;
use crate::armor::{Layout, Sector, Survey, runs};
use crate::disk::is_zeros;
use crate::disk::{Medium, Patchwork};
use crate::stream::with_mender;
use crate::{Error, Options, Result};
use std::io;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

const STASH_ROOM: usize = 8 << 20;
/// Each turn reads the whole set. Real damage gives way in two or three.
const MOST_TURNS: usize = 16;

/// The sectors that belong at some offsets of the stream.
struct Stretch(Kin, Range<u64>);

impl Owner for Stretch {
    fn layout(&self) -> Layout {
        self.0.layout
    }

    fn correct(&self, stored: &mut [u8]) -> Option<(u64, u32)> {
        let sector = Sector::open(self.0.layout, stored, 0).ok()??;
        if sector.flips > 0 {
            sector.write_to(stored);
        }
        let is_ours = sector.stream().identity == self.0.identity;
        (is_ours && self.1.contains(&sector.offset()))
            .then(|| (sector.offset() - self.1.start, sector.flips))
    }
}

pub struct View {
    pub kin: Kin,
    pub plan: Plan,
    pub length: u64,
    volumes: RwLock<Vec<Option<Arc<Sectors>>>>,
    rows: Option<Rows>,
    /// What the stream's own parity has restored, by offset.
    restored: Stash,
    options: Options,
}

impl View {
    pub fn new(found: &Arrangement, kin: Kin, options: &Options) -> Arc<View> {
        let has_spares = found.spares.iter().any(Option::is_some);
        let view = View {
            kin,
            plan: found.plan,
            length: found.length,
            volumes: RwLock::new(vec![None; found.volumes.len()]),
            rows: has_spares.then(|| Rows::new(found)),
            restored: Stash::new(STASH_ROOM),
            options: options.clone(),
        };
        for (volume, part) in found.volumes.iter().enumerate() {
            part.iter().for_each(|part| view.put(volume, part.clone()));
        }
        Arc::new(view)
    }

    pub fn len_of(&self, volume: usize) -> u64 {
        self.plan.len_of(volume, self.length)
    }

    pub fn volume(&self, volume: usize) -> Option<Arc<Sectors>> {
        let volumes = self.volumes.read().unwrap_or_else(PoisonError::into_inner);
        volumes.get(volume)?.clone()
    }

    /// Reads this volume from `part` from now on.
    pub fn put(&self, volume: usize, part: Part) {
        let threads = self.options.budget().max_threads();
        let sectors = Sectors::new(
            part,
            Box::new(self.stretch(volume)),
            self.len_of(volume),
            threads,
        );
        let mut volumes = self.volumes.write().unwrap_or_else(PoisonError::into_inner);
        volumes[volume] = Some(Arc::new(sectors));
    }

    fn stretch(&self, volume: usize) -> Stretch {
        Stretch(
            self.kin,
            self.plan.start(volume)..self.plan.start(volume + 1),
        )
    }

    /// Fills `out` with whole sectors of one volume's file, and gives the flipped bits of each, or
    /// `None` if it is lost. One that the stream's own parity has overruled, as it may a sector of
    /// an older version, is lost too.
    pub fn read_stored(
        &self,
        volume: usize,
        offset: u64,
        out: &mut [u8],
    ) -> Result<Vec<Option<u32>>> {
        let size = self.kin.layout.size;
        let Some(sectors) = self.volume(volume).filter(|_| !out.is_empty()) else {
            out.fill(0);
            return Ok(vec![None; out.len() / size]);
        };
        let (mut flips, mut right) = (sectors.read(offset, out)?, vec![0; size]);
        let keys = (self.plan.start(volume) + offset..).step_by(size);
        for ((flips, stored), key) in flips.iter_mut().zip(out.chunks(size)).zip(keys) {
            if flips.is_some() && self.restored.get(key, &mut right)? && right != stored {
                *flips = None;
            }
        }
        Ok(flips)
    }

    /// Whole sectors of one volume, without the help of the others. Tells which are right.
    fn read_alone(&self, volume: usize, offset: u64, out: &mut [u8]) -> Result<Vec<bool>> {
        let size = self.kin.layout.size;
        let mut is_right = vec![true; out.len() / size];
        let stored = (self.len_of(volume).saturating_sub(offset)).min(out.len() as u64) as usize;
        out[stored..].fill(0);
        let flips = self.read_stored(volume, offset, &mut out[..stored])?;
        for index in (0..flips.len()).filter(|&index| flips[index].is_none()) {
            let key = self.plan.start(volume) + offset + (index * size) as u64;
            is_right[index] = self.restored.get(key, &mut out[index * size..][..size])?;
        }
        Ok(is_right)
    }

    /// The same with their help. Returns whether all are right.
    pub fn read(&self, volume: usize, offset: u64, out: &mut [u8]) -> Result<bool> {
        let mut is_right = self.read_alone(volume, offset, out)?;
        let Some(rows) = &self.rows else {
            return Ok(!is_right.contains(&false));
        };
        let (size, owner) = (self.kin.layout.size, self.stretch(volume));
        let most = row_window(self.plan.spares) as usize / size;
        // The rest of a sector with lost pieces is unchecked, so it is the last resort.
        for trusts_pieces in [false, true] {
            let lacking = Vec::from_iter(runs(is_right.len(), |index| !is_right[index]));
            let split = |run: Range<usize>| {
                (run.clone().step_by(most)).map(move |first| first..run.end.min(first + most))
            };
            for run in lacking.into_iter().flat_map(split) {
                let start = offset + (run.start * size) as u64;
                let read =
                    |other, out: &mut [u8]| self.read_pieces(other, start, out, trusts_pieces);
                if !rows.may_help(run.len() * size, &read)? {
                    continue;
                }
                let mut rebuilt = rows.rebuild(volume, start, run.len() * size, &read)?;
                for (index, sector) in run.zip(rebuilt.chunks_mut(size)) {
                    let found = (!is_zeros(sector)).then(|| owner.correct(sector)).flatten();
                    let at = offset + (index * size) as u64;
                    is_right[index] = found.is_some_and(|(own, _)| own == at);
                    if is_right[index] || trusts_pieces && is_torn(sector) {
                        out[index * size..][..size].copy_from_slice(sector);
                    }
                }
            }
        }
        Ok(!is_right.contains(&false))
    }

    /// The same for a view that is healed, in which a sector that is lost again is an error.
    pub fn read_exactly(&self, volume: usize, offset: u64, out: &mut [u8]) -> Result<()> {
        if self.read(volume, offset, out)? {
            return Ok(());
        }
        let cause = "a volume no longer reads as it did a moment ago; try again";
        Err(io::Error::other(cause).into())
    }

    /// Shows `visit` all of one volume of a view that is healed, in parts, each with its offset.
    pub fn copy(
        &self,
        volume: usize,
        visit: &mut dyn FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (length, mut bytes) = (self.len_of(volume), Vec::new());
        for offset in (0..length).step_by(WINDOW as usize) {
            bytes.resize(WINDOW.min(length - offset) as usize, 0);
            self.read_exactly(volume, offset, &mut bytes)?;
            visit(offset, &bytes)?;
        }
        Ok(())
    }

    pub fn mark(&self, volume: usize) -> Result<Mark> {
        let mut marker = Marker::default();
        self.copy(volume, &mut |_, bytes| {
            marker.add(bytes);
            Ok(())
        })?;
        Ok(marker.mark())
    }

    fn read_pieces(
        &self,
        volume: usize,
        offset: u64,
        out: &mut [u8],
        trusts_pieces: bool,
    ) -> Result<Vec<bool>> {
        let (is_right, mut is_known) = (self.read_alone(volume, offset, out)?, Vec::new());
        for (sector, is_right) in out.chunks_mut(self.kin.layout.size).zip(is_right) {
            let is_of_use = trusts_pieces && is_torn(sector);
            for piece in sector.chunks_mut(PIECE) {
                is_known.push(is_right || is_of_use && !is_blank(piece));
                if is_known.last() == Some(&false) {
                    piece.fill(0);
                }
            }
        }
        Ok(is_known)
    }

    /// Fills `out` from any offset of the stream, and returns whether all of it is right.
    pub fn fill(&self, mut out: &mut [u8], mut offset: u64, uses_rows: bool) -> Result<bool> {
        let (size, mut is_whole, mut sectors) = (self.kin.layout.size, true, Vec::new());
        while !out.is_empty() {
            let (volume, within) = (offset / self.plan.volume_len, offset % self.plan.volume_len);
            let skip = (within % size as u64) as usize;
            let count = (self.plan.volume_len - within)
                .min(WINDOW)
                .min(out.len() as u64);
            let (here, rest) = out.split_at_mut(count as usize);
            sectors.resize((skip + here.len()).next_multiple_of(size), 0);
            let (volume, start) = (volume as usize, within - skip as u64);
            is_whole &= match uses_rows {
                true => self.read(volume, start, &mut sectors)?,
                false => !(self.read_alone(volume, start, &mut sectors)?).contains(&false),
            };
            here.copy_from_slice(&sectors[skip..][..here.len()]);
            (out, offset) = (rest, offset + count);
        }
        Ok(is_whole)
    }

    /// The stream as it stands now.
    pub fn medium(self: &Arc<Self>, anchor: &Part, uses_rows: bool) -> Result<Medium<'static>> {
        let turn = Turn(self.clone(), uses_rows);
        Ok(Medium::patched(anchor.open()?, Arc::new(turn)))
    }

    /// Restores all that can be, and gives the survey of the last turn.
    pub fn heal(self: &Arc<Self>, anchor: &Part, advance: &dyn Fn(u64)) -> Result<Survey> {
        let size = self.kin.layout.size;
        let mut keep = |offset: u64, sectors: &[u8]| {
            let mut each = (offset..).step_by(size).zip(sectors.chunks_exact(size));
            Ok(each.try_for_each(|(offset, sector)| self.restored.put(offset, sector))?)
        };
        let mut survey = Survey::default();
        for turn in 0..MOST_TURNS {
            // A row costs a read of every volume, so the stream's own parity goes first.
            let (medium, before) = (self.medium(anchor, turn > 0)?, self.restored.count());
            survey = match with_mender(&medium, &self.options, advance, |m| m.restorable(&mut keep))
            {
                Err(error @ Error::NotTuff { .. }) => Survey {
                    failure: Some(error),
                    ..Survey::default()
                },
                outcome => outcome?,
            };
            let is_stuck = self.rows.is_none() || turn > 0 && self.restored.count() == before;
            if survey.failure.is_none() || is_stuck {
                break;
            }
        }
        Ok(survey)
    }
}

/// Whether a sector has lost some of its pieces, and not all.
fn is_torn(sector: &[u8]) -> bool {
    sector.chunks(PIECE).any(is_blank) && !sector.chunks(PIECE).all(is_blank)
}

/// A view, and whether the spares help.
struct Turn(Arc<View>, bool);

impl Patchwork for Turn {
    fn len(&self) -> u64 {
        self.0.length
    }

    fn fill(&self, out: &mut [u8], offset: u64, _: u8) -> io::Result<()> {
        Ok(self.0.fill(out, offset, self.1).map(drop)?)
    }
}
