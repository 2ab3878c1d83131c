//! Writes back what a survey found damaged.
//!
//! A file whose blocks all lie where they belong is mended in place. Any other is written anew and
//! takes its name at the end. Only bytes that a digest has confirmed go over old ones, so a repair
//! that stops part-way leaves less damage than it found.

use super::data::{Presence, changed, open_file};
use super::manifest::Kind;
use super::parity::{BLOCKS_PER_READ, stripes_per_sweep, sweep};
use super::record;
use super::replace::{self, Replacement, Unlocked};
use super::states::State;
use super::stored::Records;
use super::survey::{Reader, Survey};
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

/// The reads whose blocks are held before they are written.
const READS_PER_WAVE: usize = 32;

/// Restores these entries, below `out` or where they stand, and tells where the previous content of
/// each was kept. One that cannot be made stops no other, and is the error at the end.
pub fn restore(
    survey: &Survey,
    mut entries: Vec<usize>,
    out: Option<&Path>,
) -> Result<BTreeMap<usize, PathBuf>> {
    let (data, mut failure) = (&survey.data, None);
    let parent = |entry: usize| data.manifest.entries[entry].parent;
    let below_root = entries.iter().filter(|&&entry| entry > 0 && out.is_none());
    let folders = BTreeSet::from_iter(below_root.map(|&entry| parent(entry)));
    let _unlocked: Vec<Unlocked> = (folders.into_iter())
        .filter(|&folder| data.found[folder] == Presence::There)
        .filter_map(|folder| Unlocked::new(data.path(folder)))
        .collect();
    let is_like_kept = |entry: &&usize| replace::is_ours(&data.manifest.entries[**entry].name);
    let reserved = survey.damaged.iter().filter(is_like_kept);
    let mut repair = Repair {
        survey,
        out,
        targets: BTreeMap::new(),
        kept: BTreeMap::new(),
        reserved: reserved.map(|&entry| data.path(entry)).collect(),
        open: None,
    };
    // Nothing goes below a folder that was not made, since a link may stand in its place.
    let mut failed = BTreeSet::new();
    entries.retain(|&entry| {
        let is_ready = !failed.contains(&parent(entry))
            && (repair.prepare(entry))
                .map_err(|error| failure.get_or_insert(error))
                .is_ok();
        failed.extend((!is_ready).then_some(entry));
        is_ready
    });
    repair.write_survivors()?;
    repair.rebuild()?;
    // Backwards, so that a folder becomes read-only after its contents are in.
    for &entry in entries.iter().rev() {
        failure = failure.or(repair.finish(entry).err());
    }
    failure.map_or(Ok(repair.kept), Err)
}

struct Repair<'a> {
    survey: &'a Survey<'a>,
    out: Option<&'a Path>,
    /// The files to write: each in place, or to a new one.
    targets: BTreeMap<usize, Option<Replacement>>,
    kept: BTreeMap<usize, PathBuf>,
    /// Names that are restored themselves, and so are not free for what is kept.
    reserved: BTreeSet<PathBuf>,
    /// The target that was written last.
    open: Option<(usize, File)>,
}

impl<'a> Repair<'a> {
    fn destination(&self, entry: usize) -> PathBuf {
        let root = self.out.unwrap_or(&self.survey.sidecar.root);
        self.survey.data.manifest.path(root, entry)
    }

    fn is_damaged(&self, entry: usize) -> bool {
        self.survey.damaged.binary_search(&entry).is_ok()
    }

    /// Whether the file is repaired where it stands, and its content may be someone's work.
    fn must_keep(&self, entry: usize) -> bool {
        let edited = matches!(
            self.survey.data.found[entry],
            Presence::File { edited: true, .. }
        );
        edited && self.survey.sidecar.keeps_edits && self.out.is_none()
    }

    fn clear_the_way(&mut self, entry: usize, path: &Path) -> Result<()> {
        if self.out.is_none() {
            self.kept
                .extend(replace::move_aside(path, &self.reserved)?.map(|kept| (entry, kept)));
        }
        Ok(())
    }

    fn prepare(&mut self, entry: usize) -> Result<()> {
        let Survey {
            sidecar,
            data,
            states,
            ..
        } = self.survey;
        let path = self.destination(entry);
        match data.manifest.entries[entry].kind {
            Kind::Link(_) => return Ok(()),
            Kind::Folder => {
                self.clear_the_way(entry, &path)?;
                return DirBuilder::new()
                    .mode(0o700)
                    .create(&path)
                    .map_err(Error::at(&path));
            }
            Kind::File { .. } => {}
        }
        // Under its other names, a file with several links may be something else.
        let has_one_name = |file: File| file.metadata().is_ok_and(|found| found.nlink() == 1);
        let in_place = self.out.is_none()
            && data.found[entry] != Presence::Missing
            && data
                .manifest
                .blocks_starting_in(entry)
                .all(|block| states.shift(block) == 0)
            && open_file(&path, true).is_ok_and(has_one_name);
        if in_place {
            if self.must_keep(entry) {
                self.kept
                    .insert(entry, replace::keep_copy(sidecar, &path, &self.reserved)?);
            }
            self.targets.insert(entry, None);
            return Ok(());
        }
        let (replacement, mut file) = Replacement::create(sidecar, &path, 0o600)?;
        if !self.is_damaged(entry) {
            let original =
                open_file(&data.path(entry), false).map_err(Error::at(&data.path(entry)))?;
            replace::copy_file(&original, &mut file).map_err(Error::at(&path))?;
        }
        file.set_len(data.manifest.length(entry))
            .map_err(Error::at(&path))?;
        self.targets.insert(entry, Some(replacement));
        Ok(())
    }

