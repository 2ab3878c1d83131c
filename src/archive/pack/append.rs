//! Makes an archive ready to take another stream at its end.

use std::io::{self, Read};
use std::path::Path;

use crate::archive::notice::{Cause, Observer};
use crate::archive::starts_tar;
use crate::disk::{Appendable, Appending, Medium, unfinished_from};
use crate::stream::{Ending, holds_a_whole_stream};
use crate::{Error, Options, Result, SeekReader};

const TAR_BLOCK: usize = 512;

/// Opens the archive at `path`, and deals with what an earlier append has left. Also gives the
/// options to write with, which have the archive's protection unless `options` has its own.
pub(crate) fn open(
    path: &Path,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<(Appending, Options)> {
    let mut open = || {
        let archive = Appendable::open(path)?;
        let medium = archive.medium();
        let (length, marked) = (medium.len()?, unfinished_from(medium));
        let ending = Ending::of(
            &mut first(medium, marked.unwrap_or(length))?.reader(0),
            options,
        )?;
        let start = ending.whole;
        match ending.failure {
            Some(failure) if start == 0 || marked.is_some() => return Err(refusal(failure)),
            Some(failure) if holds_a_whole_stream(medium, start, options)? => {
                return Err(refusal(failure));
            }
            _ => check_is_tar(&first(medium, start)?, options)?,
        }
        if ending.needs_repair {
            observer.notice(Cause::NeedsRepair.about_archive());
        }
        if start < length {
            let bytes = length - start;
            // Only the mark tells a killed append from a finished one that was cut short later.
            let cause = match marked.is_some() && !holds_a_whole_stream(medium, start, options)? {
                true => Cause::AppendDropped(bytes),
                false => Cause::EndKept(bytes, archive.keep_from(start)?),
            };
            observer.notice(cause.about_archive());
        }
        let mut options = options.clone().working_beside(path);
        if let Some(protection) = options.protection().or(ending.protection) {
            options = options.protect(protection);
        }
        Ok((archive.begin(start)?, options))
    };
    open().map_err(|error: Error| error.naming(path))
}

fn first(medium: &Medium, length: u64) -> io::Result<Medium<'static>> {
    let mut part = medium.duplicate()?;
    part.narrow(0..length);
    Ok(part)
}

fn refusal(failure: Error) -> Error {
    let cause = match failure {
        Error::NotTuff { .. } => {
            "only a .tuff can be appended to; `tuff -dc OLD | tuff -o NEW.tuff` converts an \
             archive, and `tuff OLD` a plain tar"
                .to_owned()
        }
        Error::Corrupt { .. } | Error::Truncated { .. } | Error::Unrepairable { .. } => format!(
            "nothing is appended, since it is damaged ({}); try `tuff repair`, or `tuff unpack --salvage`",
            failure.cause()
        ),
        other => return other,
    };
    Error::Invalid(cause)
}

/// Members after other data, or after a member that is cut short, could not be unpacked.
fn check_is_tar(medium: &Medium, options: &Options) -> Result<()> {
    if medium.len()? == 0 {
        return Ok(());
    }
    let reader = SeekReader::with_options(medium.reader(0), &options.clone().threads(1))?;
    let (length, mut head) = (reader.len(), Vec::new());
    let read = reader.take(TAR_BLOCK as u64).read_to_end(&mut head);
    read.map_err(|error| refusal(error.into()))?;
    let is_tar = starts_tar(&head) || head.iter().all(|&byte| byte == 0);
    match is_tar && length.is_multiple_of(TAR_BLOCK as u64) {
        true => Ok(()),
        false => Err(Error::Invalid(
            "holds no whole tar stream, so no member can be appended to it".into(),
        )),
    }
}
