//! What a set records of itself: the label near the end of its stream, and the marks of its volumes.

use super::part::Part;
use super::plan::Plan;
use super::spare::Guard;
use crate::armor::Seeker;
use crate::disk::{Medium, Patchwork};
use crate::frame::{HEADER_LEN, ReadAt, read_label, shortened};
use crate::pipeline::{Budget, fields};
use crate::{Error, Result};
use zerocopy::little_endian::{U16, U64};

const VERSION: u8 = 1;
/// The most marks in a label.
pub const MOST_MARKS: usize = 1 << 16;
/// The bytes at each end of a volume that tell it from others. So few are seldom damaged.
pub const SAMPLE_LEN: usize = 64;

/// Hashes of a volume's two ends, which identify it quickly, and of all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub head: Sample,
    pub tail: Sample,
    pub whole: [u8; 8],
}

pub type Sample = [u8; 4];

pub fn head_sample(bytes: &[u8]) -> Sample {
    shortened(blake3::hash(&bytes[..bytes.len().min(SAMPLE_LEN)]))
}

pub fn tail_sample(bytes: &[u8]) -> Sample {
    shortened(blake3::hash(
        &bytes[bytes.len().saturating_sub(SAMPLE_LEN)..],
    ))
}

impl Mark {
    pub const LEN: usize = 16;

    pub fn to_bytes(self) -> Vec<u8> {
        [&self.head[..], &self.tail, &self.whole].concat()
    }

    pub fn parse_all(bytes: &[u8]) -> Vec<Mark> {
        let parse = |&[a, b, c, d, e, f, g, h, ref whole @ ..]: &[u8; Mark::LEN]| Mark {
            head: [a, b, c, d],
            tail: [e, f, g, h],
            whole: *whole,
        };
        bytes.as_chunks().0.iter().map(parse).collect()
    }

    /// Of a file as it stands.
    pub fn of(part: &Part) -> Result<Mark> {
        let mut marker = Marker::default();
        part.medium()?.for_each_part(0..part.len(), |_, bytes| {
            marker.add(bytes);
            Ok::<(), Error>(())
        })?;
        Ok(marker.mark())
    }
}

/// Takes in the bytes of one volume.
#[derive(Default)]
pub struct Marker {
    head: Vec<u8>,
    tail: Vec<u8>,
    whole: blake3::Hasher,
}

impl Marker {
    pub fn add(&mut self, bytes: &[u8]) {
        self.head
            .extend(bytes.iter().take(SAMPLE_LEN - self.head.len()));
        self.tail
            .extend(&bytes[bytes.len().saturating_sub(SAMPLE_LEN)..]);
        self.tail
            .drain(..self.tail.len().saturating_sub(SAMPLE_LEN));
        self.whole.update(bytes);
    }

    pub fn mark(&self) -> Mark {
        Mark {
            head: head_sample(&self.head),
            tail: tail_sample(&self.tail),
            whole: shortened(self.whole.finalize()),
        }
    }
}

fields! {
    struct Fields {
        version: u8,
        spares: u8,
        code: u8,
        rate: U16,
        volume_len: U64,
    }
}

pub struct Label {
    pub plan: Plan,
    /// Without protection, those of the volumes that were whole before the label.
    pub marks: Vec<Mark>,
}

impl Label {
    /// All that comes before the marks.
    pub fn head(plan: Plan) -> [u8; Fields::LEN] {
        let fields = Fields {
            version: VERSION,
            spares: plan.spares as u8,
            code: plan.guard.map_or(0, |guard| guard.layout.code.number()),
            rate: plan.guard.map_or(0, |guard| guard.rate).into(),
            volume_len: plan.volume_len.into(),
        };
        fields.to_bytes()
    }

    fn parse(bytes: Vec<u8>) -> Option<Label> {
        let (head, marks) = bytes.split_first_chunk()?;
        let fields = Some(Fields::from_bytes(head)).filter(|fields| fields.version == VERSION)?;
        let guard = Guard::checked(fields.code, fields.rate.get());
        Some(Label {
            plan: Plan::checked(fields.volume_len.get(), fields.spares, guard)?,
            marks: Mark::parse_all(marks),
        })
    }

    /// That of a stream without protection. One that is damaged counts as none.
    pub fn of_plain(stream: &dyn Patchwork) -> Result<Option<Label>> {
        Ok(read_label(&mut Plain(stream))?.and_then(Label::parse))
    }

    /// The same for a protected stream.
    pub fn of_protected(medium: &Medium, budget: Budget) -> Result<Option<Label>> {
        let seeker = Seeker::open(&mut medium.reader(0), 0, budget);
        match seeker.and_then(|seeker| read_label(&mut Payload(medium, seeker))) {
            Err(error @ (Error::Io(_) | Error::File { .. } | Error::Memory { .. })) => Err(error),
            read => Ok(read.ok().flatten().and_then(Label::parse)),
        }
    }

    /// Whether the end of a protected stream can be read, and has no label before it.
    pub fn is_surely_absent(medium: &Medium, budget: Budget) -> Result<bool> {
        let is_absent = Seeker::open(&mut medium.reader(0), 0, budget).and_then(|seeker| {
            let mut payload = Payload(medium, seeker);
            Ok(payload.size() >= HEADER_LEN as u64 && read_label(&mut payload)?.is_none())
        });
        match is_absent {
            Err(error @ (Error::Io(_) | Error::File { .. } | Error::Memory { .. })) => Err(error),
            outcome => Ok(outcome.unwrap_or(false)),
        }
    }
}

struct Plain<'a>(&'a dyn Patchwork);

impl ReadAt for Plain<'_> {
    fn size(&self) -> u64 {
        self.0.len()
    }

    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()> {
        Ok(self.0.fill(out, position, 0)?)
    }
}

struct Payload<'a>(&'a Medium<'a>, Seeker);

impl ReadAt for Payload<'_> {
    fn size(&self) -> u64 {
        self.1.payload_len()
    }

    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()> {
        self.1.read_exact_at(&mut self.0.reader(0), position, out)
    }
}
