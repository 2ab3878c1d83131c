//! A set of volumes, as `verify` and `repair` work on it.

use super::Streams;
use crate::Result;
use crate::cli::files::output::{Output, is_in_place};
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::verdict::Verdict;
use crate::cli::reporting::volumes::SetReport;
use crate::disk::process;
use crate::volume::{Findings, Set};
use std::path::Path;

impl Streams<'_> {
    /// `None` if this is no set.
    pub fn verify_set(&self) -> Option<Result<Verdict>> {
        self.with_set(|set, advance| set.verify_observed(advance))
    }

    /// Repairs a set where it is, or as a new set `out`. A pipe or a device gets the volumes joined.
    pub fn repair_set(
        &self,
        out: Option<&Path>,
        force: bool,
        backup: bool,
    ) -> Option<Result<Verdict>> {
        self.with_set(|set, advance| {
            process::clean_up_on_signals();
            let Some(out) = out else {
                return set.repair_observed(backup, advance);
            };
            if !is_in_place(out) {
                return set.copy_to_set(out, force, advance);
            }
            let mut output = Output::create(out, force, &self.input.stats())?;
            output.refuse_terminal(force)?;
            output.check_writes();
            let findings = set.copy_joined(&mut output, advance)?;
            output.pad();
            output.commit(None, true).map(|()| findings)
        })
    }

    fn with_set(
        &self,
        work: impl FnOnce(&Set, &dyn Fn(u64)) -> Result<Findings>,
    ) -> Option<Result<Verdict>> {
        let (set, progress) = (self.input.set()?, Progress::new(self.path, None));
        let findings = work(set, &|bytes| progress.advance(bytes));
        drop(progress);
        Some(findings.and_then(|findings| {
            let report = SetReport {
                volumes: findings.volumes,
                spares: findings.spares,
                flawed: findings.flawed,
                is_named_by_stranger: set.stranger().is_some(),
            };
            Ok(Verdict {
                condition: findings.condition,
                set: Some(report),
                ..self.verdict(findings.survey)?
            })
        }))
    }
}
