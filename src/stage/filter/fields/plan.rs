//! Chooses from a sample of records how to tell each column, and where to send it.
//!
//! In rows like `U+4E00 kStrokes 1`, the first column is a counter and the second a few words, which
//! predict each other and share a stream. The third is grouped by the second, with a mode for each word.

use super::cost::{Estimator, MAX_VALUES, Told, above, combine};
use super::dictionary::{Dictionary, MAX_WORDS};
use super::header::{MAX_COLUMNS, MAX_GROUPS, Mode, Route};
use super::shape::Shape;
use super::span::Span;
use super::split::{next_line, split, value_of};
use std::ops::Range;

const MOST_GROUPED_COLUMNS: usize = (MAX_GROUPS - MAX_COLUMNS) / (MAX_WORDS + 1);
/// The nearest so many columns of words are tried as a column's key.
const KEYS_TRIED: usize = 8;
/// The size of each run of the sample. Wide rows get more, up to the second number.
const FIELDS_IN_A_RUN: usize = 384;
const MOST_FIELDS_IN_A_RUN: usize = 1024;
/// Estimates are rough, so joining or grouping must win by this factor.
const MARGIN: f32 = 1.05;
/// Grouping must also save so much on each value, to pay for its streams.
const GROUPING_BITS: f32 = 0.2;

pub struct Choice {
    /// The fields that make up the column.
    pub fields: Range<usize>,
    pub route: Route,
    pub mode: Mode,
    /// Modes that replace `mode` for some groups, by the hash of the group's word.
    pub group_modes: Vec<(u32, Mode)>,
}

/// A column of the sample.
struct Sampled {
    values: Vec<Span>,
    told: Told,
    /// Each value's code, if the mode is `Word`.
    codes: Vec<u8>,
}

struct Planner<'a> {
    text: &'a [u8],
    estimator: Estimator,
    /// These two hold the columns so far.
    choices: Vec<Choice>,
    sampled: Vec<Sampled>,
}

/// Returns nothing if the sample has no records.
pub fn choose(text: &[u8], shape: &Shape) -> Option<Vec<Choice>> {
    let starts = sample(text, shape);
    let records = starts.chunks_exact(shape.fields.len() + 1);
    if records.len() == 0 {
        return None;
    }
    let values_of = |fields: &Range<usize>| -> Vec<Span> {
        let values = records.clone().map(|starts| value_of(starts, fields));
        values.collect()
    };
    let mut planner = Planner {
        text,
        estimator: Estimator::default(),
        choices: Vec::new(),
        sampled: Vec::new(),
    };
    // Neighbours on a line that hardly ever change are quicker and shorter as one column.
    let mut columns: Vec<Range<usize>> = Vec::new();
    let mut may_extend = false;
    for (index, field) in shape.fields.iter().enumerate() {
        let steady = is_steady(&values_of(&(index..index + 1)), text);
        match columns.last_mut() {
            Some(column) if steady && may_extend => column.end += 1,
            _ => columns.push(index..index + 1),
        }
        may_extend = steady && field.separator != b'\n';
    }
    for fields in columns {
        planner.add_column(values_of(&fields), fields);
    }
    Some(planner.choices)
}

/// What `split` gives for runs of records from all over the text.
fn sample(text: &[u8], shape: &Shape) -> Vec<usize> {
    let count = shape.fields.len();
    // A long block has more groups to tell apart, and belongs to a level that has the time.
    let spacing = if text.len() > 2 << 20 {
        16 << 10
    } else {
        64 << 10
    };
    let runs = (text.len() / spacing).clamp(8, 256);
    let run_len = (FIELDS_IN_A_RUN / count).max(16);
    let run_len = run_len
        .min(MOST_FIELDS_IN_A_RUN / count)
        .min(MAX_VALUES / runs);
    let (mut sample, mut starts) = (Vec::new(), vec![0; count + 1]);
    for run in 0..runs {
        let part = text.len() / runs;
        starts[0] = next_line(text, part * run);
        let (mut records, mut misses) = (0, 0);
        while records < run_len && misses < 64 && starts[0] < part * (run + 1) {
            if split(text, shape, &mut starts) {
                sample.extend_from_slice(&starts);
                (starts[0], records) = (starts[count], records + 1);
            } else {
                (starts[0], misses) = (next_line(text, starts[0]), misses + 1);
            }
        }
    }
    sample
}

fn is_steady(values: &[Span], text: &[u8]) -> bool {
    let mut changes = values
        .windows(2)
        .filter(|pair| !pair[0].equals(pair[1], text));
    changes.nth(values.len() / 16).is_none()
}

