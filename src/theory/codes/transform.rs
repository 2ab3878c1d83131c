//! Run lengths, move-to-front and the Burrows-Wheeler transform, on characters.
//!
//! Sorting the rotations of `banana` gives the last column `nnbaaa`, with the original in row 3.

use super::{Parameters, Steps, check_decoded, position_in};
use crate::Result;
use crate::theory::notation::{Scanner, show_symbol, show_text, spaced};
use crate::theory::number::{whole, wholes};

/// Stands between a count and a symbol that could be read as part of it.
const TIMES: &str = "×*";

pub fn rle(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let message: Vec<char> = input.chars().collect();
    Ok(spaced(message.chunk_by(|a, b| a == b).map(|run| {
        let needs_sign = run[0].is_ascii_digit() || TIMES.contains(run[0]);
        let sign = if needs_sign { "×" } else { "" };
        let token = format!("{}{sign}{}", run.len(), show_symbol(run[0]));
        steps.add(|| format!("{}: {token}", show_text(run)));
        token
    })))
}

pub fn unrle(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut scanner = Scanner(input);
    let mut message = Vec::new();
    while !scanner.at_end() {
        let has_count = scanner.0.starts_with(|c: char| c.is_ascii_digit());
        let count = if has_count { scanner.number()? } else { 1 };
        scanner.take(TIMES);
        let symbol = scanner.symbol()?;
        check_decoded(message.len().saturating_add(count))?;
        steps.add(|| format!("{count} of {}", show_symbol(symbol)));
        message.resize(message.len() + count, symbol);
    }
    Ok(String::from_iter(message))
}

fn move_to_front(list: &mut [char], rank: usize, steps: &mut Steps) -> char {
    steps.add(|| {
        format!(
            "{} is at {rank} in {}",
            show_symbol(list[rank]),
            show_text(list)
        )
    });
    list[..=rank].rotate_right(1);
    list[0]
}

pub fn mtf(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut list = with.alphabet()?.unwrap_or_else(|| {
        let mut symbols: Vec<char> = input.chars().collect();
        symbols.sort_unstable();
        symbols.dedup();
        symbols
    });
    let mut ranks = Vec::new();
    for symbol in input.chars() {
        let rank = position_in(&list, symbol)?;
        move_to_front(&mut list, rank, steps);
        ranks.push(rank);
    }
    Ok(spaced(ranks))
}

pub fn unmtf(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let Some(mut list) = with.alphabet()?.filter(|list| !list.is_empty()) else {
        refuse!("ranks need the list that they started from; give it like --alphabet abc");
    };
    let ranks = wholes(input, "a rank", 0..=list.len() as u64 - 1)?;
    check_decoded(ranks.len())?;
    Ok((ranks.iter())
        .map(|&rank| move_to_front(&mut list, rank as usize, steps))
        .collect())
}

/// The last column of the sorted rotations, and the first row that holds the message.
fn sort_rotations(message: &[char], steps: &mut Steps) -> (Vec<char>, usize) {
    let twice = message.repeat(2);
    let mut rows: Vec<&[char]> = (0..message.len())
        .map(|start| &twice[start..][..message.len()])
        .collect();
    rows.sort_unstable();
    let original = rows.partition_point(|&row| row < message);
    for (index, row) in rows.iter().enumerate() {
        let mark = if index == original { " <" } else { "" };
        steps.add(|| format!("{index:>3} {}{mark}", show_text(row)));
    }
    (
        rows.iter().map(|row| row[row.len() - 1]).collect(),
        original,
    )
}

pub fn bwt(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let (last, row) = sort_rotations(&input.chars().collect::<Vec<_>>(), steps);
    Ok(format!("{}, {row}", String::from_iter(last)))
}

pub fn unbwt(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let input = input.trim_end();
    let before = input.trim_end_matches(|c: char| c.is_ascii_digit());
    let Some(last) = (before.strip_suffix(", ")).or(before.strip_suffix([',', ' '])) else {
        refuse!("give the last column and then the row, like nnbaaa 3");
    };
    let last: Vec<char> = last.chars().collect();
    check_decoded(last.len())?;
    let last_row = last.len().saturating_sub(1) as u64;
    let mut row = whole(&input[before.len()..], "the row", 0..=last_row)? as usize;
    // Equal symbols keep their order between the last column and the first.
    let mut next: Vec<usize> = (0..last.len()).collect();
    next.sort_by_key(|&index| last[index]);
    let mut message = Vec::new();
    for _ in 0..last.len() {
        let (from, to) = (row, next[row]);
        steps.add(|| {
            format!(
                "row {from} starts with the {} that ends row {to}",
                show_symbol(last[to])
            )
        });
        message.push(last[to]);
        row = to;
    }
    if sort_rotations(&message, &mut Steps::default()).0 != last {
        refuse!("no message has {} as its last column", show_text(&last));
    }
    Ok(String::from_iter(message))
}
