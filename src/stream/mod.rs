//! Joins frame and armor behind readers and writers, and recognises what it is given to read.

mod catalog;
mod decoder;
mod encoder;
mod events;
mod format;
mod options;
mod salvage;
mod seek;
mod source;
mod summary;

pub use decoder::{Decoder, decompress};
pub use encoder::{Encoder, compress};
pub use options::Options;
pub use salvage::{Loss, Piece, Salvaged, Salvager, salvage};
pub use seek::SeekReader;
pub use source::Purpose;
pub use summary::{Repairs, Summary};
