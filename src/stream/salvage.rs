//! Reading on past damage that cannot be repaired.

use super::events::Events;
use super::source::Purpose;
use super::{Options, Repairs};
use crate::frame::Event;
use crate::pipeline::Inlet;
use crate::{Error, Result};
use std::io::{self, Read, Write};

/// A part of the original that could not be recovered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// Where it starts in the output.
    pub offset: u64,
    /// Its length. `None` is the rest of a stream whose end is gone: that may be any length, even
    /// none, and takes no room in the output.
    pub length: Option<u64>,
}

/// What [`salvage`] could not recover.
#[derive(Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The lost parts in order, with neighbours joined. Past a million, the last spans all the rest.
    pub losses: Vec<Loss>,
    /// The error that a [`Decoder`](crate::Decoder) would have stopped at, if any.
    pub damage: Option<Error>,
}

/// Writes every block that survives at its true offset, and zeros in place of the others.
///
/// It fails only if reading or writing does, or if nothing in the input is ours.
///
/// ```
/// let options = tuff::Options::new().stages("store")?.block_size(1024)?;
/// let mut packed = tuff::compress(&[7; 4096], &options)?;
/// packed[1500] ^= 1;
///
/// let mut output = Vec::new();
/// let report = tuff::salvage(packed.as_slice(), &mut output, &options)?;
/// assert_eq!((report.losses[0].offset, report.losses[0].length), (1024, Some(1024)));
/// assert_eq!(output[2048..], [7; 2048]);
/// # Ok::<(), tuff::Error>(())
/// ```
pub fn salvage(input: impl Read, mut output: impl Write, options: &Options) -> Result<Salvaged> {
    let salvaged = Salvager::new(Inlet::flowing(input), options)
        .write_to(&mut output, |output, length| {
            Ok(io::copy(&mut io::repeat(0).take(length), output).map(drop)?)
        })?;
    output.flush()?;
    Ok(salvaged)
}

/// The next thing in a damaged input.
pub enum Piece<'a> {
    /// Bytes of the original.
    Data(&'a [u8]),
    /// A gap in the original.
    Lost(Loss),
    /// The next part of the stream's side data. None follows one that is lost.
    Side(&'a [u8]),
    /// A stream is over, with or without its end record.
    End,
}

/// Gives what survives of an input, piece by piece.
pub struct Salvager<R: Read> {
    events: Events<R>,
    offset: u64,
    damage: Option<Error>,
    stray: Option<Error>,
}

impl<R: Read> Salvager<R> {
    pub fn new(input: Inlet<R>, options: &Options) -> Self {
        Salvager {
            events: Events::new(input, options, Purpose::Salvage),
            offset: 0,
            damage: None,
            stray: None,
        }
    }

    pub fn next_piece(&mut self) -> Result<Option<Piece<'_>>> {
        while let Some(event) = self.events.next()? {
            let offset = self.offset;
            let piece = match event {
                Event::Data(()) => {
                    self.offset = offset.saturating_add(self.events.bytes().len() as u64);
                    Piece::Data(self.events.bytes())
                }
                Event::Side(()) => Piece::Side(self.events.bytes()),
                Event::End => Piece::End,
                Event::Lost(length, cause) => {
                    self.damage.get_or_insert(cause);
                    self.offset = offset.saturating_add(length.unwrap_or(0));
                    Piece::Lost(Loss { offset, length })
                }
                Event::Fault(cause) => {
                    self.damage.get_or_insert(cause);
                    continue;
                }
                Event::Stray { position, length } => {
                    let offset = position;
                    self.stray.get_or_insert(Error::Stray { offset, length });
                    continue;
                }
            };
            return Ok(Some(piece));
        }
        Ok(None)
    }

    /// That of the first stream.
    pub fn format(&self) -> Option<&'static str> {
        self.events.source().summary().format
    }

    /// The damage repaired so far.
    pub fn repairs(&self) -> Repairs {
        self.events.source().repairs()
    }

    /// Takes the first damage met. There may be some with nothing lost, such as a repeated block.
    pub fn take_damage(&mut self) -> Option<Error> {
        self.damage.take().or(self.stray.take())
    }

    /// Writes all the data, and has `skip` fill each gap.
    pub fn write_to<W: Write>(
        &mut self,
        output: &mut W,
        mut skip: impl FnMut(&mut W, u64) -> Result<()>,
    ) -> Result<Salvaged> {
        let mut losses: Vec<Loss> = Vec::new();
        while let Some(piece) = self.next_piece()? {
            match piece {
                Piece::Data(bytes) => output.write_all(bytes)?,
                Piece::Lost(loss) => {
                    skip(output, loss.length.unwrap_or(0))?;
                    add_loss(&mut losses, loss);
                }
                Piece::Side(_) | Piece::End => {}
            }
        }
        let damage = self.take_damage();
        Ok(Salvaged { losses, damage })
    }
}

fn add_loss(losses: &mut Vec<Loss>, loss: Loss) {
    // A few bytes of references can stand for very many gaps.
    const MOST_LOSSES: usize = 1_000_000;
    let is_full = losses.len() >= MOST_LOSSES;
    if let Some(Loss {
        offset,
        length: Some(length),
    }) = losses.last_mut()
        && let Some(more) = loss.length
        && (is_full || offset.checked_add(*length) == Some(loss.offset))
    {
        *length = (loss.offset - *offset).saturating_add(more);
    } else {
        losses.push(loss);
    }
}
