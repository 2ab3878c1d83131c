//! Writes back what a survey found damaged. One file that fails stops no other.
//!
//! A file whose blocks all lie where they belong is mended in place, and any other is written anew.
//! Only bytes that a digest has confirmed go over old ones, and only once the undo record has those.

use super::data::Presence;
use super::findings::{Damaged, Findings};
use super::kept::{is_ours, kept_name};
use super::manifest::{Kind, lineage};
use super::restored::Restored;
use super::spelling;
use super::survey::Survey;
use super::undo::Recorder;
use crate::disk::{
    Folder, Hiding, Medium, Mending, Node, Staged, Stat, Writable, aside, changed, keep_copy,
};
use crate::error::words;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io;
use std::path::{Path, PathBuf};

/// The damaged entries that a repair in place takes on. What cannot be restored is not touched, nor
/// is a missing folder that holds any such file: that may only have been moved away.
pub fn restorable(survey: &Survey) -> Vec<usize> {
    let (data, mut barred) = (&survey.data, BTreeSet::new());
    let parent = |entry: usize| data.manifest.entries[entry].parent;
    for &entry in &survey.damaged {
        let is_closed =
            data.found[entry] == Presence::Unknown || data.troubles.refusal(entry).is_some();
        if is_closed || !survey.lost_parts(entry).is_empty() {
            let mut next = entry;
            while barred.insert(next) && data.found[parent(next)] == Presence::Missing {
                next = parent(next);
            }
        }
    }
    let mut entries = survey.damaged.clone();
    entries.retain(|&entry| {
        barred.extend(barred.contains(&parent(entry)).then_some(entry));
        !barred.contains(&entry)
    });
    entries
}

pub struct Restorer<'a> {
    restored: &'a Restored<'a>,
    survey: &'a Survey<'a>,
    findings: &'a mut Findings,
    /// Where a copy goes. Without it, the data is restored where it stands.
    out: Option<&'a Path>,
    /// Names that are restored themselves, and so are not free for what is kept.
    reserved: HashSet<PathBuf>,
    /// The entries that are given up. Nothing goes below such a folder: a link may stand in its place.
    failed: BTreeSet<usize>,
}

impl<'a> Restorer<'a> {
    pub fn new(restored: &'a Restored, findings: &'a mut Findings, out: Option<&'a Path>) -> Self {
        let Survey { data, damaged, .. } = restored.survey;
        let is_like_kept = |entry: &&usize| is_ours(&data.manifest.entries[**entry].name);
        Restorer {
            restored,
            survey: restored.survey,
            findings,
            out,
            reserved: (damaged
                .iter()
                .filter(is_like_kept)
                .map(|&entry| data.path(entry)))
            .collect(),
            failed: BTreeSet::new(),
        }
    }

    /// Restores these entries, and notes in the findings how that went.
    pub fn run(mut self, entries: &[usize]) {
        let Survey { sidecar, data, .. } = self.survey;
        let below_root = entries
            .iter()
            .filter(|&&entry| entry > 0 && self.out.is_none());
        let folders = BTreeSet::from_iter(below_root.map(|&entry| self.parent(entry)));
        let _writable: Vec<Writable> = (folders.into_iter())
            .filter(|&folder| data.found[folder] == Presence::There)
            .filter_map(|folder| Writable::new(data.path(folder)))
            .collect();
        let is_mended = |&entry: &usize| self.out.is_none() && !data.is_absent(entry);
        let (mended, made): (Vec<usize>, Vec<usize>) = entries.iter().copied().partition(is_mended);
        let ways = self.prepare(&mended);
        let bytes = entries.iter().map(|&entry| data.manifest.length(entry));
        sidecar.observer.begin(bytes.sum());
        for (entry, is_in_place) in ways {
            let outcome = self.mend(entry, is_in_place);
            self.conclude(entry, outcome);
        }
        self.make_all(&made);
    }

    fn parent(&self, entry: usize) -> usize {
        self.survey.data.manifest.entries[entry].parent
    }

    fn destination(&self, entry: usize) -> PathBuf {
        let root = self.out.unwrap_or(&self.survey.sidecar.root);
        self.survey.data.manifest.path(root, entry)
    }

    fn finding(&mut self, entry: usize) -> Option<&mut Damaged> {
        let index = self.survey.damaged.binary_search(&entry).ok()?;
        self.findings.damaged.get_mut(index)
    }

    fn fail(&mut self, entry: usize, error: Error) {
        self.failed.insert(entry);
        self.findings
            .failures
            .push(error.naming(&self.destination(entry)));
        self.finding(entry)
            .into_iter()
            .for_each(|file| file.is_restored = false);
    }

