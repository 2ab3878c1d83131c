//! Codes one frame of records, whose place and layout are given.
//!
//! Each channel is fitted with quiet pieces counting for more than loud ones, as a residual's cost
//! goes by its logarithm: halving a miss of 4 saves as much as halving one of 4,000.

use super::super::bits::{BitWriter, put_varint};
use super::covariance::{Emphasis, Source};
use super::effort::Fitting;
use super::fields::fold;
use super::layout::Layout;
use super::mapping::Mapping;
use super::predictor::{HISTORY, MAX_REFERENCES, Predictor, Weights};
use super::residual_writer::ResidualWriter;
use super::{filter, fit};
use crate::simd::vectorised;
use std::ops::Range;

/// How far a reference to an earlier row reaches to either side.
pub const ROW_REACH: usize = 2;

#[derive(Clone, Copy)]
pub struct Frame {
    pub layout: Layout,
    pub start: usize,
    pub records: usize,
    /// Records in a row of a grid. It is at least `records + ROW_REACH`, so that the decoder has
    /// all that the frame refers to.
    pub row: Option<usize>,
}

impl Frame {
    pub fn end(self) -> usize {
        self.start + self.records * self.layout.stride()
    }

    /// The distance and the most weights of each reference that a channel may use.
    fn references(self, channel: usize, fitting: &Fitting) -> Vec<(usize, usize)> {
        let mut references = Vec::new();
        if let Some(row) = self.row {
            let above = |rows| {
                (
                    (rows * row - ROW_REACH) * self.layout.channels,
                    2 * ROW_REACH + 1,
                )
            };
            references.extend([above(1), above(2)]);
        }
        if channel > 0 {
            references.push((1, fitting.cross_order));
        }
        references
    }
}

/// The buffers for coding frames.
#[derive(Default)]
pub struct FrameEncoder {
    words: Vec<i32>,
    /// The channel's own numbers, and then those of each reference.
    series: [Vec<i32>; 1 + MAX_REFERENCES],
    sums: Vec<i64>,
    folded: Vec<u32>,
    residuals: ResidualWriter,
    bits: Vec<u8>,
}

impl FrameEncoder {
    pub fn encode(&mut self, block: &[u8], frame: Frame, fitting: &Fitting) -> Vec<u8> {
        let mut bits = std::mem::take(&mut self.bits);
        bits.clear();
        let mut writer = BitWriter::new(&mut bits);
        for channel in 0..frame.layout.channels {
            self.put_channel(block, frame, channel, fitting, &mut writer);
        }
        writer.finish();
        let mut coded = Vec::with_capacity(bits.len() + 8);
        coded.push(frame.layout.to_byte());
        put_varint(&mut coded, frame.records);
        put_varint(&mut coded, bits.len());
        coded.extend_from_slice(&bits);
        self.bits = bits;
        coded
    }

    fn put_channel(
        &mut self,
        block: &[u8],
        frame: Frame,
        channel: usize,
        fitting: &Fitting,
        writer: &mut BitWriter,
    ) {
        let layout = frame.layout;
        let first = frame.start + channel * layout.width;
        let read = |distance: usize, words: &mut Vec<i32>| {
            let back = HISTORY * layout.stride() + distance * layout.width;
            words.resize(HISTORY + frame.records, 0);
            layout.read(block, first as isize - back as isize, words);
        };
        read(0, &mut self.series[0]);
        let mapping = Mapping::choose(&self.series[0][HISTORY..], layout.width);
        self.words.clear();
        if matches!(mapping, Mapping::Float { .. }) {
            self.words.extend_from_slice(&self.series[0][HISTORY..]);
        }
        mapping.to_numbers(&mut self.series[0]);

        let numbers = &self.series[0][HISTORY..];
        let predictor = if numbers.iter().all(|&number| number == numbers[0]) {
            let mut predictor = Predictor::default();
            if numbers[0] != 0 {
                predictor.own = Weights::whole(&[1]);
            }
            self.find_residuals(&predictor.own, &[]);
            predictor
        } else {
            let references = frame.references(channel, fitting);
            for (&(distance, _), series) in references.iter().zip(&mut self.series[1..]) {
                read(distance, series);
                mapping.to_numbers(series);
            }
            self.find_predictor(&references, frame.row.is_some(), fitting)
        };
        mapping.put(writer);
        predictor.put(writer);
        self.residuals.put(
            &mut self.folded,
            fitting.inertias.clone(),
            fitting.surveyed,
            writer,
        );
        mapping.put_tails(&self.words, writer);
    }

