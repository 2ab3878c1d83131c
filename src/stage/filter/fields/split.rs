//! Cuts one record into its fields.
//!
//! With three fields, `7,"a,b",red,x` is `7`, `"a,b"` and `red,x`. The line `7,red` is no record.

use super::shape::{Field, Shape};
use super::span::{Span, find_end};
use crate::stage::bits::word_at;

/// The bytes of a row that are searched at once.
const WINDOW: usize = 64;

/// If a record starts at `starts[0]`, fills in where each further field starts, and then where the
/// next record does. No field holds a newline.
#[inline(always)]
pub fn split(text: &[u8], shape: &Shape, starts: &mut [usize]) -> bool {
    match shape.delimiter {
        Some(delimiter) => split_row(text, delimiter, starts),
        None => split_lines(text, &shape.fields, starts),
    }
}

#[inline(always)]
fn split_row(text: &[u8], delimiter: u8, starts: &mut [usize]) -> bool {
    let [first, inner @ .., next_record] = starts else {
        return false;
    };
    let (mut at, mut window) = (*first, *first);
    let mut ends = flag_ends(text, window, delimiter);
    for next in inner {
        // In TSV a quote is only text.
        if text.get(at) == Some(&b'"') && delimiter != b'\t' {
            window = skip_quoted(text, at);
            ends = flag_ends(text, window, delimiter);
        }
        while ends == 0 {
            window += WINDOW;
            ends = flag_ends(text, window, delimiter);
        }
        at = window + ends.trailing_zeros() as usize + 1;
        if text.get(at - 1) != Some(&delimiter) {
            return false;
        }
        (*next, ends) = (at, ends & (ends - 1));
    }
    let mut end = window + ends.trailing_zeros() as usize;
    if text.get(end) != Some(&b'\n') {
        end = find_end(text, end, b'\n');
    }
    *next_record = end + 1;
    end < text.len()
}

/// A bit for each byte of the window that is the delimiter, a newline or past the text's end.
#[inline(always)]
fn flag_ends(text: &[u8], start: usize, delimiter: u8) -> u64 {
    let (rest, mut padded) = (&text[start..], [b'\n'; WINDOW]);
    let window = rest.first_chunk().unwrap_or_else(|| {
        padded[..rest.len()].copy_from_slice(rest);
        &padded
    });
    // The compiler makes vector comparisons of this, and the product gathers eight flags in a byte.
    let mut flags = [0; WINDOW];
    for (flag, &byte) in flags.iter_mut().zip(window) {
        *flag = u8::from((byte == delimiter) | (byte == b'\n'));
    }
    let mut ends = 0;
    for eighth in 0..WINDOW / 8 {
        ends |=
            word_at(&flags, 8 * eighth).wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * eighth);
    }
    ends
}

#[inline(always)]
fn split_lines(text: &[u8], fields: &[Field], starts: &mut [usize]) -> bool {
    let mut at = starts[0];
    for (field, next) in fields.iter().zip(&mut starts[1..]) {
        if field.lead.is_some() && field.lead.as_ref() != text.get(at) {
            return false;
        }
        at = find_end(text, at, field.separator);
        if text.get(at) != Some(&field.separator) {
            return false;
        }
        at += 1;
        *next = at;
    }
    true
}

/// Moves past the closing quote, unless the line has none.
#[inline(always)]
fn skip_quoted(text: &[u8], mut at: usize) -> usize {
    // A doubled quote closes the text and opens it again.
    while text.get(at) == Some(&b'"') {
        let close = find_end(text, at + 1, b'"');
        if text.get(close) != Some(&b'"') {
            break;
        }
        at = close + 1;
    }
    at
}

/// Where the line after the one at `at` starts, or else the text's length.
pub fn next_line(text: &[u8], at: usize) -> usize {
    text.len().min(find_end(text, at, b'\n') + 1)
}

/// The fields in this range as one value, with the separators between them.
#[inline(always)]
pub fn value_of(starts: &[usize], fields: &std::ops::Range<usize>) -> Span {
    Span::between(starts[fields.start], starts[fields.end] - 1)
}
