//! Decompressing, in order and only what is whole.

use super::events::Events;
use super::source::Purpose;
use super::{Options, Repaired, Repairs, Summary};
use crate::frame::Event;
use crate::pipeline::Inlet;
use crate::{Error, Result};
use std::collections::HashSet;
use std::io::{self, BufRead, Cursor, Read, Seek};

/// Decompresses bytes in memory. To bound the size of the result, read from a [`Decoder`].
///
/// ```
/// let mut packed = tuff::compress(b"whole", &tuff::Options::new())?;
/// assert_eq!(tuff::decompress(&packed)?, b"whole");
/// packed.pop();
/// assert!(matches!(tuff::decompress(&packed), Err(tuff::Error::Truncated { .. })));
/// # Ok::<(), tuff::Error>(())
/// ```
pub fn decompress(data: &[u8]) -> Result<Vec<u8>> {
    let mut original = Vec::new();
    Decoder::seekable(Cursor::new(data), &Options::new()).read_to_end(&mut original)?;
    Ok(original)
}

/// Decompresses `.tuff`, `.gz` and `.Z` data, on several threads and in bounded memory. With the
/// feature `foreign` it also reads xz, zstd and bzip2.
///
/// Concatenated streams read as one, and protected ones are repaired on the way. No byte of a
/// `.tuff` is delivered before its block's checksum holds, but only the end of the input shows that
/// nothing is missing. Errors carry an [`Error`], and are final.
///
/// With more than one thread it reads a few blocks ahead of what it has delivered.
///
/// ```
/// let packed = tuff::compress(b"one\ntwo\n", &tuff::Options::new())?;
/// let decoder = tuff::Decoder::new(packed.as_slice());
/// assert_eq!(std::io::read_to_string(decoder)?, "one\ntwo\n");
/// # Ok::<(), tuff::Error>(())
/// ```
pub struct Decoder<R: Read> {
    events: Events<R>,
    /// How much of the current block has been delivered.
    consumed: usize,
    /// Reported only after all the data.
    stray: Option<Error>,
    /// The first byte of each stream's side data, which says what that is.
    side_kinds: HashSet<u8>,
    is_in_side: bool,
    /// Repeated to a caller that reads on, who would otherwise see a clean end or a gap.
    failure: Option<(io::ErrorKind, String)>,
}

impl<R: Read> Decoder<R> {
    /// Reads from `input`, which needs no buffering, on all the cores available.
    pub fn new(input: R) -> Self {
        Self::with_options(input, &Options::new())
    }

    /// The same within the limits that `options` sets on threads and memory.
    pub fn with_options(input: R, options: &Options) -> Self {
        Self::for_purpose(Inlet::flowing(input), options, Purpose::Decode)
    }

    /// The same for an input that may be able to seek. To repair it, the decoder then goes back.
    /// Of any other protected input it must keep running sums, and after damage a temporary file.
    pub fn seekable(input: R, options: &Options) -> Self
    where
        R: Seek,
    {
        Self::for_purpose(Inlet::seeking(input), options, Purpose::Decode)
    }

    pub(crate) fn for_purpose(input: Inlet<R>, options: &Options, purpose: Purpose) -> Self {
        Decoder {
            events: Events::new(input, options, purpose),
            consumed: 0,
            stray: None,
            side_kinds: HashSet::new(),
            is_in_side: false,
            failure: None,
        }
    }

    /// What the protection has mended so far. If it is anything, the stored copy needs a repair.
    pub fn repaired(&self) -> Repaired {
        Repaired::from_report(&self.repairs())
    }

    /// For a caller that stops early: the stray bytes passed so far, which may have been a stream.
    pub(crate) fn check_stray(&mut self) -> Result<()> {
        self.stray.take().map_or(Ok(()), Err)
    }

    /// The damage repaired so far.
    pub(crate) fn repairs(&self) -> Repairs {
        self.events.source().repairs()
    }

    /// Whether a test has met side data that starts with this byte.
    pub(crate) fn has_met_side(&self, kind: u8) -> bool {
        self.side_kinds.contains(&kind)
    }

    /// What the input has held so far.
    pub(crate) fn summary(&self) -> &Summary {
        self.events.source().summary()
    }

    /// Moves on to the next block, or leaves none at the end.
    fn advance(&mut self) -> Result<()> {
        self.consumed = 0;
        while let Some(event) = self.events.next()? {
            match event {
                Event::Data(()) => return Ok(()),
                Event::Lost(_, cause) | Event::Fault(cause) => return Err(cause),
                Event::Stray { position, length } => {
                    let offset = position;
                    self.stray.get_or_insert(Error::Stray { offset, length });
                }
                Event::Side(()) => {
                    let is_first = !std::mem::replace(&mut self.is_in_side, true);
                    (self.side_kinds).extend(self.events.bytes().first().filter(|_| is_first));
                }
                Event::End => self.is_in_side = false,
            }
        }
        self.check_stray()
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if let Some((kind, message)) = &self.failure {
            return Err(io::Error::new(*kind, message.as_str()));
        }
        if self.consumed >= self.events.bytes().len()
            && let Err(error) = self.advance()
        {
            let error = io::Error::from(error);
            self.failure = Some((error.kind(), error.to_string()));
            return Err(error);
        }
        Ok(&self.events.bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed = self.consumed.saturating_add(count);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl<R: Read> std::fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}

/// `Read` in terms of `BufRead`.
pub fn read_buffered(reader: &mut impl BufRead, out: &mut [u8]) -> io::Result<usize> {
    let count = reader.fill_buf()?.read(out)?;
    reader.consume(count);
    Ok(count)
}
