//! Reed-Solomon decoding when some wrong symbols are not known to be wrong.
//!
//! It starts from the *difference* D between the stored parity and that of the data as found. In the
//! terms of [`reed_solomon`](super::reed_solomon), D(j) = Σ e·V(y)/(j + y) over each error e at its
//! point y. Let A vanish on the parity's points, and Γ on those of the erased shards. By Lagrange,
//!
//! ```text
//! Σ D(j)·Γ(j)·j^k / A'(j)  =  Σ e·V(y)·Γ(y)·y^k / A(y)
//! ```
//!
//! for as many k as there is parity to spare. The erased shards drop out on the right, which leaves
//! power sums of the stray errors for Berlekamp-Massey. So an erasure costs one parity shard, and a
//! stray error two.

use super::reed_solomon::{Accumulator, Batch, Code, Erasures};
use super::xor_into;
use reed_solomon_simd::engine::{DefaultEngine, Engine, GF_MODULUS, tables};

/// Shards are whole chunks of 32 symbols: their low bytes, then their high bytes.
pub const CHUNK: usize = 64;
/// If this many shards are wrong in two symbols running, they are probably wrong throughout.
const WORTH_ERASING: usize = 4;
const ORDER: u64 = GF_MODULUS as u64;

/// A word whose parity does not fit its data.
pub struct Mismatch<'a> {
    pub code: Code,
    pub shard_len: usize,
    /// The data shards that may be wrong, in rising order. All others are right.
    pub doubted: &'a [usize],
    /// A shard for each parity shard, end to end.
    pub difference: &'a [u8],
    /// The parity shards that are lost, in rising order. Their difference means nothing.
    pub lacking: &'a [usize],
}

pub struct Errors {
    /// What to add to each doubted shard, end to end.
    pub shards: Vec<u8>,
    /// The parity shards that it took to find that, the lacking ones included.
    pub cost: usize,
}

impl Mismatch<'_> {
    /// Takes the shards in `erased`, which rise and are doubted, for wrong, and looks for errors in
    /// the others. With no parity to spare it cannot see any, so a checksum must confirm the result.
    pub fn solve(&self, mut erased: Vec<usize>) -> Option<Errors> {
        let (width, field) = (self.shard_len, Field(tables::get_exp_log()));
        let mut difference = self.difference.to_vec();
        let is_there = |j: &usize| self.lacking.binary_search(j).is_err();
        let points = Vec::from_iter((0..difference.len() / width).filter(is_there));
        let mut shards = vec![0; self.doubted.len() * width];
        let place = |shard: usize| self.doubted.partition_point(|&it| it < shard) * width;
        let mut sums = PowerSums::new(self, &difference, &points, &erased)?;
        let (mut symbol, mut most, mut before) = (0, 0, Vec::new());
        while symbol < width / 2 {
            let found = sums.errors_at(symbol)?;
            let wrong = Vec::from_iter(found.iter().map(|&(shard, _)| shard));
            before.retain(|shard| wrong.binary_search(shard).is_ok());
            if before.len() >= WORTH_ERASING {
                erased.append(&mut before);
                erased.sort_unstable();
                sums = PowerSums::new(self, &difference, &points, &erased)?;
                continue;
            }
            for &(shard, scaled) in &found {
                let point = self.code.batch_len() + shard;
                for &j in &points {
                    let share = field.divide(scaled, (point ^ j) as u16);
                    add_symbol(&mut difference[j * width..], symbol, share);
                }
                let error = field.divide(scaled, (point / self.code.batch_len()) as u16);
                add_symbol(&mut shards[place(shard)..], symbol, error);
            }
            (symbol, most, before) = (symbol + 1, most.max(found.len()), wrong);
        }
        // What is left of the difference is the parity of the erased shards' errors alone.
        let erasures = Erasures::new(self.code, erased.clone(), self.lacking).ok()?;
        let parity = |j: usize| is_there(&j).then(|| &difference[j * width..][..width]);
        let errors =
            Accumulator::new(self.code, width).into_lost(&erasures, &mut Batch::default(), &parity);
        for (&shard, error) in erased.iter().zip(errors.chunks(width)) {
            xor_into(&mut shards[place(shard)..], error);
        }
        let cost = self.lacking.len() + erased.len() + 2 * most;
        let cost = cost.min(self.lacking.len() + points.len());
        Some(Errors { shards, cost })
    }
}

