//! The compressed container.

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
