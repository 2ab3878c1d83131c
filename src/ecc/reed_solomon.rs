//! Reed-Solomon erasure coding over GF(2^16), on the additive FFTs of reed-solomon-simd.
//!
//! The parity is that crate's high-rate code. Let T be the number of parity shards, rounded up to a
//! power of two. Parity shard `j` is the value at the point `j`, and data shard `i` that at `T + i`.
//! The parity is the FFT of the sum of the inverse FFTs of the data, taken in batches of T shards,
//! so only T shards need be in memory however long the data is.
//!
//! Lost shards are restored from the same sum, with zeros in their place. The stored parity then
//! differs from the computed one by S(x) = Σ d·V(y)/(x + y), over each lost shard d at its point y,
//! where V vanishes on the first T points. If Λ vanishes on every point whose value is unknown, S·Λ
//! is a polynomial of degree under T, and its value at y is d·V(y)·Λ'(y). So repair costs at most
//! twice as much as encoding, where the crate's decoder transforms the whole word twice.

use super::xor_into;
use crate::{Error, Result};
use reed_solomon_simd::engine::{
    DefaultEngine, Engine, GF_MODULUS, GF_ORDER, Naive, ShardsRefMut, tables, utils,
};

/// Below this many bytes, the fast engine's 8 MiB of tables take longer than the work.
pub const SMALL_WORK: usize = 256 << 10;

/// 32 symbols: their low bytes, then their high bytes.
type Chunk = [u8; 64];

/// How many shards are asked of the memory before the first of them is copied.
const ROWS_AT_ONCE: usize = 32;

/// Columns lie a page apart, so each is a cache miss. Short loads keep many of those in flight.
fn touch(bytes: &[u8]) {
    let lines = bytes.iter().take(512).step_by(64);
    std::hint::black_box(lines.fold(0, |any, byte| any | byte));
}

/// Fills the fast engine's tables, which its first use would otherwise wait for.
pub fn prepare() {
    DefaultEngine::new();
}

/// The numbers of shards in one word.
#[derive(Clone, Copy, Debug)]
pub struct Code {
    data: usize,
    parity: usize,
    small: bool,
}

impl Code {
    /// The most data shards, and the most parity shards.
    pub const MAX_SHARDS: usize = GF_ORDER / 2;

    /// A code for shards of about `shard_len` bytes. That length only chooses the engine.
    pub fn new(data: usize, parity: usize, shard_len: usize) -> Code {
        assert!(data <= Self::MAX_SHARDS && (1..=Self::MAX_SHARDS).contains(&parity));
        Code {
            data,
            parity,
            small: (data + parity) * shard_len < SMALL_WORK,
        }
    }

    /// A code whose data may fill the field, for shards that are long.
    pub fn wide(data: usize, parity: usize) -> Code {
        assert!(parity > 0 && parity.next_power_of_two() + data <= GF_ORDER);
        let small = false;
        Code {
            data,
            parity,
            small,
        }
    }

    /// The parity shards.
    pub fn parity(self) -> usize {
        self.parity
    }

    /// The length of an accumulator's state, as `add_to` and `resume` take it.
    pub fn sum_len(self, shard_len: usize) -> usize {
        self.batch_len() * shard_len.next_multiple_of(64)
    }

    /// The shards in a batch.
    pub fn batch_len(self) -> usize {
        self.parity.next_power_of_two()
    }

    /// How many bytes of each shard to code at a time, so that a batch stays in a core's cache
    /// throughout its transform. Cutting shards at multiples of 64 bytes leaves the parity as it is.
    pub fn column_width(self) -> usize {
        ((256 << 10) / self.batch_len()).clamp(128, 512)
    }

    /// The batches that hold the data.
    pub fn batches(self) -> usize {
        self.data.div_ceil(self.batch_len())
    }
}

/// Which shards of a word are lost.
pub struct Erasures {
    data: Vec<usize>,
    /// The logarithm of Λ at each point, or of Λ' where Λ is zero.
    locator: Box<[u16; GF_ORDER]>,
}

impl Erasures {
    /// Takes ascending indices, and fails if they are more than the parity can restore.
    pub fn new(code: Code, data: Vec<usize>, parity: &[usize]) -> Result<Erasures> {
        if data.len() + parity.len() > code.parity {
            return Err(Error::Unrepairable {
                lost: (data.len() + parity.len()) as u64,
                parity: code.parity as u64,
            });
        }
        let batch_len = code.batch_len();
        let mut locator = Box::new([0; GF_ORDER]);
        locator[code.parity..batch_len].fill(1);
        parity.iter().for_each(|&index| locator[index] = 1);
        data.iter().for_each(|index| locator[batch_len + index] = 1);
        utils::eval_poly(&mut locator, batch_len + code.data);
        Ok(Erasures { data, locator })
    }
}

