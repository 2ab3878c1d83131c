//! What `tuff protect --update` says.

use crate::Result;
use crate::cli::reporting::names::{label, shown};
use crate::cli::reporting::quiet::is_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::verdict::{FEW, first_few};
use crate::error::words;
use crate::sidecar::{Change, Condition, Updated};
use std::io::{self, Write};
use std::path::Path;

const KINDS: [&str; 5] = [
    "added",
    "edited",
    "moved",
    "removed",
    "with a new time or mode",
];

fn describe(change: &Change) -> (usize, String) {
    let (kind, path) = match change {
        Change::Added(path) => (0, path),
        Change::Edited(path) => (1, path),
        Change::Moved { from, to } => {
            return (2, format!("{}: moved to {}", shown(from), shown(to)));
        }
        Change::Removed(path) => (3, path),
        Change::Touched(path) => return (4, format!("{}: new time or mode", shown(path))),
    };
    (kind, format!("{}: {}", shown(path), KINDS[kind]))
}

fn summary(path: &Path, updated: &Updated, most: usize) -> String {
    let mut changes = Vec::from_iter(updated.changes.iter().map(describe));
    // What gives up recorded content is listed first.
    changes.sort_by_key(|&(kind, _)| [2, 1, 3, 0, 4][kind]);
    let tally = |(kind, name): (usize, &&str)| {
        let count = changes.iter().filter(|change| change.0 == kind).count();
        (count > 0).then(|| format!("{count} {name}"))
    };
    let headline = match Vec::from_iter(KINDS.iter().enumerate().filter_map(tally)) {
        counts if !counts.is_empty() => counts.join(", "),
        _ if updated.condition == Condition::Whole => "up to date".into(),
        _ => "nothing taken in".into(),
    };
    let mut lines = vec![format!("{}: {headline}", label(path))];
    lines.extend(first_few(
        changes.into_iter().map(|it| it.1).collect(),
        most,
    ));
    lines.join("\n  ")
}

pub fn tell(path: &Path, updated: &Updated, verbose: bool) -> Result<Status> {
    let most = if verbose { usize::MAX } else { FEW };
    if !is_quiet() {
        writeln!(io::stdout(), "{}", summary(path, updated, most))?;
    }
    if let Some(older) = &updated.older {
        let kept = shown(older);
        report::note(
            path,
            format_args!("most of it was gone; the older sidecar is kept as {kept}"),
        );
    }
    let mut status = Status::Success;
    for skipped in &updated.skipped {
        let cause = words(&skipped.cause);
        status = report::warning(&skipped.path, format_args!("{cause}; not taken in"));
    }
    let damaged = updated.damaged.iter().map(|file| {
        if let Some(refusal) = &file.refusal {
            return format!(
                "{}: {}; its recorded content is kept",
                shown(&file.path),
                words(refusal)
            );
        }
        let fate = if file.lost.is_empty() {
            ""
        } else {
            " beyond repair"
        };
        format!(
            "{}: damaged{fate}; its recorded content is kept",
            shown(&file.path)
        )
    });
    for line in first_few(damaged.collect(), most) {
        report::line(format_args!("tuff: {line}"));
    }
    let (advice, verdict) = match updated.condition {
        Condition::Whole | Condition::Repaired => return Ok(status),
        Condition::Repairable => ("run `tuff repair`", Status::Repairable),
        Condition::Lost if updated.is_written => {
            ("put back or delete what is beyond repair", Status::Lost)
        }
        Condition::Lost => (
            "the sidecar is left as it is; put back or delete what is beyond repair, and update again",
            Status::Lost,
        ),
    };
    report::line(format_args!(
        "tuff: {}: {advice}; if a file was changed on purpose, `touch` makes that an edit",
        label(path)
    ));
    Ok(verdict)
}