impl Planner<'_> {
    fn add_column(&mut self, values: Vec<Span>, fields: Range<usize>) {
        let aboves = [&[Span::default()], &values[..values.len() - 1]].concat();
        let plain = self.estimator.as_text(&values, true, self.text);
        let changes = self.estimator.as_changes(&values, &aboves, self.text);
        let joined_bits = self.bits_if_joined(&plain) * MARGIN;
        let alone_bits = plain.bits.min(changes.bits);
        let (mut route, bits, mut told) = if joined_bits < alone_bits {
            (Route::Joined, joined_bits, plain)
        } else if changes.bits < plain.bits {
            (Route::Alone, changes.bits, changes)
        } else {
            (Route::Alone, plain.bits, plain)
        };

        let mut group_modes = Vec::new();
        if let Some(other) = self.column_as_long_as(&values) {
            (route, told.mode) = (Route::Alone, Mode::AsLongAs(other));
        } else if let Some(key) = self.likeliest_key(&values) {
            let (grouped_bits, modes) = self.try_groups(&self.groups_of(key), &values, &aboves);
            if grouped_bits * MARGIN + values.len() as f32 * GROUPING_BITS < bits {
                // A group that the sample missed is told as changes, which seldom lose much.
                (route, told.mode, group_modes) = (Route::GroupedBy(key), Mode::Decimal, modes);
            }
        }
        let mut codes = Vec::new();
        if told.mode == Mode::Word {
            let mut dictionary = Dictionary::new();
            codes.extend(
                values
                    .iter()
                    .map(|&value| dictionary.code(value, self.text).0),
            );
        }
        self.choices.push(Choice {
            fields,
            route,
            mode: told.mode,
            group_modes,
        });
        self.sampled.push(Sampled {
            values,
            told,
            codes,
        });
    }

    /// The column's bits in the stream of the one to its left, plus what that one loses by it.
    fn bits_if_joined(&mut self, told: &Told) -> f32 {
        let (Some(choice), Some(left)) = (self.choices.last(), self.sampled.last()) else {
            return f32::INFINITY;
        };
        let (left, estimator) = (&left.told, &mut self.estimator);
        let beside = left.tokens.iter().copied();
        match choice.route {
            Route::GroupedBy(_) => f32::INFINITY,
            Route::Joined => estimator.bits_given(told, beside),
            // In a stream of two columns, each value is still near the one above it.
            Route::Alone => {
                let pair = |(near, far)| combine(near, far);
                let both = beside.clone().zip(above(&told.tokens)).map(pair);
                let own =
                    (estimator.bits_given(told, beside)).min(estimator.bits_given(told, both));
                let both = above(&told.tokens).zip(above(&left.tokens)).map(pair);
                let lefts = (estimator.bits_given(left, above(&told.tokens)))
                    .min(estimator.bits_given(left, both));
                own + lefts - left.bits
            }
        }
    }

    /// An earlier column whose values vary in length just as these do, as bases and qualities do.
    fn column_as_long_as(&self, values: &[Span]) -> Option<u8> {
        let is_long = values.iter().map(|value| value.len).sum::<usize>() > 24 * values.len();
        let varies = values
            .iter()
            .filter(|value| value.len != values[0].len)
            .count()
            > values.len() / 4;
        if !is_long || !varies {
            return None;
        }
        let matches =
            |other: &Sampled| other.values.iter().zip(values).all(|(a, b)| a.len == b.len);
        self.sampled
            .iter()
            .position(matches)
            .map(|index| index as u8)
    }

    /// The column of words whose last record with the same word is most like the present one.
    fn likeliest_key(&self, values: &[Span]) -> Option<u8> {
        let is_grouped = |choice: &&Choice| matches!(choice.route, Route::GroupedBy(_));
        if self.choices.iter().filter(is_grouped).count() == MOST_GROUPED_COLUMNS {
            return None;
        }
        let heads: Vec<u64> = values.iter().map(|value| value.head(self.text)).collect();
        let likeness = |codes: &mut dyn Iterator<Item = u8>| {
            let (mut lasts, mut sum) = ([0; 256], 0);
            for (code, &head) in codes.zip(&heads) {
                let last = std::mem::replace(&mut lasts[usize::from(code)], head);
                sum += (last ^ head).trailing_zeros() as usize / 8;
            }
            sum
        };
        let keys = self.sampled.iter().enumerate().rev();
        let keys = keys
            .filter(|(_, key)| !key.codes.is_empty())
            .take(KEYS_TRIED);
        let scores = keys.map(|(index, key)| (likeness(&mut key.codes.iter().copied()), index));
        let (best, index) = scores.max()?;
        (best > likeness(&mut std::iter::repeat(0)) + values.len() / 8).then_some(index as u8)
    }

    /// The hash of each of a column's words, and the records that have it.
    fn groups_of(&self, key: u8) -> Vec<(u32, Vec<usize>)> {
        let key = &self.sampled[usize::from(key)];
        let mut groups: Vec<(u32, Vec<usize>)> = Vec::new();
        for (record, &code) in key.codes.iter().enumerate() {
            match groups.get_mut(usize::from(code)) {
                Some((_, records)) => records.push(record),
                None => groups.push((key.told.tokens[record], vec![record])),
            }
        }
        groups
    }

    /// The column's bits in these groups, and the best mode for each.
    fn try_groups(
        &mut self,
        groups: &[(u32, Vec<usize>)],
        values: &[Span],
        aboves: &[Span],
    ) -> (f32, Vec<(u32, Mode)>) {
        let (mut bits, mut modes) = (0.0, Vec::new());
        for (word, records) in groups {
            let pick = |all: &[Span]| records.iter().map(|&at| all[at]).collect::<Vec<_>>();
            let (values, aboves) = (pick(values), pick(aboves));
            let plain = self.estimator.as_text(&values, false, self.text);
            let changes = self.estimator.as_changes(&values, &aboves, self.text);
            let best = if changes.bits < plain.bits {
                changes
            } else {
                plain
            };
            bits += best.bits;
            modes.push((*word, best.mode));
        }
        (bits, modes)
    }
}
