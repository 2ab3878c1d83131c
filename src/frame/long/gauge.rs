//! Estimates, from few samples, how much of an ordinary stream repeats an earlier block.
//!
//! The content picks the samples, about one in 4 KiB, so copies soon have the same ones.

use super::anchors::hash;

const LANES: usize = 64;
/// A sample is this long, which phrases that are merely common are not.
const SAMPLE: usize = 512;
/// No sample follows another within this many bytes, so most of the data is never looked at.
const PAUSE: usize = 2560;
/// Enough for the samples of a default window.
const TABLE_BITS: u32 = 17;
/// Fewer repeated samples than this prove little, and would save little.
const LEAST_REPEATED: u64 = 200;

/// Takes the blocks of a stream in order.
#[derive(Default)]
pub struct Gauge {
    /// The low bits of each sample's hash, by its high bits.
    table: Vec<u32>,
    samples: u64,
    repeated: u64,
}

impl Gauge {
    /// Samples the next block.
    pub fn add(&mut self, block: &[u8]) {
        self.table.resize(1 << TABLE_BITS, 0);
        let mut hashes = samples(block);
        // What a block holds many times over, it stores once.
        hashes.sort_unstable();
        hashes.dedup();
        for hash in hashes {
            let entry = &mut self.table[(hash >> (64 - TABLE_BITS)) as usize];
            self.repeated += u64::from(std::mem::replace(entry, hash as u32) == hash as u32);
            self.samples += 1;
        }
    }

    /// The percentage that repeats, if that is clearly worth taking out.
    pub fn clear_gain(&self) -> Option<u64> {
        let is_clear = self.repeated >= LEAST_REPEATED.max(self.samples / 5);
        is_clear.then(|| 100 * self.repeated / self.samples)
    }
}

fn samples(mut rest: &[u8]) -> Vec<u64> {
    let mut hashes = Vec::new();
    while let Some(row) = rest.first_chunk::<{ LANES + SAMPLE }>() {
        let mut step = LANES;
        // Without an early exit, the search of a whole row vectorises.
        if (0..LANES).fold(u8::MAX, |least, at| least.min(miss(row, at))) == 0 {
            let at = (0..LANES).find(|&at| miss(row, at) == 0).unwrap_or(0);
            hashes.push(hash(&row[at..at + SAMPLE]));
            step = at + PAUSE;
        }
        rest = rest.get(step..).unwrap_or_default();
    }
    hashes
}

/// Zero where a sample starts, which ten bits decide.
#[inline(always)]
fn miss(row: &[u8; LANES + SAMPLE], at: usize) -> u8 {
    let sum = |distances: [usize; 3]| {
        let taps = distances.map(|distance| row[at + distance]);
        taps.iter().fold(0u8, |sum, &tap| sum.wrapping_mul(3) ^ tap)
    };
    ((sum([0, 2, 7]) ^ 0x0b) | (sum([1, 4, 11]) ^ 0x16)) & 0x1f
}