fn low_byte(symbol: usize) -> usize {
    symbol / 32 * CHUNK + symbol % 32
}

fn add_symbol(shard: &mut [u8], symbol: usize, value: u16) {
    shard[low_byte(symbol)] ^= value as u8;
    shard[low_byte(symbol) + 32] ^= (value >> 8) as u8;
}

/// The sums of the formula above, for all symbols at once and only as far as they are asked for.
struct PowerSums<'a> {
    field: Field,
    engine: DefaultEngine,
    batch_len: usize,
    points: &'a [usize],
    erased: Vec<usize>,
    /// The doubted shards that are not erased.
    candidates: Vec<usize>,
    /// For each parity point, its term of the next sum.
    terms: Vec<Vec<[u8; CHUNK]>>,
    sums: Vec<Vec<u8>>,
}

impl<'a> PowerSums<'a> {
    /// `None` if more is erased than there is parity.
    fn new(
        word: &Mismatch,
        difference: &[u8],
        points: &'a [usize],
        erased: &[usize],
    ) -> Option<Self> {
        points.len().checked_sub(erased.len())?;
        let is_kept = |shard: &usize| erased.binary_search(shard).is_err();
        let mut sums = PowerSums {
            field: Field(tables::get_exp_log()),
            engine: DefaultEngine::new(),
            batch_len: word.code.batch_len(),
            points,
            erased: erased.to_vec(),
            candidates: word.doubted.iter().copied().filter(is_kept).collect(),
            terms: Vec::new(),
            sums: Vec::new(),
        };
        for &j in points {
            let shard = &difference[j * word.shard_len..][..word.shard_len];
            let mut term = shard.as_chunks().0.to_vec();
            sums.engine.mul(&mut term, sums.log_weight(j));
            sums.terms.push(term);
        }
        Some(sums)
    }

    /// The logarithm of Γ/A at a point, or of Γ/A' where A is zero.
    fn log_weight(&self, point: usize) -> u16 {
        let log = |other: usize| self.field.log((point ^ other) as u16);
        let above: u64 = (self.erased.iter().map(|shard| log(self.batch_len + shard))).sum();
        let others = self.points.iter().filter(|&&j| j != point);
        let below: u64 = others.map(|&j| log(j)).sum();
        ((above + ORDER - below % ORDER) % ORDER) as u16
    }

    fn sum(&mut self, power: usize, symbol: usize) -> u16 {
        while self.sums.len() <= power {
            let mut sum = vec![0; self.terms[0].len() * CHUNK];
            for (term, &j) in self.terms.iter_mut().zip(self.points) {
                xor_into(&mut sum, term.as_flattened());
                match j {
                    0 => term.fill([0; CHUNK]),
                    _ => self.engine.mul(term, self.field.log(j as u16) as u16),
                }
            }
            self.sums.push(sum);
        }
        let sum = &self.sums[power];
        u16::from_le_bytes([sum[low_byte(symbol)], sum[low_byte(symbol) + 32]])
    }

    /// The sums of one symbol, and the shortest recurrence that gives them: Π (1 + y·z).
    fn recurrence(&mut self, symbol: usize) -> Option<(Vec<u16>, Vec<u16>)> {
        let (field, spare) = (self.field, self.points.len() - self.erased.len());
        let (mut sums, mut now, mut older) = (Vec::new(), vec![1], vec![1]);
        let (mut older_miss, mut age) = (1, 1);
        // Two more sums that fit are chance only once in 2^32.
        while sums.len() < spare.min(2 * now.len()) {
            sums.push(self.sum(sums.len(), symbol));
            let miss = field.convolve(&now, &sums);
            if miss != 0 {
                let (former, factor) = (now.clone(), field.divide(miss, older_miss));
                now.resize(now.len().max(age + older.len()), 0);
                for (term, &old) in now[age..].iter_mut().zip(&older) {
                    *term ^= field.multiply(factor, old);
                }
                if now.len() > former.len() {
                    (older, older_miss, age) = (former, miss, 0);
                }
            }
            age += 1;
        }
        (2 * (now.len() - 1) <= spare).then_some((sums, now))
    }

