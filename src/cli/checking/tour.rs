//! `-r`: goes through all that is protected below some folders, and tells only what needs attention.

use super::{Protected, SharedArgs, Streams, note_error};
use crate::cli::files::sets::each_once;
use crate::cli::files::sidecar::watched;
use crate::cli::reporting::names::{json_path, label};
use crate::cli::reporting::outcome::{Outcome, complain};
use crate::cli::reporting::progress::{self, Progress};
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::verdict::Verdict;
use crate::disk::Stat;
use crate::sidecar::{Condition, Sidecar, protected_below};
use crate::volume::base_of;
use crate::{Error, Options, Result};
use serde_json::{Value, json};
use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// About how much is read to check a sidecar, for each of its own bytes.
const DATA_PER_PARITY: u64 = 13;

enum Stop {
    Sidecar(Sidecar),
    Streams(PathBuf),
    /// A set of volumes, and the length of all its files.
    Set(PathBuf, u64),
    /// A file that was named itself.
    Named(PathBuf),
    Failed(PathBuf, Error),
}

impl Stop {
    fn path(&self) -> &Path {
        match self {
            Stop::Sidecar(sidecar) => sidecar.protected(),
            Stop::Streams(path) | Stop::Named(path) => path,
            Stop::Set(path, _) | Stop::Failed(path, _) => path,
        }
    }

    /// The file that holds the protection.
    fn stat(&self) -> Option<Stat> {
        match self {
            Stop::Sidecar(sidecar) => Stat::behind(&sidecar.path).ok(),
            Stop::Streams(path) | Stop::Named(path) => Stat::behind(path).ok(),
            Stop::Set(..) | Stop::Failed(..) => None,
        }
    }

    fn weight(&self) -> u64 {
        let factor = match self {
            Stop::Set(_, length) => return *length,
            Stop::Sidecar(_) => DATA_PER_PARITY,
            _ => 1,
        };
        self.stat()
            .map_or(0, |stat| stat.len.saturating_mul(factor))
    }
}

/// All that is to be checked, and the sidecars whose data is elsewhere.
fn discover(paths: &[PathBuf], options: &Options) -> (Vec<Stop>, Vec<PathBuf>) {
    let (mut stops, mut apart) = (Vec::new(), Vec::new());
    for path in paths {
        let before = stops.len();
        match path.is_dir().then(|| protected_below(path)) {
            None => stops.push(Stop::Named(path.clone())),
            Some(Err(error)) => stops.push(Stop::Failed(path.clone(), error)),
            Some(Ok(below)) => {
                stops.extend(below.sidecars.into_iter().map(Stop::Sidecar));
                stops.extend(below.streams.into_iter().map(Stop::Streams));
                stops.extend(sets_among(&below.volumes, options));
                let skipped = below.skipped.into_iter();
                stops.extend(skipped.map(|it| Stop::Failed(it.path, it.cause.into())));
                apart.extend(below.apart);
            }
        }
        // A disk that is not mounted must not pass for a whole one.
        if stops.len() == before {
            let cause = "there is no .tuff file below it, and no data with a sidecar";
            stops.push(Stop::Failed(path.clone(), Error::Invalid(cause.into())));
        }
    }
    let mut seen = HashSet::new();
    stops.retain(|stop| {
        stop.stat()
            .is_none_or(|it| it.links > 1 || seen.insert(it.id))
    });
    let sidecars = stops.iter_mut().filter_map(|stop| match stop {
        Stop::Sidecar(sidecar) => Some(sidecar),
        _ => None,
    });
    Sidecar::note_overlaps(&mut Vec::from_iter(sidecars));
    (stops, apart)
}

fn sets_among(files: &[PathBuf], options: &Options) -> Vec<Stop> {
    let mut lengths: HashMap<&Path, u64> = HashMap::new();
    for (whole, file) in files.iter().filter_map(|file| Some((base_of(file)?, file))) {
        *lengths.entry(whole).or_default() += Stat::behind(file).map_or(0, |stat| stat.len);
    }
    let stop = |path: PathBuf| {
        let length = lengths.get(base_of(&path).unwrap_or(&path)).copied();
        Stop::Set(path, length.unwrap_or(0))
    };
    // A name such as `.tuff.1`, as logrotate gives, is no volume's.
    let volumes = Vec::from_iter(files.iter().filter(|it| base_of(it).is_some()).cloned());
    each_once(&volumes, options).into_iter().map(stop).collect()
}

