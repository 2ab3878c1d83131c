//! Binary linear codes of up to 64 bits, from a generator matrix, and syndrome decoding.
//!
//! The rows `10110` and `01011` give a code of distance 3. The word `00110` has the syndrome `110`,
//! which is the first column of the check matrix, so its first bit is wrong.

use super::block::{parse_word, uncorrectable};
use super::{Parameters, Steps};
use crate::Result;
use crate::theory::notation::{binary, parse_bits, show_bits, spaced, value_of};
use crate::theory::number::items;

/// Finding the distance tries 2 to this power words.
const MAX_DIMENSION: usize = 26;
/// The most error patterns that decoding tries.
const MAX_PATTERNS: u64 = 20_000_000;

/// Rows of one length, the leftmost bit highest.
struct Matrix {
    rows: Vec<u64>,
    length: u32,
}

impl Matrix {
    /// Reads `10110, 01011`, or rows of separate digits such as `1 0 1; 0 1 1`.
    fn parse(text: &str) -> Result<Matrix> {
        let rows: Vec<&str> = match items(text).all(|item| item.len() == 1) {
            true => text.split([';', '\n', ']', ')']).collect(),
            false => items(text).collect(),
        };
        let mut rows = rows
            .into_iter()
            .map(parse_bits)
            .collect::<Result<Vec<_>>>()?;
        rows.retain(|row| !row.is_empty());
        let Some(length) = rows.first().map(Vec::len) else {
            refuse!("give a generator matrix, like --generator 10110,01011");
        };
        if let Some(row) = rows.iter().find(|row| row.len() != length) {
            refuse!(
                "the row {} is not {length} bits long like the first",
                show_bits(row)
            );
        }
        if length > 64 {
            refuse!("rows of {length} bits are above the limit of 64");
        }
        Ok(Matrix {
            rows: rows.iter().map(|row| value_of(row)).collect(),
            length: length as u32,
        })
    }

    fn show(&self, word: u64) -> String {
        show_bits(&binary(word, self.length))
    }
}

/// A row of the reduced generator, with the message that encodes to it.
#[derive(Clone, Copy)]
struct Reduced {
    word: u64,
    message: u64,
    pivot: u64,
}

struct LinearCode {
    generator: Matrix,
    reduced: Vec<Reduced>,
    checks: Vec<u64>,
}

impl LinearCode {
    fn new(generator: Matrix) -> Result<LinearCode> {
        let mut reduced: Vec<Reduced> = Vec::new();
        for (index, &row) in generator.rows.iter().enumerate() {
            let (mut word, mut message) = (row, 0);
            for known in reduced.iter().filter(|known| row & known.pivot != 0) {
                (word, message) = (word ^ known.word, message ^ known.message << 1);
            }
            if word == 0 {
                refuse!(
                    "row {} of the generator is a sum of rows before it",
                    index + 1
                );
            }
            let (message, pivot) = (message | 1, 1 << word.ilog2());
            for known in &mut reduced {
                known.message <<= 1;
                if known.word & pivot != 0 {
                    known.word ^= word;
                    known.message ^= message;
                }
            }
            reduced.push(Reduced {
                word,
                message,
                pivot,
            });
        }
        // Each column without a pivot is the sum of the pivot columns whose rows have a one in it.
        let check = |column: u64| {
            let rows = reduced.iter().filter(|row| row.word & column != 0);
            rows.fold(column, |check, row| check | row.pivot)
        };
        let checks = (0..generator.length)
            .rev()
            .map(|bit| 1 << bit)
            .filter(|&column| reduced.iter().all(|row| row.pivot != column))
            .map(check)
            .collect();
        Ok(LinearCode {
            generator,
            reduced,
            checks,
        })
    }

    fn of(with: &Parameters) -> Result<LinearCode> {
        LinearCode::new(Matrix::parse(
            with.generator.as_deref().unwrap_or_default(),
        )?)
    }

    fn syndrome(&self, word: u64) -> u64 {
        let fails = |check: &u64| u64::from((check & word).count_ones() % 2);
        self.checks
            .iter()
            .fold(0, |syndrome, check| syndrome << 1 | fails(check))
    }

    fn check_matrix(&self) -> String {
        let rows = self.checks.iter().map(|&row| self.generator.show(row));
        format!("check matrix {}", spaced(rows))
    }

    fn describe(&self) -> Result<String> {
        let (rows, length) = (&self.generator.rows, self.generator.length);
        let dimension = rows.len();
        if dimension > MAX_DIMENSION {
            refuse!(
                "the distance takes 2^{dimension} words to find; the limit is {MAX_DIMENSION} rows"
            );
        }
        // In Gray's order each word differs from the last by one row.
        let weights = (1u32..1 << dimension).scan(0, |word, count| {
            *word ^= rows[count.trailing_zeros() as usize];
            Some(u64::count_ones(*word))
        });
        let power = describe_distance(weights.min().unwrap_or(length));
        Ok(format!(
            "({length},{dimension}) code, {power}\n{}",
            self.check_matrix()
        ))
    }
}

