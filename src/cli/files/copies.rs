//! `--with`: other copies of an input, and what is said of them.

use super::input::Input;
use crate::cli::reporting::names::label;
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::{Medium, Stat};
use crate::{Error, Merged, Options, Result};
use clap::ValueHint;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct CopyArgs {
    /// Draw on another damaged copy of the same .tuff, which is only read; may be repeated
    #[arg(long, value_name = "COPY", value_hint = ValueHint::FilePath)]
    with: Vec<PathBuf>,
}

impl CopyArgs {
    pub fn are_given(&self) -> bool {
        !self.with.is_empty()
    }

    /// For a path that has this sidecar.
    pub fn refuse_beside(&self, sidecar: &Path) -> Result<()> {
        match self.are_given() {
            true => Err(Error::Invalid(format!(
                "--with merges copies of a .tuff file, and does not work with the sidecar {}",
                label(sidecar)
            ))),
            false => Ok(()),
        }
    }

    /// From now on `input`, which is open as `path` and expects streams, reads as all its copies merged.
    pub fn draw_on(&self, path: &Path, input: &mut Input, options: &Options) -> Result<()> {
        if !self.are_given() {
            return Ok(());
        } else if input.set().is_some() {
            let advice = "--with does not work on a set of volumes; join each copy with cat first";
            return Err(Error::Invalid(advice.into()));
        }
        let refusal = |path: &Path, cause: String| {
            Error::at(path)(io::Error::new(io::ErrorKind::InvalidInput, cause))
        };
        let mut others = Vec::new();
        for name in &self.with {
            let copy = Input::open(name)?;
            if copy.stat().id == input.stat().id {
                return Err(refusal(
                    name,
                    "is the input itself; --with takes another copy".into(),
                ));
            } else if copy.file().is_terminal() {
                return Err(refusal(name, "is a terminal; --with takes a file".into()));
            }
            // One that is named twice would vote twice.
            if !(others.iter()).any(|(_, other): &(_, Input)| other.stat().id == copy.stat().id) {
                others.push((name.clone(), copy));
            }
        }
        let mut media = vec![medium_of(input, options)?];
        for (_, copy) in &mut others {
            media.push(medium_of(copy, options)?);
        }
        let total = media.iter().map(Medium::len).sum::<io::Result<u64>>()?;
        let progress = Progress::new(path, Some(total));
        let merged = Merged::of(media, options, &|bytes| progress.advance(bytes));
        let merged = merged.map_err(|error| match error {
            Error::NotACopy { copy, cause } => refusal(
                &others[copy].0,
                format!("is not a copy of {}: {cause}", label(path)),
            ),
            error => error,
        })?;
        input.read_through(merged.patchwork())?;
        input.copies = Some(Box::new(Copies {
            merged,
            path: path.to_owned(),
            others: Vec::from_iter(others.into_iter().map(|(name, copy)| (name, *copy.stat()))),
        }));
        Ok(())
    }
}

/// Merging reads each copy more than once, and not in order.
fn medium_of(input: &mut Input, options: &Options) -> Result<Medium<'static>> {
    input.make_seekable()?;
    input.expect_streams(options)?;
    let medium = input
        .medium()
        .ok_or(io::Error::from(io::ErrorKind::NotSeekable))?;
    Ok(medium.duplicate()?)
}

/// The copies that an input is read with.
pub struct Copies {
    pub merged: Merged,
    path: PathBuf,
    others: Vec<(PathBuf, Stat)>,
}

impl Copies {
    pub fn stats(&self) -> impl Iterator<Item = Stat> {
        self.others.iter().map(|&(_, stat)| stat)
    }

    /// How many bytes come from the input, and from each copy.
    pub fn shares(&self) -> Vec<(PathBuf, u64)> {
        let names = [&self.path]
            .into_iter()
            .chain(self.others.iter().map(|(name, _)| name));
        names
            .cloned()
            .zip(self.merged.taken().iter().copied())
            .collect()
    }

    /// Says what a read that has ended with `status` owes to the copies, and gives its final status.
    pub fn conclude(&self, mut status: Status) -> Status {
        let path = &self.path;
        if self.merged.differs() {
            let advice = match status {
                Status::Lost => "",
                _ => "; `tuff repair --with` mends the file itself",
            };
            report::note(
                path,
                format_args!("{}{advice}", report::shares(&self.shares())),
            );
        }
        let stray = self.merged.stray_bytes();
        if !crate::armor::is_slip(stray) {
            let cause = format!("{stray} bytes are no part of any stream and were ignored");
            status = status.max(report::warning(path, cause));
        }
        if !self.merged.is_confirmed() && status != Status::Lost {
            let cause = "too much is lost to confirm that the copies are of one version";
            status = status.max(report::warning(path, cause));
        }
        status
    }
}