/// A batch of shards, in the layout that the engine works on.
#[derive(Default)]
pub struct Batch {
    chunks: Vec<Chunk>,
    shard_len: usize,
}

impl Batch {
    fn reshape(&mut self, shards: usize, shard_len: usize) {
        self.shard_len = shard_len;
        self.chunks.resize(shards * self.width(), [0; 64]);
    }

    fn width(&self) -> usize {
        self.shard_len.div_ceil(64)
    }

    fn shard(&mut self, index: usize) -> &mut [Chunk] {
        let width = self.width();
        &mut self.chunks[index * width..][..width]
    }

    fn shards(&mut self) -> ShardsRefMut<'_> {
        let width = self.width();
        ShardsRefMut::new(self.chunks.len() / width, width, &mut self.chunks)
    }

    /// The bytes after a shard's last whole chunk are half low bytes and half high bytes.
    fn set(&mut self, index: usize, bytes: Option<&[u8]>) {
        let shard = self.shard(index);
        let Some(bytes) = bytes else {
            return shard.fill([0; 64]);
        };
        let (whole, rest) = bytes.as_chunks();
        shard[..whole.len()].copy_from_slice(whole);
        if let Some(last) = shard.get_mut(whole.len()) {
            let (low, high) = rest.split_at(rest.len() / 2);
            *last = [0; 64];
            last[..low.len()].copy_from_slice(low);
            last[32..][..high.len()].copy_from_slice(high);
        }
    }

    /// Undoes the layout of `set`, which spoils the shard for further arithmetic.
    fn take(&mut self, index: usize) -> &[u8] {
        let length = self.shard_len;
        let (last, half) = (length / 64 * 64, length % 64 / 2);
        let bytes = self.shard(index).as_flattened_mut();
        if half > 0 {
            bytes.copy_within(last + 32..last + 32 + half, last + half);
        }
        &bytes[..length]
    }
}

/// Takes in the data of one word, and gives its parity or its lost shards.
pub struct Accumulator {
    code: Code,
    engine: Box<dyn Engine + Send>,
    sum: Batch,
}

impl Accumulator {
    /// For shards of `shard_len` bytes, which must be even and not zero.
    pub fn new(code: Code, shard_len: usize) -> Accumulator {
        assert!(shard_len > 0 && shard_len.is_multiple_of(2));
        let mut sum = Batch::default();
        sum.reshape(code.batch_len(), shard_len);
        let engine: Box<dyn Engine + Send> = match code.small {
            true => Box::new(Naive::new()),
            false => Box::new(DefaultEngine::new()),
        };
        Accumulator { code, engine, sum }
    }