    /// Fits a predictor, and leaves its residuals in `folded`.
    fn find_predictor(
        &mut self,
        references: &[(usize, usize)],
        has_rows: bool,
        fitting: &Fitting,
    ) -> Predictor {
        let records = self.series[0].len() - HISTORY;
        let studied = records.min(fitting.studied);
        let skipped = (records - studied) / 2;
        let middle = skipped..skipped + studied;
        let simple = self.best_difference(middle.clone());
        let mut all = Vec::new();
        // A seam in a grid spoils the first fit, and shows only in its residuals.
        for pass in 0..fitting.passes + usize::from(has_rows) {
            let copies = [fitting.order + 1].into_iter();
            let copies = copies.chain(references.iter().map(|&(_, weights)| weights));
            let sources = self
                .series
                .iter()
                .zip(copies)
                .map(|(series, copies)| Source {
                    series: &series[middle.start..HISTORY + middle.end],
                    copies,
                });
            let misses = if pass == 0 {
                &self.folded
            } else {
                &self.folded[middle.clone()]
            };
            all = fit::fit(&Vec::from_iter(sources), &emphasis(misses, fitting.piece));
            self.find_residuals(&all[0], &all[1..]);
        }
        // Least squares gives way to rare jumps, as in a square wave, where differences do not.
        if simple.0 < rough_cost(&self.folded[middle]) {
            all = vec![Weights::whole(simple.1)];
            self.find_residuals(&all[0], &[]);
        }
        let own = all.remove(0);
        let references = references.iter().map(|&(distance, _)| distance).zip(all);
        let references = references
            .filter(|(_, weights)| !weights.values.is_empty())
            .collect();
        Predictor { own, references }
    }

    /// The cost and the weights of first or second differences, whichever suit the range better.
    /// Leaves the second in `folded`: they show well enough which pieces are loud.
    fn best_difference(&mut self, range: Range<usize>) -> (u64, &'static [i32]) {
        let series = &self.series[0][HISTORY + range.start - 2..];
        self.folded.resize(range.len(), 0);
        let mut try_with = |slope_mask: i32| {
            vectorised(
                #[inline(always)]
                || {
                    let threes = series.iter().zip(&series[1..]).zip(&series[2..]);
                    for (folded, ((&older, &old), &new)) in self.folded.iter_mut().zip(threes) {
                        let slope = old.wrapping_sub(older) & slope_mask;
                        *folded = fold(new.wrapping_sub(old).wrapping_sub(slope));
                    }
                },
            );
            rough_cost(&self.folded)
        };
        std::cmp::min((try_with(0), &[1]), (try_with(-1), &[2, -1]))
    }

    fn find_residuals(&mut self, own: &Weights, references: &[Weights]) {
        let numbers = &self.series[0][HISTORY..];
        self.sums.clear();
        self.sums.resize(numbers.len(), filter::HALF);
        filter::accumulate(&own.values, &self.series[0], 1, &mut self.sums);
        for (weights, series) in references.iter().zip(&self.series[1..]) {
            filter::accumulate(&weights.values, series, 0, &mut self.sums);
        }
        self.folded.resize(numbers.len(), 0);
        vectorised(
            #[inline(always)]
            || {
                for ((folded, number), &sum) in self.folded.iter_mut().zip(numbers).zip(&self.sums)
                {
                    *folded = fold(number.wrapping_sub(filter::prediction(sum)));
                }
            },
        );
    }
}

/// The coded size roughly follows the logarithms of small sums of residuals. A third are taken.
fn rough_cost(folded: &[u32]) -> u64 {
    vectorised(
        #[inline(always)]
        || {
            let mut cost = 0;
            for block in folded.as_chunks::<32>().0.iter().step_by(3) {
                for lane in 0..8 {
                    let size = |row: usize| block[8 * row + lane].min(1 << 28) as i32;
                    let sum = size(0) + size(1) + size(2) + size(3) + 4;
                    cost += (sum as f32).to_bits() >> 15;
                }
            }
            cost.into()
        },
    )
}

/// Makes each piece count by the inverse square of its mean residual. A lone outlier would still
/// pull at the weights, so a part of the peak stands in for a mean that is far below it.
fn emphasis(folded: &[u32], piece: usize) -> Emphasis {
    let mut factors = Vec::with_capacity(folded.len().div_ceil(piece));
    vectorised(
        #[inline(always)]
        || {
            for residuals in folded.chunks(piece) {
                let (mut total, mut peak) = (0, 0);
                for &value in residuals {
                    (total, peak) = (total + u64::from(value), peak.max(value));
                }
                let size = (total as f64 / residuals.len() as f64).max(f64::from(peak) / 4.0);
                factors.push(1.0 / (size * size + 1.0));
            }
        },
    );
    Emphasis { piece, factors }
}
