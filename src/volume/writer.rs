//! Writes a set in one pass. Every file stays hidden until all of them are whole.

use super::arrange::first_sector;
use super::joined::Joined;
use super::label::{Label, MOST_MARKS, Mark, Marker};
use super::names::Role;
use super::part::Part;
use super::plan::{Plan, Volumes};
use super::publish::{older_files, publish};
use super::spare::{Family, not_as_written, write_spares};
use crate::disk::{Hiding, Likeness, Medium, Parked, Staged, Stat, aside};
use crate::frame::LabelDraft;
use crate::{Error, Options, Protection, Result};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Cuts what an [`Encoder`](crate::Encoder) or an archive's `Pack` writes into volumes.
/// That must be given the writer's [`options`](Self::options).
///
/// Call [`finish`](Self::finish) at the end. A writer that is only dropped leaves no file.
pub struct Writer {
    base: PathBuf,
    plan: Plan,
    options: Options,
    may_replace: bool,
    checks_writes: bool,
    /// The first volume, which stands for the set where one open file is wanted.
    anchor: File,
    /// The volume that is being written, and how long it is.
    current: Option<(Staged, u64)>,
    marker: Marker,
    crc: crc32fast::Hasher,
    volumes: Vec<Parked>,
    marks: Vec<Mark>,
    /// Show whether each volume is read back as it was written.
    crcs: Vec<u32>,
    length: u64,
    /// The label, if the marks go into it. Protected sectors tell their own places.
    label: Option<LabelDraft>,
    /// After an error, a part of the stream may be missing.
    has_failed: bool,
}

impl Writer {
    /// Starts `PATH.001`. Fails if there is a set of that name.
    pub fn create(path: impl AsRef<Path>, volumes: Volumes, options: &Options) -> Result<Writer> {
        Writer::new(path.as_ref(), volumes, options, false)
    }

    /// The same, but an older set is replaced, once the new one is whole and on the medium.
    pub fn replace(path: impl AsRef<Path>, volumes: Volumes, options: &Options) -> Result<Writer> {
        Writer::new(path.as_ref(), volumes, options, true)
    }

    pub(crate) fn new(
        base: &Path,
        volumes: Volumes,
        options: &Options,
        may_replace: bool,
    ) -> Result<Writer> {
        let (mut options, label) = (options.clone(), LabelDraft::default());
        if volumes.has_spares() && options.protection().is_none() {
            options = options.protect(Protection::new());
        }
        let plan = volumes.plan(options.protection())?;
        label.add(&Label::head(plan));
        Writer::refuse_older(base, may_replace, &[])?;
        let mut writer =
            Writer::with_plan(base, plan, may_replace, &options.labelled(label.clone()))?;
        writer.label = writer.options.protection().is_none().then_some(label);
        Ok(writer)
    }

    /// For a stream that has its label already.
    pub(super) fn with_plan(
        base: &Path,
        plan: Plan,
        may_replace: bool,
        options: &Options,
    ) -> Result<Writer> {
        let first = stage(base, Role::Volume(0))?;
        Ok(Writer {
            base: base.to_owned(),
            plan,
            options: options.clone(),
            may_replace,
            checks_writes: false,
            anchor: first.file().try_clone()?,
            current: Some((first, 0)),
            marker: Marker::default(),
            crc: crc32fast::Hasher::new(),
            volumes: Vec::new(),
            marks: Vec::new(),
            crcs: Vec::new(),
            length: 0,
            label: None,
            has_failed: false,
        })
    }

