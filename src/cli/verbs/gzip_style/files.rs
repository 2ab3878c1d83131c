//! Which files are worked on, and what their outputs are called.

use super::args::{Args, Mode};
use crate::cli::files::sets::Done;
use crate::cli::reporting::names::{is_dash, shown, with_suffix};
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::{self, Folder, Kind, Source, Stat, as_path, name_bytes};
use crate::stream::Format;
use crate::volume::{any_file_of, base_of, only_file_of};
use crate::{Error, Result};
use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::{Path, PathBuf, is_separator};

/// The suffixes of compressed files, and what takes the place of each.
const SUFFIXES: [(&str, &str); 5] = [
    (".tuff", ""),
    (".gz", ""),
    (".Z", ""),
    (".tgz", ".tar"),
    (".taz", ".tar"),
];

/// These count only for a file that is named. `-dr` leaves them in a folder, as gzip does.
const NAMED_SUFFIXES: [(&str, &str); 8] = [
    (".xz", ""),
    (".zst", ""),
    (".zstd", ""),
    (".bz2", ""),
    (".txz", ".tar"),
    (".tzst", ".tar"),
    (".tbz2", ".tar"),
    (".tbz", ".tar"),
];

/// What to do with an input.
pub enum Plan {
    /// Work on it, with the output here.
    Write(PathBuf),
    /// Leave it, with this warning.
    Skip(String),
    /// Leave it: it only happens to be in a folder that was named.
    PassOver,
}

/// Calls `work` on each file, saying whether it was found in a folder. Every file is tried, but
/// for those of the sets that `work` has done.
pub fn for_each(
    args: &Args,
    mut work: impl FnMut(&Path, bool, &mut Done) -> Result<Status>,
) -> Status {
    let mut done = Done::default();
    let named = args.files.iter().rev();
    let mut pending: Vec<_> = named.map(|path| (complete(args, path), false)).collect();
    let mut gravest = Status::Success;
    while let Some((path, found)) = pending.pop() {
        let mut visit = || {
            if is_dash(&path) {
                return work(&path, false, &mut done);
            } else if done.has(&path) {
                return Ok(Status::Success);
            } else if !found && stand_in(args, &path).is_some() {
                return match done.has_whole(&path) {
                    true => Ok(Status::Success),
                    false => work(&path, false, &mut done),
                };
            }
            // Inside a folder a link is not followed, so the walk neither loops nor strays.
            let stat = match found {
                true => Stat::at(&path)?,
                false => Stat::behind(&path)?,
            };
            if stat.is_folder() && args.recursive {
                pending.extend(entries(&path)?.into_iter().rev().map(|path| (path, true)));
                Ok(Status::Success)
            } else if stat.is_folder() {
                let advice = match args.mode() {
                    Mode::Compress => "use `tuff pack`, or -r for each file",
                    _ => "use -r for each file in it",
                };
                let message = format!("is a folder, and is skipped; {advice}");
                Ok(report::warning(&path, message))
            } else if found && !stat.is_file() {
                Ok(report::warning(
                    &path,
                    "is not a regular file, and is skipped",
                ))
            } else {
                work(&path, found, &mut done)
            }
        };
        gravest = gravest.max(visit().unwrap_or_else(|error| report::failure(&path, &error)));
    }
    gravest
}

/// The whole folder is listed first, so that new outputs are not met as inputs.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let names = Folder::named(folder)?.list(Path::new("."))?;
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// Whether an operand names nothing, even with a suffix.
pub fn is_missing(args: &Args, path: &Path) -> bool {
    let path = complete(args, path);
    !is_dash(&path) && Stat::at(&path).is_err() && stand_in(args, &path).is_none()
}

/// A file of the set that is meant by a name which no file has.
fn stand_in(args: &Args, path: &Path) -> Option<PathBuf> {
    if args.mode() == Mode::Compress || Stat::behind(path).is_ok() {
        return None;
    }
    any_file_of(path).or_else(|| any_file_of(base_of(path)?))
}

/// As in gzip, `-d notes` finds `notes.tuff` when there is no `notes`. A set of volumes is found
/// by the name of the whole too, and by that of a volume that is gone.
fn complete(args: &Args, path: &Path) -> PathBuf {
    let missing = args.mode() != Mode::Compress && !is_dash(path) && Stat::behind(path).is_err();
    let plain = suffixes(args, true).filter(|(_, replacement)| missing && replacement.is_empty());
    let candidates = Vec::from_iter(plain.map(|(suffix, _)| with_suffix(path, suffix)));
    // The first of several files may be a stranger, so it cannot stand for the name.
    let in_volumes = || {
        let own = missing.then_some(path).into_iter();
        let mut names = own.chain(candidates.iter().map(PathBuf::as_path));
        let name = names.find(|name| stand_in(args, name).is_some())?;
        Some(only_file_of(name).unwrap_or(name.to_owned()))
    };
    let whole = candidates.iter().find(|c| c.is_file()).cloned();
    whole.or_else(in_volumes).unwrap_or(path.to_owned())
}

