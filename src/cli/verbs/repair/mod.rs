//! `tuff repair`.

mod undo;

use crate::armor::{Survey, is_slip};
use crate::cli::checking::{Protected, SharedArgs, Streams};
use crate::cli::files::output::Output;
use crate::cli::files::readback::if_too_large;
use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::verdict::Verdict;
use crate::disk::{Likeness, Mending, is_stdout, process, resolved};
use crate::sidecar::{Condition, Findings, kept_name};
use crate::{Error, Result};
use std::collections::HashSet;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff repair backup.tuff
  tuff repair backup.tuff --with /mnt/old/backup.tuff
  tuff repair photos                restores photos from photos.tpar
  tuff repair --undo photos         takes that back
  tuff repair /mnt/dvd/backup.tuff -o backup.tuff")]
pub struct Args {
    /// Write the restored file or folder to OUT, and leave PATH as it is
    #[arg(short, long, value_name = "OUT", conflicts_with = "recursive")]
    output: Option<PathBuf>,
    /// Replace an existing OUT
    #[arg(short, long)]
    force: bool,
    /// Keep nothing of what is overwritten, which may be an edit: no PATH.tundo and no NAME.damaged
    #[arg(long)]
    no_backup: bool,
    /// Put back what the last repair from PATH's sidecar overwrote
    #[arg(long, conflicts_with_all = ["output", "force", "no_backup", "with", "recursive"])]
    undo: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

pub fn run(args: Args) -> Result<Status> {
    if args.undo {
        return undo::run(&args.shared);
    } else if args.output.is_some() && args.shared.operands().len() > 1 {
        return Err(Error::Invalid("-o takes one PATH only".into()));
    }
    let from_stdin = args.shared.paths.iter().any(|path| is_dash(path));
    let out = args
        .output
        .as_deref()
        .or((from_stdin && args.shared.paths.len() == 1).then_some(Path::new("-")));
    if from_stdin && (out.is_none() || args.shared.recursive) {
        return Err(Error::Invalid(
            "stdin is repaired to stdout or to -o, so it must be the only PATH, without -r".into(),
        ));
    }
    let to_stdout = out.is_some_and(|out| is_dash(out) || is_stdout(out));
    args.shared
        .for_each(to_stdout, |protected| match protected {
            Protected::Beside(_) if to_stdout => Err(Error::Invalid(
                "a sidecar cannot repair to stdout; give -o a name".into(),
            )),
            Protected::Beside(sidecar) => {
                let sidecar = sidecar
                    .clone()
                    .overwrite(args.force)
                    .backup(!args.no_backup);
                let findings = sidecar.repair_to(out)?;
                if let Some((out, partial)) = out.zip(findings.partial.as_deref()) {
                    crate::cli::reporting::report::partial(out, partial);
                }
                let still_damaged = out.map_or_else(|| still_damaged(&findings), |_| Vec::new());
                Ok(Verdict {
                    still_damaged,
                    ..findings.into()
                })
            }
            Protected::Inside(streams) => repair_streams(&args, streams, out),
        })
}

/// The damaged files that were restored under their recorded names, and are not set aside.
fn still_damaged(findings: &Findings) -> Vec<PathBuf> {
    let restored = || findings.damaged.iter().filter(|file| file.is_restored);
    let renewed: HashSet<&Path> = (restored().filter(|file| file.kept.is_some()))
        .map(|file| &*file.path)
        .collect();
    (restored().filter(|file| !file.intact))
        .filter_map(|file| file.moved_to.clone())
        .filter(|moved| !moved.ancestors().any(|it| renewed.contains(it)))
        .collect()
}

fn repair_streams(args: &Args, streams: &Streams, out: Option<&Path>) -> Result<Verdict> {
    if let Some(verdict) = streams.repair_set(out, args.force, !args.no_backup) {
        return verdict;
    }
    let (file, stat) = (streams.input.file(), *streams.input.stat());
    let output = out
        .map(|out| Output::create(out, args.force, &streams.input.stats()))
        .transpose()?;
    (output.iter()).try_for_each(|output| output.refuse_terminal(args.force))?;
    let survey = streams.survey()?;
    let mut kept = None;
    match output {
        _ if survey.failure.is_some() => {}
        Some(mut output) => {
            output.check_writes();
            let advice = "repair it elsewhere; `tuff --volume-size 4G` makes files that fit FAT32";
            (streams.with_mender(|mender| mender.write_to(&mut output)))
                .map_err(|error| if_too_large(error, advice))?;
            output.pad();
            output.commit(stat.is_file().then(|| Likeness::for_copy(file, stat)), true)?;
        }
        None if streams.is_damaged(&survey) => kept = mend(args, streams, &survey)?,
        None => {}
    }
    let mut verdict = streams.verdict(survey)?;
    if verdict.condition == Condition::Repairable {
        verdict.condition = Condition::Repaired;
    }
    Ok(Verdict { kept, ..verdict })
}

/// Repairs the file where it is. Returns where it was kept before bytes were dropped from it.
fn mend(args: &Args, streams: &Streams, survey: &Survey) -> Result<Option<PathBuf>> {
    streams.refuse_carving(survey)?;
    let (path, stat) = (resolved(streams.path)?, streams.input.stat());
    if !stat.stores_data() {
        return Err(Error::Invalid(
            "it cannot be repaired where it is; use -o".into(),
        ));
    }
    let was_inserted =
        streams.has_our_name() && !survey.has_stray_tail && is_slip(survey.stray_bytes);
    let keeps = survey.stray_bytes > 0 && !was_inserted && !args.no_backup;
    let kept = keeps.then(|| kept_name(&path, |_| false));
    process::clean_up_on_signals();
    let file = Mending::new(&path, streams.own_medium()?, stat.stamp(), stat.modified)?;
    streams.with_mender(|mender| match streams.merged() {
        Some(merged) => merged.mend(mender, survey, file, kept.as_deref()),
        None => mender.mend(survey, file, kept.as_deref()),
    })?;
    Ok(kept)
}
