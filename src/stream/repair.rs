//! Restoring a file of streams byte for byte, parity included.

use super::format::PREFIX_LEN;
use super::plain::{PLAIN_START, check_plain, plain_starts};
use super::stream_map::StreamMap;
use super::{Decoder, Options, Summary, length_on_device};
use crate::armor::{Mender, PlainStreams, Report, Survey};
use crate::disk::{Kind, Medium, Stat};
use crate::frame::is_broken_link;
use crate::pipeline::for_each_chunk;
use crate::{Error, Result};
use std::fs::File;
use std::io::{Read, Write};

/// What [`repair`] or a [`Decoder`] set right. All of it is zero for a file that was whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repaired {
    /// Flipped bits that the inner code corrected.
    pub bits_corrected: u64,
    /// Sectors that were rebuilt from parity.
    pub sectors_lost: u64,
    /// Places where bytes had been inserted or removed.
    pub slips: u64,
    /// Bytes outside every stream, which `repair` dropped. Many may have been a stream themselves.
    pub stray_bytes: u64,
}

impl Repaired {
    pub(super) fn from_report(report: &Report) -> Repaired {
        Repaired {
            bits_corrected: report.bits_corrected,
            sectors_lost: report.sectors_lost,
            slips: report.slips,
            stray_bytes: 0,
        }
    }
}

/// Writes a damaged `.tuff` file as it was made, parity included. To only verify it, write to
/// [`io::sink`](std::io::sink). A sector that the medium cannot read counts as lost.
///
/// It fails if any data is beyond repair, and the output is then incomplete.
///
/// ```
/// use std::io::Write;
///
/// let options = tuff::Options::new().protect(tuff::Protection::new());
/// let whole = tuff::compress(b"worth keeping", &options)?;
/// let mut file = tempfile::tempfile()?;
/// file.write_all(&[&[0; 512], &whole[512..]].concat())?;
///
/// let mut restored = Vec::new();
/// assert_eq!(tuff::repair(&file, &mut restored, &options)?.sectors_lost, 1);
/// assert_eq!(restored, whole);
/// # Ok::<(), tuff::Error>(())
/// ```
pub fn repair(file: &File, mut output: impl Write, options: &Options) -> Result<Repaired> {
    let mut medium = Medium::lent(file);
    end_with_streams(&mut medium, options)?;
    restore(&medium, &mut output, options)
}

/// Cuts off what a disk held before.
pub(super) fn end_with_streams(medium: &mut Medium, options: &Options) -> Result<()> {
    if Stat::of(medium.file())?.kind == Kind::BlockDevice {
        medium.narrow(0..length_on_device(medium, options)?);
    }
    Ok(())
}

pub(super) fn restore(
    medium: &Medium,
    output: &mut dyn Write,
    options: &Options,
) -> Result<Repaired> {
    let survey = with_mender(medium, options, &drop, |mender| mender.write_to(output))?;
    output.flush()?;
    let survey = confirm(survey, medium, options)?;
    let repaired = Repaired {
        stray_bytes: survey.stray_bytes,
        ..Repaired::from_report(&survey.report)
    };
    survey.failure.map_or(Ok(repaired), Err)
}

/// Two versions of a file that start alike have one identity, so a copy that was interrupted can
/// leave whole groups of each. The frame's end record tells.
pub fn confirm(mut survey: Survey, medium: &Medium, options: &Options) -> Result<Survey> {
    let input = || medium.reader(0);
    if survey.failure.is_none() {
        survey.failure = broken_link(medium, survey.stray_bytes > 0, options);
    }
    if survey.has_many_groups
        && survey.failure.is_none()
        && Summary::from_headers(input(), options).is_err()
    {
        match for_each_chunk(&mut Decoder::seekable(input(), options), |_| Ok(())) {
            Ok(_) | Err(Error::Stray { .. }) => {}
            Err(error @ (Error::Corrupt { .. } | Error::Truncated { .. })) => {
                survey.failure = Some(error);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(survey)
}

/// Only a link shows a stream that is gone altogether. Past stray bytes, it takes decoding to find it.
fn broken_link(medium: &Medium, has_strays: bool, options: &Options) -> Option<Error> {
    let mut failure = StreamMap::open(medium.reader(0), options.budget(), None).err()?;
    if has_strays && !is_broken_link(&failure) {
        let mut decoder = Decoder::seekable(medium.reader(0), options);
        failure = for_each_chunk(&mut decoder, |_| Ok(())).err()?;
    }
    is_broken_link(&failure).then_some(failure)
}

/// Runs one pass over a file whose streams may be protected or not. `advance` is told of the bytes read.
pub fn with_mender<T>(
    medium: &Medium,
    options: &Options,
    advance: &dyn Fn(u64),
    pass: impl FnOnce(Mender) -> Result<T>,
) -> Result<T> {
    let check = |input: &mut dyn Read| check_plain(input, options);
    let mut head = [0; PREFIX_LEN];
    let count = crate::pipeline::read_full(&mut medium.reader(0), &mut head)?;
    pass(Mender {
        medium,
        plain: Some(PlainStreams {
            start: PLAIN_START,
            starts_with: plain_starts(&head[..count]),
            check: &check,
        }),
        budget: options.budget(),
        advance,
    })
}
