//! Compressing.

use super::Options;
use crate::{Error, Result, armor, frame};
use std::io::{self, Read, Write};

/// Compresses bytes in memory.
///
/// ```
/// let options = tuff::Options::new().level(6)?;
/// let packed = tuff::compress(b"to be or not to be", &options)?;
/// assert_eq!(tuff::decompress(&packed)?, b"to be or not to be");
/// # Ok::<(), tuff::Error>(())
/// ```
pub fn compress(mut data: &[u8], options: &Options) -> Result<Vec<u8>> {
    let mut encoder = Encoder::new(Vec::new(), options)?;
    encoder.read_from(&mut data)?;
    encoder.finish()
}

/// Compresses what is written to it, on several threads and in bounded memory.
///
/// Call [`finish`](Self::finish) at the end. An encoder that is only dropped leaves a stream that
/// reads as truncated, so that work broken off never passes as whole.
///
/// The bytes depend on the data and the options, not on the threads or the sizes of the writes.
/// [`flush`](Write::flush) does change them, because it ends a block early. With protection,
/// up to 2 MiB, and the parity, are held back even then.
///
/// ```
/// use std::io::Write;
///
/// let mut encoder = tuff::Encoder::new(Vec::new(), &tuff::Options::new())?;
/// for number in 0..1000 {
///     writeln!(encoder, "line {number}")?;
/// }
/// let packed = encoder.finish()?;
/// assert!(tuff::decompress(&packed)?.ends_with(b"line 999\n"));
/// # Ok::<(), tuff::Error>(())
/// ```
pub struct Encoder<W: Write> {
    /// `None` after an error, since a part of the stream may then be missing.
    frames: Option<Frames<W>>,
    link: Option<u64>,
    label: Option<frame::LabelDraft>,
}

type Frames<W> = frame::Writer<Sink<W>>;

/// Where the frames go.
enum Sink<W: Write> {
    Plain(W),
    Armored(Box<armor::Writer<W>>),
}

impl<W: Write> Write for Sink<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        match self {
            Sink::Plain(output) => output.write(data),
            Sink::Armored(armor) => armor.write(data),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Sink::Plain(output) => output.flush(),
            Sink::Armored(armor) => armor.flush(),
        }
    }
}

impl<W: Write> Encoder<W> {
    /// Starts a stream on `output`, which needs no buffering.
    pub fn new(output: W, options: &Options) -> Result<Self> {
        let budget = options.budget();
        let sink = match options.protection() {
            Some(chosen) => {
                let armor = armor::Writer::to(output, options.output(), chosen, budget);
                Sink::Armored(Box::new(armor?))
            }
            None => Sink::Plain(output),
        };
        let mut frames = frame::Writer::new(sink, options.recipe(), options.window(), budget);
        if options.watches_repeats() {
            frames.watch_repeats();
        }
        Ok(Encoder {
            frames: Some(frames),
            link: options.link(),
            label: options.label().cloned(),
        })
    }

    /// Ends the stream, flushes the output and returns it.
    pub fn finish(self) -> Result<W> {
        let frames = self.frames.ok_or_else(failed_before)?;
        let mut output = match frames.finish(self.link, self.label.as_ref())? {
            Sink::Plain(output) => output,
            Sink::Armored(armor) => armor.finish()?,
        };
        output.flush()?;
        Ok(output)
    }

    /// Compresses all of `input` with no copy between, and counts its bytes.
    /// After an error of `input` itself, the encoder has all that was read and can go on.
    pub(crate) fn read_from(&mut self, input: &mut dyn Read) -> Result<u64> {
        Ok(self.attempt(|frames| frames.read_from(input))??)
    }

    /// Ends the data. What is written from now on is side data, which decoding passes over.
    pub(crate) fn begin_side(&mut self) -> Result<()> {
        self.attempt(frame::Writer::begin_side)
    }

    /// Ends the data. If the options asked to watch for repeats and `--long` would clearly have
    /// paid, gives the percentage of the data that it would have taken out.
    pub(crate) fn far_repeats(&mut self) -> Result<Option<u64>> {
        self.attempt(frame::Writer::far_repeats)
    }

    fn attempt<T>(&mut self, step: impl FnOnce(&mut Frames<W>) -> Result<T>) -> Result<T> {
        let frames = self.frames.as_mut().ok_or_else(failed_before)?;
        step(frames).inspect_err(|_| self.frames = None)
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, mut data: &[u8]) -> io::Result<usize> {
        Ok(self.read_from(&mut data)? as usize)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.attempt(frame::Writer::flush)?)
    }
}

impl<W: Write> std::fmt::Debug for Encoder<W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Encoder").finish_non_exhaustive()
    }
}

fn failed_before() -> Error {
    Error::Io(io::Error::other("the stream broke off at an earlier error"))
}
