//! An output that appears under its name only when it is whole.
//!
//! A regular file is written as a private temporary beside its name and renamed by `commit`, so a
//! failure or a signal leaves any older file intact. Stdout, devices and FIFOs are written in place.

use super::input::widen_pipe;
use super::names::is_dash;
use super::signals::{self, Guard};
use super::temporary::Temporary;
use crate::{Error, Result};
use rustix::fs::Mode;
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// Unbuffered. Dropping it without `commit` removes what was staged.
pub struct Output {
    path: PathBuf,
    file: File,
    staged: Option<Staged>,
    written: u64,
}

struct Staged {
    temporary: Temporary,
    may_replace: bool,
    _cleanup: Guard,
}

impl Output {
    /// Opens `path`, or stdout for `-`. It may be none of `inputs`, and may exist only with `force`.
    pub fn create(path: &Path, force: bool, inputs: &[&Metadata]) -> Result<Output> {
        let name = if is_dash(path) {
            Path::new("stdout")
        } else {
            path
        };
        let (file, staged) = open(path, force, inputs).map_err(Error::at(name))?;
        Ok(Output {
            path: name.to_owned(),
            file,
            staged,
            written: 0,
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// For `map_err`: names this output in an error.
    pub fn blame(&self) -> impl FnOnce(io::Error) -> Error {
        Error::at(&self.path)
    }

    /// Whether this is a new file of our own, which can be read back and may have holes.
    pub fn is_staged(&self) -> bool {
        self.staged.is_some()
    }

    /// The bytes written so far.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// Keeps compressed bytes off a terminal.
    pub fn refuse_terminal(&self, force: bool) -> Result<()> {
        if force || !self.file.is_terminal() {
            return Ok(());
        }
        let advice = "compressed data is not written to a terminal; redirect it, or use -f (tuff --help shows examples)";
        Err(Error::at(&self.path)(io::Error::other(advice)))
    }

    /// Writes zeros, as a hole where that is possible.
    pub fn write_zeros(&mut self, length: u64) -> Result<()> {
        if !self.is_staged() {
            io::copy(&mut io::Read::take(io::repeat(0), length), self)?;
            return Ok(());
        }
        self.written = self.written.saturating_add(length);
        let extended = self.file.set_len(self.written);
        let moved = extended.and_then(|()| io::Seek::seek(&mut self.file, io::SeekFrom::End(0)));
        moved.map(drop).map_err(Error::at(&self.path))
    }

    /// Gives the file its name, and the mode, owner and times of `like` (else the umask's mode).
    /// With `durable`, or over an older file, the data and the name are synced first.
    pub fn commit(self, like: Option<&Metadata>, durable: bool) -> Result<()> {
        let Output {
            path, file, staged, ..
        } = self;
        let Some(Staged {
            temporary,
            may_replace,
            _cleanup,
        }) = staged
        else {
            return Ok(());
        };
        let publish = || -> io::Result<()> {
            copy_attributes(&file, like);
            let durable = durable || (may_replace && path.symlink_metadata().is_ok());
            if durable {
                file.sync_all()?;
            }
            close(file)?;
            signals::uninterrupted(|| match may_replace {
                true => temporary.rename_over(&path),
                false => temporary
                    .rename_to_free(&path)
                    .map_err(|error| match error.kind() {
                        io::ErrorKind::AlreadyExists => already_exists(),
                        _ => error,
                    }),
            })?;
            if durable {
                sync_folder(folder_of(&path))?;
            }
            Ok(())
        };
        publish().map_err(Error::at(&path))
    }
}

impl Write for Output {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let count = self.file.write(data).map_err(Error::io_at(&self.path))?;
        self.written += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether two descriptions are of one file.
pub fn same_file(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

fn open(path: &Path, force: bool, inputs: &[&Metadata]) -> io::Result<(File, Option<Staged>)> {
    let refuse_input = |existing: &Metadata| {
        let stores_data = existing.is_file() || existing.file_type().is_block_device();
        match stores_data && inputs.iter().any(|input| same_file(input, existing)) {
            true => Err(io::Error::other(
                "is the input itself; choose another output",
            )),
            false => Ok(()),
        }
    };
    let in_place = |file: File| {
        let metadata = file.metadata()?;
        refuse_input(&metadata)?;
        widen_pipe(&file, &metadata);
        Ok((file, None))
    };
    if is_dash(path)
        || ["/dev/stdout", "/dev/fd/1"]
            .iter()
            .any(|name| path == Path::new(name))
    {
        return in_place(io::stdout().as_fd().try_clone_to_owned()?.into());
    }
    if let Ok(existing) = fs::metadata(path) {
        refuse_input(&existing)?;
        if existing.is_dir() {
            return Err(io::Error::new(
                io::ErrorKind::IsADirectory,
                "is a folder; name a file with -o, or use `tuff unpack` to extract an archive",
            ));
        }
        if existing.file_type().is_block_device() && !force {
            return Err(io::Error::other(
                "is a block device; use -f to write over it",
            ));
        }
        // A descriptor's name is a link to a file that the shell has opened for us.
        let descriptor = ["/dev/fd", "/proc", "/dev/stderr"]
            .iter()
            .any(|d| path.starts_with(d));
        if !existing.is_file() || descriptor {
            return in_place(File::options().write(true).append(descriptor).open(path)?);
        }
    }
    match path.symlink_metadata() {
        Ok(_) if !force => Err(already_exists()),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => stage(path, force).map(|(file, staged)| (file, Some(staged))),
    }
}

fn stage(path: &Path, may_replace: bool) -> io::Result<(File, Staged)> {
    let name = Arc::new(OnceLock::<PathBuf>::new());
    let to_remove = Arc::clone(&name);
    let _cleanup = signals::on_interrupt(move || drop(to_remove.get().map(fs::remove_file)));
    let (file, temporary) = signals::uninterrupted(|| {
        let (file, temporary) = Temporary::create(folder_of(path))?;
        name.get_or_init(|| temporary.path().to_owned());
        io::Result::Ok((file, temporary))
    })?;
    Ok((
        file,
        Staged {
            temporary,
            may_replace,
            _cleanup,
        },
    ))
}

fn already_exists() -> io::Error {
    io::Error::new(
        io::ErrorKind::AlreadyExists,
        "already exists; use -f to replace it",
    )
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // A drop-box folder cannot be opened, and some file systems cannot sync one.
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            rustix::fs::sync();
            Ok(())
        }
        outcome => outcome,
    }
}

/// Network file systems report a failed write only here, and `File`'s drop would discard it.
#[allow(unsafe_code)]
fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` hands over the descriptor, so it is closed exactly once.
    match unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Each step may be refused, as on FAT or for another's file. The data is whole regardless.
fn copy_attributes(file: &File, like: Option<&Metadata>) {
    let Some(like) = like else {
        let umask = rustix::process::umask(Mode::from_raw_mode(0o077));
        rustix::process::umask(umask);
        let _ = rustix::fs::fchmod(file, Mode::from_raw_mode(0o666) & !umask);
        return;
    };
    let mut mode = like.mode() & 0o7777;
    if fchown(file, None, Some(like.gid())).is_err() {
        // The group differs from the input's, so it gets no more than everyone has.
        mode = mode & 0o5707 | mode & (mode & 0o7) << 3;
    }
    if fchown(file, Some(like.uid()), None).is_err() {
        mode &= !0o4000;
    }
    let _ = file.set_permissions(Permissions::from_mode(mode));
    if let (Ok(accessed), Ok(modified)) = (like.accessed(), like.modified()) {
        let _ = file.set_times(
            FileTimes::new()
                .set_accessed(accessed)
                .set_modified(modified),
        );
    }
}
