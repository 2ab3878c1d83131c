//! What the tests need of Windows, or of Wine.

use super::{Run, TUFF};
use std::fs::{self, File};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};
use windows_sys::Win32::Foundation::{
    ERROR_DIR_NOT_EMPTY, ERROR_DISK_FULL, ERROR_FILE_NOT_FOUND, ERROR_INTERNAL_ERROR,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_BACKUP_SEMANTICS, GetCompressedFileSizeW,
    GetFileInformationByHandle, GetShortPathNameW,
};

/// The stand-in for a disk takes Linux's numbers here.
pub const EIO: i32 = 5;
pub const EINVAL: i32 = 22;
pub const EDQUOT: i32 = 122;
/// The words for `EIO`.
pub const IO_ERROR: &str = "I/O device error";

/// A message with this system's words for an error in place of those of Unix.
pub fn in_own_words(message: &str) -> String {
    let errors = [
        ("No such file or directory", ERROR_FILE_NOT_FOUND),
        ("No such file", ERROR_FILE_NOT_FOUND),
        ("Directory not empty", ERROR_DIR_NOT_EMPTY),
        ("No space left on device", ERROR_DISK_FULL),
        ("No space", ERROR_DISK_FULL),
    ];
    errors
        .iter()
        .fold(message.into(), |message: String, &(unix, code)| {
            let words = std::io::Error::from_raw_os_error(code as i32).to_string();
            message.replace(unix, words.split(". (").next().unwrap())
        })
}

/// Wine now and then fails to start a process.
pub fn spawn(command: &mut Command) -> Child {
    let is_passing =
        |error: &std::io::Error| error.raw_os_error() == Some(ERROR_INTERNAL_ERROR as i32);
    let attempts = std::iter::repeat_with(|| command.spawn());
    let started = attempts
        .take(5)
        .find(|it| !it.as_ref().is_err_and(is_passing));
    started.unwrap().unwrap()
}

pub fn code_of(status: ExitStatus) -> i32 {
    status.code().unwrap()
}

#[allow(unsafe_code)]
fn information(path: &Path) -> BY_HANDLE_FILE_INFORMATION {
    let mut options = File::options();
    let options = options
        .access_mode(0)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
    let (file, mut found) = (options.open(path).unwrap(), Default::default());
    // SAFETY: the file is open, and `found` has the type that the call fills.
    let outcome = unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) };
    assert_ne!(outcome, 0);
    found
}

pub fn inode(path: &Path) -> u64 {
    let found = information(path);
    u64::from(found.nFileIndexHigh) << 32 | u64::from(found.nFileIndexLow)
}

pub fn links(path: &Path) -> u64 {
    information(path).nNumberOfLinks.into()
}

/// The bytes that a file of less than 4 GiB takes on the medium.
#[allow(unsafe_code)]
pub fn allocated(path: &Path) -> u64 {
    let name = Vec::from_iter(path.as_os_str().encode_wide().chain([0]));
    // SAFETY: the name ends in a zero, and the place for the high half may be null.
    unsafe { GetCompressedFileSizeW(name.as_ptr(), std::ptr::null_mut()) }.into()
}

/// The last part of a path in eight and three letters, where the file system keeps such names.
#[allow(unsafe_code)]
pub fn short_name(path: &Path) -> String {
    let name = Vec::from_iter(path.as_os_str().encode_wide().chain([0]));
    let mut short = [0; 1000];
    // SAFETY: the name ends in a zero, and `short` has the length that is given.
    let length = unsafe { GetShortPathNameW(name.as_ptr(), short.as_mut_ptr(), 1000) };
    let whole = String::from_utf16(&short[..length as usize]).unwrap();
    whole.rsplit(['/', '\\']).next().unwrap().into()
}

/// The mode that stands for what little Windows has of one.
pub fn mode(path: &Path) -> u32 {
    match path.symlink_metadata().unwrap() {
        found if found.is_dir() => 0o755,
        found if found.permissions().readonly() => 0o444,
        _ => 0o644,
    }
}

/// It takes a privilege, and Wine cannot do it at all.
pub fn can_make_symlinks() -> bool {
    let work = tempfile::tempdir().unwrap();
    let link = work.path().join("link");
    std::os::windows::fs::symlink_file("a", &link).is_ok() && link.is_symlink()
}

/// Runs a script in the `sh` of Git for Windows. Under Wine, `.ci/wine-shell` runs it in the host's.
pub fn shell(folder: &Path, script: &str) -> Run {
    let Some(bridge) = std::env::var_os("TUFF_WINE_SHELL") else {
        return super::local_shell(folder, script);
    };
    let exchange = tempfile::tempdir().unwrap();
    let at = |name: &str| exchange.path().join(name);
    fs::write(at("script"), script).unwrap();
    let mut command = Command::new(bridge);
    command.current_dir(exchange.path());
    command.args([folder, TUFF.as_ref()].map(|path| std::path::absolute(path).unwrap()));
    #[allow(clippy::zombie_processes, reason = "Wine gives no handle to wait on")]
    command.spawn().unwrap();
    let start = Instant::now();
    while !at("code").exists() {
        assert!(start.elapsed().as_secs() < 600, "no end of `{script}`");
        std::thread::sleep(Duration::from_millis(10));
    }
    let text = |name| String::from_utf8_lossy(&fs::read(at(name)).unwrap()).into_owned();
    Run {
        code: text("code").trim().parse().unwrap(),
        stdout: fs::read(at("stdout")).unwrap(),
        stderr: text("stderr"),
    }
}
