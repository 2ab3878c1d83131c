//! `--verify`: decodes what was written before success is reported.
//!
//! A file or a disk is read back from the medium. Anything else, such as a pipe, cannot be, so a
//! copy of its bytes is decoded on the way.

use super::output::Output;
use crate::pipeline::{Inlet, ReadSeek, for_each_chunk};
use crate::stream::{Decoder, Options, Purpose};
use crate::{Error, Result};
use std::io::{self, BufRead, BufReader, PipeWriter, Read, Write};
use std::thread::{self, JoinHandle};

/// The length and checksum of an original, taken apart from the encoder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint {
    length: u64,
    crc: u32,
}

impl Fingerprint {
    fn of(input: &mut impl BufRead) -> Result<Fingerprint> {
        let mut fingerprint = Fingerprint::default();
        for_each_chunk(input, |bytes| {
            fingerprint.update(bytes);
            Ok(())
        })?;
        Ok(fingerprint)
    }

    pub fn update(&mut self, bytes: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        hasher.update(bytes);
        self.crc = hasher.finalize();
        self.length += bytes.len() as u64;
    }
}

/// Takes the fingerprint of what is read through it.
pub struct Fingerprinted<R>(pub R, pub Fingerprint);

impl<R: Read> Read for Fingerprinted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(out)?;
        self.1.update(&out[..count]);
        Ok(count)
    }
}

/// An output whose bytes may have to pass a check.
pub struct Checked {
    output: Output,
    check: Check,
}

enum Check {
    Nothing,
    ReadBack(Options),
    OnTheWay(PipeWriter, JoinHandle<Result<Fingerprint>>),
}

impl Checked {
    pub fn new(mut output: Output, verify: bool, options: &Options) -> Result<Checked> {
        let options = options.clone();
        let check = if !verify {
            Check::Nothing
        } else if output.can_read_back() {
            Check::ReadBack(options)
        } else {
            let (copy, sender) = io::pipe()?;
            let checker = thread::Builder::new().name("tuff-verify".into());
            Check::OnTheWay(
                sender,
                checker.spawn(move || decode(Inlet::flowing(copy), &options))?,
            )
        };
        Ok(Checked { output, check })
    }

    /// Returns the output, ready to commit, if it decodes without repair and to `expected`.
    pub fn finish(mut self, expected: Option<Fingerprint>) -> Result<Output> {
        let found = match self.check {
            Check::Nothing => return Ok(self.output),
            Check::ReadBack(options) => {
                let medium = self.output.read_back()?;
                let written: &mut dyn ReadSeek = &mut medium.strict_reader(0);
                decode(Inlet::seeking(written), &options)
            }
            Check::OnTheWay(sender, checker) => {
                drop(sender);
                checker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            }
        };
        judge(&self.output, found, expected).map(|()| self.output)
    }
}

/// Reads back an output that is not compressed.
pub fn compare(output: &mut Output, expected: Fingerprint) -> Result<()> {
    let medium = output.read_back()?;
    let found = Fingerprint::of(&mut BufReader::with_capacity(
        1 << 20,
        medium.strict_reader(0),
    ));
    drop(medium);
    judge(output, found, Some(expected))
}

fn judge(output: &Output, found: Result<Fingerprint>, expected: Option<Fingerprint>) -> Result<()> {
    let cause = match found {
        Ok(found) if expected.is_none_or(|expected| expected == found) => return Ok(()),
        Ok(_) => "it holds other bytes than it was given".to_owned(),
        Err(error @ Error::Memory { .. }) => return Err(error),
        Err(Error::Io(error)) if error.kind() == io::ErrorKind::OutOfMemory => {
            return Err(Error::Io(error));
        }
        Err(error) => error.cause(),
    };
    let message = format!("fails verification ({cause}); check the disk and the memory");
    Err(output.blame()(io::Error::other(message)))
}

impl Write for Checked {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let count = self.output.write(data).map_err(advise)?;
        if let Check::OnTheWay(sender, _) = &mut self.check {
            // This fails only when the check has, which `finish` reports.
            let _ = sender.write_all(&data[..count]);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

fn advise(error: io::Error) -> io::Error {
    let advice =
        "--volume-size cuts the output into smaller files, and `--volume-size 4G` fits FAT32";
    if_too_large(error.into(), advice).into()
}

/// Adds `advice` to the error of a file that is too large, of which FAT32 is the usual cause.
pub fn if_too_large(error: Error, advice: &str) -> Error {
    match error {
        Error::File { path, source } if source.kind() == io::ErrorKind::FileTooLarge => {
            let cause = format!("{}; {advice}", crate::error::words(&source));
            Error::at(&path)(io::Error::new(source.kind(), cause))
        }
        other => other,
    }
}

fn decode(written: Inlet<impl Read>, options: &Options) -> Result<Fingerprint> {
    let mut decoder = Decoder::for_purpose(written, options, Purpose::Audit);
    let found = Fingerprint::of(&mut decoder)?;
    if decoder.repairs().is_damaged() {
        return Err(io::Error::other("it needs repair already").into());
    }
    Ok(found)
}
