//! The bytes of an undo record: for each file, the steps that make its former content from the
//! repaired one.

use crate::disk::{self, Medium, Time};
use crate::sidecar::number;
use crate::{Error, Result};
use std::io::{self, BufReader, Read};

pub const HEAD: [u8; 5] = [0x89, b'T', b'U', b'N', VERSION];
const VERSION: u8 = 1;
pub const END: u8 = 0;
const IN_PLACE: u8 = 1;
const ANEW: u8 = 2;
/// No piece crosses a multiple of this, so that no power cut leaves half of one written.
pub const CELL: u64 = 512;
const LONGEST_NAME: u64 = 1 << 21;
const LONGEST_FILE: u64 = 1 << 62;
const DIGEST_LEN: u64 = 32;

/// One repaired file.
pub struct Change {
    pub is_in_place: bool,
    /// Below the protected path, or empty for that itself.
    pub name: Vec<u8>,
    pub former_len: u64,
    pub repaired_len: u64,
    pub modified: Time,
}

pub enum Step<'a> {
    /// This many bytes are those of the repaired file.
    Same(u64),
    /// Former bytes, and the CRC of those that the repair put in their place.
    Piece(&'a [u8], u32),
    /// From here on, the former bytes lie this much later than the same repaired ones.
    Shift(i64),
}

impl Change {
    /// How many bytes the steps give. In place, both files count as padded with zeros to one length.
    pub fn span(&self) -> u64 {
        match self.is_in_place {
            true => self.former_len.max(self.repaired_len),
            false => self.former_len,
        }
    }

    /// The part of the span in which a `Same` may lie under this shift.
    pub fn shared(&self, shift: i64) -> std::ops::Range<u64> {
        let [start, end] =
            [0, self.repaired_len].map(|at| at.saturating_add_signed(shift).min(self.former_len));
        start..end
    }

    pub fn put(&self, out: &mut Vec<u8>) {
        out.push(if self.is_in_place { IN_PLACE } else { ANEW });
        number::put(out, self.name.len() as u64);
        out.extend_from_slice(&self.name);
        let Time { seconds, nanos } = self.modified;
        for value in [
            self.former_len,
            self.repaired_len,
            number::fold(seconds),
            nanos.into(),
        ] {
            number::put(out, value);
        }
    }
}

impl Step<'_> {
    pub fn put(&self, out: &mut Vec<u8>) {
        match *self {
            Step::Same(length) => number::put(out, length << 2),
            Step::Piece(bytes, crc) => {
                let is_zeros = disk::is_zeros(bytes);
                number::put(
                    out,
                    (bytes.len() as u64) << 2 | if is_zeros { 2 } else { 1 },
                );
                out.extend(crc.to_le_bytes());
                out.extend_from_slice(if is_zeros { &[] } else { bytes });
            }
            Step::Shift(shift) => {
                out.push(3);
                number::put(out, number::fold(shift));
            }
        }
    }
}

/// A change as a record holds it.
pub struct Recorded {
    pub change: Change,
    steps_at: u64,
    /// Of the bytes that the steps give.
    pub former: blake3::Hash,
    /// Of the repaired file, if that was written anew.
    pub repaired: Option<blake3::Hash>,
}

/// A record that has passed every check.
pub struct Record<'a> {
    medium: &'a Medium<'a>,
    pub changes: Vec<Recorded>,
}

impl<'a> Record<'a> {
    pub fn open(medium: &'a Medium) -> Result<Self> {
        let mut parser = Parser::at(medium, 0);
        match parser.array() {
            Some(HEAD) => {}
            Some([magic @ .., version]) if magic == HEAD[..4] => {
                let feature = format!("undo record version {version}");
                return Err(Error::Unsupported { feature });
            }
            _ => return Err(parser.fault("it is no undo record")),
        }
        let (end, mut hasher) = (
            medium.len()?.saturating_sub(DIGEST_LEN),
            blake3::Hasher::new(),
        );
        hasher.update_reader(medium.strict_reader(0).take(end))?;
        if Parser::at(medium, end).array() != Some(hasher.finalize().into()) {
            return Err(Error::corrupt(
                end,
                "the undo record does not match its digest",
            ));
        }
        let mut changes = Vec::new();
        loop {
            let parsed = match parser.array() {
                Some([END]) if parser.offset == end => return Ok(Record { medium, changes }),
                Some([way @ (IN_PLACE | ANEW)]) => parser.change(way == IN_PLACE),
                _ => None,
            };
            changes.push(parsed.ok_or_else(|| parser.fault("the undo record is malformed"))?);
        }
    }