    /// The shards in which a symbol is wrong, each with e·V(y). `None` if they are too many.
    fn errors_at(&mut self, symbol: usize) -> Option<Vec<(usize, u16)>> {
        let (sums, locator) = self.recurrence(symbol)?;
        let (field, count) = (self.field, locator.len() - 1);
        let point = |shard: usize| (self.batch_len + shard) as u16;
        let is_root = |&shard: &usize| field.horner(&locator, point(shard)) == 0;
        let roots = self.candidates.iter().copied().filter(is_root);
        let wrong = Vec::from_iter(roots.take(count));
        // Forney's formula, with both polynomials reversed.
        let evaluator = Vec::from_iter((1..=count).map(|k| field.convolve(&locator, &sums[..k])));
        let value = |&shard: &usize| {
            let others = wrong.iter().filter(|&&other| other != shard);
            let log: u64 = (others.map(|&other| field.log(point(shard) ^ point(other)))).sum();
            let log = log + u64::from(self.log_weight(point(shard).into()));
            let term = field.horner(&evaluator, point(shard));
            (shard, field.divide(term, field.exp(log)))
        };
        (wrong.len() == count).then(|| wrong.iter().map(value).collect())
    }
}

/// Arithmetic on single symbols.
#[derive(Clone, Copy)]
struct Field(&'static tables::ExpLog);

impl Field {
    #[inline]
    fn log(self, symbol: u16) -> u64 {
        self.0.log[usize::from(symbol)].into()
    }

    #[inline]
    fn exp(self, log: u64) -> u16 {
        self.0.exp[(log % ORDER) as usize]
    }

    #[inline]
    fn multiply(self, a: u16, b: u16) -> u16 {
        match b {
            0 => 0,
            _ => tables::mul(a, self.0.log[usize::from(b)], &self.0.exp, &self.0.log),
        }
    }

    /// `b` must not be zero.
    #[inline]
    fn divide(self, a: u16, b: u16) -> u16 {
        let inverse = GF_MODULUS - self.0.log[usize::from(b)];
        tables::mul(a, inverse, &self.0.exp, &self.0.log)
    }

    /// The value of a polynomial whose highest coefficient comes first.
    fn horner(self, coefficients: &[u16], at: u16) -> u16 {
        (coefficients.iter()).fold(0, |value, &next| self.multiply(value, at) ^ next)
    }

    /// The coefficient of their product at the last power of `b`.
    fn convolve(self, a: &[u16], b: &[u16]) -> u16 {
        let pairs = a.iter().zip(b.iter().rev());
        pairs.fold(0, |sum, (&a, &b)| sum ^ self.multiply(a, b))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_erasure_costs_one_parity_shard_and_a_stray_error_two() {
        let (mut rng, width) = (fastrand::Rng::with_seed(4), 128);
        // Data, parity, lacking, erased, wholly wrong, and wrong in one symbol.
        for (data, parity, lacking, erased, wrong, flipped) in [
            (5, 2, 0, 0, 1, 0),
            (9, 3, 1, 2, 0, 0),
            (300, 21, 2, 7, 6, 0),
            (300, 21, 0, 15, 0, 3),
            (3000, 150, 9, 41, 30, 20),
            (300, 21, 2, 8, 7, 0),
        ] {
            let code = Code::new(data, parity, width);
            let mut hit = rng.choose_multiple(0..data, erased + wrong + flipped + 2);
            rng.shuffle(&mut hit);
            let mut errors = vec![vec![0; width]; data];
            let (whole, rest) = hit.split_at(erased + wrong);
            whole.iter().for_each(|&shard| rng.fill(&mut errors[shard]));
            rest[2..].iter().for_each(|&shard| errors[shard][70] = 4);
            let mut sum = Accumulator::new(code, width);
            for batch in 0..code.batches() {
                sum.add(batch, &mut Batch::default(), &|shard| Some(&errors[shard]));
            }
            let mut difference = sum.into_parity();
            rng.fill(&mut difference[..lacking * width]);
            let mut known = hit[..erased].to_vec();
            known.sort_unstable();
            hit.sort_unstable();
            let mismatch = Mismatch {
                code,
                shard_len: width,
                doubted: &hit,
                difference: &difference,
                lacking: &Vec::from_iter(0..lacking),
            };
            let found = mismatch.solve(known).map(|found| found.shards);
            let expected = hit.iter().flat_map(|&shard| errors[shard].clone());
            let fits = lacking + erased + 2 * (wrong + flipped) <= parity;
            assert_eq!(found, fits.then(|| expected.collect()), "{data} + {parity}");
        }
    }
}
