//! Reads all of a set, and finds what is wrong with each file and whether that can be set right.

use super::arrange::{Arrangement, Files, Hints, arrange};
use super::examined::Examined;
use super::findings::{Findings, Flaw};
use super::label::{Label, Mark};
use super::part::Part;
use super::plan::{Plan, UNIT};
use super::set::Set;
use super::spare::{Family, Kin};
use super::tally::{tally_spares, tally_volumes};
use super::view::View;
use crate::armor::Survey;
use crate::disk::Medium;
use crate::pipeline::{Inlet, ReadSeek, for_each_chunk};
use crate::stream::{Purpose, confirm, with_mender};
use crate::{Decoder, Error, Repaired, Result};
use std::collections::BTreeMap;
use std::sync::Arc;

impl Set {
    /// Reads every volume and spare, and changes nothing.
    pub fn verify(&self) -> Result<Findings> {
        self.verify_observed(&drop)
    }

    /// The same for the command. `advance` is told of the bytes read, of which there are more than
    /// the set has.
    pub(crate) fn verify_observed(&self, advance: &dyn Fn(u64)) -> Result<Findings> {
        Ok(self.examine(&self.files, advance)?.findings())
    }

    /// What one look finds may call for another: the label and the length are known only once the
    /// stream is restored, and a volume of a set that starts alike shows only by its mark.
    pub(super) fn examine(&self, files: &Files, advance: &dyn Fn(u64)) -> Result<Examined> {
        let mut hints = Hints {
            opens_spares: true,
            ..Hints::default()
        };
        loop {
            let found = arrange(files, &hints, &self.options)?;
            let refusal = found.refuse_newer();
            let outcome = match found.kin.filter(|_| !found.is_hopeless()) {
                Some(kin) => self.look(found, kin, &mut hints, advance),
                None => self.examine_joined(found, advance).map(Some),
            };
            match outcome {
                Ok(None) => {}
                Ok(Some(examined)) if examined.survey.failure.is_none() => return Ok(examined),
                Ok(Some(lost)) => return refusal.map(|()| lost),
                Err(error @ Error::NotTuff { .. }) => return refusal.and(Err(error)),
                Err(error) => return Err(error),
            }
        }
    }

    /// Any file of the set that has not been moved.
    pub(super) fn anchor_in<'a>(&'a self, found: &'a Arrangement) -> &'a Part {
        found.parts().next().unwrap_or(&self.anchor)
    }

    pub(super) fn joined_medium(&self, found: &Arrangement) -> Result<Medium<'static>> {
        let anchor = self.anchor_in(found).open()?;
        Ok(Medium::patched(anchor, Arc::new(found.joined())))
    }

    /// For a set in which nothing can be restored.
    fn examine_joined(&self, mut found: Arrangement, advance: &dyn Fn(u64)) -> Result<Examined> {
        let medium = self.joined_medium(&found)?;
        let survey = match with_mender(&medium, &self.options, advance, |it| it.survey()) {
            Err(error @ Error::NotTuff { .. })
                if self.files.has_our_name() && !found.is_sound() =>
            {
                Survey {
                    failure: Some(error),
                    ..Survey::default()
                }
            }
            outcome => confirm(outcome?, &medium, &self.options)?,
        };
        if survey.failure.is_none() && found.kin.is_none() {
            // Zeros after the end record hide it, and make the last volume look cut.
            (found.flawed).retain(|it| !matches!(it.flaw, Flaw::Short | Flaw::Missing));
        }
        let mut damaged = BTreeMap::new();
        if survey.failure.is_some() && found.kin.is_none() {
            for (part, mark) in found.volumes.iter().zip(&found.marks) {
                if let Some(part) = part
                    && Mark::of(part)? != *mark
                {
                    damaged.insert(part.path.clone(), Repaired::default());
                }
            }
            // The volume that holds the label has no mark.
            if let Some([Some(last)]) = found.volumes.get(found.marks.len()..)
                && found.is_sound()
                && damaged.is_empty()
            {
                damaged.insert(last.path.clone(), Repaired::default());
            }
        }
        let mut examined = Examined::new(found, None, survey);
        examined.damaged = damaged;
        Ok(examined)
    }

    /// `None` if it has added to the hints, each of which is set only once.
    fn look(
        &self,
        found: Arrangement,
        kin: Kin,
        hints: &mut Hints,
        advance: &dyn Fn(u64),
    ) -> Result<Option<Examined>> {
        let (view, options) = (View::new(&found, kin, &self.options), &self.options);
        let anchor = self.anchor_in(&found);
        let medium = view.medium(anchor, true)?;
        let survey = confirm(view.heal(anchor, advance)?, &medium, options)?;
        if survey.failure.is_none() && hints.known.is_none() {
            let label = Label::of_protected(&medium, options.budget())?;
            let length = survey.report.stored;
            // Without a label, one file was never cut, however much of it is gone, unless it is a spare.
            let unlabelled = match found.parts().count() {
                1 if found.plan.spares == 0 => Plan::without_spares(length.next_multiple_of(UNIT)),
                _ => found.plan,
            };
            let plan = label.map_or(unlabelled, |label| label.plan);
            // The length of a volume says nothing of a set that has only one.
            let is_lone = |plan: Plan| plan.spares == 0 && plan.count(length) == 1;
            let is_as_found = (found.length, found.volumes.len()) == (length, plan.count(length))
                && (found.plan == plan || is_lone(found.plan) && is_lone(plan));
            if !is_as_found || plan.spares == 0 && self.spares() > 0 {
                hints.known = Some((plan, length));
                return Ok(None);
            }
        }
        let mut examined = Examined::new(found, Some(view.clone()), survey);
        let marks = tally_volumes(&mut examined, &view, advance)?;
        let Examined { found, survey, .. } = &mut examined;
        let differs = |((part, recorded), mark): ((&Option<Part>, &Mark), &Option<Mark>)| {
            Some(part.as_ref()?.path.clone()).filter(|_| mark.is_some_and(|it| it != *recorded))
        };
        let pairs = found.volumes.iter().zip(&found.marks).zip(&marks);
        let strangers = Vec::from_iter(pairs.filter_map(differs));
        if !strangers.is_empty() && survey.failure.is_none() {
            // Either they or the spares are stale. Only the checksums of the blocks tell which.
            let input: &mut dyn ReadSeek = &mut medium.reader(0);
            let mut decoder = Decoder::for_purpose(Inlet::seeking(input), options, Purpose::Test);
            match for_each_chunk(&mut decoder, |_| Ok(())) {
                Err(error @ (Error::Corrupt { .. } | Error::Truncated { .. })) => {
                    survey.failure = Some(error);
                }
                outcome => drop(outcome?),
            }
        }
        if survey.failure.is_some() && !strangers.is_empty() && hints.foreign.is_empty() {
            hints.foreign = strangers;
            return Ok(None);
        } else if survey.failure.is_none() && found.plan.spares > 0 {
            let mark =
                |(volume, mark): (usize, Option<Mark>)| mark.map_or_else(|| view.mark(volume), Ok);
            let marks: Vec<Mark> = marks
                .into_iter()
                .enumerate()
                .map(mark)
                .collect::<Result<_>>()?;
            let family = Family::new(found.plan, kin, found.length, &marks);
            examined.spares_due = family.map(|family| (family, marks));
        }
        tally_spares(&mut examined)?;
        Ok(Some(examined))
    }
}
