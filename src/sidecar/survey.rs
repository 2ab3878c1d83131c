//! Checks every block against its record, and works out what can be restored.

use super::data::{Data, OpenFile, Presence};
use super::geometry::Geometry;
use super::manifest::Kind;
use super::parity::{BLOCKS_PER_READ, BLOCKS_PER_WAVE};
use super::states::{State, States};
use super::stored::{Records, Stored};
use super::{Sidecar, record};
use crate::Result;
use crate::armor::{Harm, Margin, Report};
use crate::disk::changed;
use crate::pipeline::parallel_map;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// A shift is given up after this many blocks in a row fail with it.
pub const PATIENCE: usize = 4;

/// What one thread needs to read and check blocks.
#[derive(Default)]
pub struct Reader {
    pub open: OpenFile,
    pub records: Records,
    buffer: Vec<u8>,
}

/// What one stripe lacks, in blocks.
#[derive(Clone, Copy, Default)]
struct Losses {
    data: u32,
    parity: u32,
    /// The stale blocks that are not lost as well.
    stale: u32,
}

pub struct Survey<'a> {
    pub sidecar: &'a Sidecar,
    pub stored: &'a Stored,
    pub geometry: &'a Geometry,
    pub data: Data<'a>,
    pub states: States,
    pub report: Report,
    losses: Vec<Losses>,
    /// The stripes that can be restored only by columns, each with the parity that it takes.
    pub by_columns: BTreeMap<usize, usize>,
    /// The entries that are not as recorded, in order.
    pub damaged: Vec<usize>,
    /// Those of them that have only moved, in order.
    intact: Vec<usize>,
}

impl<'a> Survey<'a> {
    /// Tells what is damaged, but not what can be restored: blocks that have moved count as lost.
    pub fn glance(sidecar: &'a Sidecar, stored: &'a Stored, data: Data<'a>) -> Result<Self> {
        Survey::start(sidecar, stored, data)?.conclude()
    }

    /// Checks each block where it belongs. `conclude` must follow.
    pub fn start(sidecar: &'a Sidecar, stored: &'a Stored, data: Data<'a>) -> Result<Self> {
        let mut survey = Survey::unchecked(sidecar, stored, data)?;
        for (stripe, losses) in survey.losses.iter_mut().enumerate() {
            if !stored.armor.report.lost.is_empty() {
                let is_lost = |&index: &usize| !stored.has_parity(stripe, index);
                losses.parity = (0..stored.geometry.parity).filter(is_lost).count() as u32;
            }
        }
        for block in stored.manifest.stale().iter().cloned().flatten() {
            survey.losses[stored.geometry.stripe_of(block)].stale += 1;
        }
        survey.check_blocks().map(|()| survey)
    }

    /// Takes every block for whole.
    pub fn unchecked(sidecar: &'a Sidecar, stored: &'a Stored, data: Data<'a>) -> Result<Self> {
        let geometry = &stored.geometry;
        Ok(Survey {
            sidecar,
            stored,
            geometry,
            data,
            states: States::new(geometry.blocks)?,
            report: Report::default(),
            losses: vec![Losses::default(); geometry.stripes],
            by_columns: BTreeMap::new(),
            damaged: Vec::new(),
            intact: Vec::new(),
        })
    }

    pub fn conclude(mut self) -> Result<Self> {
        self.tally();
        let troubled = self.data.troubles.entries();
        self.tally_unreadable(&troubled);
        for entry in 0..self.stored.manifest.entries.len() {
            if troubled.contains(&entry) || self.differs(entry)? {
                self.damaged.push(entry);
            } else if self.data.is_absent(entry) {
                self.damaged.push(entry);
                self.intact.push(entry);
            }
        }
        Ok(self)
    }

    fn check_blocks(&mut self) -> Result<()> {
        let geometry = self.geometry;
        self.sidecar.observer.begin(geometry.bytes(geometry.blocks));
        for wave in (0..geometry.blocks).step_by(BLOCKS_PER_WAVE) {
            let end = geometry.blocks.min(wave + BLOCKS_PER_WAVE as u64);
            let jobs = (wave..end)
                .step_by(BLOCKS_PER_READ)
                .map(|first| first..end.min(first + BLOCKS_PER_READ as u64));
            let results = parallel_map(self.sidecar.workers(), jobs, |reader, run| {
                self.check_run(reader, run)
            });
            for faults in results {
                for (block, flips) in faults? {
                    self.states.set(block, State::Lost);
                    let losses = &mut self.losses[geometry.stripe_of(block)];
                    losses.data += 1;
                    losses.stale -= u32::from(self.data.manifest.is_stale(block));
                    if let Some(flips) = flips {
                        self.note_found(block, 0, flips);
                    }
                }
            }
            self.sidecar.observer.advance(geometry.bytes(end - wave));
        }
        Ok(())
    }

