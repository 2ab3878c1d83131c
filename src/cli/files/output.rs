//! An output as the user names it, whose errors carry that name.
//!
//! A regular file is staged, and gets its name at `commit`. Stdout, devices and FIFOs are written
//! in place. A set of volumes is staged too, all of it. An append is taken back without `commit`.

use crate::armor::Destination;
use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::report;
use crate::disk::{self, Appending, Hiding, Kind, Likeness, Medium, Node, Sink, Staged, Stat};
use crate::volume::{self, Volumes};
use crate::{Error, Options, Result};
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Unbuffered. Dropping it without `commit` removes what was staged.
pub struct Output {
    path: PathBuf,
    target: Target,
    may_replace: bool,
    written: u64,
    is_sparse: bool,
    /// The name that it gets instead, since it lacks data.
    partial: Option<PathBuf>,
}

enum Target {
    Staged(Staged),
    InPlace(Sink),
    Appending(Appending),
    Volumes(Box<volume::Writer>),
}

impl Output {
    fn new(path: &Path, target: Target, may_replace: bool) -> Output {
        Output {
            path: path.to_owned(),
            target,
            may_replace,
            written: 0,
            is_sparse: false,
            partial: None,
        }
    }

    /// Opens `path`, or stdout for `-`. It may be none of `inputs`, and may exist only with `force`.
    pub fn create(path: &Path, force: bool, inputs: &[Stat]) -> Result<Output> {
        let name = if is_dash(path) {
            Path::new("stdout")
        } else {
            path
        };
        let target = open(path, force, inputs).map_err(Error::at(name))?;
        Ok(Output::new(name, target, force))
    }

    /// For a stream, which `volumes` may cut. Also gives the options that it must be written with.
    pub fn for_stream(
        path: &Path,
        force: bool,
        inputs: &[Stat],
        volumes: Option<Volumes>,
        options: &Options,
    ) -> Result<(Output, Options)> {
        let Some(volumes) = volumes else {
            return Ok(Output::create(path, force, inputs)?.suit(options.clone()));
        };
        if is_in_place(path) {
            let advice = "--volume-size writes several files, which stdout, a device or a folder cannot be; name them with -o OUT";
            return Err(Error::Invalid(advice.into()));
        }
        volume::Writer::refuse_older(path, force, inputs)?;
        if Stat::behind(path).is_ok_and(|older| inputs.iter().all(|input| input.id != older.id)) {
            report::note(
                path,
                "stays as it is; to read the new set, name one of its volumes",
            );
        }
        disk::process::clean_up_on_signals();
        let writer = volume::Writer::new(path, volumes, options, force)?;
        let options = writer.options().clone();
        let output = Output::new(path, Target::Volumes(Box::new(writer)), force);
        Ok(output.suit(options))
    }

    /// For a stream at the end of the file at `path`.
    pub fn appending(path: &Path, appending: Appending, options: Options) -> (Output, Options) {
        Output::new(path, Target::Appending(appending), false).suit(options)
    }

    pub fn file(&self) -> &File {
        match &self.target {
            Target::Volumes(writer) => writer.file(),
            Target::Staged(staged) => staged.file(),
            Target::InPlace(sink) => sink.file(),
            Target::Appending(appending) => appending.file(),
        }
    }

    /// For `map_err`: names this output in an error.
    pub fn blame(&self) -> impl FnOnce(io::Error) -> Error {
        Error::at(&self.path)
    }

    /// Whether this is a file of our own, in which nothing counts until `commit`.
    pub fn is_staged(&self) -> bool {
        !matches!(self.target, Target::InPlace(_))
    }

    /// The bytes written so far.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// Keeps compressed bytes off a terminal.
    pub fn refuse_terminal(&self, force: bool) -> Result<()> {
        if force || !self.file().is_terminal() {
            return Ok(());
        }
        let advice = "compressed data is not written to a terminal; redirect it, or use -f (tuff --help shows examples)";
        Err(Error::at(&self.path)(io::Error::other(advice)))
    }

    /// From now on zeros are left as holes, where that is possible.
    pub fn leave_holes(&mut self) {
        self.is_sparse = true;
        if let Target::InPlace(sink) = &mut self.target {
            sink.leave_holes();
        }
    }

    /// Gives a staged file that ends in a hole its length.
    fn settle(&mut self) -> Result<()> {
        match &mut self.target {
            Target::Staged(staged) if self.is_sparse => staged.extend_to(self.written),
            _ => Ok(()),
        }
        .map_err(Error::at(&self.path))
    }

    /// Writes zeros, as a hole where one may be left.
    pub fn write_zeros(&mut self, length: u64) -> Result<()> {
        let (Target::Staged(staged), true) = (&mut self.target, self.is_sparse) else {
            return Ok(io::copy(&mut io::repeat(0).take(length), self).map(drop)?);
        };
        self.written = self.written.saturating_add(length);
        staged.set_len(self.written).map_err(Error::at(&self.path))
    }

    /// Whether `read_back` will work, as it does for a file or a disk.
    pub fn can_read_back(&mut self) -> bool {
        match &mut self.target {
            Target::Staged(_) | Target::Volumes(_) | Target::Appending(_) => true,
            Target::InPlace(sink) => sink.can_read_back(),
        }
    }

    /// Tells an encoder where its working space may go, and of a file that it may read back.
    fn suit(self, options: Options) -> (Output, Options) {
        let file = matches!(self.target, Target::Staged(_)).then(|| self.file().try_clone());
        let options = options.writing_to(Destination {
            file: file.and_then(Result::ok).map(Arc::new),
            path: self.is_staged().then(|| self.path.clone()),
        });
        if options.lacks_room() {
            let cause = "there is no room for a temporary file, so its parity reaches only across \
                         groups of 32 MiB; set TMPDIR, or raise --memory";
            report::note(&self.path, cause);
        }
        (self, options)
    }

