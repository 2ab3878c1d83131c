//! What a user asks of the protection.

use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// Parity is counted in parts of this many.
pub const RATE_UNIT: u16 = 10_000;
/// The highest bit error rate that the strongest inner code is sure to carry.
pub const MAX_BIT_ERROR_RATE: f64 = 0.035;
const GROUP_SIZES: std::ops::RangeInclusive<u64> = 64 << 10..=1 << 30;
const SHORTEST_SPAN: u64 = 64 << 10;
const DEFAULT_SPAN: u64 = 1 << 30;

/// The code that corrects flipped bits inside each sector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InnerCode {
    /// One binary BCH word to a sector: the most correction for its size.
    #[default]
    Bch,
    /// Extended Hamming (72,64), interleaved.
    Hamming,
    /// Hamming (7,4), interleaved.
    Hamming74,
    /// A rate 1/2 convolutional code around a BCH word, for very noisy links.
    Conv,
    /// No inner code: one flipped bit costs a whole sector.
    None,
}

impl InnerCode {
    pub(crate) const ALL: [InnerCode; 5] = [
        Self::Bch,
        Self::Hamming,
        Self::Hamming74,
        Self::Conv,
        Self::None,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bch => "bch",
            Self::Hamming => "hamming",
            Self::Hamming74 => "hamming74",
            Self::Conv => "conv",
            Self::None => "none",
        }
    }
}

impl fmt::Display for InnerCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for InnerCode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL
            .into_iter()
            .find(|code| code.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::Invalid(format!("the inner codes are {names}"))
        })
    }
}

/// How much error correction to add.
///
/// ```
/// let protection = tuff::Protection::new().parity(10.0)?.bit_error_rate(1e-3)?;
/// assert!(protection.parity(101.0).is_err());
/// # Ok::<(), tuff::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Protection {
    /// Parity sectors for each `RATE_UNIT` data sectors.
    pub(crate) rate: u16,
    pub(crate) inner: InnerChoice,
    pub(crate) group_size: u64,
    pub(crate) reach: Reach,
    /// Whether even a tiny stream gets the parity for a whole sector of a disk.
    pub(crate) bears_a_sector: bool,
}

/// How far parity has been asked to reach.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reach {
    Default,
    Group,
    Span(u64),
}

/// An inner code, named outright or by the noise that it must carry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InnerChoice {
    Code(InnerCode),
    BitErrorRate(f64),
}

impl Default for Protection {
    fn default() -> Self {
        Protection {
            rate: 500,
            inner: InnerChoice::Code(InnerCode::Bch),
            group_size: 32 << 20,
            reach: Reach::Default,
            bears_a_sector: false,
        }
    }
}

impl Protection {
    /// The [`span`](Self::span) that takes in the whole output.
    pub const WHOLE: u64 = u64::MAX;

    /// BCH inside each sector, and 5% parity across spans of 1 GiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the Reed-Solomon parity, from 0 to 100 percent, in steps of 0.01.
    pub fn parity(mut self, percent: f64) -> Result<Self> {
        if !(0.0..=100.0).contains(&percent) {
            let message = format!("the parity is {percent}%; choose from 0 to 100");
            return Err(Error::Invalid(message));
        }
        self.rate = ((percent * 100.0).round() as u16).max(u16::from(percent > 0.0));
        Ok(self)
    }

    /// Names the inner code, in place of any bit error rate.
    #[must_use]
    pub fn inner_code(mut self, code: InnerCode) -> Self {
        self.inner = InnerChoice::Code(code);
        self
    }

    /// Chooses the cheapest inner code that survives this share of flipped bits, up to 0.035.
    pub fn bit_error_rate(mut self, rate: f64) -> Result<Self> {
        if !(0.0..=MAX_BIT_ERROR_RATE).contains(&rate) {
            return Err(Error::Invalid(format!(
                "no code here survives a bit error rate of {rate}; choose from 0 to {MAX_BIT_ERROR_RATE}"
            )));
        }
        self.inner = InnerChoice::BitErrorRate(rate);
        Ok(self)
    }

    /// Sets how much of the output shares its parity, from 64 KiB up to [`WHOLE`](Self::WHOLE).
    /// Holes that add up to the parity's share of a span are repaired.
    ///
    /// Writing, and reading from an input that cannot seek, need room for three times a span's
    /// parity, and with `WHOLE` for all of the output. Beyond 160 MiB that is a temporary file.
    ///
    /// ```
    /// let protection = tuff::Protection::new().span(4 << 30)?;
    /// assert!(protection.span(1000).is_err());
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn span(mut self, bytes: u64) -> Result<Self> {
        if bytes < SHORTEST_SPAN {
            let message = format!("the span is {bytes} bytes; choose 64K or more, or all");
            return Err(Error::Invalid(message));
        }
        self.reach = Reach::Span(bytes);
        Ok(self)
    }

    /// The length of a span, or `None` for groups.
    pub(crate) fn span_len(self) -> Option<u64> {
        match self.reach {
            Reach::Default => Some(DEFAULT_SPAN),
            Reach::Group => None,
            Reach::Span(bytes) => Some(bytes),
        }
    }

    /// Cuts groups of this length, from 64 KiB to 1 GiB, in place of spans. That is the protection
    /// which release 1.0 reads. The longest burst survived is the parity's share of a group, and
    /// writing or reading takes about twice as much memory as one. A [`span`](Self::span) overrules it.
    pub fn group_size(mut self, bytes: u64) -> Result<Self> {
        if !GROUP_SIZES.contains(&bytes) {
            let message = format!("the group size is {bytes} bytes; choose from 64K to 1G");
            return Err(Error::Invalid(message));
        }
        self.group_size = bytes;
        if self.reach == Reach::Default {
            self.reach = Reach::Group;
        }
        Ok(self)
    }
}