    fn conclude(&mut self, entry: usize, outcome: Result<()>) {
        let survey = self.survey;
        survey
            .sidecar
            .observer
            .advance(survey.data.manifest.length(entry));
        match (outcome, self.finding(entry)) {
            (Err(error), _) => self.fail(entry, error),
            (Ok(()), Some(file)) => file.is_restored = file.lost.is_empty(),
            (Ok(()), None) => {}
        }
    }

    fn kept_name(&self, entry: usize) -> PathBuf {
        kept_name(&self.destination(entry), |name| {
            self.reserved.contains(name)
        })
    }

    fn note_kept(&mut self, entry: usize, kept: Option<PathBuf>) {
        if let Some(file) = self.finding(entry) {
            file.kept = kept.or(file.kept.take());
        }
    }

    /// Whether all of a file is kept, since its content may be someone's work.
    fn must_keep(&self, entry: usize) -> bool {
        self.survey.data.is_edited(entry) && self.survey.sidecar.keeps_edits
    }

    fn with_mending<T>(
        &self,
        entry: usize,
        work: impl FnOnce(Mending, &Medium) -> Result<T>,
    ) -> Result<T> {
        let (data, path) = (&self.survey.data, self.destination(entry));
        let (Presence::File { stamp, .. }, &Kind::File { modified, .. }) =
            (data.found[entry], &data.manifest.entries[entry].kind)
        else {
            return Err(changed(&path));
        };
        let medium = data.open(entry)?;
        work(Mending::new(&path, &medium, stamp, modified)?, &medium)
    }

    /// Saves what mending these files, which are in order, will overwrite. Returns those that may
    /// then be mended, and for each whether in place.
    fn prepare(&mut self, entries: &[usize]) -> Vec<(usize, bool)> {
        let sidecar = self.survey.sidecar;
        let mut recorder = sidecar.keeps_edits.then(|| Recorder::new(self.restored));
        let (mut ways, mut unsaved_edits) = (Vec::new(), Vec::new());
        let shared = spelling::shared_with_others(&self.survey.data, entries);
        for &entry in entries {
            if shared.contains(&entry) {
                let cause = "this file system takes it and another protected name for one file, so it \
                             is left as it is; `tuff repair -o` restores both to one that does not";
                self.fail(entry, io::Error::other(cause).into());
                continue;
            }
            match self.save(entry, recorder.as_mut()) {
                Ok((is_in_place, may_be_edit)) => {
                    ways.push((entry, is_in_place));
                    unsaved_edits.extend((may_be_edit && !self.must_keep(entry)).then_some(entry));
                }
                Err(error) => self.fail(entry, error),
            }
        }
        match recorder.map(Recorder::finish) {
            Some(Ok(paths)) => (self.findings.undo, self.findings.earlier_undo) = paths,
            Some(Err(error)) => {
                self.findings.undo_failure = Some(words(&error));
                ways.retain(|(entry, _)| unsaved_edits.binary_search(entry).is_err());
                for entry in unsaved_edits {
                    self.fail(entry, not_saved(&error, "an undo record").into());
                }
            }
            None => {}
        }
        ways
    }

    /// Tells whether a file can be mended in place, and whether its damage may be an edit.
    fn save(&mut self, entry: usize, recorder: Option<&mut Recorder>) -> Result<(bool, bool)> {
        let Survey { data, states, .. } = self.survey;
        let (is_in_place, kept, may_be_edit) = self.with_mending(entry, |_, medium| {
            // Under its other names, a file with several links may be something else.
            let is_in_place = Stat::of(medium.file())?.links == 1
                && (data.manifest.blocks_starting_in(entry)).all(|block| states.shift(block) == 0);
            let kept = (is_in_place && self.must_keep(entry)).then(|| self.kept_name(entry));
            if let Some(kept) = &kept {
                keep_copy(medium, kept).map_err(|error| not_saved(&error, "a copy"))?;
            }
            let recorded = recorder.map(|recorder| recorder.add(entry, medium, is_in_place));
            Ok((is_in_place, kept, recorded))
        })?;
        self.note_kept(entry, kept);
        Ok((is_in_place, may_be_edit.unwrap_or(Ok(false))?))
    }

    fn mend(&mut self, entry: usize, is_in_place: bool) -> Result<()> {
        let (restored, length) = (self.restored, self.survey.data.manifest.length(entry));
        let kept = (!is_in_place && self.must_keep(entry)).then(|| self.kept_name(entry));
        self.with_mending(entry, |mut mending, _| {
            let patch = |write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| {
                restored.for_each_part(entry, restored.wrong_parts(entry, 0..length), write)
            };
            match is_in_place && mending.in_place(Some(length), patch)? {
                true => Ok(()),
                false => mending.anew(kept.as_deref(), |new| self.fill(entry, new)),
            }
        })?;
        self.note_kept(entry, kept);
        Ok(())
    }

