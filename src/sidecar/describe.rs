//! Turns a survey into findings.

use super::findings::{Condition, Damaged, Findings};
use super::kept;
use super::manifest::Kind;
use super::spelling;
use super::survey::Survey;
use crate::disk::{Folder, name_bytes};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

impl Survey<'_> {
    /// The names in the folders that have come since they were protected.
    fn uncovered(&self) -> Vec<PathBuf> {
        let entries = &self.data.manifest.entries;
        let known: HashMap<(usize, &[u8]), usize> = (entries.iter().enumerate())
            .map(|(index, entry)| ((entry.parent, &*entry.name), index))
            .collect();
        let mut is_listed = vec![false; entries.len()];
        let is_open =
            |&index: &usize| entries[index].kind == Kind::Folder && self.data.has_its_length(index);
        let own = self.sidecar.own_files();
        let strangers = |folder: usize| {
            let path = self.data.path(folder);
            let children = Folder::current()
                .list(&path)
                .unwrap_or_default()
                .into_iter();
            let mut is_new = |name: &[u8]| match known.get(&(folder, name)) {
                Some(&entry) => {
                    is_listed[entry] = true;
                    false
                }
                None => !kept::is_ours(name),
            };
            let below = self.data.manifest.path(Path::new(""), folder);
            let new = children.filter(|child| {
                is_new(name_bytes(child))
                    && !own.has(&path, child)
                    && !self.data.moves.explained.contains(&below.join(child))
            });
            new.map(|child| path.join(child)).collect::<Vec<_>>()
        };
        let mut paths: Vec<_> = (0..entries.len())
            .filter(is_open)
            .flat_map(strangers)
            .collect();
        let unlisted = (1..entries.len()).filter(|&entry| !is_listed[entry]);
        spelling::drop_respelled(&self.data, unlisted, &mut paths);
        paths.sort();
        paths
    }

    pub fn describe(&self, entry: usize) -> Damaged {
        let (data, named) = (&self.data, &self.sidecar.data);
        Damaged {
            path: data.manifest.path(named, entry),
            missing: data.is_absent(entry),
            moved_to: data.moves.sources.get(&entry).map(|it| named.join(it)),
            intact: !self.is_damaged(entry),
            edited: data.is_edited(entry) && !data.is_absent(entry),
            lost: self.lost_parts(entry),
            kept: None,
            refusal: data.troubles.refusal(entry),
            unreadable: (data.troubles.unreadable(entry, 0..u64::MAX).iter())
                .map(|bad| bad.end - bad.start)
                .sum(),
            is_file: data.manifest.entries[entry].modified().is_some(),
            is_restored: false,
        }
    }

    /// Its list of damage follows `damaged`.
    pub fn findings(&self) -> Findings {
        let mut data = self.report.clone();
        data.data_harmed = data.is_damaged() || !self.damaged.is_empty();
        let sidecar = self.stored.armor.report.clone();
        let condition = if data.margin.is_some_and(|margin| margin.left() < 0) {
            Condition::Lost
        } else if data.data_harmed || sidecar.is_damaged() || self.stored.armor.failure.is_some() {
            Condition::Repairable
        } else {
            Condition::Whole
        };
        Findings {
            condition,
            damaged: self
                .damaged
                .iter()
                .map(|&entry| self.describe(entry))
                .collect(),
            data,
            sidecar,
            uncovered: self.uncovered(),
            undo: None,
            earlier_undo: None,
            undo_failure: None,
            partial: None,
            failures: Vec::new(),
        }
    }
}
