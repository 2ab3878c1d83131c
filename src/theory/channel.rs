//! Seeded models of a noisy channel, and their capacity.
//!
//! Faults are placed by drawing the gap to the next one, so the work follows the number of faults
//! and the result does not depend on how the input is cut into reads.

use super::distribution::entropy;
use crate::Result;
use fastrand::Rng;
use std::io::{Read, Write};
use std::ops::Range;

const CHUNK: u64 = 1 << 20;
const MAX_SLIPS: u64 = 1_000_000;
const MAX_SLIP_LEN: u64 = 100;

/// A noisy channel. The default one is perfect; set the faults that you want.
///
/// ```
/// let mut channel = tuff::theory::Channel::default();
/// channel.bit_error_rate = 0.01;
/// let mut received = Vec::new();
/// let damage = channel.transmit(&[0u8; 1000][..], 1000, &mut received)?;
/// let ones: u32 = received.iter().map(|byte| byte.count_ones()).sum();
/// assert_eq!(damage.flipped_bits, u64::from(ones));
/// # Ok::<(), tuff::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Channel {
    /// Within one release, the same seed gives the same faults.
    pub seed: u64,
    /// The chance that each bit is flipped: a binary symmetric channel.
    pub bit_error_rate: f64,
    /// The share of bytes sent in the bad state of a Gilbert-Elliott channel, which delivers noise.
    pub burst_share: f64,
    /// The mean stay in that state, in bytes. 4,096 by default.
    pub burst_length: u64,
    /// The chance that each aligned sector reads as zeros.
    pub erasure_rate: f64,
    /// The size of a sector, in bytes. 4,096 by default.
    pub sector_size: u64,
    /// How many times 1 to 100 bytes are inserted or removed; at most a million.
    pub slips: u64,
    /// How many bytes at the end never arrive.
    pub truncation: u64,
}

/// What a [`Channel`] did to one input.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// Bits flipped one by one.
    pub flipped_bits: u64,
    /// Bursts of noise.
    pub bursts: u64,
    /// Bytes within those bursts.
    pub burst_bytes: u64,
    /// Sectors zeroed.
    pub erased_sectors: u64,
    /// Bytes that slips added.
    pub inserted_bytes: u64,
    /// Bytes that slips took away.
    pub removed_bytes: u64,
    /// Bytes cut from the end.
    pub truncated_bytes: u64,
}

impl Default for Channel {
    fn default() -> Channel {
        Channel {
            seed: 1,
            bit_error_rate: 0.0,
            burst_share: 0.0,
            burst_length: 4096,
            erasure_rate: 0.0,
            sector_size: 4096,
            slips: 0,
            truncation: 0,
        }
    }
}

impl Channel {
    /// The most information that a sent bit can carry, from 0 to 1.
    ///
    /// It supposes that the receiver knows where bursts and erasures fell, and leaves out slips
    /// and truncation. With any of those it is an upper bound.
    pub fn capacity(&self) -> f64 {
        symmetric_capacity(self.bit_error_rate)
            * (1.0 - self.burst_share)
            * (1.0 - self.erasure_rate)
    }

    /// Passes `length` bytes of `input` through the channel.
    ///
    /// # Errors
    /// If a setting is out of range, the input ends early, or reading or writing fails.
    pub fn transmit(
        &self,
        mut input: impl Read,
        length: u64,
        mut output: impl Write,
    ) -> Result<Damage> {
        self.check()?;
        let sent = length.saturating_sub(self.truncation);
        let mut damage = Damage {
            truncated_bytes: length - sent,
            ..Damage::default()
        };
        // A generator for each fault, so that adding one kind leaves the others where they were.
        let mut seeds = Rng::with_seed(self.seed);
        let mut flips = Events::new(seeds.fork(), self.bit_error_rate);
        let mut erasures = Events::new(seeds.fork(), self.erasure_rate);
        let mut bursts = Bursts::new(seeds.fork(), self);
        let mut slips = Slips::new(seeds.fork(), self.slips, sent);
        let mut buffer = vec![0; sent.min(CHUNK) as usize];
        for start in (0..sent).step_by(CHUNK as usize) {
            let chunk = &mut buffer[..(sent - start).min(CHUNK) as usize];
            let end = start + chunk.len() as u64;
            input.read_exact(chunk)?;
            while flips.next / 8 < end {
                chunk[(flips.next / 8 - start) as usize] ^= 1 << (flips.next % 8);
                damage.flipped_bits += 1;
                flips.advance();
            }
            bursts.apply(chunk, start, &mut damage);
            while let from = erasures.next.saturating_mul(self.sector_size)
                && from < end
            {
                let to = from.saturating_add(self.sector_size);
                overlap(chunk, start, &(from..to)).fill(0);
                damage.erased_sectors += u64::from(from >= start);
                if to > end {
                    break;
                }
                erasures.advance();
            }
            slips.write(chunk, start, &mut output, &mut damage)?;
        }
        output.flush()?;
        Ok(damage)
    }