    /// Fails if a set at `base` may not be replaced, or holds one of `inputs`. Gives its files.
    pub(crate) fn refuse_older(
        base: &Path,
        may_replace: bool,
        inputs: &[Stat],
    ) -> Result<Vec<Stat>> {
        let check = |path: PathBuf| {
            let stat = Stat::at(&path).map_err(Error::at(&path))?;
            let id = Stat::behind(&path).map_or(stat.id, |behind| behind.id);
            let (kind, cause) = if inputs.iter().any(|input| input.id == id) {
                (
                    io::ErrorKind::Other,
                    "is the input itself; choose another output",
                )
            } else if stat.is_folder() {
                (
                    io::ErrorKind::IsADirectory,
                    "is a folder; choose another output",
                )
            } else if !may_replace {
                (
                    io::ErrorKind::AlreadyExists,
                    "already exists; use -f to replace the set",
                )
            } else {
                return Ok(stat);
            };
            Err(Error::at(&path)(io::Error::new(kind, cause)))
        };
        older_files(base, 0)?.into_iter().map(check).collect()
    }

    /// The options that it was given, with protection if spares need that, and with the label that
    /// makes the stream tell how it is cut.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Writes the spares, and gives every file its name. Returns the number of volumes.
    pub fn finish(self) -> Result<usize> {
        self.commit(None, false)
    }

    pub(crate) fn file(&self) -> &File {
        &self.anchor
    }

    /// Makes each file be read back from the medium. This must come before the first write.
    pub(crate) fn check_writes(&mut self) {
        self.checks_writes = true;
        (self.current.iter_mut()).for_each(|(staged, _)| staged.check_writes());
    }

    /// For a set that lacks data: an older one stays, and this one gets the name that is returned.
    pub(crate) fn spare_older(&mut self) -> Result<Option<PathBuf>> {
        if older_files(&self.base, 0)?.is_empty() {
            return Ok(None);
        }
        let is_taken = |base: &Path| super::any_file_of(base).is_some();
        self.base = aside::first_free(aside::with_suffix(&self.base, ".partial"), is_taken);
        Ok(Some(self.base.clone()))
    }

