//! What a protected stream is made of, and what it survives.

use super::groups::Shape;
use super::header::Stream;
use super::layout::Layout;
use super::odds;
use super::protection::InnerCode;
use super::spans::Plan;
use std::fmt;

/// A bit error rate counts as survived if it loses data this rarely.
const RISK: f64 = 1e-3;

/// The protection of one stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Description {
    pub inner_code: InnerCode,
    pub parity_percent: f64,
    pub sector_size: usize,
    pub payload: u64,
    /// The longest run of bytes that may be lost, wherever it falls.
    pub burst: u64,
    /// How much of the data shares its parity. Groups have none.
    pub span: Option<u64>,
    layout: Layout,
    /// How many Reed-Solomon words there are, and the sectors and parity sectors of the weakest.
    words: u64,
    word: (usize, usize),
}

impl Description {
    fn of(stream: Stream, payload: u64) -> Description {
        Description {
            inner_code: stream.layout.code.family(),
            parity_percent: f64::from(stream.rate) / 100.0,
            sector_size: stream.layout.size,
            payload,
            burst: 0,
            span: None,
            layout: stream.layout,
            words: 0,
            word: (0, 0),
        }
    }

    /// The stream that ends with this group.
    pub(super) fn of_groups(last: Shape) -> Description {
        let stream = last.stream;
        let weakest = match last.number > 0 && stream.group(0).parity() < last.parity() {
            true => stream.group(0),
            false => last,
        };
        let sectors = weakest.sectors().div_ceil(weakest.stripes());
        Description {
            burst: stream.bytes(weakest.parity().saturating_sub(1)),
            words: (u64::from(last.number) + 1) * weakest.stripes() as u64,
            word: (sectors, weakest.parity_per_stripe()),
            ..Description::of(stream, last.payload_offset() + last.length as u64)
        }
    }

    /// The stream of spans that has this much payload.
    pub(super) fn of_spans(stream: Stream, payload: u64) -> Description {
        let plan = Plan::new(stream, Some(payload));
        let (stripes, data, parity) = (plan.deal.stripes, plan.data(0).end, plan.parity_rows(0));
        let spans = plan.last_span().unwrap_or(0) + 1;
        // A hole may touch one sector more than it fills. It cuts a row at each end, and where it
        // passes from the data to the parity.
        let uneven = if stripes > 1 { 3 + spans.min(2) } else { 1 };
        Description {
            burst: stream.bytes(1) * stripes * parity.saturating_sub(uneven),
            span: Some(stream.bytes(1) * data),
            words: spans * stripes,
            word: ((data.div_ceil(stripes) + parity) as usize, parity as usize),
            ..Description::of(stream, payload)
        }
    }

    /// The highest share of flipped bits that it survives, to two digits.
    pub fn bit_error_rate(&self) -> f64 {
        let (layout, (sectors, parity)) = (self.layout, self.word);
        let is_survived = |&rate: &f64| {
            let sector_fails = layout.code.failure_odds(layout.size, rate);
            self.words as f64 * odds::of_more_than(parity, sectors, sector_fails) <= RISK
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