    fn check(&self) -> Result<()> {
        for rate in [self.bit_error_rate, self.burst_share, self.erasure_rate] {
            if !(0.0..=1.0).contains(&rate) {
                refuse!("a rate is from 0 to 1, not {rate}");
            }
        }
        if self.burst_length == 0 || self.sector_size == 0 {
            refuse!("bursts and sectors are at least one byte long");
        }
        if self.slips > MAX_SLIPS {
            refuse!("{} slips are above the limit of {MAX_SLIPS}", self.slips);
        }
        Ok(())
    }
}

fn symmetric_capacity(bit_error_rate: f64) -> f64 {
    (1.0 - entropy([bit_error_rate, 1.0 - bit_error_rate])).max(0.0)
}

/// The highest bit error rate that any code of this rate (data bits per sent bit) can survive.
pub(crate) fn shannon_limit(rate: f64) -> f64 {
    let (mut low, mut high) = (0.0, 0.5);
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        if symmetric_capacity(middle) > rate {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}

/// The number of failures before the first success, each trial succeeding with this chance.
fn geometric(rng: &mut Rng, chance: f64) -> u64 {
    if chance <= 0.0 {
        return u64::MAX;
    }
    ((1.0 - rng.f64()).ln() / (-chance.min(1.0)).ln_1p()) as u64
}

/// The part of `chunk`, which begins at `start`, that lies within `range`.
fn overlap<'a>(chunk: &'a mut [u8], start: u64, range: &Range<u64>) -> &'a mut [u8] {
    let [from, to] = [range.start, range.end]
        .map(|offset| offset.saturating_sub(start).min(chunk.len() as u64) as usize);
    &mut chunk[from..to]
}

/// The places of independent events of equal chance.
struct Events {
    rng: Rng,
    chance: f64,
    next: u64,
}

impl Events {
    fn new(mut rng: Rng, chance: f64) -> Events {
        let next = geometric(&mut rng, chance);
        Events { rng, chance, next }
    }

    fn advance(&mut self) {
        let gap = geometric(&mut self.rng, self.chance);
        self.next = self.next.saturating_add(gap).saturating_add(1);
    }
}

/// The two-state chain of Gilbert and Elliott, stepped once a byte.
struct Bursts {
    rng: Rng,
    enter: f64,
    leave: f64,
    next: Range<u64>,
}

impl Bursts {
    fn new(rng: Rng, channel: &Channel) -> Bursts {
        let share = channel.burst_share;
        let mean_gap = channel.burst_length as f64 * (1.0 - share) / share;
        let mut bursts = Bursts {
            rng,
            // A gap may be empty, so that every share up to 1 can be reached.
            enter: 1.0 / (1.0 + mean_gap),
            leave: 1.0 / channel.burst_length as f64,
            next: 0..0,
        };
        bursts.advance();
        bursts
    }

    fn advance(&mut self) {
        let [gap, extra] = [self.enter, self.leave].map(|p| geometric(&mut self.rng, p));
        let start = self.next.end.saturating_add(gap);
        self.next = start..start.saturating_add(extra).saturating_add(1);
    }

    fn apply(&mut self, chunk: &mut [u8], start: u64, damage: &mut Damage) {
        let end = start + chunk.len() as u64;
        while self.next.start < end {
            let hit = overlap(chunk, start, &self.next);
            self.rng.fill(hit);
            damage.burst_bytes += hit.len() as u64;
            damage.bursts += u64::from(self.next.start >= start);
            if self.next.end > end {
                break;
            }
            self.advance();
        }
    }
}

