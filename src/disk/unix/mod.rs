//! The calls of Unix systems. Another platform gets a folder with the same modules.

pub mod accounts;
pub mod file;
pub mod folder;
pub mod memory;
pub mod names;
pub mod node;
#[cfg(feature = "cli")]
pub mod process;
mod reach;