    fn fill(&self, entry: usize, new: &mut Staged) -> Result<()> {
        let length = self.survey.data.manifest.length(entry);
        let write = |offset, bytes: &[u8]| new.write_sparsely(bytes, offset);
        self.restored.for_each_part(entry, Some(0..length), write)?;
        Ok(new.set_len(length)?)
    }

    fn make_all(&mut self, entries: &[usize]) {
        // One new entry of each folder that has any.
        let mut newcomers = BTreeMap::new();
        for &entry in entries {
            if self.failed.contains(&self.parent(entry)) {
                self.failed.insert(entry);
                continue;
            }
            let outcome = self.make(entry);
            newcomers.extend(
                outcome
                    .is_ok()
                    .then(|| ((entry > 0).then(|| self.parent(entry)), entry)),
            );
            self.conclude(entry, outcome);
        }
        self.settle_links(entries);
        for entry in newcomers.into_values() {
            let synced =
                Folder::holding(&self.destination(entry)).and_then(|(above, _)| above.sync());
            synced.unwrap_or_else(|error| self.fail(entry, error.into()));
        }
        // Backwards, so that a folder is closed after those in it. FAT refuses, and loses no data.
        for &entry in entries
            .iter()
            .rev()
            .filter(|entry| !self.failed.contains(entry))
        {
            let recorded = &self.survey.data.manifest.entries[entry];
            if recorded.kind == Kind::Folder {
                let opened = Folder::current().open_folder(&self.destination(entry));
                let _ =
                    opened.and_then(|folder| Node::Open(&folder).set_mode(recorded.mode.into()));
            }
        }
    }

    /// A link may have been made before the folder that it leads to.
    fn settle_links(&mut self, entries: &[usize]) {
        for &entry in entries {
            let kind = &self.survey.data.manifest.entries[entry].kind;
            if matches!(kind, Kind::Link(_)) && !self.failed.contains(&entry) {
                let settled = Folder::current().settle_symlink(&self.destination(entry));
                settled.unwrap_or_else(|error| self.fail(entry, error.into()));
            }
        }
    }

    fn make(&mut self, entry: usize) -> Result<()> {
        let (path, here) = (self.destination(entry), Folder::current());
        self.refuse_links_above(entry)?;
        let recorded = &self.survey.data.manifest.entries[entry];
        let modified = match &recorded.kind {
            Kind::File { modified, .. } => *modified,
            other => {
                self.clear_the_way(entry, &path)?;
                return Ok(match other {
                    Kind::Link(target) => here.make_symlink(&path, target),
                    _ => here.make_folder(&path, 0o700),
                }?);
            }
        };
        let mut new = Staged::at(&path, Hiding::Claimed, 0o600)?;
        new.check_writes();
        self.fill(entry, &mut new)?;
        // FAT refuses a mode, and the data is whole regardless.
        let _ = Node::Open(new.file()).set_mode(recorded.mode.into());
        let _ = Node::Open(new.file()).set_times(None, modified);
        new.sync()?;
        self.clear_the_way(entry, &path)?;
        let may_replace = entry == 0 && self.out.is_some() && self.survey.sidecar.overwrite;
        if may_replace && !self.survey.lost_parts(entry).is_empty() {
            self.findings.partial = new.spare_older(&path)?;
        }
        Ok(new.publish(may_replace).map(drop)?)
    }

    /// Where case is ignored, a link `A` that has been restored stands in the place of the folder `a`.
    fn refuse_links_above(&self, entry: usize) -> Result<()> {
        for above in lineage(&self.survey.data.manifest.entries, entry).skip(1) {
            if !Stat::at(&self.destination(above))?.is_folder() {
                let cause = "a link or a file has taken the place of a folder on its way";
                return Err(io::Error::other(cause).into());
            }
        }
        Ok(())
    }

    /// Moves aside what stands in a missing entry's place, unless that has come since the survey.
    fn clear_the_way(&mut self, entry: usize, path: &Path) -> Result<()> {
        if self.out.is_some() || !Folder::current().has(path) {
            return Ok(());
        } else if !self.survey.data.is_still_absent(entry) {
            return Err(changed(path));
        }
        let kept = self.kept_name(entry);
        aside::move_to(path, &kept)?;
        // It may hold the content of an entry that is still to come.
        let data = &self.survey.data;
        let below = data.manifest.path(Path::new(""), entry);
        let aside = below.with_file_name(kept.file_name().unwrap_or_default());
        data.moves.note_set_aside(below, aside);
        self.note_kept(entry, Some(kept));
        Ok(())
    }
}

fn not_saved(error: &io::Error, what: &str) -> io::Error {
    let message = format!(
        "it may have been edited, so it is not repaired without {what}, which cannot be written ({}); \
         make room, or repair it elsewhere with -o, which unlike --no-backup discards nothing",
        words(error)
    );
    io::Error::new(error.kind(), message)
}
