//! Pure error-correcting codes.

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