    fn target(&mut self, entry: usize) -> io::Result<&File> {
        let file = match self.open.take() {
            Some((number, file)) if number == entry => file,
            _ => match &self.targets[&entry] {
                Some(replacement) => open_file(&replacement.temporary, true)?,
                None => open_file(&self.destination(entry), true)?,
            },
        };
        Ok(&self.open.insert((entry, file)).1)
    }

    /// Writes blocks that are right into every damaged file that they are part of.
    fn write(&mut self, first: u64, blocks: &[u8], only: Option<usize>) -> Result<()> {
        let manifest = self.survey.data.manifest;
        for piece in manifest.pieces(first, blocks.len()) {
            let (entry, bytes) = (piece.entry, &blocks[piece.part]);
            let in_place = match self.targets.get(&entry) {
                Some(target) if only.is_none_or(|only| only == entry) && self.is_damaged(entry) => {
                    target.is_none()
                }
                _ => continue,
            };
            // A new file is all zeros, and stays sparse where it can.
            if in_place || bytes.iter().any(|&byte| byte != 0) {
                let written = self.target(entry).and_then(|file| {
                    let outcome = file.write_all_at(bytes, piece.offset);
                    // Or a rerun after an interruption would take this write for an edit.
                    set_modified(file, &manifest.entries[entry].kind);
                    outcome
                });
                written.map_err(|error| Error::at(&self.destination(entry))(error))?;
            }
        }
        Ok(())
    }

