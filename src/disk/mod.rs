//! All that depends on the system or the medium. The layers above make no call of their own.
//!
//! | To | Use |
//! |---|---|
//! | Read a medium that may fail | [`Medium`], and [`Source`] for what may be a pipe or a tape |
//! | Write a file and name it | [`Staged`], and [`Sink`] for what exists already |
//! | Add to a file, all or nothing | [`Appendable`] |
//! | Leave holes for zeros | [`SparseWriter`] |
//! | Set a damaged file right | [`Mending`] |
//! | Work on more than fits in memory | [`Store`], [`Spool`] |
//! | Keep what is about to be replaced | [`aside`], [`keep_as`] |
//! | Carry metadata over | [`Attributes`], [`Likeness`] |
//! | Keep a second tuff away | [`lock`] |
//! | Walk a tree without following links | [`Folder`], [`Folders`] |
//!
//! Those are portable. A platform's calls are in a folder of its own, and each that reads, writes,
//! syncs, locks or names a file passes through [`call`], where tests put a faulty stand-in.

#[cfg(feature = "cli")]
mod allocator;
mod appending;
pub mod aside;
mod attributes;
mod call;
mod faults;
#[cfg(feature = "internals")]
mod faulty;
mod folders;
mod keep;
mod lock;
mod medium;
mod mending;
mod names;
mod scratch;
mod sink;
mod source;
mod sparse;
mod staged;
mod stat;
mod store;
mod temporary;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;
mod written;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

#[cfg(feature = "cli")]
pub use allocator::Allocator;
pub use appending::{Appendable, Appending, unfinished_from};
pub use attributes::{Attributes, Likeness, NotKept, Writable, Xattr, plain_mode};
pub use faults::Faults;
pub use folders::Folders;
pub use keep::{keep_as, keep_copy};
pub use lock::{open_locked, unlock};
pub use medium::{Medium, PAGE, Patchwork, unreadable_at};
pub use mending::{Mending, changed, resolved};
pub use names::has_our_name;
pub use scratch::{Spool, scratch_copy, scratch_file};
pub use sink::Sink;
pub use source::Source;
pub use sparse::{SparseWriter, is_zeros};
pub use staged::{Hiding, Parked, Staged, is_being_staged, is_temporary, place};
pub use stat::{FileId, Kind, Stamp, Stat, Time};
pub use store::{Slab, Store};
pub use system::file::{allocated_ranges, open};
pub use system::folder::{
    Folder, HAS_EVERY_KIND, LINKS_NEED_SETTLING, leads_nowhere, needs_privilege,
};
pub use system::names::{
    PathCache, as_leaf, as_new_leaf, as_path, drive_length, is_descriptor, is_stdout, is_stream,
    name_bytes, slashed,
};
#[cfg(unix)]
pub use system::node::id_of;
pub use system::node::{Node, XattrUse};
#[cfg(feature = "cli")]
pub use system::process;
pub use system::{accounts, memory};
pub use temporary::uninterrupted;
use written::cannot_sync;
