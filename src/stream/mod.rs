//! Joins frame and armor behind readers and writers, and recognises what it is given to read.

mod copies;
mod decoder;
mod encoder;
mod ending;
mod events;
mod extent;
mod foreign;
mod format;
mod options;
mod plain;
mod prefetcher;
mod quoted;
mod repair;
mod salvage;
mod search;
mod seek;
mod source;
mod stream_map;
mod summary;

pub use copies::Merged;
pub use decoder::{Decoder, decompress, read_buffered};
pub use encoder::{Encoder, compress};
pub use ending::unfinished_append;
pub use extent::length_on_device;
pub use format::Format;
pub use options::Options;
pub use repair::{Repaired, confirm, repair, with_mender};
pub use salvage::{Loss, Piece, Salvaged, Salvager, salvage};
pub use seek::SeekReader;
pub use source::Purpose;
pub use stream_map::Ending;
pub use summary::Summary;

pub use crate::armor::Report as Repairs;

/// The first bytes of a stream without protection.
pub const PLAIN_MAGIC: &[u8] = &crate::frame::MARKER;
