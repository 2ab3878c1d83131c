//! All that is known of a set once it has been read to the end.

use super::arrange::Arrangement;
use super::findings::{Findings, Flaw, Flawed};
use super::label::Mark;
use super::names::Role;
use super::spare::Family;
use super::view::View;
use crate::Repaired;
use crate::armor::Survey;
use crate::sidecar::Condition;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

pub struct Examined {
    pub found: Arrangement,
    /// Of a protected set, with all restored that can be.
    pub view: Option<Arc<View>>,
    /// What its spares must be, and the marks of all its volumes.
    pub spares_due: Option<(Family, Vec<Mark>)>,
    /// The files with wrong bytes.
    pub damaged: BTreeMap<PathBuf, Repaired>,
    pub survey: Survey,
}

impl Examined {
    pub fn new(found: Arrangement, view: Option<Arc<View>>, survey: Survey) -> Examined {
        Examined {
            found,
            view,
            spares_due: None,
            damaged: BTreeMap::new(),
            survey,
        }
    }

    pub fn findings(&mut self) -> Findings {
        let (mut flawed, mut damaged) = (self.found.flawed.clone(), self.damaged.clone());
        for flawed in flawed.iter_mut().filter(|it| it.flaw != Flaw::Missing) {
            flawed.damage = damaged.remove(&flawed.path).unwrap_or_default();
        }
        flawed.extend(damaged.into_iter().map(|(path, damage)| Flawed {
            damage,
            ..Flawed::new(path, Flaw::Damaged)
        }));
        flawed.sort_by_key(|it| Role::of(&it.path).map(|(_, role)| role));
        let is_harmed = flawed.iter().any(Flawed::is_harmful) || self.survey.report.is_damaged();
        Findings {
            condition: match self.survey.failure {
                Some(_) => Condition::Lost,
                None if is_harmed => Condition::Repairable,
                None => Condition::Whole,
            },
            volumes: self.found.volumes.len(),
            spares: self.found.plan.spares,
            flawed,
            survey: std::mem::take(&mut self.survey),
        }
    }
}
