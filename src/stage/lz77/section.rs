//! Collects literals and matches, and writes them a section at a time.

use super::super::bits::BitWriter;
use super::super::prefix::Code;
use super::super::statistics::histogram;
use super::{LITERAL_COUNT_BITS, MATCH_COUNT_BITS, MIN_MATCH, MORE, classify};

/// Sections this short follow changes in the data, and still repay their codes.
const MAX_MATCHES: usize = 16 << 10;
const MAX_LITERALS: usize = 64 << 10;

struct Match {
    literals: u32,
    /// Beyond `MIN_MATCH`.
    length: u32,
    /// 0 repeats the distance before.
    distance: u32,
}

impl Match {
    #[inline(always)]
    fn token(&self) -> u8 {
        (self.literals.min(MORE as u32) << 4 | self.length.min(MORE as u32)) as u8
    }

    /// The parts of the two numbers that the token has no room for.
    #[inline(always)]
    fn excesses(&self) -> [Option<u32>; 2] {
        [
            self.literals.checked_sub(MORE as u32),
            self.length.checked_sub(MORE as u32),
        ]
    }
}

pub struct Section<'a> {
    input: &'a [u8],
    bits: BitWriter<'a>,
    literals: Vec<u8>,
    matches: Vec<Match>,
    /// The end and the distance of the last match.
    pub covered: usize,
    pub last_distance: usize,
}

impl<'a> Section<'a> {
    pub fn new(input: &'a [u8], bits: BitWriter<'a>) -> Self {
        Section {
            input,
            bits,
            literals: Vec::new(),
            matches: Vec::new(),
            covered: 0,
            last_distance: 1,
        }
    }

    /// Adds a match, after the literals that lead up to it.
    #[inline(always)]
    pub fn push(&mut self, start: usize, length: usize, distance: usize) {
        if start - self.covered > MAX_LITERALS {
            self.write_up_to(start);
        }
        let (pending, literals) = (&self.input[self.covered..], start - self.covered);
        match pending.first_chunk::<16>() {
            Some(sixteen) if literals <= 16 => {
                let kept = self.literals.len() + literals;
                self.literals.extend_from_slice(sixteen);
                self.literals.truncate(kept);
            }
            _ => self.literals.extend_from_slice(&pending[..literals]),
        }
        self.matches.push(Match {
            literals: literals as u32,
            length: (length - MIN_MATCH) as u32,
            distance: if distance == self.last_distance {
                0
            } else {
                distance as u32
            },
        });
        (self.covered, self.last_distance) = (start + length, distance);
        if self.matches.len() == MAX_MATCHES || self.literals.len() >= MAX_LITERALS {
            self.write();
        }
    }

    pub fn finish(mut self) {
        self.write_up_to(self.input.len());
        if !self.matches.is_empty() {
            self.write();
        }
        self.bits.finish();
    }

    #[cold]
    fn write_up_to(&mut self, end: usize) {
        for literals in self.input[self.covered..end].chunks(MAX_LITERALS) {
            self.literals.extend_from_slice(literals);
            self.write();
        }
        self.covered = end;
    }

    #[inline(never)]
    fn write(&mut self) {
        crate::simd::vectorised(
            #[inline(always)]
            || write_section(&self.literals, &self.matches, &mut self.bits),
        );
        self.literals.clear();
        self.matches.clear();
    }
}

#[inline(always)]
fn write_section(literals: &[u8], matches: &[Match], bits: &mut BitWriter) {
    let [mut tokens, mut distances, mut excesses] = [[0u32; 256]; 3];
    for found in matches {
        tokens[usize::from(found.token())] += 1;
        distances[usize::from(classify(found.distance).0)] += 1;
        for excess in found.excesses().into_iter().flatten() {
            excesses[usize::from(classify(excess).0)] += 1;
        }
    }
    bits.put(matches.len() as u64, MATCH_COUNT_BITS);
    bits.put(literals.len() as u64, LITERAL_COUNT_BITS);
    let codes =
        [histogram(literals), tokens, distances, excesses].map(|counts| Code::for_counts(&counts));
    codes.iter().for_each(|code| code.describe(bits));
    let [literal_code, tokens, distances, excesses] = &codes;
    literal_code.put_all(literals, bits);
    for found in matches {
        let ((token, token_width), (distance, width)) =
            (tokens.get(found.token()), number(distances, found.distance));
        bits.put(token | distance << token_width, token_width + width);
        for excess in found.excesses().into_iter().flatten() {
            let (excess, width) = number(excesses, excess);
            bits.put(excess, width);
        }
    }
}

/// A number's codeword and raw bits, and their width.
#[inline(always)]
fn number(code: &Code, value: u32) -> (u64, u32) {
    let (class, raw_bits) = classify(value);
    let (codeword, width) = code.get(class);
    (
        codeword | u64::from(value & ((1 << raw_bits) - 1)) << width,
        width + raw_bits,
    )
}
