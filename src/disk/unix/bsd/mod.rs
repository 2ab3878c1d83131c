//! What macOS and FreeBSD share. Linux's tests run all of it that makes no call of theirs.

#[cfg(not(target_os = "linux"))]
pub mod calls;
pub mod fallbacks;
pub mod memory;
pub mod xattr_names;
