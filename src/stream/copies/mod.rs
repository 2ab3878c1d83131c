//! Makes one good file of several damaged copies.
//!
//! Each copy is scanned for its intact sectors and records, which say where they belong. The streams
//! that these make up are lined up across the copies, and each is merged into a list of patches:
//! from the first copy where that is intact, else from another, else from the pieces of all.
//! Any reader can then take the list for a file, and checks it as it would any other.

mod between;
mod blurred;
mod headers;
mod lineup;
mod mend;
mod mixing;
mod payload;
mod quilt;
mod records;
mod scan;
mod sectors;
mod sewing;
mod sighting;
mod splice;
mod view;

use super::repair::restore;
use super::{Options, Repaired};
use crate::disk::{Medium, Patchwork};
use crate::{Error, Result};
use lineup::Slot;
use quilt::{Finished, Quilt};
use scan::Scanner;
use sewing::sew;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::sync::Arc;

/// Why two files cannot be copies of one.
#[derive(Clone, Copy)]
enum Refusal {
    NothingShared,
    OtherVersion,
    OtherStreams,
}

impl Refusal {
    /// Blames the later of two copies. The first can also be at odds with itself.
    fn between(self, one: usize, other: usize) -> Error {
        let cause = match self {
            Refusal::NothingShared => "nothing in it shows the same data with the same settings",
            Refusal::OtherVersion => {
                "it starts alike, but is another version or has other settings"
            }
            Refusal::OtherStreams => "the two are joined from different streams",
        };
        match one.max(other).checked_sub(1) {
            Some(copy) => Error::NotACopy {
                copy,
                cause: cause.into(),
            },
            None => Error::corrupt(0, "it holds blocks of two versions of a file"),
        }
    }
}

/// For something that the scan has found intact, and that no longer is.
fn changed() -> Error {
    std::io::Error::other("a copy changed while it was read; try again when all are at rest").into()
}

/// A damaged `.tuff` file, with each sector or block taken from whichever copy of it has that.
///
/// One that is damaged in every copy is pieced together if its checksum confirms the result. What
/// is still damaged after that is left to the parity. No file is written to.
///
/// ```
/// use std::io::{Read, Write};
///
/// let whole = tuff::compress(b"worth keeping twice", &tuff::Options::new())?;
/// let (mut first, mut second) = (tempfile::tempfile()?, tempfile::tempfile()?);
/// first.write_all(&whole[..60])?;
/// second.write_all(&whole[55..])?;
///
/// let merged = tuff::Merged::new(&first, &[&second], &tuff::Options::new())?;
/// let mut text = String::new();
/// tuff::Decoder::seekable(merged.reader(), &tuff::Options::new()).read_to_string(&mut text)?;
/// assert_eq!(text, "worth keeping twice");
///
/// let mut restored = Vec::new();
/// merged.repair(&mut restored)?;
/// assert_eq!(restored, whole);
/// # Ok::<(), tuff::Error>(())
/// ```
pub struct Merged {
    quilt: Arc<Finished>,
    medium: Medium<'static>,
    options: Options,
    own_len: u64,
    taken: Vec<u64>,
    is_confirmed: bool,
    stray_bytes: u64,
    has_stray_head: bool,
}

impl Merged {
    /// Reads `file` and its `copies` through. A copy of something else is [`Error::NotACopy`].
    pub fn new(file: &File, copies: &[&File], options: &Options) -> Result<Merged> {
        let open = |file: &File| {
            let mut medium = Medium::new(file.try_clone()?);
            super::repair::end_with_streams(&mut medium, options).map(|()| medium)
        };
        let media = [file].into_iter().chain(copies.iter().copied()).map(open);
        Merged::of(media.collect::<Result<_>>()?, options, &drop)
    }

    /// The first medium is the file itself. `advance` is told of the bytes scanned.
    pub(crate) fn of(
        media: Vec<Medium<'static>>,
        options: &Options,
        advance: &dyn Fn(u64),
    ) -> Result<Merged> {
        let budget = options.budget();
        let (mut scanner, mut copies) = (Scanner::new(budget, advance), Vec::new());
        for (number, medium) in media.iter().enumerate() {
            copies.push(scanner.scan(number, medium).map_err(|error| match error {
                Error::Unsupported { .. } | Error::SpareVolume if number > 0 => Error::NotACopy {
                    copy: number - 1,
                    cause: error.to_string(),
                },
                error => error,
            })?);
        }
        let (mut slots, surplus) = match blurred::common_start(&copies)? {
            Some(identity) => (vec![Slot::unsighted(scanner.number(identity)?)], 0),
            None => lineup::line_up(&copies, &scanner.identities)?,
        };
        let mut quilt = Quilt::new(&media, copies.iter().map(|copy| copy.len).sum());
        let sewn = sew(&mut quilt, &copies, &mut slots, &scanner.identities, budget)?;
        let (own_len, taken) = (copies[0].len, quilt.taken.clone());
        let file = media[0].file().try_clone()?;
        let quilt = Arc::new(quilt.finish()(media));
        Ok(Merged {
            medium: Medium::patched(file, quilt.clone()),
            quilt,
            options: options.clone(),
            own_len,
            taken,
            is_confirmed: sewn.is_confirmed,
            stray_bytes: surplus + sewn.stray_bytes,
            has_stray_head: sewn.has_stray_head,
        })
    }

    /// The merged bytes, for a [`Decoder`](crate::Decoder), a [`SeekReader`](crate::SeekReader),
    /// [`salvage`](crate::salvage) or an `Archive`.
    pub fn reader(&self) -> impl Read + Seek {
        self.medium.reader(0)
    }

    /// Writes the file as it was made, as [`repair`](crate::repair) does.
    pub fn repair(&self, mut output: impl Write) -> Result<Repaired> {
        let mut repaired = restore(&self.medium, &mut output, &self.options)?;
        repaired.stray_bytes += self.stray_bytes;
        Ok(repaired)
    }

    /// How many bytes come from the file, and then from each copy.
    pub fn taken(&self) -> &[u64] {
        &self.taken
    }

    /// Whether all that is merged is known to be of one version of the file. It is not if too much
    /// is lost to check that. Decoding all of it then fails, but a read of a part may not.
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    /// The bytes of the file that lie outside every stream, and are left out since a copy lacks them.
    /// Many may have been a stream themselves.
    pub fn stray_bytes(&self) -> u64 {
        self.stray_bytes
    }

    pub(crate) fn patchwork(&self) -> Arc<dyn Patchwork> {
        self.quilt.clone()
    }
}

impl std::fmt::Debug for Merged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Merged").finish_non_exhaustive()
    }
}
