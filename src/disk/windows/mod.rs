//! The calls of Windows, in the same modules as those of Unix.

pub mod accounts;
pub mod file;
pub mod folder;
mod handle;
mod links;
pub mod memory;
pub mod names;
pub mod node;
mod paths;
#[cfg(feature = "cli")]
pub mod process;
mod replace;
mod rights;
