//! Makes the relative addresses in ARM64 code absolute, so that all calls to a function look alike,
//! and so do all uses of a page of data.
//!
//! A call at instruction 100 that jumps 20 ahead, and one at 130 that jumps 10 back, both get 120.
//! Only address bits change, so both directions find the same instructions.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::scratch::{Scratch, grow};
use super::{pieces, take_parameter, wrap};

const PAGE: usize = 4096;
const CALL_BITS: u32 = 26;
/// Only page addresses that fit this many bits, signed, change. Larger ones are mostly data.
const PAGE_BITS: u32 = 18;
const RETURN: u32 = 0xd65f_03c0;

#[inline(always)]
fn is_call(word: u32) -> bool {
    word >> CALL_BITS == 0x25
}

#[inline(always)]
fn is_page_address(word: u32) -> bool {
    word & 0x9f00_0000 == 0x9000_0000
}

/// The signed 21 bits of an `adrp`.
#[inline(always)]
fn pages(word: u32) -> i32 {
    (word as i32) << 8 >> 11 & !3 | (word >> 29 & 3) as i32
}

/// For each offset below 4, how many of a sample's words there are typical instructions, and how
/// many words each offset has.
fn census(block: &[u8]) -> ([usize; 4], usize) {
    let (mut found, mut seen) = ([0; 4], 0);
    let start = block.as_ptr().addr();
    for piece in pieces(block, 64, 256) {
        for (bytes, at) in piece.windows(4).zip(piece.as_ptr().addr() - start..) {
            let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
            let is_near = is_call(word)
                && wrap(word as i32, 22) == wrap(word as i32, CALL_BITS)
                && word as u16 != 0;
            let is_move = word & 0x7fe0_ffe0 == 0x2a00_03e0;
            found[at % 4] += usize::from(is_near | is_move | (word == RETURN));
        }
        seen += piece.len() / 4;
    }
    (found, seen)
}

/// Whether the block has many calls, moves and returns, in step with each other.
pub fn is_code(block: &[u8]) -> bool {
    let (found, seen) = census(block);
    let most = found.into_iter().max().unwrap_or(0);
    most > seen / 64 + 4 && most > found.iter().sum::<usize>() / 2
}

/// `origin` is the address of the first byte. `sign` is 1 to make addresses absolute, and -1 to undo that.
fn convert(code: &mut [u8], origin: usize, sign: i32) {
    let skipped = (origin.wrapping_neg() % 4).min(code.len());
    let first = ((origin + skipped) / 4) as i32;
    crate::simd::vectorised(
        #[inline(always)]
        || {
            for (index, bytes) in code[skipped..]
                .as_chunks_mut::<4>()
                .0
                .iter_mut()
                .enumerate()
            {
                let (word, place) = (u32::from_le_bytes(*bytes), first + index as i32);
                let call = word & !0 << CALL_BITS
                    | word.wrapping_add_signed(sign * place) & !(!0 << CALL_BITS);
                let page = wrap(pages(word) + sign * (place >> 10), PAGE_BITS) as u32;
                let paged = word & 0x9f00_001f | (page & 3) << 29 | page << 3 & 0x00ff_ffe0;
                let moves = is_page_address(word) & (wrap(pages(word), PAGE_BITS) == pages(word));
                let changed = if is_call(word) {
                    call
                } else if moves {
                    paged
                } else {
                    word
                };
                *bytes = changed.to_le_bytes();
            }
        },
    );
}

/// The address of the first byte within its page. A block starts anywhere in a program, and a wrong
/// guess gives each page two numbers.
///
/// Where the code passes into the next page, the distance to any page that it uses drops by one.
fn origin(block: &[u8]) -> usize {
    let (found, _) = census(block);
    let skipped = (0..4)
        .rev()
        .max_by_key(|&offset| found[offset])
        .unwrap_or(0)
        .min(block.len());
    const WORDS: usize = PAGE / 4;
    let mut steps = [0i32; WORDS];
    // For some recent distances, the distance itself and where it was last seen.
    let mut seen = [(i32::MIN, 0usize); 64];
    for (index, &bytes) in block[skipped..].as_chunks::<4>().0.iter().enumerate() {
        let word = u32::from_le_bytes(bytes);
        if !is_page_address(word) {
            continue;
        }
        let pages = pages(word);
        let last = |pages: i32| {
            Some(seen[pages as usize % 64])
                .filter(|last| last.0 == pages && index - last.1 < WORDS / 4)
        };
        // The same distance twice speaks against a page's end in between, and one less for it.
        if let Some(((_, before), vote)) = last(pages)
            .map(|same| (same, -1))
            .or(last(pages + 1).map(|more| (more, 1)))
        {
            let (from, to) = ((before + 1) % WORDS, (index + 1) % WORDS);
            steps[from] += vote;
            steps[to] -= vote;
            steps[0] += vote * i32::from(to < from);
        }
        seen[pages as usize % 64] = (pages, index);
    }
    let (mut votes, mut best) = (0, (i32::MIN, 0));
    for (index, step) in steps.into_iter().enumerate() {
        votes += step;
        if votes > best.0 {
            best = (votes, index);
        }
    }
    (PAGE - (skipped + 4 * best.1)) % PAGE
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let origin = origin(input);
    put_varint(out, origin + 1);
    let code = grow(out, input.len())?;
    code.copy_from_slice(input);
    convert(code, origin, 1);
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let origin = take_parameter(&mut input, PAGE, limit)? - 1;
    let code = grow(out, input.len())?;
    code.copy_from_slice(input);
    convert(code, origin, -1);
    Ok(())
}
