//! The calls of Unix systems. Another platform gets a folder with the same modules.
//!
//! What Linux, macOS and FreeBSD each do in a way of their own is in `host`, which has the same
//! items on all three.

pub mod accounts;
pub mod file;
pub mod folder;
pub mod memory;
pub mod names;
pub mod node;
#[cfg(feature = "cli")]
pub mod process;
mod reach;
mod sectors;

#[cfg(any(test, not(target_os = "linux")))]
mod bsd;
#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(target_os = "macos", path = "apple/mod.rs")]
#[cfg_attr(target_os = "freebsd", path = "freebsd/mod.rs")]
mod host;