pub fn plan(args: &Args, path: &Path, found_in_folder: bool) -> Result<Plan> {
    let compresses = args.mode() == Mode::Compress;
    let own_suffix = match &args.suffix {
        Some(suffix) => suffix.as_os_str(),
        None => OsStr::new(if args.dot_z { ".Z" } else { ".tuff" }),
    };
    let original_of = |path| original_name(args, path, !found_in_folder);
    let original = original_of(path).or_else(|| original_of(base_of(path)?));
    let whole = base_of(path).filter(|_| args.volumes.is_given());
    let is_output = match compresses {
        true => strip(whole.unwrap_or(path), own_suffix).is_some(),
        false => original.is_none(),
    };
    if found_in_folder && is_output && !args.writes_stdout() {
        return Ok(Plan::PassOver);
    }
    let is_stream = is_dash(path) || disk::is_stream(path);
    let writes_nothing = matches!(args.mode(), Mode::Test | Mode::List);
    if args.writes_stdout() || writes_nothing || args.output.is_none() && is_stream {
        return Ok(Plan::Write("-".into()));
    }
    let is_shared = || is_linked(stand_in(args, path).as_deref().unwrap_or(path));
    if args.rm && !args.force && !is_dash(path) && is_shared() {
        let reason = "is a symbolic link or has other links, and is skipped; drop --rm or use -f";
        return Ok(Plan::Skip(reason.into()));
    }
    Ok(match (&args.output, original) {
        (Some(output), _) => Plan::Write(output.clone()),
        _ if compresses && is_output && !args.force => Plan::Skip(format!(
            "already ends in {}, and is skipped; use -f to compress it again",
            shown(own_suffix)
        )),
        _ if compresses => Plan::Write(with_suffix(path, own_suffix)),
        (_, Some(original)) => Plan::Write(original),
        (_, None) => {
            refuse_foreign(path)?;
            Plan::Skip("has no known suffix, and is skipped; use -c, -o OUT or -S SUFFIX".into())
        }
    })
}

/// Whether removing this name would leave the data in place under another.
fn is_linked(path: &Path) -> bool {
    Stat::at(path).is_ok_and(|stat| stat.kind == Kind::Symlink || stat.links > 1)
}

/// `x.lz4` deserves the name of its tool rather than a word on its suffix.
fn refuse_foreign(path: &Path) -> Result<()> {
    let mut prefix = [0; 8];
    if Stat::behind(path).is_ok_and(|stat| stat.is_file()) {
        crate::pipeline::read_full(&mut Source::open(path)?, &mut prefix)
            .map_err(Error::at(path))?;
    }
    match Format::of(&prefix) {
        foreign @ Format::Foreign(..) => Err(foreign.refusal()),
        _ => Ok(()),
    }
}

fn suffixes(args: &Args, is_named: bool) -> impl Iterator<Item = (&OsStr, &str)> {
    let own = args.suffix.as_deref().map(|suffix| (suffix, ""));
    let more = NAMED_SUFFIXES.into_iter().filter(move |_| is_named);
    let known = SUFFIXES
        .into_iter()
        .chain(more)
        .map(|(suffix, replacement)| (OsStr::new(suffix), replacement));
    own.into_iter().chain(known)
}

fn original_name(args: &Args, path: &Path, is_named: bool) -> Option<PathBuf> {
    let original = suffixes(args, is_named)
        .find_map(|(suffix, replacement)| Some(with_suffix(&strip(path, suffix)?, replacement)))?;
    // The file `-.tuff` holds a file named `-`, which is not stdout.
    Some(match is_dash(&original) {
        true => Path::new(".").join(original),
        false => original,
    })
}

/// The path without a suffix in any letter case, if a name is left.
fn strip<'a>(path: &'a Path, suffix: &OsStr) -> Option<Cow<'a, Path>> {
    let name = name_bytes(path);
    let (stem, end) = name.split_at(name.len().checked_sub(suffix.len())?);
    let last_part = stem.rsplit(|&byte| is_separator(byte.into())).next()?;
    let is_name = !matches!(last_part, b"" | b"." | b"..");
    (is_name && end.eq_ignore_ascii_case(name_bytes(suffix))).then(|| as_path(stem))
}