    /// Shows `visit` each step of a change.
    pub fn walk(
        &self,
        recorded: &Recorded,
        mut visit: impl FnMut(Step) -> Result<()>,
    ) -> Result<()> {
        let (mut parser, mut outcome) = (Parser::at(self.medium, recorded.steps_at), Ok(()));
        let parsed = parser.steps(&recorded.change, |step| {
            outcome = visit(step);
            outcome.is_ok().then_some(())
        });
        outcome?;
        parsed.ok_or_else(|| parser.fault("the undo record has changed"))
    }
}

struct Parser<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    offset: u64,
    failure: Option<io::Error>,
}

impl<'a> Parser<'a> {
    fn at(medium: &'a Medium, offset: u64) -> Self {
        Parser {
            input: BufReader::new(Box::new(medium.strict_reader(offset))),
            offset,
            failure: None,
        }
    }

    /// Why parsing has stopped.
    fn fault(&mut self, cause: &str) -> Error {
        let failure = self
            .failure
            .take()
            .filter(|error| error.kind() != io::ErrorKind::UnexpectedEof);
        failure.map_or_else(|| Error::corrupt(self.offset, cause), Error::from)
    }

    fn fill(&mut self, out: &mut [u8]) -> Option<()> {
        self.failure = self.input.read_exact(out).err();
        self.offset += out.len() as u64;
        self.failure.is_none().then_some(())
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn number(&mut self, most: u64) -> Option<u64> {
        number::take(|| self.array().map(|[byte]| byte), most)
    }

    fn change(&mut self, is_in_place: bool) -> Option<Recorded> {
        let mut name = vec![0; self.number(LONGEST_NAME)? as usize];
        self.fill(&mut name)?;
        let is_plain = |part: &[u8]| !matches!(part, b"" | b"." | b"..") && !part.contains(&0);
        (name.is_empty() || name.split(|&byte| byte == b'/').all(is_plain)).then_some(())?;
        let change = Change {
            is_in_place,
            name,
            former_len: self.number(LONGEST_FILE)?,
            repaired_len: self.number(LONGEST_FILE)?,
            modified: Time {
                seconds: number::unfold(self.number(u64::MAX)?),
                nanos: self.number(999_999_999)? as u32,
            },
        };
        let steps_at = self.offset;
        self.steps(&change, |_| Some(()))?;
        Some(Recorded {
            change,
            steps_at,
            former: self.array()?.into(),
            repaired: match is_in_place {
                true => None,
                false => Some(self.array()?.into()),
            },
        })
    }

    fn steps(&mut self, change: &Change, mut visit: impl FnMut(Step) -> Option<()>) -> Option<()> {
        let (mut at, mut shift, mut cell) = (0, 0, [0; CELL as usize]);
        while at < change.span() {
            let tag = self.number(u64::MAX)?;
            let (length, shared) = (tag >> 2, change.shared(shift));
            let fits = (1..=change.span() - at).contains(&length);
            let step = match tag & 3 {
                0 if fits && shared.start <= at && at + length <= shared.end => Step::Same(length),
                kind @ (1 | 2) if fits && at % CELL + length <= CELL => {
                    let (crc, bytes) = (
                        u32::from_le_bytes(self.array()?),
                        &mut cell[..length as usize],
                    );
                    match kind {
                        1 => self.fill(bytes)?,
                        _ => bytes.fill(0),
                    }
                    Step::Piece(bytes, crc)
                }
                3 if length == 0 && !change.is_in_place => {
                    shift = number::unfold(self.number(2 * LONGEST_FILE)?);
                    Step::Shift(shift)
                }
                _ => return None,
            };
            visit(step)?;
            at += length;
        }
        Some(())
    }
}
