//! `tuff pack`, `unpack` and `list`, run as a user would.

mod appending;
mod choosing;
mod collisions;
mod confinement;
mod flaws;
mod gnu_tar;
mod interruptions;
mod listing;
mod long;
mod packing;
mod salvage;
mod selection;
mod support;
mod trees;