    /// The blocks of a damaged target that are wanted, in runs of at most one read.
    fn runs(
        &self,
        entry: usize,
        wanted: impl Fn(State) -> bool + 'a,
    ) -> impl Iterator<Item = Range<u64>> + 'a {
        let (states, mut rest) = (
            &self.survey.states,
            self.survey.data.manifest.blocks_of(entry),
        );
        std::iter::from_fn(move || {
            let start = rest.find(|&block| wanted(states.get(block)))?;
            let more = rest.clone().take(BLOCKS_PER_READ - 1);
            rest.start += more.take_while(|&block| wanted(states.get(block))).count() as u64;
            Some(start..rest.start)
        })
    }

    /// Writes what needs no outer code: blocks that were corrected or have moved, and to a new
    /// file the whole ones too.
    fn write_survivors(&mut self) -> Result<()> {
        let survey = self.survey;
        let Survey {
            sidecar,
            geometry,
            data,
            ..
        } = survey;
        let targets = self
            .targets
            .iter()
            .filter(|(entry, _)| self.is_damaged(**entry));
        let targets: Vec<(usize, bool)> = targets
            .map(|(&entry, new)| (entry, new.is_some()))
            .collect();
        sidecar.observer.begin(
            targets
                .iter()
                .map(|&(entry, _)| data.manifest.length(entry))
                .sum(),
        );
        for (entry, is_new) in targets {
            let wanted = move |state| state == State::Mendable || is_new && state == State::Whole;
            let mut runs = self.runs(entry, wanted).peekable();
            while runs.peek().is_some() {
                let wave: Vec<Range<u64>> = runs.by_ref().take(READS_PER_WAVE).collect();
                let fetched = parallel_map(
                    sidecar.workers(),
                    wave.iter(),
                    |reader: &mut Reader, run| {
                        let mut blocks = vec![0; geometry.bytes(run.end - run.start) as usize];
                        survey
                            .fetch(reader, run.start, &mut blocks)
                            .map(|()| blocks)
                    },
                );
                for (run, blocks) in wave.iter().zip(fetched) {
                    self.write(run.start, &blocks?, Some(entry))?;
                    sidecar
                        .observer
                        .advance(geometry.bytes(run.end - run.start));
                }
            }
        }
        Ok(())
    }

    /// Restores the lost blocks of every stripe that has parity enough.
    fn rebuild(&mut self) -> Result<()> {
        let survey = self.survey;
        let Survey {
            sidecar,
            stored,
            geometry,
            states,
            ..
        } = survey;
        let mut due: Vec<usize> = (0..geometry.stripes)
            .filter(|&stripe| survey.needs_rebuilding(stripe))
            .collect();
        if due.is_empty() || self.targets.is_empty() {
            return Ok(());
        }
        sidecar
            .observer
            .begin(geometry.bytes((due.len() * geometry.word_len()) as u64));
        let (most, mut buffer) = (stripes_per_sweep(sidecar, geometry)?, Vec::new());
        while let Some(&first) = due.first() {
            let count = due.partition_point(|&stripe| stripe < first + most);
            let stripes = first..due[count - 1] + 1;
            due.drain(..count);
            let sums = sweep(sidecar, geometry, stripes.clone(), |reader, first, out| {
                survey.fetch(reader, first, out)
            })?;
            for (stripe, sum) in stripes
                .zip(sums)
                .filter(|&(stripe, _)| survey.needs_rebuilding(stripe))
            {
                let block_at = |index| geometry.block_at(stripe, index);
                let is_lost = |block| block < geometry.blocks && states.get(block) == State::Lost;
                let lost: Vec<usize> = (0..geometry.word_len())
                    .filter(|&index| is_lost(block_at(index)))
                    .collect();
                let blocks = sum.into_lost(lost.clone(), &stored.parity(stripe, &mut buffer)?)?;
                let mut records = Records::default();
                for (index, block) in lost.into_iter().zip(blocks.chunks(geometry.block_len)) {
                    if !record::holds(stored.record(&mut records, block_at(index))?, block) {
                        let offset = geometry.parity_offset(stripe, 0);
                        return Err(Error::corrupt(
                            offset,
                            "a block that the parity gives fails its digest",
                        ));
                    }
                    self.write(block_at(index), block, None)?;
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, entry: usize) -> Result<()> {
        let (path, recorded) = (
            self.destination(entry),
            &self.survey.data.manifest.entries[entry],
        );
        let mode = Permissions::from_mode(recorded.mode.into());
        match &recorded.kind {
            Kind::Folder => drop(fs::set_permissions(&path, mode)),
            Kind::Link(target) => {
                self.clear_the_way(entry, &path)?;
                symlink(OsStr::from_bytes(target), &path).map_err(Error::at(&path))?;
            }
            Kind::File { length, .. } => {
                let file = self
                    .target(entry)
                    .and_then(File::try_clone)
                    .map_err(Error::at(&path))?;
                file.set_len(*length).map_err(Error::at(&path))?;
                set_modified(&file, &recorded.kind);
                if !self
                    .reads_back(entry, &file)
                    .map_err(|error| Error::at(&path)(error.into()))?
                {
                    return Err(changed(&path));
                }
                let was_there = self.survey.data.found[entry] != Presence::Missing;
                let is_replaced =
                    |old: &fs::Metadata| old.is_file() && (was_there || self.out.is_some());
                let previous = path.symlink_metadata().ok().filter(is_replaced);
                if previous.is_some() {
                    file.sync_all().map_err(Error::at(&path))?;
                }
                if let Some(Some(replacement)) = self.targets.remove(&entry) {
                    match previous.filter(|_| self.out.is_none()) {
                        Some(previous) => replace::copy_ownership(&file, &previous),
                        None => {
                            let _ = file.set_permissions(mode);
                            self.clear_the_way(entry, &path)?;
                        }
                    }
                    if self.must_keep(entry) {
                        self.kept.extend(
                            replace::keep_previous(&path, &self.reserved)?
                                .map(|kept| (entry, kept)),
                        );
                    }
                    replacement.commit(&path)?;
                }
            }
        }
        Ok(())
    }

    /// Whether all that was written to a target is right, apart from what is known to be lost.
    fn reads_back(&self, entry: usize, file: &File) -> Result<bool> {
        let Survey {
            stored,
            geometry,
            data,
            ..
        } = self.survey;
        let extent = data.manifest.extent(entry);
        let mut bytes = Vec::new();
        if self.is_damaged(entry) && !self.survey.lost_parts(entry).is_empty() {
            return Ok(true);
        } else if let Kind::File { length, crc, .. } = data.manifest.entries[entry].kind
            && data.manifest.is_small(entry)
        {
            bytes.resize(length as usize, 0);
            file.read_exact_at(&mut bytes, 0)?;
            return Ok(crc32fast::hash(&bytes) == crc);
        }
        let (is_new, mut records) = (self.targets[&entry].is_some(), Records::default());
        for run in self.runs(entry, move |state| is_new || state != State::Whole) {
            let (start, end) = (geometry.bytes(run.start), geometry.bytes(run.end));
            bytes.resize((end.min(extent.end) - start) as usize, 0);
            file.read_exact_at(&mut bytes, start - extent.start)?;
            bytes.resize((end - start) as usize, 0);
            for (number, block) in run.zip(bytes.chunks(geometry.block_len)) {
                if !record::holds(stored.record(&mut records, number)?, block) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// A file that is not ours to date only counts as edited next time.
fn set_modified(file: &File, kind: &Kind) {
    if let Kind::File {
        modified: [seconds, nanoseconds],
        ..
    } = *kind
    {
        let whole = Duration::from_secs(seconds.unsigned_abs());
        let time = if seconds < 0 {
            UNIX_EPOCH.checked_sub(whole)
        } else {
            UNIX_EPOCH.checked_add(whole)
        };
        let time = time.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds as u64)));
        let _ = time.map(|time| file.set_modified(time));
    }
}
