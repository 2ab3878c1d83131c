//! What every sector says of its stream, its group and its place, and the geometry that follows.

use super::layout::Layout;
use super::protection::RATE_UNIT;
use crate::pipeline::fields;
use crate::{Error, Result};
use zerocopy::little_endian::{U16, U32};

/// The BLAKE3 hash of a group's payload ends its last data shard.
pub const DIGEST_LEN: usize = 32;
const VERSION: u8 = 1;
/// The most data sectors in a regular group.
const MAX_REGULAR: usize = 1 << 18;
/// The most data sectors in one Reed-Solomon word.
const MAX_STRIPE: usize = 1 << 14;
const MAX_SPARE: usize = 255;

fields! {
    pub struct Header {
        version: u8,
        last: u8,
        rate: U16,
        spare: U16,
        identity: [u8; 6],
        regular: U32,
        group: U32,
        length: U32,
        place: U32,
    }
}

impl Header {
    pub fn new(shape: Shape, place: usize) -> Header {
        Header {
            version: VERSION,
            last: shape.last.into(),
            rate: shape.stream.rate.into(),
            spare: (shape.stream.spare as u16).into(),
            identity: shape.stream.identity,
            regular: (shape.stream.regular as u32).into(),
            group: shape.number.into(),
            length: (shape.length as u32).into(),
            place: (place as u32).into(),
        }
    }

    /// The group and the place in it, or `None` if the fields contradict each other.
    pub fn parse(&self, layout: Layout) -> Result<Option<(Shape, usize)>> {
        if self.version != VERSION {
            let feature = format!("armor version {}", self.version);
            return Err(Error::Unsupported { feature });
        }
        let stream = Stream {
            layout,
            identity: self.identity,
            rate: self.rate.get(),
            spare: self.spare.into(),
            regular: self.regular.get() as usize,
        };
        let shape = Shape {
            stream,
            number: self.group.get(),
            length: self.length.get() as usize,
            last: self.last == 1,
        };
        let place = self.place.get() as usize;
        let valid = self.last <= 1
            && stream.rate <= RATE_UNIT
            && stream.spare <= MAX_SPARE
            && (1..=MAX_REGULAR).contains(&stream.regular)
            && match shape.last {
                true => shape.length <= 2 * stream.capacity() + DIGEST_LEN,
                false => shape.length == stream.capacity() && shape.number < u32::MAX,
            }
            && place < shape.sectors();
        Ok(valid.then_some((shape, place)))
    }
}

/// What all the sectors of a stream share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    pub layout: Layout,
    pub identity: [u8; 6],
    /// Parity sectors for each `RATE_UNIT` data sectors.
    pub rate: u16,
    /// Parity sectors in each stripe beyond that share.
    pub spare: usize,
    /// The data sectors in every group but the last.
    pub regular: usize,
}

impl Stream {
    /// The payload of every group but the last.
    pub fn capacity(self) -> usize {
        self.regular * self.layout.shard_len() - DIGEST_LEN
    }

    /// The shape of a group that is not the last.
    pub fn group(self, number: u32) -> Shape {
        Shape {
            stream: self,
            number,
            length: self.capacity(),
            last: false,
        }
    }

    /// The stored length of this many sectors.
    pub fn bytes(self, sectors: usize) -> u64 {
        sectors as u64 * self.layout.size as u64
    }
}

/// One group. Its data sectors come first, then its parity. The sector at place `p` belongs to
/// stripe `p % stripes`, and each stripe is one Reed-Solomon word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub stream: Stream,
    pub number: u32,
    /// The bytes of payload.
    pub length: usize,
    pub last: bool,
}

impl Shape {
    pub fn data(self) -> usize {
        (self.length + DIGEST_LEN).div_ceil(self.stream.layout.shard_len())
    }

    pub fn stripes(self) -> usize {
        self.data().div_ceil(MAX_STRIPE)
    }

    pub fn parity_per_stripe(self) -> usize {
        let share = self.data().div_ceil(self.stripes()) * usize::from(self.stream.rate);
        share.div_ceil(RATE_UNIT.into()) + self.stream.spare
    }

    pub fn parity(self) -> usize {
        self.stripes() * self.parity_per_stripe()
    }

    pub fn sectors(self) -> usize {
        self.data() + self.parity()
    }

    /// Where the group's payload starts in the stream's.
    pub fn payload_offset(self) -> u64 {
        u64::from(self.number) * self.stream.capacity() as u64
    }

    /// Where the sector at `place` starts in the undamaged stream. It is below 2^63.
    pub fn stored_offset(self, place: usize) -> u64 {
        let regular = self.stream.bytes(self.stream.group(0).sectors());
        let offset = regular.saturating_mul(self.number.into());
        offset.min(1 << 62) + self.stream.bytes(place)
    }

    /// Where the group ends in the undamaged stream.
    pub fn stored_end(self) -> u64 {
        self.stored_offset(self.sectors())
    }

    /// How far around a place it is worth looking for the group's other sectors.
    pub fn reach(self) -> u64 {
        self.stream.bytes(self.parity() + 16).min(32 << 20)
    }
}
