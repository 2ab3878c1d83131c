//! Parity kept beside a file or folder that stays untouched.

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
