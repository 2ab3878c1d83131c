//! Other ways to an end, for where a system or a file system lacks the call.

use rustix::fs;
use rustix::io::{Errno, Result};
use std::path::Path;

/// Goes on to `otherwise` only if the call is not offered. After a real failure, a second sync may
/// succeed though the data is gone.
pub fn unless_refused(outcome: Result<()>, otherwise: impl FnOnce() -> Result<()>) -> Result<()> {
    let refusals = [
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::NOTTY,
        Errno::INVAL,
        Errno::NOSYS,
        Errno::NODEV,
    ];
    match outcome {
        Err(errno) if refusals.contains(&errno) => otherwise(),
        outcome => outcome,
    }
}

/// For a call that cuts its answer to the room that it is given, and does not say so.
pub fn unless_cut(count: usize, room: usize) -> Result<usize> {
    (count < room).then_some(count).ok_or(Errno::RANGE)
}

/// Opens `path` for reading, if that still leads to `file`.
#[cfg(any(test, target_os = "macos"))]
pub fn reopen_at(path: &Path, file: &std::fs::File) -> Result<std::fs::File> {
    use fs::{Mode, OFlags, Stat};
    let known = fs::fstat(file)?;
    let confirm = |found: Stat| match (found.st_dev, found.st_ino) == (known.st_dev, known.st_ino) {
        true => Ok(()),
        false => Err(Errno::NOENT),
    };
    // Opening a stranger may rewind a tape, or wait on a FIFO.
    confirm(fs::lstat(path)?)?;
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let opened = fs::open(path, flags, Mode::empty())?;
    confirm(fs::fstat(&opened)?).map(|()| opened.into())
}

/// A rename that fails if `to` is taken. A power cut may leave both names, but never neither.
#[cfg(any(test, target_os = "freebsd"))]
pub fn rename_by_link(
    a: std::os::fd::BorrowedFd,
    from: &Path,
    b: std::os::fd::BorrowedFd,
    to: &Path,
) -> Result<()> {
    use fs::AtFlags;
    // In a sticky folder, a new name for another's file could not be taken back.
    let owner = fs::statat(a, from, AtFlags::SYMLINK_NOFOLLOW)?.st_uid;
    if ![0, owner].contains(&rustix::process::geteuid().as_raw()) {
        return Err(Errno::PERM);
    }
    fs::linkat(a, from, b, to, AtFlags::empty())?;
    let is_still_there = || fs::statat(a, from, AtFlags::SYMLINK_NOFOLLOW).is_ok();
    match fs::unlinkat(a, from, AtFlags::empty()) {
        Err(errno) if is_still_there() => fs::unlinkat(b, to, AtFlags::empty()).and(Err(errno)),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustix::fs::CWD;
    use std::fs::{File, read_to_string, write};

    #[test]
    fn only_a_refusal_leads_to_the_other_way() {
        let after = |errno| unless_refused(Err(errno), || Ok(()));
        for refusal in [Errno::NOTSUP, Errno::NOTTY, Errno::INVAL] {
            assert_eq!(after(refusal), Ok(()));
        }
        for failure in [Errno::IO, Errno::NOSPC, Errno::DQUOT, Errno::NXIO] {
            assert_eq!(after(failure), Err(failure));
        }
        let failing = || Err(Errno::IO);
        assert_eq!(unless_refused(Err(Errno::NOTSUP), failing), Err(Errno::IO));
    }

    #[test]
    fn an_answer_that_is_cut_in_silence_is_asked_for_again() {
        for length in [0, 255, 256, 257, 4096, 70_000] {
            let found = crate::disk::system::node::sized(|room| {
                let count = length.min(room.len());
                room[..count].fill(7);
                unless_cut(count, room.len())
            });
            assert_eq!(found, Ok(vec![7; length]));
        }
    }

    #[test]
    fn a_path_that_has_come_to_name_another_file_is_not_reopened() {
        let work = tempfile::tempdir().unwrap();
        let [path, moved] = ["a", "b"].map(|name| work.path().join(name));
        let file = File::create(&path).unwrap();
        write(&path, "ours").unwrap();
        std::fs::rename(&path, &moved).unwrap();
        write(&path, "theirs").unwrap();
        assert_eq!(reopen_at(&path, &file).unwrap_err(), Errno::NOENT);
        let reopened = reopen_at(&moved, &file).unwrap();
        assert_eq!(std::io::read_to_string(reopened).unwrap(), "ours");
    }

    #[test]
    fn a_rename_by_link_replaces_nothing_and_follows_no_link() {
        let work = tempfile::tempdir().unwrap();
        let [a, b, link, free] = ["a", "b", "link", "free"].map(|name| work.path().join(name));
        write(&a, "a").and(write(&b, "b")).unwrap();
        assert_eq!(rename_by_link(CWD, &a, CWD, &b), Err(Errno::EXIST));
        assert_eq!([&a, &b].map(|it| read_to_string(it).unwrap()), ["a", "b"]);
        std::os::unix::fs::symlink("a", &link).unwrap();
        rename_by_link(CWD, &link, CWD, &free).unwrap();
        assert!(free.is_symlink() && !link.is_symlink());
    }
}