    /// Adds one batch. `data` gives a shard by its index in the word, or `None` for a lost one.
    pub fn add<'a>(
        &mut self,
        batch: usize,
        scratch: &mut Batch,
        data: &dyn Fn(usize) -> Option<&'a [u8]>,
    ) {
        let size = self.code.batch_len();
        let first = batch * size;
        let count = size.min(self.code.data - first);
        scratch.reshape(size, self.sum.shard_len);
        for top in (0..size).step_by(ROWS_AT_ONCE) {
            let shard = |row: usize| (top + row < count).then(|| data(first + top + row))?;
            let shards: [_; ROWS_AT_ONCE] = std::array::from_fn(shard);
            shards.iter().flatten().for_each(|shard| touch(shard));
            (top..size)
                .zip(shards)
                .for_each(|(row, shard)| scratch.set(row, shard));
        }
        self.engine
            .ifft(&mut scratch.shards(), 0, size, count, size + first);
        utils::xor(&mut self.sum.chunks, &scratch.chunks);
    }

    /// Adds what it has taken in to a state that is kept elsewhere, and starts as zeros.
    pub fn add_to(&self, sum: &mut [u8]) {
        utils::xor(sum.as_chunks_mut().0, &self.sum.chunks);
    }

    /// Goes on from such a state.
    pub fn resume(mut self, sum: &[u8]) -> Accumulator {
        utils::xor(&mut self.sum.chunks, sum.as_chunks().0);
        self
    }

    fn evaluate(&mut self) {
        let (size, count) = (self.code.batch_len(), self.code.parity);
        self.engine.fft(&mut self.sum.shards(), 0, size, count, 0);
    }

    /// After every batch: the parity shards, end to end.
    pub fn into_parity(mut self) -> Vec<u8> {
        self.evaluate();
        let mut parity = Vec::with_capacity(self.code.parity * self.sum.shard_len);
        for index in 0..self.code.parity {
            parity.extend_from_slice(self.sum.take(index));
        }
        parity
    }

    /// After every batch: the lost data shards, end to end. `parity` gives the stored parity
    /// shards, and `None` for exactly those that `erasures` has as lost.
    pub fn into_lost<'a>(
        mut self,
        erasures: &Erasures,
        scratch: &mut Batch,
        parity: &dyn Fn(usize) -> Option<&'a [u8]>,
    ) -> Vec<u8> {
        let (size, count) = (self.code.batch_len(), self.code.parity);
        self.evaluate();
        scratch.reshape(size, self.sum.shard_len);
        for index in 0..size {
            let Some(stored) = (index < count).then(|| parity(index)).flatten() else {
                self.sum.set(index, None);
                continue;
            };
            scratch.set(0, Some(stored));
            let difference = self.sum.shard(index);
            xor_into(
                difference.as_flattened_mut(),
                scratch.shard(0).as_flattened(),
            );
            self.engine.mul(difference, erasures.locator[index]);
        }
        self.engine.ifft(&mut self.sum.shards(), 0, size, count, 0);

        let logarithms = &tables::get_exp_log().log;
        let mut restored = Vec::with_capacity(erasures.data.len() * self.sum.shard_len);
        for lost in erasures.data.chunk_by(|a, b| a / size == b / size) {
            let (batch, needed) = (lost[0] / size, lost[lost.len() - 1] % size + 1);
            scratch.chunks.copy_from_slice(&self.sum.chunks);
            self.engine
                .fft(&mut scratch.shards(), 0, size, needed, size * (batch + 1));
            for &index in lost {
                // In a Cantor basis, V(y) is y divided by T as an integer.
                let factors = [logarithms[batch + 1], erasures.locator[size + index]];
                let log = factors.map(u32::from).iter().sum::<u32>() % u32::from(GF_MODULUS);
                self.engine
                    .mul(scratch.shard(index % size), GF_MODULUS - log as u16);
                restored.extend_from_slice(scratch.take(index % size));
            }
        }
        restored
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::noise;
    use super::*;
    use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

    const SHAPES: [(usize, usize, usize); 8] = [
        (1, 1, 2),
        (1, 2, 448),
        (5, 1, 64),
        (23, 9, 450),
        (3, 7, 62),
        (64, 64, 130),
        (1000, 50, 322),
        (32768, 1025, 8),
    ];

    fn accumulate(code: Code, shards: &[Vec<u8>], lost: &[usize]) -> Accumulator {
        let mut sum = Accumulator::new(code, shards[0].len());
        let known = |index| lost.binary_search(&index).err().map(|_| &shards[index][..]);
        for batch in 0..code.batches() {
            sum.add(batch, &mut Batch::default(), &known);
        }
        sum
    }

    #[test]
    fn the_parity_is_the_crates_and_restores_any_loss_up_to_its_number() {
        let mut rng = fastrand::Rng::with_seed(9);
        for (data, parity, length) in SHAPES {
            let code = Code::new(data, parity, length);
            let shards: Vec<_> = (0..data).map(|_| noise(&mut rng, length)).collect();
            let stored = accumulate(code, &shards, &[]).into_parity();

            let engine = DefaultEngine::new();
            let mut encoder = HighRateEncoder::new(data, parity, length, engine, None).unwrap();
            for shard in &shards {
                encoder.add_original_shard(shard).unwrap();
            }
            let theirs = encoder.encode().unwrap();
            assert!(stored.chunks(length).eq(theirs.recovery_iter()));

            for count in [1, parity.div_ceil(2), parity, parity, parity + 1] {
                let mut lost = rng.choose_multiple(0..data + parity, count);
                lost.sort_unstable();
                let (lost_data, rest) = lost.split_at(lost.partition_point(|&i| i < data));
                let lost_parity: Vec<_> = rest.iter().map(|index| index - data).collect();
                let erasures = Erasures::new(code, lost_data.to_vec(), &lost_parity);
                assert_eq!(erasures.is_ok(), count <= parity);
                let Ok(erasures) = erasures else { continue };
                let known =
                    |j| (!lost_parity.contains(&j)).then(|| &stored[j * length..][..length]);
                let sum = accumulate(code, &shards, lost_data);
                let restored = sum.into_lost(&erasures, &mut Batch::default(), &known);
                let expected = lost_data.iter().map(|&index| &shards[index]);
                assert!(restored.chunks(length).eq(expected), "{data} + {parity}");
            }
        }
    }
}