    /// Syncs all that was written, and gives it as the medium holds it.
    pub fn read_back(&mut self) -> Result<Medium<'_>> {
        self.settle()?;
        match &mut self.target {
            Target::Volumes(writer) => return writer.read_back(),
            Target::Staged(staged) => staged.sync().map(|()| Medium::uncached(staged.file())),
            Target::InPlace(sink) => sink.read_back(),
            Target::Appending(appending) => appending.read_back(),
        }
        .map_err(Error::at(&self.path))
    }

    /// Makes a durable `commit` compare the medium with all that is written from now on.
    pub fn check_writes(&mut self) {
        match &mut self.target {
            Target::Staged(staged) => staged.check_writes(),
            Target::InPlace(sink) => sink.check_writes(),
            Target::Volumes(writer) => writer.check_writes(),
            // Only `pack` appends, and it checks by decoding.
            Target::Appending(_) => {}
        }
    }

    /// For an output that zeros may follow, as they may any `.tuff`: fills a tape's last block.
    pub fn pad(&mut self) {
        if let Target::InPlace(sink) = &mut self.target {
            sink.pad();
        }
    }

    /// For an output that lacks data: an older file stays, and this one becomes `OUT.partial`.
    pub fn spare_older(&mut self) -> Result<()> {
        if let Target::Staged(staged) = &mut self.target {
            self.partial = staged
                .spare_older(&self.path)
                .map_err(Error::at(&self.path))?;
        } else if let Target::Volumes(writer) = &mut self.target {
            self.partial = writer.spare_older()?;
        }
        Ok(())
    }

    /// Gives the file its name, and the metadata of `like` (else the umask's mode).
    /// With `durable`, or over an older file, the data and the name are synced first.
    pub fn commit(mut self, like: Option<Likeness>, durable: bool) -> Result<()> {
        self.settle()?;
        let staged = match self.target {
            Target::Staged(staged) => staged,
            Target::InPlace(sink) => return sink.finish(durable).map_err(Error::at(&self.path)),
            Target::Appending(appending) => {
                return appending.commit().map_err(Error::at(&self.path));
            }
            Target::Volumes(writer) => {
                writer.commit(like.as_ref(), durable)?;
                (self.partial.iter()).for_each(|partial| report::partial(&self.path, partial));
                return Ok(());
            }
        };
        let publish = || {
            match like {
                Some(like) => like.give_to(staged.file())?,
                // FAT refuses, and the data is whole regardless.
                None => drop(Node::Open(staged.file()).set_mode(disk::accounts::usual_mode())),
            }
            match durable || self.may_replace && Stat::at(&self.path).is_ok() {
                true => staged.publish_durably(self.may_replace),
                false => staged.publish(self.may_replace).map(drop),
            }
        };
        publish().map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Error::at(&self.path)(already_exists()),
            _ => Error::at(&self.path)(error),
        })?;
        (self.partial.iter()).for_each(|partial| report::partial(&self.path, partial));
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let count = match &mut self.target {
            Target::Staged(staged) if self.is_sparse => {
                (staged.write_sparsely(data, self.written)).map(|()| data.len())
            }
            Target::Staged(staged) => staged.write(data),
            Target::InPlace(sink) => sink.write(data),
            Target::Appending(appending) => appending.write(data),
            Target::Volumes(writer) => writer.write(data),
        };
        count
            .inspect(|&count| self.written += count as u64)
            .map_err(Error::io_at(&self.path))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether this names no regular file, be that there or not.
pub fn is_in_place(path: &Path) -> bool {
    let is_special = Stat::behind(path).is_ok_and(|existing| !existing.is_file());
    is_dash(path) || disk::is_stdout(path) || disk::is_descriptor(path) || is_special
}

fn open(path: &Path, force: bool, inputs: &[Stat]) -> io::Result<Target> {
    let refuse_input = |existing: &Stat| match existing.stores_data()
        && inputs.iter().any(|input| input.id == existing.id)
    {
        true => Err(io::Error::other(
            "is the input itself; choose another output",
        )),
        false => Ok(()),
    };
    let refuse_disk = |existing: &Stat| match existing.kind == Kind::BlockDevice && !force {
        true => Err(io::Error::other(
            "is a block device; use -f to write over it",
        )),
        false => Ok(()),
    };
    let in_place = |sink: Sink| refuse_input(sink.stat()).map(|()| Target::InPlace(sink));
    if is_dash(path) || disk::is_stdout(path) {
        return in_place(Sink::stdout()?);
    }
    if let Ok(existing) = Stat::behind(path) {
        refuse_input(&existing)?;
        if existing.is_folder() {
            return Err(io::Error::new(
                io::ErrorKind::IsADirectory,
                "is a folder; name a file as the output",
            ));
        }
        refuse_disk(&existing)?;
        if !existing.is_file() || disk::is_descriptor(path) {
            let sink = Sink::open(path, disk::is_descriptor(path))?;
            // On macOS and FreeBSD, a raw disk shows what it is only once it is open.
            return refuse_disk(sink.stat()).and_then(|()| in_place(sink));
        }
    }
    match Stat::at(path) {
        Ok(_) if !force => Err(already_exists()),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => {
            disk::process::clean_up_on_signals();
            Staged::at(path, Hiding::Random, 0o600).map(Target::Staged)
        }
    }
}

fn already_exists() -> io::Error {
    io::Error::new(
        io::ErrorKind::AlreadyExists,
        "already exists; use -f to replace it",
    )
}