/// Insertions and removals, at offsets of the input.
struct Slips {
    rng: Rng,
    /// Last first.
    offsets: Vec<u64>,
    /// The first byte that is neither written nor removed.
    resume: u64,
}

impl Slips {
    fn new(mut rng: Rng, count: u64, length: u64) -> Slips {
        let mut offsets: Vec<u64> = (0..count).map(|_| rng.u64(..length.max(1))).collect();
        offsets.sort_unstable_by(|a, b| b.cmp(a));
        Slips {
            rng,
            offsets,
            resume: 0,
        }
    }

    fn write(
        &mut self,
        chunk: &mut [u8],
        start: u64,
        output: &mut impl Write,
        damage: &mut Damage,
    ) -> Result<()> {
        let end = start + chunk.len() as u64;
        damage.removed_bytes += chunk.len() as u64;
        loop {
            let slip = self.offsets.pop_if(|offset| *offset < end);
            let stop = slip.unwrap_or(end).max(self.resume);
            let kept = overlap(chunk, start, &(self.resume..stop));
            output.write_all(kept)?;
            damage.removed_bytes -= kept.len() as u64;
            self.resume = stop;
            if slip.is_none() {
                return Ok(());
            }
            let length = self.rng.u64(1..=MAX_SLIP_LEN);
            if self.rng.bool() {
                self.resume += length;
            } else {
                let noise: Vec<u8> = (0..length).map(|_| self.rng.u8(..)).collect();
                output.write_all(&noise)?;
                damage.inserted_bytes += length;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTH: u64 = 3 * CHUNK + 1234;

    fn send(configure: impl FnOnce(&mut Channel)) -> (Vec<u8>, Damage) {
        let mut channel = Channel::default();
        configure(&mut channel);
        let mut received = Vec::new();
        let damage = channel.transmit(std::io::repeat(0xff), LENGTH, &mut received);
        (received, damage.unwrap())
    }

    fn is_near(count: u64, expected: f64) -> bool {
        (count as f64 / expected - 1.0).abs() < 0.1
    }

    #[test]
    fn flips_come_at_the_rate_asked() {
        for rate in [1e-4, 0.01, 1.0] {
            let (received, damage) = send(|channel| channel.bit_error_rate = rate);
            let zeros: u64 = received.iter().map(|b| u64::from(b.count_zeros())).sum();
            assert_eq!(zeros, damage.flipped_bits);
            assert!(is_near(zeros, rate * 8.0 * LENGTH as f64));
        }
    }

    #[test]
    fn bursts_have_the_share_and_length_asked() {
        for share in [0.05, 1.0] {
            let (received, damage) = send(|c| (c.burst_share, c.burst_length) = (share, 100));
            let changed = received.iter().filter(|&&byte| byte != 0xff).count() as u64;
            assert!(is_near(changed, damage.burst_bytes as f64));
            assert!(is_near(damage.burst_bytes, share * LENGTH as f64));
            assert!(is_near(damage.burst_bytes / damage.bursts, 100.0));
        }
    }

    #[test]
    fn sectors_are_erased_whole() {
        let (received, damage) = send(|c| (c.erasure_rate, c.sector_size) = (0.5, 1000));
        let sectors = || received.chunks(1000);
        assert!(sectors().all(|sector| sector.iter().all(|&byte| byte == sector[0])));
        let erased = sectors().filter(|sector| sector[0] == 0).count() as u64;
        assert_eq!(erased, damage.erased_sectors);
        assert!(is_near(erased, LENGTH as f64 / 2000.0));
    }

    #[test]
    fn slips_and_truncation_account_for_every_byte() {
        let (received, damage) = send(|c| (c.slips, c.truncation) = (5000, 777));
        let expected = LENGTH - 777 + damage.inserted_bytes - damage.removed_bytes;
        assert_eq!(received.len() as u64, expected);
        assert!(is_near(damage.inserted_bytes, 2500.0 * 50.5));
        assert!(is_near(damage.removed_bytes, 2500.0 * 50.5));
    }

    #[test]
    fn half_rate_codes_end_at_eleven_percent() {
        assert!((shannon_limit(0.5) - 0.110028).abs() < 1e-6);
    }
}
