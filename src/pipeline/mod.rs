//! An ordered parallel map with bounded memory.
//!
//! The calling thread reads, submits jobs to a [`Pool`] and writes the results, which come back in
//! order. So I/O overlaps the work, yet readers and writers need be neither `Send` nor `'static`.

mod budget;
mod buffers;
mod fields;
mod inlet;
mod lookahead;
mod pages;
mod pool;
mod scoped;
mod spare;

pub use budget::Budget;
pub use buffers::{ReadSeek, Recycler, for_each_chunk, read_full, read_up_to, reserve};
pub(crate) use fields::fields;
pub use inlet::{Inlet, ReadAside};
pub use lookahead::Lookahead;
pub use pages::Pages;
pub use pool::Pool;
pub use scoped::{Outlet, Parts, parallel_map, relay};
pub use spare::SpareCores;