/// The outcomes that the summary counts, mildest first.
const OUTCOMES: [&str; 5] = ["OK", "repaired", "repairable", "beyond repair", "failed"];

fn outcome_of(condition: Option<Condition>, status: Status) -> usize {
    match (condition, status) {
        (_, Status::Lost) => 3,
        (None, _) | (_, Status::Failure) => 4,
        (Some(Condition::Whole), _) => 0,
        (Some(Condition::Repaired), _) => 1,
        _ => 2,
    }
}

fn print(text: &str) -> io::Result<()> {
    let mut outcome = Ok(());
    progress::suspend(|| outcome = writeln!(io::stdout(), "{text}"));
    outcome
}

impl SharedArgs {
    pub(super) fn tour(&self, work: &dyn Fn(&Protected) -> Result<Verdict>) -> Result<Status> {
        set_quiet(self.quiet);
        let (stops, apart) = discover(&self.operands(), &self.budget.options());
        for path in apart {
            report::note(&path, "is of data elsewhere; check that with --sidecar");
        }
        let weights = Vec::from_iter(stops.iter().map(Stop::weight));
        let total = weights.iter().copied().fold(0, u64::saturating_add);
        let bar = Progress::new(&self.paths[0], Some(total));
        let (mut worst, mut counts, mut objects) = (Status::Success, [0; 5], Vec::new());
        for (stop, weight) in stops.into_iter().zip(weights) {
            let (path, mut object) = (stop.path().to_owned(), json!({}));
            json_path(&mut object, "name", &path);
            let (condition, status) = match bar.part(weight, || self.visit(stop, work)) {
                Ok(verdict) => {
                    self.tell(&path, &verdict, &mut object)?;
                    (Some(verdict.condition), verdict.conclude(&path))
                }
                Err((status, error)) => (None, note_error(&mut object, status, &error)),
            };
            counts[outcome_of(condition, status)] += 1;
            worst = worst.max(status);
            objects.extend(self.json.then_some(object));
        }
        drop(bar);
        let all: u64 = counts.iter().sum();
        if self.json {
            report::json(&objects.into())?;
        } else if !self.quiet || counts[0] < all {
            let used = counts.iter().zip(OUTCOMES).filter(|(count, _)| **count > 0);
            let parts = Vec::from_iter(used.map(|(count, name)| format!("{count} {name}")));
            print(&format!("{all} checked: {}", parts.join(", ")))?;
        }
        Ok(worst)
    }

    fn visit(
        &self,
        stop: Stop,
        work: &dyn Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Verdict, (Status, Error)> {
        let path = &stop.path().to_owned();
        let protected = match stop {
            Stop::Sidecar(it) => Ok(Protected::Beside(watched(it, self.budget.budget()))),
            Stop::Streams(_) | Stop::Set(..) => {
                (Streams::open(path, self.budget.options())).map(|it| Protected::Inside(it.into()))
            }
            Stop::Named(_) => self.open(path),
            Stop::Failed(_, error) => Err(error),
        };
        let protected = protected.map_err(|error| (complain(path, None, &error), error))?;
        protected.submit_to(path, work)
    }

    fn tell(&self, path: &Path, verdict: &Verdict, object: &mut Value) -> io::Result<()> {
        let is_whole = verdict.condition == Condition::Whole;
        if self.json {
            verdict.add_to(object);
        } else if !is_whole || self.verbose && !self.quiet {
            let text = verdict.text(path, self.verbose);
            print(
                text.lines()
                    .next()
                    .filter(|_| !self.verbose)
                    .unwrap_or(&text),
            )?;
        } else if !verdict.uncovered.is_empty() && !self.quiet {
            let advice = "OK, but has new names; `tuff protect --update` takes them in";
            print(&format!("{}: {advice}", label(path)))?;
        }
        Ok(())
    }
}