    /// The blocks that are not whole, with the flips of those that their checks correct.
    fn check_run(&self, reader: &mut Reader, run: Range<u64>) -> Result<Vec<(u64, Option<u32>)>> {
        let Geometry {
            block_len, code, ..
        } = *self.geometry;
        reader
            .buffer
            .resize((run.end - run.start) as usize * block_len, 0);
        self.data
            .read(&mut reader.open, run.start, 0, &mut reader.buffer)?;
        let (mut faults, mut failures) = (Vec::new(), 0);
        for (number, block) in run.zip(reader.buffer.chunks_mut(block_len)) {
            let record = self.stored.record(&mut reader.records, number)?;
            let in_resized_file = || {
                let first = self.stored.manifest.pieces(number, 1).next();
                first.is_some_and(|piece| !self.data.has_its_length(piece.entry))
            };
            // Blocks that have moved would each cost a decoding in vain.
            let flips = match failures >= PATIENCE && in_resized_file() {
                true => record::holds(record, block).then_some(0),
                false => record::mend(code, record, block),
            };
            failures = if flips.is_some() { 0 } else { failures + 1 };
            if flips != Some(0) {
                faults.push((number, flips));
            }
        }
        Ok(faults)
    }

    /// Reads one block at a shift, and counts its flips if it can be made right.
    pub fn read_block(
        &self,
        reader: &mut Reader,
        block: u64,
        shift: i64,
        out: &mut [u8],
    ) -> Result<Option<u32>> {
        self.data.read(&mut reader.open, block, shift, out)?;
        let record = self.stored.record(&mut reader.records, block)?;
        Ok(record::mend(self.geometry.code, record, out))
    }

    /// A block that counted as lost has turned up.
    pub fn note_found(&mut self, block: u64, shift: i64, flips: u32) {
        let whole = shift == 0 && flips == 0;
        self.states
            .set(block, if whole { State::Whole } else { State::Mendable });
        if shift != 0 {
            self.states.set_shift(block, shift);
        }
        let losses = &mut self.losses[self.geometry.stripe_of(block)];
        losses.data -= 1;
        losses.stale += u32::from(self.data.manifest.is_stale(block));
        if flips > 0 {
            self.report.bits_corrected += u64::from(flips);
            self.report.mark(self.span(block), Harm::Corrected);
        }
    }

    /// Fills `out` with the right bytes of the blocks from `first` on, and zeros for the lost ones.
    pub fn fetch(&self, reader: &mut Reader, first: u64, out: &mut [u8]) -> Result<()> {
        self.data.read(&mut reader.open, first, 0, out)?;
        let mut blocks = (first..self.geometry.blocks).zip(out.chunks_mut(self.geometry.block_len));
        blocks.try_for_each(|(number, block)| self.set_right(reader, number, block))
    }

    /// The same for one block that has been read from where it belongs.
    pub fn set_right(&self, reader: &mut Reader, number: u64, block: &mut [u8]) -> Result<()> {
        match self.states.get(number) {
            State::Whole => {}
            State::Lost => block.fill(0),
            State::Mendable => {
                let flips = self.read_block(reader, number, self.states.shift(number), block)?;
                flips.ok_or_else(|| changed(&self.sidecar.data))?;
            }
        }
        Ok(())
    }

    pub fn span(&self, block: u64) -> Range<u64> {
        self.geometry.bytes(block)..self.geometry.bytes(block + 1)
    }

    fn margin(&self, stripe: usize) -> Margin {
        let Losses {
            data,
            parity,
            stale,
        } = self.losses[stripe];
        let by_blocks = match u64::from(data + parity + stale) {
            // With its data whole, a stripe is at worst without parity.
            all if data == 0 => all.min(self.geometry.parity as u64),
            all => all,
        };
        Margin {
            lost: (self.by_columns.get(&stripe)).map_or(by_blocks, |&cost| cost as u64),
            parity: self.geometry.parity as u64,
            data: self.geometry.word_len() as u64,
        }
    }

    pub fn parity_left(&self, stripe: usize) -> usize {
        self.geometry.parity - self.losses[stripe].parity as usize
    }

