//! A tally of the damage that was met, with a map of where it lies.

use crate::Error;
use std::fmt;
use std::ops::Range;

/// The map halves its detail whenever it would have more cells than this.
const MAX_CELLS: u64 = 2048;

/// What happened at some place, mildest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Harm {
    #[default]
    None,
    Corrected,
    Slipped,
    Rebuilt,
    Lost,
}

/// How much one Reed-Solomon word lost, beside what it could.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Margin {
    pub lost: u64,
    pub parity: u64,
    pub data: u64,
}

impl Margin {
    /// How many more sectors it could lose. Negative if it is beyond repair.
    pub fn left(self) -> i64 {
        self.parity as i64 - self.lost as i64
    }

    /// The least parity, in whole percent, that would have covered the loss.
    pub fn percent_needed(self) -> u64 {
        (100 * self.lost).div_ceil(self.data.max(1))
    }
}

/// The damage in protected data.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Flipped bits that the inner code set right.
    pub bits_corrected: u64,
    /// Sectors that were missing or beyond the inner code.
    pub sectors_lost: u64,
    /// Places where bytes were inserted or removed.
    pub slips: u64,
    /// The parts of the payload that could not be restored.
    pub lost: Vec<Range<u64>>,
    /// The word that came nearest to failing, or went furthest beyond.
    pub margin: Option<Margin>,
    /// Whether anything but parity was hit.
    pub data_harmed: bool,
    /// The undamaged length of what the map shows.
    pub stored: u64,
    cells: Vec<Harm>,
    /// A cell covers 2 to this power of bytes.
    scale: u32,
}

impl Report {
    /// Whether any stored byte was wrong.
    pub fn is_damaged(&self) -> bool {
        self.bits_corrected + self.sectors_lost + self.slips > 0 || !self.lost.is_empty()
    }

    /// Adds the tally of what follows this.
    pub fn merge(&mut self, next: &Report) {
        self.bits_corrected += next.bits_corrected;
        self.sectors_lost = self.sectors_lost.saturating_add(next.sectors_lost);
        self.slips += next.slips;
        self.lost.extend_from_slice(&next.lost);
        self.data_harmed |= next.data_harmed;
        if let Some(margin) = next.margin {
            self.note_margin(margin);
        }
        let start = self.stored;
        let offset = |cell: u64| start.saturating_add(cell << next.scale);
        for (cell, &harm) in (0..).zip(&next.cells) {
            self.mark(offset(cell)..offset(cell + 1), harm);
        }
        self.stored = start.saturating_add(next.stored);
    }

    /// Keeps the tighter margin, and gives the error for a word that has this one.
    pub fn note_margin(&mut self, margin: Margin) -> Error {
        if self.margin.is_none_or(|least| margin.left() < least.left()) {
            self.margin = Some(margin);
        }
        let Margin { lost, parity, .. } = margin;
        Error::Unrepairable { lost, parity }
    }

    /// Why something is lost. A digest that failed is blamed on `offset`.
    pub fn failure(&self, offset: u64) -> Error {
        match self.margin.filter(|margin| margin.left() < 0) {
            Some(Margin { lost, parity, .. }) => Error::Unrepairable { lost, parity },
            None => Error::Corrupt {
                offset,
                cause: "the restored data does not match its BLAKE3 digest".into(),
            },
        }
    }

    /// Counts bytes inserted or removed just before `offset`.
    pub fn note_slip(&mut self, offset: u64) {
        self.slips += 1;
        self.mark(offset..offset + 1, Harm::Slipped);
    }

    /// Counts the sectors of `size` bytes that should have been in this part of the stream.
    pub fn note_lost_sectors(&mut self, part: Range<u64>, size: u64) {
        self.sectors_lost += part.end.saturating_sub(part.start) / size;
        self.mark(part, Harm::Rebuilt);
    }

    /// Adds to the lost parts, which must come in order.
    pub fn lose(&mut self, part: Range<u64>) {
        match self.lost.last_mut() {
            Some(last) if part.start <= last.end => last.end = last.end.max(part.end),
            _ => self.lost.push(part),
        }
    }

    /// Draws on the map.
    pub fn mark(&mut self, part: Range<u64>, harm: Harm) {
        if part.is_empty() || harm == Harm::None {
            return;
        }
        while (part.end - 1) >> self.scale >= MAX_CELLS {
            self.cells = self.cells.chunks(2).map(worst).collect();
            self.scale += 1;
        }
        let [first, last] = [part.start, part.end - 1].map(|at| (at >> self.scale) as usize);
        self.cells
            .resize(self.cells.len().max(last + 1), Harm::None);
        for cell in &mut self.cells[first..=last] {
            *cell = harm.max(*cell);
        }
    }

    /// The worst harm in each of `width` equal parts.
    pub fn map(&self, width: usize) -> impl Iterator<Item = Harm> {
        let edge =
            move |part: usize| (u128::from(self.stored) * part as u128 / width as u128) as u64;
        (0..width).map(move |part| {
            let (start, end) = (edge(part), edge(part + 1));
            let [first, last] =
                [start, end.max(start + 1) - 1].map(|at| (at >> self.scale) as usize);
            let cells = self.cells.get(first..self.cells.len().min(last + 1));
            worst(cells.unwrap_or_default())
        })
    }
}

fn worst(cells: &[Harm]) -> Harm {
    cells.iter().copied().max().unwrap_or_default()
}

impl fmt::Display for Report {
    /// Such as `corrected 12 bits and rebuilt 1 sector`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sectors = if self.lost.is_empty() {
            "rebuilt"
        } else {
            "missed"
        };
        let counts = [
            ("corrected", self.bits_corrected, "bit"),
            (sectors, self.sectors_lost, "sector"),
            ("realigned after", self.slips, "slip"),
        ];
        let phrase = |(verb, count, noun)| {
            let plural = if count == 1 { "" } else { "s" };
            (count > 0).then(|| format!("{verb} {count} {noun}{plural}"))
        };
        match &Vec::from_iter(counts.into_iter().filter_map(phrase))[..] {
            [] => f.write_str("found no damaged sector"),
            [only] => f.write_str(only),
            [first @ .., last] => write!(f, "{} and {last}", first.join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_keeps_the_worst_harm_of_each_part() {
        let mut first = Report {
            stored: 1 << 30,
            ..Report::default()
        };
        first.mark(5..6, Harm::Rebuilt);
        first.mark(0..1 << 30, Harm::Corrected);
        let mut second = Report {
            stored: 1 << 30,
            ..Report::default()
        };
        second.mark((1 << 30) - 1..1 << 30, Harm::Lost);
        first.merge(&second);
        let expected = [Harm::Rebuilt, Harm::Corrected, Harm::None, Harm::Lost];
        assert!(first.map(4).eq(expected));
    }
}
