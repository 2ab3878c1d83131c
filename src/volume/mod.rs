//! A `.tuff` cut into volumes, `OUT.001`, `OUT.002` and so on, with spares that stand in for any of them.
//!
//! Joined in order, the volumes are an ordinary `.tuff`. The spares hold Reed-Solomon parity with
//! each volume as one shard. `format-spec/volumes.md` specifies both.
//!
//! ```
//! use std::io::{Read, Write};
//! use tuff::volume::{Set, Volumes, Writer};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("ash.tuff");
//! let options = tuff::Options::new().stages("store")?;
//! let writer = Writer::create(&path, Volumes::new(64 << 10)?.spares(1)?, &options)?;
//! let options = writer.options().clone();
//! let mut encoder = tuff::Encoder::new(writer, &options)?;
//! encoder.write_all(&[7; 200_000])?;
//! encoder.finish()?.finish()?;
//!
//! std::fs::remove_file(folder.path().join("ash.tuff.001"))?;
//! let set = Set::find(&path, &options)?.expect("other volumes are left");
//! let mut original = Vec::new();
//! tuff::Decoder::new(set.reader()?).read_to_end(&mut original)?;
//! assert_eq!(original, [7; 200_000]);
//!
//! set.repair()?;
//! assert!(folder.path().join("ash.tuff.001").exists());
//! # Ok::<(), tuff::Error>(())
//! ```

mod arrange;
mod check;
mod examined;
mod findings;
mod joined;
mod label;
mod names;
mod part;
mod plan;
mod publish;
mod reading;
mod repair;
mod rows;
mod sectors;
mod set;
mod spare;
mod stash;
mod tally;
mod view;
mod writer;

pub use crate::sidecar::Condition;
pub use findings::{Findings, Flaw, Flawed};
pub(crate) use names::{any_file_of, base_of, only_file_of};
pub use plan::Volumes;
pub use set::Set;
pub use writer::Writer;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::spare::reseal;
}
