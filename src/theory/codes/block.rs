//! Codes made of plain parity checks: one bit, a rectangle, repetition, and Hamming's.
//!
//! Hamming puts check bits at positions 1, 2, 4 and so on, so `1011` becomes `0110011`, and the
//! checks that fail add up to the position of a single error.

use super::{MAX_MESSAGE, Parameters, Steps, setting};
use crate::ecc::hamming;
use crate::theory::notation::{Bits, parity, parse_bits, show_bits, spaced};
use crate::{Error, Result};

/// Reads bits, of which there must be some.
pub fn parse_word(input: &str) -> Result<Bits> {
    match parse_bits(input)? {
        bits if bits.is_empty() => refuse!("give some bits, like 1011"),
        bits => Ok(bits),
    }
}

pub fn uncorrectable<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Uncorrectable(cause.into()))
}

fn ones(bits: &[bool]) -> usize {
    bits.iter().filter(|&&bit| bit).count()
}

pub fn parity_bit(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut word = parse_word(input)?;
    steps.add(|| format!("ones: {}", ones(&word)));
    word.push(parity(word.iter().copied()) != with.odd);
    Ok(show_bits(&word))
}

pub fn unparity(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let word = parse_word(input)?;
    steps.add(|| format!("ones: {}", ones(&word)));
    if parity(word.iter().copied()) != with.odd {
        return uncorrectable("the parity check fails, and one check bit cannot tell where");
    }
    Ok(show_bits(&word[..word.len() - 1]))
}

/// The length of a row among `count` bits, with `checks` check bits in each row and column.
fn row_length(count: usize, checks: usize, with: &Parameters) -> Result<usize> {
    if with.columns.is_none() {
        // The squarest layout of the data is also the squarest of the data and its checks.
        let rows = (1..=count.isqrt()).rfind(|&rows| count.is_multiple_of(rows));
        return match rows.filter(|&rows| rows > checks) {
            Some(rows) => Ok(count / rows),
            None => refuse!("{count} bits do not fill a rectangle with its checks"),
        };
    }
    let length = setting(with.columns, "columns", 1, 1..=MAX_MESSAGE as u64)? as usize + checks;
    if !count.is_multiple_of(length) || count / length <= checks {
        refuse!("{count} bits do not fill rows of {length}");
    }
    Ok(length)
}

fn column_parities(bits: &[bool], width: usize) -> Bits {
    let column = |start| bits.iter().copied().skip(start).step_by(width);
    (0..width).map(|start| parity(column(start))).collect()
}

pub fn rectangular(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut data = parse_word(input)?;
    let width = row_length(data.len(), 0, with)?;
    data.extend(column_parities(&data, width));
    Ok(spaced(data.chunks(width).map(|row| {
        let (row, check) = (show_bits(row), u8::from(parity(row.iter().copied())));
        steps.add(|| format!("{row} | {check}"));
        format!("{row}{check}")
    })))
}

pub fn unrectangular(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut word = parse_word(input)?;
    // Rows typed apart tell their own length.
    let typed: Vec<&str> = input.split_whitespace().collect();
    let width = match typed[0].len() {
        width @ 2..
            if with.columns.is_none() && typed.len() > 1 && width * typed.len() == word.len() =>
        {
            width
        }
        _ => row_length(word.len(), 1, with)?,
    };
    let failing = |checks: Bits| (0..checks.len()).filter(|&i| checks[i]).collect::<Vec<_>>();
    let rows = failing(
        word.chunks(width)
            .map(|row| parity(row.iter().copied()))
            .collect(),
    );
    let columns = failing(column_parities(&word, width));
    match (&rows[..], &columns[..]) {
        ([], []) => steps.add(|| "every row and column is even".to_owned()),
        ([row], [column]) => {
            steps.add(|| format!("error in row {}, column {}", row + 1, column + 1));
            word[row * width + column] ^= true;
        }
        _ => {
            let (rows, columns) = (rows.len(), columns.len());
            return uncorrectable(format!(
                "{rows} rows and {columns} columns fail their checks"
            ));
        }
    }
    let data_rows = word[..word.len() - width].chunks(width);
    Ok(data_rows.map(|row| show_bits(&row[..width - 1])).collect())
}

fn copies(with: &Parameters) -> Result<usize> {
    Ok(setting(with.length, "length", 3, 1..=31)? as usize)
}

pub fn repetition(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let copies = copies(with)?;
    steps.add(|| {
        format!(
            "distance {copies}: corrects {} in each group",
            (copies - 1) / 2
        )
    });
    let bits = parse_word(input)?;
    Ok(bits
        .iter()
        .map(|&bit| show_bits(&vec![bit; copies]))
        .collect())
}

pub fn unrepetition(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let (word, copies) = (parse_word(input)?, copies(with)?);
    if !word.len().is_multiple_of(copies) {
        refuse!(
            "{} bits do not make groups of {copies}; check --length",
            word.len()
        );
    }
    let vote = |group: &[bool]| {
        if 2 * ones(group) == copies {
            return uncorrectable(format!("the vote in {} is a tie", show_bits(group)));
        }
        let winner = show_bits(&[2 * ones(group) > copies]);
        steps.add(|| format!("{}: {winner}", show_bits(group)));
        Ok(winner)
    };
    word.chunks(copies).map(vote).collect()
}

/// Shows what each check of a Hamming word sees.
fn show_checks(word: &[bool], steps: &mut Steps) {
    for check in (1..=word.len()).filter(|position| position.is_power_of_two()) {
        steps.add(|| {
            let is_seen = |position: &usize| word[position - 1] && position & check != 0;
            let covered: Vec<usize> = (1..=word.len()).filter(is_seen).collect();
            let verdict = ["even", "odd"][covered.len() % 2];
            format!(
                "check {check} sees ones at [{}]: {verdict}",
                spaced(&covered)
            )
        });
    }
}

pub fn hamming(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let word = hamming::encode(&parse_word(input)?, with.extended);
    let positions = 1..=word.len() - usize::from(with.extended);
    let data_alone = positions.map(|position| word[position - 1] && !position.is_power_of_two());
    show_checks(&data_alone.collect::<Bits>(), steps);
    Ok(show_bits(&word))
}

pub fn unhamming(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let word = parse_word(input)?;
    show_checks(&word[..word.len() - usize::from(with.extended)], steps);
    let decoded = match hamming::decode(&word, with.extended) {
        Err(Error::Invalid(cause)) if with.extended => refuse!("{cause}; try without --extended"),
        Err(Error::Invalid(cause)) => refuse!("{cause}; try with --extended"),
        outcome => outcome?,
    };
    steps.add(|| match decoded.error {
        Some(position) => format!("error at position {position}"),
        None => "no error".to_owned(),
    });
    Ok(show_bits(&decoded.data))
}