    /// Ends the stream, syncs the volumes, and gives them as the medium holds them.
    pub(crate) fn read_back(&mut self) -> Result<Medium<'static>> {
        self.close_volume()?;
        self.checks_writes = true;
        for (number, volume) in self.volumes.iter().enumerate() {
            let path = Role::Volume(number).path(&self.base);
            volume.sync().map_err(Error::at(&path))?;
        }
        let parts = self.parts()?.into_iter().map(|part| Some(part.uncached()));
        let joined = Arc::new(Joined::new(parts, 0));
        Ok(Medium::patched(self.anchor.try_clone()?, joined))
    }

    /// Gives the files the metadata of `like`. With `is_durable`, or over an older set, the data and
    /// the names are synced.
    pub(crate) fn commit(mut self, like: Option<&Likeness>, is_durable: bool) -> Result<usize> {
        self.refuse_failed()?;
        self.close_volume()?;
        let spares = (0..).map(Role::Spare).zip(self.write_spares()?);
        let count = self.volumes.len();
        let files = (0..).map(Role::Volume).zip(self.volumes).chain(spares);
        publish(
            &self.base,
            files.collect(),
            like,
            self.may_replace,
            is_durable,
        )
        .map(|()| count)
    }

    fn refuse_failed(&self) -> Result<()> {
        match self.has_failed {
            true => Err(io::Error::other("the set broke off at an earlier error").into()),
            false => Ok(()),
        }
    }

    fn parts(&self) -> Result<Vec<Part>> {
        let path = |volume: &Parked| self.base.with_file_name(volume.hidden_name());
        (self.volumes.iter())
            .map(|volume| Part::find(path(volume)))
            .collect()
    }

    fn append(&mut self, bytes: &[u8]) -> Result<usize> {
        let role = Role::Volume(self.volumes.len());
        let (staged, length) = match &mut self.current {
            Some(current) => current,
            None if self.volumes.len() == self.plan.most_volumes() => {
                let most = self.plan.most_volumes();
                let message =
                    format!("this set can have {most} volumes; choose a larger volume size");
                return Err(Error::Invalid(message));
            }
            none => {
                let mut staged = stage(&self.base, role)?;
                if self.checks_writes {
                    staged.check_writes();
                }
                none.insert((staged, 0))
            }
        };
        let bytes = &bytes[..(self.plan.volume_len - *length).min(bytes.len() as u64) as usize];
        (staged.write_all(bytes)).map_err(|error| Error::at(&role.path(&self.base))(error))?;
        self.marker.add(bytes);
        self.crc.update(bytes);
        self.length += bytes.len() as u64;
        *length += bytes.len() as u64;
        if *length == self.plan.volume_len {
            self.close_volume()?;
        }
        Ok(bytes.len())
    }

    fn close_volume(&mut self) -> Result<()> {
        let Some((staged, _)) = self.current.take() else {
            return Ok(());
        };
        let parked = self.park(staged, Role::Volume(self.volumes.len()))?;
        let mark = std::mem::take(&mut self.marker).mark();
        if let Some(label) = self
            .label
            .as_ref()
            .filter(|_| self.marks.len() < MOST_MARKS)
        {
            label.add(&mark.to_bytes());
        }
        self.volumes.push(parked);
        self.marks.push(mark);
        self.crcs.push(std::mem::take(&mut self.crc).finalize());
        Ok(())
    }

    fn park(&self, staged: Staged, role: Role) -> Result<Parked> {
        let checked = if self.checks_writes {
            staged.sync()
        } else {
            Ok(())
        };
        (checked.and_then(|()| Parked::new(staged))).map_err(Error::at(&role.path(&self.base)))
    }

    /// The parity of a row needs every volume, so they are read back, and none is held in memory.
    fn write_spares(&self) -> Result<Vec<Parked>> {
        if self.plan.spares == 0 {
            return Ok(Vec::new());
        }
        let parts = self.parts()?;
        let kin = parts
            .first()
            .map(first_sector)
            .transpose()?
            .flatten()
            .map(|it| it.kin);
        let family = kin.and_then(|kin| Family::new(self.plan, kin, self.length, &self.marks));
        let Some(family) = family.filter(|it| it.length.is_multiple_of(it.kin.layout.size as u64))
        else {
            let advice = "spare volumes need a protected stream; encode with the writer's options";
            return Err(Error::Invalid(advice.into()));
        };
        let mut spares = Vec::new();
        for role in (0..self.plan.spares).map(Role::Spare) {
            let mut staged = stage(&self.base, role)?;
            if self.checks_writes {
                staged.check_writes();
            }
            spares.push((role, role.path(&self.base), staged));
        }
        let outputs = spares.iter_mut().enumerate();
        let outputs = outputs.map(|(number, it)| (number, it.1.as_path(), &mut it.2));
        let mut crcs = vec![crc32fast::Hasher::new(); parts.len()];
        let mut read = |volume: usize, offset, out: &mut [u8]| {
            parts[volume]
                .fill(out, offset, 0)
                .map(|()| crcs[volume].update(out))
        };
        let threads = self.options.budget().max_threads();
        write_spares(family, &self.marks, outputs.collect(), threads, &mut read)?;
        let mut pairs = crcs.into_iter().zip(&self.crcs);
        if let Some(volume) = pairs.position(|(read, written)| read.finalize() != *written) {
            return Err(Error::at(&Role::Volume(volume).path(&self.base))(
                not_as_written(),
            ));
        }
        (spares
            .into_iter()
            .map(|(role, _, staged)| self.park(staged, role)))
        .collect()
    }
}

fn stage(base: &Path, role: Role) -> Result<Staged> {
    let path = role.path(base);
    Staged::at(&path, Hiding::Random, 0o600).map_err(Error::at(&path))
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.refuse_failed()?;
        match bytes {
            [] => Ok(0),
            _ => Ok(self.append(bytes).inspect_err(|_| self.has_failed = true)?),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl std::fmt::Debug for Writer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Writer").field("path", &self.base)).finish_non_exhaustive()
    }
}
