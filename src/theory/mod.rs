//! Entropy, textbook codes and channel models. No file format depends on this module.
//!
//! | Question | Type |
//! |---|---|
//! | How much information does this source give? | [`Distribution`], [`Statistics`] |
//! | How close does a prefix code come? | [`PrefixCode`] |
//! | What does this code do to my input? | [`Code`] |
//! | What does a noisy medium do to my data? | [`Channel`] |
//!
//! ```
//! use tuff::theory::{Distribution, Method, PrefixCode};
//!
//! let source: Distribution = "1/2, 25%, 0.125, 0.125".parse()?;
//! let code = PrefixCode::new(&source, Method::CanonicalHuffman);
//! assert_eq!(code.words(), ["0", "10", "110", "111"]);
//! assert_eq!(code.mean_length(), source.entropy());
//! # Ok::<(), tuff::Error>(())
//! ```

/// Returns [`Error::Invalid`](crate::Error::Invalid) with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Invalid(format!($($message)*)))
    };
}

mod channel;
mod codes;
mod distribution;
mod notation;
mod number;
mod prefix;
mod statistics;
mod text;

pub use channel::{Channel, Damage};
pub use codes::{Code, Parameters, Steps};
pub use distribution::Distribution;
pub use prefix::{Method, PrefixCode};
pub use statistics::Statistics;

pub(crate) use channel::shannon_limit;
pub(crate) use distribution::entropy_of_counts;
pub(crate) use number::parse_rate;
pub(crate) use text::TextDecoder;
