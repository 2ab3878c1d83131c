//! The `.Z` format of compress(1): three header bytes, then LZW codes to the end of the file.
//!
//! It has no length and no checksum, so most damage and nearly any truncation go unnoticed.

use super::super::StageError;
use super::decoder::{Decoder, GROUP_OUTPUT};
use super::encoder::Encoder;
use super::{MAX_WIDTH, MIN_WIDTH};
use crate::{Error, Result};
use std::io::{self, Read, Write};
use std::ops::Range;

/// The first bytes of every `.Z` file.
pub const MAGIC: [u8; 2] = [0x1f, 0x9d];
const HEADER_LEN: usize = 3;
const CAN_RESET: u8 = 0x80;
const WIDTH_MASK: u8 = 0x1f;
const PIECE: usize = 64 << 10;

/// Writes a `.Z` file, header included.
pub struct Writer<W: Write> {
    inner: W,
    encoder: Encoder,
    coded: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Starts a file with codes of up to 16 bits.
    pub fn new(inner: W) -> Self {
        let coded = vec![MAGIC[0], MAGIC[1], CAN_RESET | MAX_WIDTH as u8];
        Writer {
            inner,
            encoder: Encoder::new(usize::MAX),
            coded,
        }
    }

    /// Writes the last code.
    pub fn finish(mut self) -> io::Result<W> {
        self.encoder.finish(&mut self.coded);
        self.inner.write_all(&self.coded)?;
        self.inner.flush()?;
        Ok(self.inner)
    }

    fn drain(&mut self) -> io::Result<()> {
        self.inner.write_all(&self.coded)?;
        self.coded.clear();
        Ok(())
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if self.coded.len() >= PIECE {
            self.drain()?;
        }
        let piece = &data[..data.len().min(PIECE)];
        self.encoder.push(piece, &mut self.coded);
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.drain()?;
        self.inner.flush()
    }
}

/// Reads a `.Z` file from its first byte. Its errors carry an [`Error`].
pub struct Reader<R: Read> {
    inner: R,
    decoder: Option<Decoder>,
    /// Input not yet decoded, and where in the file it starts.
    coded: Vec<u8>,
    offset: u64,
    inner_ended: bool,
    decoded: Vec<u8>,
    unread: Range<usize>,
    /// Reported once all that came before it has been read.
    fault: Option<StageError>,
}

impl<R: Read> Reader<R> {
    /// Reads nothing yet.
    pub fn new(inner: R) -> Self {
        let decoded = vec![0; GROUP_OUTPUT + 4 * PIECE];
        Reader {
            inner,
            decoder: None,
            coded: Vec::new(),
            offset: 0,
            inner_ended: false,
            decoded,
            unread: 0..0,
            fault: None,
        }
    }

    fn decode_more(&mut self) -> Result<()> {
        if let Some(fault) = self.fault {
            return Err(Error::corrupt(self.offset, fault));
        }
        if !self.inner_ended && self.coded.len() < PIECE {
            self.inner_ended = (&mut self.inner)
                .take(PIECE as u64)
                .read_to_end(&mut self.coded)?
                < PIECE;
        }
        let (read, written);
        (read, written, self.fault) = match &mut self.decoder {
            None => {
                self.decoder = Some(read_header(&self.coded)?);
                (HEADER_LEN, 0, None)
            }
            Some(decoder) => match decoder.decode(&self.coded, false, &mut self.decoded) {
                (0, _, None) if self.inner_ended => {
                    decoder.decode(&self.coded, true, &mut self.decoded)
                }
                progress => progress,
            },
        };
        self.coded.drain(..read);
        self.offset += read as u64;
        self.unread = 0..written;
        Ok(())
    }
}

/// Whether these bytes start as compress(1) writes them.
pub fn starts_with_header(bytes: &[u8]) -> bool {
    let is_usual = |flags: &u8| (MIN_WIDTH..=MAX_WIDTH).contains(&u32::from(flags & !CAN_RESET));
    bytes.starts_with(&MAGIC) && bytes.get(MAGIC.len()).is_some_and(is_usual)
}

fn read_header(start: &[u8]) -> Result<Decoder> {
    let Some(&[first, second, flags]) = start.first_chunk::<HEADER_LEN>() else {
        return Err(Error::Truncated {
            offset: start.len() as u64,
        });
    };
    let max_width = u32::from(flags & WIDTH_MASK);
    if [first, second] != MAGIC || !(MIN_WIDTH..=MAX_WIDTH).contains(&max_width) {
        return Err(Error::Corrupt {
            offset: 0,
            cause: "not a .Z header with 9 to 16 bits a code".into(),
        });
    }
    Ok(Decoder::new(max_width, flags & CAN_RESET != 0))
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty()
            && !(self.inner_ended && self.coded.is_empty() && self.decoder.is_some())
        {
            self.decode_more()?;
        }
        let len = (&self.decoded[self.unread.clone()]).read(out)?;
        self.unread.start += len;
        Ok(len)
    }
}