    /// The indices in a stripe of the blocks whose share in the parity is unknown: the lost and the stale.
    pub fn unknown_in(&self, stripe: usize) -> Vec<usize> {
        let is_unknown = |block| {
            block < self.geometry.blocks
                && (self.states.get(block) == State::Lost || self.data.manifest.is_stale(block))
        };
        let indices = 0..self.geometry.word_len();
        (indices.filter(|&index| is_unknown(self.geometry.block_at(stripe, index)))).collect()
    }

    /// The lost data blocks of all stripes.
    pub fn lost_count(&self) -> u64 {
        self.losses.iter().map(|lost| u64::from(lost.data)).sum()
    }

    pub fn is_restorable(&self, stripe: usize) -> bool {
        self.margin(stripe).left() >= 0
    }

    pub fn is_all_restorable(&self) -> bool {
        (0..self.geometry.stripes).all(|stripe| self.is_restorable(stripe))
    }

    /// Whether a stripe has lost data, and can restore it.
    pub fn needs_rebuilding(&self, stripe: usize) -> bool {
        self.losses[stripe].data > 0 && self.is_restorable(stripe)
    }

    pub fn is_gone(&self, block: u64) -> bool {
        self.states.get(block) == State::Lost && !self.is_restorable(self.geometry.stripe_of(block))
    }

    fn tally(&mut self) {
        self.report.stored = self.geometry.bytes(self.geometry.blocks);
        self.report.sectors_lost = self.lost_count();
        for stripe in 0..self.geometry.stripes {
            self.report.note_margin(self.margin(stripe));
        }
        if self.report.sectors_lost > 0 {
            for block in
                (0..self.geometry.blocks).filter(|&block| self.states.get(block) == State::Lost)
            {
                let harm = if self.is_gone(block) {
                    Harm::Lost
                } else {
                    Harm::Rebuilt
                };
                self.report.mark(self.span(block), harm);
            }
        }
        for entry in 0..self.data.found.len() {
            let Presence::File { length, .. } = self.data.found[entry] else {
                continue;
            };
            let (manifest, mut last) = (self.data.manifest, 0);
            for block in manifest.blocks_starting_in(entry) {
                let shift = self.states.shift(block);
                if shift != 0 && std::mem::replace(&mut last, shift) != shift {
                    self.report.note_slip(self.geometry.bytes(block));
                }
            }
            if length as i64 - manifest.length(entry) as i64 > last {
                self.report
                    .note_slip(manifest.extent(entry).end.saturating_sub(1));
            }
        }
    }

    /// A block that cannot be read is lost, though it costs no parity if it held only zeros.
    fn tally_unreadable(&mut self, troubled: &BTreeSet<usize>) {
        let (block_len, mut blocks) = (self.geometry.bytes(1), BTreeSet::new());
        for &entry in troubled {
            let extent = self.data.manifest.extent(entry);
            for bad in self
                .data
                .troubles
                .unreadable(entry, 0..extent.end - extent.start)
            {
                let hit = (extent.start + bad.start) / block_len
                    ..(extent.start + bad.end).div_ceil(block_len);
                blocks.extend(hit.filter(|&block| self.states.get(block) != State::Lost));
            }
        }
        for block in blocks {
            self.report.sectors_lost += 1;
            self.report.mark(self.span(block), Harm::Rebuilt);
        }
    }

    /// Whether more than its name is wrong.
    pub fn is_damaged(&self, entry: usize) -> bool {
        self.damaged.binary_search(&entry).is_ok() && self.intact.binary_search(&entry).is_err()
    }

    fn differs(&self, entry: usize) -> Result<bool> {
        let manifest = self.data.manifest;
        if !self.data.has_its_length(entry) {
            return Ok(true);
        }
        let is_hit = manifest
            .blocks_of(entry)
            .any(|block| self.states.get(block) != State::Whole);
        Ok(match manifest.entries[entry].kind {
            Kind::File { crc, .. } if is_hit && manifest.is_small(entry) => {
                self.data.crc(entry)? != crc
            }
            _ => is_hit,
        })
    }

    /// The parts of a damaged file that cannot be restored.
    pub fn lost_parts(&self, entry: usize) -> Vec<Range<u64>> {
        let (extent, mut parts) = (self.data.manifest.extent(entry), Report::default());
        let in_file = |offset: u64| offset.clamp(extent.start, extent.end) - extent.start;
        for block in self
            .data
            .manifest
            .blocks_of(entry)
            .filter(|&block| self.is_gone(block) && self.is_damaged(entry))
        {
            parts.lose(in_file(self.span(block).start)..in_file(self.span(block).end));
        }
        parts.lost
    }
}