fn describe_distance(distance: u32) -> String {
    let (detects, corrects) = (distance - 1, (distance - 1) / 2);
    let plural = if detects == 1 { "" } else { "s" };
    format!("distance {distance}: detects {detects} error{plural} or corrects {corrects}")
}

/// Describes the code whose generator, or whose every word, is listed.
fn describe(text: &str) -> Result<String> {
    let mut matrix = Matrix::parse(text)?;
    if !text.contains('{') && !matrix.rows.contains(&0) {
        return LinearCode::new(matrix)?.describe();
    }
    matrix.rows.sort_unstable();
    matrix.rows.dedup();
    let words = &matrix.rows;
    let pairs = (0..words.len()).flat_map(|i| words[..i].iter().map(move |word| word ^ words[i]));
    match pairs.map(u64::count_ones).min() {
        Some(distance) => Ok(describe_distance(distance)),
        None => refuse!("a distance needs two different words"),
    }
}

pub fn encode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    match &with.generator {
        None => return describe(input),
        Some(generator) if input.trim().is_empty() => return describe(generator),
        Some(_) => {}
    }
    let (generator, message) = (LinearCode::of(with)?.generator, parse_word(input)?);
    let dimension = generator.rows.len();
    if !message.len().is_multiple_of(dimension) {
        refuse!(
            "{dimension} rows encode {dimension} bits at a time, not {}",
            message.len()
        );
    }
    Ok(spaced(message.chunks(dimension).map(|block| {
        let chosen = || {
            generator
                .rows
                .iter()
                .zip(block)
                .filter(|pair| *pair.1)
                .map(|pair| *pair.0)
        };
        steps.add(|| {
            format!(
                "sum of rows [{}]",
                spaced(chosen().map(|row| generator.show(row)))
            )
        });
        generator.show(chosen().fold(0, |sum, row| sum ^ row))
    })))
}

pub fn decode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let (code, mut word) = (LinearCode::of(with)?, parse_word(input)?);
    let length = code.generator.length as usize;
    if word.len() != length {
        refuse!("give one word of {length} bits, not {} bits", word.len());
    }
    steps.add(|| code.check_matrix());
    let columns: Vec<u64> = (0..length)
        .rev()
        .map(|bit| code.syndrome(1 << bit))
        .collect();
    let syndrome = code.syndrome(value_of(&word));
    let errors = lightest_errors(&columns, syndrome)?;
    correct(&mut word, &errors, steps);
    let used = code
        .reduced
        .iter()
        .filter(|row| value_of(&word) & row.pivot != 0);
    let message = used.fold(0, |sum, row| sum ^ row.message);
    Ok(format!(
        "{}\ncode word {}, syndrome {}",
        show_bits(&binary(message, code.reduced.len() as u32)),
        show_bits(&word),
        show_bits(&binary(syndrome, code.checks.len() as u32))
    ))
}

/// Flips the bits at these places, counted from 0.
pub fn correct(word: &mut [bool], errors: &[usize], steps: &mut Steps) {
    if errors.is_empty() {
        steps.add(|| "no error".to_owned());
    }
    for &place in errors {
        steps.add(|| format!("error at position {}", place + 1));
        word[place] ^= true;
    }
}

/// The fewest columns of a check matrix that sum to the syndrome, if only one choice does.
pub fn lightest_errors(columns: &[u64], syndrome: u64) -> Result<Vec<usize>> {
    let mut patterns = 1;
    for weight in 0..=columns.len() {
        if patterns > MAX_PATTERNS {
            return uncorrectable(format!(
                "{weight} errors or more, too many patterns to search"
            ));
        }
        let mut found = Vec::new();
        search(columns, syndrome, weight, &mut Vec::new(), &mut found);
        match found.pop() {
            Some(errors) if found.is_empty() => return Ok(errors),
            Some(_) => {
                return uncorrectable(format!("several code words lie at distance {weight}"));
            }
            None => patterns = patterns * (columns.len() - weight) as u64 / (weight as u64 + 1),
        }
    }
    uncorrectable("no error pattern has this syndrome")
}

/// Collects up to two ways to extend `chosen` to `weight` columns that cancel `rest`.
fn search(
    columns: &[u64],
    rest: u64,
    weight: usize,
    chosen: &mut Vec<usize>,
    found: &mut Vec<Vec<usize>>,
) {
    if chosen.len() == weight {
        if rest == 0 && found.len() < 2 {
            found.push(chosen.clone());
        }
        return;
    }
    for place in chosen.last().map_or(0, |last| last + 1)..columns.len() {
        chosen.push(place);
        search(columns, rest ^ columns[place], weight, chosen, found);
        chosen.pop();
    }
}
