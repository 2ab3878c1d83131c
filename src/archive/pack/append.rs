//! Makes an archive ready to take another stream at its end.

use std::io::Read;
use std::path::Path;

use crate::archive::notice::{Cause, Observer};
use crate::archive::starts_tar;
use crate::archive::tar::BLOCK;
use crate::disk::{Appendable, Appending, Medium, is_zeros};
use crate::stream::{Ending, unfinished_append};
use crate::{Error, Options, Result, SeekReader};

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
        let (length, marked) = (medium.len()?, unfinished_append(medium, options));
        let mut ending = Ending::of(&medium.part(0..marked.unwrap_or(length))?, options)?;
        let start = ending.whole;
        let may_be_unfinished = (0 < start || marked.is_some())
            && start < length
            && ending.may_be_unfinished(medium, options)?;
        if let Some(failure) = (ending.failure).take_if(|_| marked.is_some() || !may_be_unfinished)
        {
            return Err(refusal(failure));
        }
        check_is_tar(&medium.part(0..start)?, options)?;
        if ending.needs_repair {
            observer.notice(Cause::NeedsRepair.about_archive());
        }
        if start < length {
            // Only the mark tells a killed append from a finished one that was cut short later.
            let cause = match marked.is_some() && may_be_unfinished {
                true => Cause::AppendDropped(length - start),
                false => Cause::EndKept(length - start, archive.keep_from(start)?),
            };
            observer.notice(cause.about_archive());
        }
        let options = options
            .clone()
            .appending(path, ending.data_len, ending.protection);
        Ok((archive.begin(start)?, options))
    };
    open().map_err(|error: Error| error.naming(path))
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
    let reader =
        SeekReader::with_options(medium.reader(0), &options.clone().threads(1)).map_err(refusal)?;
    let (length, mut head) = (reader.len(), Vec::new());
    let read = reader.take(BLOCK).read_to_end(&mut head);
    read.map_err(|error| refusal(error.into()))?;
    let is_tar = starts_tar(&head) || is_zeros(&head);
    match is_tar && length.is_multiple_of(BLOCK) {
        true => Ok(()),
        false => Err(Error::Invalid(
            "holds no whole tar stream, so no member can be appended to it".into(),
        )),
    }
}
