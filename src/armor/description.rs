//! What a protected stream is made of, and what it survives.

use super::header::Shape;
use super::odds;
use super::protection::InnerCode;
use std::fmt;

/// A bit error rate counts as survived if it loses data this rarely.
const RISK: f64 = 1e-3;

/// The protection of one stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Description {
    pub inner_code: InnerCode,
    pub parity_percent: f64,
    pub sector_size: usize,
    /// The length of the undamaged stream.
    pub stored: u64,
    pub payload: u64,
    /// The longest run of bytes that may be lost, wherever it falls.
    pub burst: u64,
    weakest: Shape,
    groups: u64,
}

impl Description {
    /// The stream that ends with this group.
    pub(super) fn up_to(last: Shape) -> Description {
        let stream = last.stream;
        let weakest = match last.number > 0 && stream.group(0).parity() < last.parity() {
            true => stream.group(0),
            false => last,
        };
        Description {
            inner_code: stream.layout.code.family(),
            parity_percent: f64::from(stream.rate) / 100.0,
            sector_size: stream.layout.size,
            stored: last.stored_end(),
            payload: last.payload_offset() + last.length as u64,
            burst: stream.bytes(weakest.parity().saturating_sub(1)),
            weakest,
            groups: u64::from(last.number) + 1,
        }
    }

    /// The highest share of flipped bits that it survives, to two digits.
    pub fn bit_error_rate(&self) -> f64 {
        let (shape, layout) = (self.weakest, self.weakest.stream.layout);
        let words = self.groups as f64 * shape.stripes() as f64;
        let is_survived = |&rate: &f64| {
            let sector_fails = layout.code.failure_odds(layout.size, rate);
            let sectors = shape.sectors().div_ceil(shape.stripes());
            words * odds::of_more_than(shape.parity_per_stripe(), sectors, sector_fails) <= RISK
        };
        let decade =
            |power| (10..100).map(move |digits| f64::from(digits) / 10u64.pow(power) as f64);
        let rates: Vec<f64> = (3..=15).rev().flat_map(decade).collect();
        let survived = rates.partition_point(is_survived);
        survived
            .checked_sub(1)
            .map_or(0.0, |highest| rates[highest])
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, {}% parity: survives ",
            self.inner_code, self.parity_percent
        )?;
        // Rounded down, since it is a promise.
        match self.burst {
            0 => Ok(()),
            bytes @ ..1024 => write!(f, "a burst of {bytes} B or "),
            bytes @ ..0x10_0000 => write!(f, "a burst of {} KiB or ", bytes >> 10),
            bytes => write!(
                f,
                "a burst of {} MiB or ",
                ((bytes * 10) >> 20) as f64 / 10.0
            ),
        }?;
        write!(f, "a bit error rate of {:e}", self.bit_error_rate())
    }
}
