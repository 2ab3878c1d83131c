//! `tuff pack`, `unpack` and `list`, run as a user would.

mod appending;
mod choosing;
mod collisions;
mod confinement;
mod flaws;
mod foreign;
#[cfg(unix)]
mod gnu_tar;
mod interruptions;
mod listing;
mod long;
mod options;
mod packing;
mod plain;
mod salvage;
mod selection;
mod support;
#[cfg_attr(windows, path = "windows_trees.rs")]
mod trees;
mod versions;
#[cfg(windows)]
mod windows;
