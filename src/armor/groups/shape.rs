//! The header of version 1, and the geometry of the group that it describes.

use crate::armor::header::{Label, Stream, Version};
use crate::armor::layout::Layout;
use crate::armor::protection::RATE_UNIT;
use crate::pipeline::fields;
use zerocopy::little_endian::{U16, U32};

/// The BLAKE3 hash of a group's payload ends its last data shard.
pub const DIGEST_LEN: usize = 32;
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
            version: Version::Groups as u8,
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

    /// `None` if the fields contradict each other.
    pub fn parse(&self, layout: Layout) -> Option<Label> {
        let stream = Stream {
            version: Version::Groups,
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
        valid.then_some(Label::Grouped(shape, place))
    }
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
