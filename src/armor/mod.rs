//! Error protection around any bytes.

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
