//! The LZW encoder, fed a piece at a time.

use super::{CODES_PER_GROUP, MAX_WIDTH, MIN_WIDTH, RESET};

const CODES: usize = 1 << MAX_WIDTH;
/// Bytes between looks at the ratio, once the table is full.
const CHECK_INTERVAL: u64 = 10_000;

pub struct Encoder {
    /// Codes, found by a hash of their whole string; 0 is free. The hash depends on the input
    /// alone, so the look-up for the next byte need not wait for this one.
    slots: Vec<u16>,
    /// For each code, its prefix's code and its last byte.
    keys: Vec<u32>,
    /// The code and hash of the string matched so far.
    matched: Option<(u16, u32)>,
    packer: Packer,
    /// Input since the last reset, its value at the next check, and the best ratio at a check.
    bytes_in: u64,
    next_check: u64,
    best_ratio: u64,
}

#[derive(Default)]
struct Packer {
    width: u32,
    group: u128,
    codes_in_group: u32,
    /// Output since the last reset.
    bytes_out: u64,
}

impl Packer {
    #[inline(always)]
    fn put(&mut self, code: u16, out: &mut Vec<u8>) {
        self.group |= u128::from(code) << (self.codes_in_group * self.width);
        self.codes_in_group += 1;
        if self.codes_in_group == CODES_PER_GROUP {
            self.end_group(out);
        }
    }

    fn end_group(&mut self, out: &mut Vec<u8>) {
        if self.codes_in_group > 0 {
            let kept = out.len() + self.width as usize;
            out.extend(self.group.to_le_bytes());
            out.truncate(kept);
            self.bytes_out += u64::from(self.width);
            (self.group, self.codes_in_group) = (0, 0);
        }
    }
}

#[inline(always)]
fn extend_hash(hash: u32, byte: u8) -> u32 {
    (hash.rotate_left(5) ^ (u32::from(byte) + 1)).wrapping_mul(0x9e37_79b1)
}

impl Encoder {
    /// An encoder for at most `max_len` bytes.
    pub fn new(max_len: usize) -> Encoder {
        Encoder {
            slots: vec![0; max_len.clamp(1, CODES).next_power_of_two() * 4],
            keys: vec![0; RESET + 1],
            matched: None,
            packer: Packer {
                width: MIN_WIDTH,
                ..Packer::default()
            },
            bytes_in: 0,
            next_check: 0,
            best_ratio: 0,
        }
    }

    pub fn push(&mut self, mut input: &[u8], out: &mut Vec<u8>) {
        let start = |byte: u8| (u16::from(byte), extend_hash(0, byte));
        let Some((mut code, mut hash)) = self
            .matched
            .or_else(|| input.split_off_first().copied().map(start))
        else {
            return;
        };
        let (mask, shift) = (self.slots.len() - 1, 32 - self.slots.len().ilog2());
        'bytes: for &byte in input {
            self.bytes_in += 1;
            let key = u32::from(code) << 8 | u32::from(byte);
            hash = extend_hash(hash, byte);
            let mut slot = (hash >> shift) as usize;
            // At most a quarter of the slots are taken, so a free one ends the search.
            while let found @ 1.. = self.slots[slot] {
                if self.keys[usize::from(found)] == key {
                    code = found;
                    continue 'bytes;
                }
                slot = (slot + 1) & mask;
            }
            self.packer.put(code, out);
            if self.keys.len() < CODES {
                if self.keys.len() == 1 << self.packer.width {
                    self.packer.end_group(out);
                    self.packer.width += 1;
                }
                self.slots[slot] = self.keys.len() as u16;
                self.keys.push(key);
            } else if self.bytes_in >= self.next_check {
                self.reset_if_ratio_fell(out);
            }
            (code, hash) = start(byte);
        }
        self.matched = Some((code, hash));
    }

    #[cold]
    fn reset_if_ratio_fell(&mut self, out: &mut Vec<u8>) {
        let ratio = self.bytes_in.saturating_mul(256) / self.packer.bytes_out;
        self.next_check = self.bytes_in + CHECK_INTERVAL;
        self.best_ratio = self.best_ratio.max(ratio);
        // A table that noise filled lengthens all data alike, so its ratio would never fall.
        if ratio < 256 || ratio < self.best_ratio - self.best_ratio / 256 {
            self.packer.put(RESET as u16, out);
            self.packer.end_group(out);
            self.packer = Packer {
                width: MIN_WIDTH,
                ..Packer::default()
            };
            self.slots.fill(0);
            self.keys.truncate(RESET + 1);
            (self.bytes_in, self.next_check, self.best_ratio) = (0, 0, 0);
        }
    }

    /// Writes the last code, padded to a byte only.
    pub fn finish(mut self, out: &mut Vec<u8>) {
        if let Some((code, _)) = self.matched {
            self.packer.put(code, out);
        }
        let bytes = (self.packer.codes_in_group * self.packer.width).div_ceil(8);
        out.extend(&self.packer.group.to_le_bytes()[..bytes as usize]);
    }
}
