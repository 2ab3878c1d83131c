//! `tuff repair`.

use super::names::is_dash;
use super::output::{Output, same_file};
use super::protected::{Protected, SharedArgs, Streams};
use super::status::Status;
use super::verdict::Verdict;
use crate::armor::is_slip;
use crate::sidecar::{Condition, keep_previous};
use crate::{Error, Result};
use std::fs::File;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff repair backup.tuff
  tuff repair photos                restores photos from photos.tpar
  tuff repair /mnt/dvd/backup.tuff -o backup.tuff")]
pub struct Args {
    /// Write the restored file or folder to OUT, and leave PATH as it is
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Replace an existing OUT
    #[arg(short, long)]
    force: bool,
    /// Keep no NAME.damaged of a file that may have been edited
    #[arg(long)]
    no_backup: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

pub fn run(args: Args) -> Result<Status> {
    if args.output.is_some() && args.shared.paths.len() > 1 {
        return Err(Error::Invalid("-o takes one PATH only".into()));
    }
    let from_stdin = args.shared.paths.iter().any(|path| is_dash(path));
    let out = args
        .output
        .as_deref()
        .or((from_stdin && args.shared.paths.len() == 1).then_some(Path::new("-")));
    if from_stdin && out.is_none() {
        return Err(Error::Invalid(
            "stdin is repaired to stdout or to -o, so it must be the only PATH".into(),
        ));
    }
    let to_stdout = out.is_some_and(|out| is_dash(out) || out == Path::new("/dev/stdout"));
    args.shared
        .for_each(to_stdout, |protected| match protected {
            Protected::Beside(_) if to_stdout => Err(Error::Invalid(
                "a sidecar cannot repair to stdout; give -o a name".into(),
            )),
            Protected::Beside(sidecar) => {
                let mut sidecar = sidecar.clone().overwrite(args.force);
                sidecar.keeps_edits = !args.no_backup;
                let findings =
                    out.map_or_else(|| sidecar.repair(), |out| sidecar.repair_to(out))?;
                Ok(Verdict {
                    has_repaired: true,
                    ..findings.into()
                })
            }
            Protected::Inside(streams) => repair_streams(&args, streams, out),
        })
}

fn repair_streams(args: &Args, streams: &Streams, out: Option<&Path>) -> Result<Verdict> {
    let Streams {
        path,
        file,
        metadata,
        ..
    } = streams;
    let output = out
        .map(|out| Output::create(out, args.force, &[metadata]))
        .transpose()?;
    output
        .iter()
        .try_for_each(|output| output.refuse_terminal(args.force))?;
    let survey = streams.survey()?;
    let (fits_in_place, has_tail) = (survey.fits_in_place(), survey.has_stray_tail);
    let mut verdict = streams.verdict(survey)?;
    let write_to = |output: &mut Output| streams.with_mender(|mender| mender.write_to(output));
    match (verdict.condition, output) {
        (Condition::Lost, _) | (Condition::Whole, None) => return Ok(verdict),
        (_, Some(mut output)) => {
            write_to(&mut output)?;
            output.commit(Some(metadata).filter(|like| like.is_file()), false)?;
        }
        _ => match File::options().write(true).open(path) {
            Ok(target) if fits_in_place && same_file(&target.metadata()?, &file.metadata()?) => {
                streams.with_mender(|mender| mender.mend_in_place(&target))?;
                // The content is what it was at that time. Another's file keeps the new time.
                let _ = metadata
                    .modified()
                    .and_then(|time| target.set_modified(time));
            }
            _ if !metadata.is_file() => {
                return Err(Error::Invalid(
                    "it cannot be repaired where it is; use -o".into(),
                ));
            }
            _ => {
                let real = if path.is_symlink() {
                    path.canonicalize()?
                } else {
                    path.to_path_buf()
                };
                let mut output = Output::create(&real, true, &[])?;
                write_to(&mut output)?;
                // Under another name, the file may be some other format that only holds ours.
                let is_ours = path
                    .extension()
                    .is_some_and(|extension| extension == "tuff");
                let was_inserted = is_ours && !has_tail && is_slip(verdict.stray_bytes);
                if verdict.stray_bytes > 0 && !was_inserted && !args.no_backup {
                    verdict.kept = keep_previous(&real, &Default::default())?;
                }
                output.commit(Some(metadata), true)?;
            }
        },
    }
    if verdict.condition == Condition::Repairable {
        verdict.condition = Condition::Repaired;
    }
    verdict.has_repaired = true;
    Ok(verdict)
}
