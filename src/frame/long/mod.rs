//! Repeats however far apart, specified in `format-spec/long.md`.
//!
//! A long block is a list of references and the **literals** between them. A reference quotes the
//! literals of this block or of an earlier one, its **source**, or repeats one byte. It never
//! quotes another reference, so any byte is at most one hop away.
//!
//! To write, a [`Sieve`] has the matcher find the repeats, and deals them to blocks. To read in
//! order, an [`Expander`] keeps the latest literals. To read at random, a [`Gathering`] takes the
//! sources one by one.

mod anchors;
mod backlog;
mod block;
mod expander;
mod gathering;
mod gauge;
mod ledger;
mod list;
mod matcher;
mod measure;
mod ring;
mod sieve;
mod table;
mod window;

pub use backlog::Draft;
pub use block::{LEAST_STORED, MOST_LISTED, Quotes, decode, encode, list_memory};
pub use expander::Expander;
pub use gathering::Gathering;
pub use gauge::Gauge;
pub use ledger::Ledger;
pub use list::Source;
pub use sieve::Sieve;
pub use window::Window;
