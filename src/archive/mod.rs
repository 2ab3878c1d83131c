//! Folder trees to and from a tar stream, with a member index.

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
