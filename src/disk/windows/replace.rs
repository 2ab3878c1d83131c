//! Renaming and removing, which Windows refuses in cases that Unix allows: for a file that is
//! read-only, that is open, or that a virus scanner is looking at.

use super::handle::{checked, is_any};
use super::paths::terminated;
use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileTypeExt;
use std::path::Path;
use std::time::Duration;
use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::MoveFileExW;

/// Waits for up to half a second while another program has the file for itself.
fn patiently(attempt: impl Fn() -> io::Result<()>) -> io::Result<()> {
    for doubling in 0..9 {
        match attempt() {
            Err(error) if is_any(&error, &[ERROR_SHARING_VIOLATION]) => {
                std::thread::sleep(Duration::from_millis(1 << doubling));
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// Fails with `AlreadyExists` if `to` is taken.
#[allow(unsafe_code)]
pub fn rename_to_free(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (terminated(from)?, terminated(to)?);
    // SAFETY: both strings end in a zero, and outlive the call.
    patiently(|| checked(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), 0) }))
}

/// One step where the file system allows that. Otherwise the older file is moved aside first, so
/// that a crash between the two steps leaves it whole, as `tuff-replaced-...`.
pub fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    if to.symlink_metadata().is_ok_and(|older| older.is_dir()) {
        return Err(ErrorKind::IsADirectory.into());
    }
    let refusal = match patiently(|| fs::rename(from, to)) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => error,
        outcome => return outcome,
    };
    let number = RandomState::new().hash_one(());
    let aside = to.with_file_name(format!("tuff-replaced-{number:016x}"));
    rename_to_free(to, &aside).map_err(|_| refusal)?;
    rename_to_free(from, to).inspect_err(|_| drop(rename_to_free(&aside, to)))?;
    // A running program can be renamed, but not removed. The new file has its name regardless.
    let _ = remove(&aside);
    Ok(())
}

/// Removes anything but a folder. A link to a folder is removed as a folder is.
pub fn remove(path: &Path) -> io::Result<()> {
    let found = path.symlink_metadata()?;
    match found.file_type() {
        kind if kind.is_dir() => Err(ErrorKind::IsADirectory.into()),
        kind if kind.is_symlink_dir() => patiently(|| fs::remove_dir(path)),
        _ => patiently(|| fs::remove_file(path)).or_else(|refusal| {
            let mut writable = found.permissions();
            if !writable.readonly() {
                return Err(refusal);
            }
            #[allow(clippy::permissions_set_readonly_false, reason = "no mode is widened")]
            writable.set_readonly(false);
            fs::set_permissions(path, writable)?;
            let put_back = |_: &io::Error| drop(fs::set_permissions(path, found.permissions()));
            fs::remove_file(path).inspect_err(put_back)
        }),
    }
}

pub fn remove_folder(path: &Path) -> io::Result<()> {
    patiently(|| fs::remove_dir(path))
}
