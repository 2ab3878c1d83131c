//! What every sector says of its stream and of its place in it.

use super::groups::{self, Shape};
use super::layout::{HEADER_LEN, Layout};
use super::spans::{self, Plan};
use crate::{Error, Result};

/// What the sectors of a spare volume have in place of a version of armor.
pub const SPARE_VERSION: u8 = 3;

/// How far parity reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Across a group, which is held in memory.
    Groups = 1,
    /// Across a span, which is not.
    Spans = 2,
}

/// What all the sectors of a stream share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    pub version: Version,
    pub layout: Layout,
    pub identity: [u8; 6],
    /// Parity sectors for each `RATE_UNIT` data sectors.
    pub rate: u16,
    /// Parity sectors in each stripe beyond that share. Spans have none.
    pub spare: usize,
    /// The data sectors in every group or span but the last.
    pub regular: usize,
}

impl Stream {
    /// The stored length of this many sectors.
    pub fn bytes(self, sectors: usize) -> u64 {
        sectors as u64 * self.layout.size as u64
    }

    /// Equal inputs and settings must give equal bytes, so the identity comes from them.
    pub fn named_after(mut self, first_digest: &[u8]) -> Stream {
        let mut hasher = blake3::Hasher::new();
        hasher.update(first_digest);
        hasher.update(&self.layout.marker());
        hasher.finalize_xof().fill(&mut self.identity);
        self
    }
}

/// A header as it is understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// A group, and the place in it.
    Grouped(Shape, usize),
    /// A stream of spans, the sector's number in it, and near the end the payload's length.
    Spanned(Stream, u64, Option<u64>),
}

impl Label {
    /// `None` if the fields contradict each other.
    pub fn parse(header: &[u8; HEADER_LEN], layout: Layout) -> Result<Option<Label>> {
        match header[0] {
            1 => Ok(groups::Header::from_bytes(header).parse(layout)),
            2 => Ok(spans::Header::from_bytes(header).parse(layout)),
            SPARE_VERSION => Err(Error::SpareVolume),
            version => {
                let feature = format!("armor version {version}");
                Err(Error::Unsupported { feature })
            }
        }
    }

    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        match self {
            Label::Grouped(shape, place) => groups::Header::new(shape, place).to_bytes(),
            Label::Spanned(stream, serial, length) => {
                spans::Header::new(stream, serial, length).to_bytes()
            }
        }
    }

    pub fn stream(self) -> Stream {
        match self {
            Label::Grouped(shape, _) => shape.stream,
            Label::Spanned(stream, ..) => stream,
        }
    }

    /// Where the sector starts in the undamaged stream. It is below 2^63.
    pub fn offset(self) -> u64 {
        match self {
            Label::Grouped(shape, place) => shape.stored_offset(place),
            Label::Spanned(stream, serial, _) => serial * stream.bytes(1),
        }
    }

    /// The length of the undamaged stream, if this sector tells it.
    pub fn stream_len(self) -> Option<u64> {
        match self {
            Label::Grouped(shape, _) => shape.last.then(|| shape.stored_end()),
            Label::Spanned(stream, _, length) => Plan::new(stream, length).stored_len(),
        }
    }
}
