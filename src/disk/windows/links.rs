//! Symbolic links, which here need a privilege and are made either for a file or for a folder.

use super::names::{as_new_leaf, slashed};
use super::{paths, replace};
use std::ffi::OsString;
use std::io;
use std::os::windows::fs::{FileTypeExt, symlink_dir, symlink_file};
use std::path::{Path, PathBuf};

/// The target as it is stored: with `/`, and without the `\\?\` of a junction.
pub fn read(link: &Path) -> io::Result<Vec<u8>> {
    let target = link.read_link()?;
    let target = slashed(&target);
    Ok(match target.strip_prefix(b"//?/") {
        Some([b'U', b'N', b'C', b'/', share @ ..]) => [b"//", share].concat(),
        Some(local @ [_, b':', ..]) => local.to_vec(),
        _ => target.to_vec(),
    })
}

pub fn make(link: &Path, target: &[u8]) -> io::Result<()> {
    let target = local_target(target)?;
    match leads_to_folder(link, &target) {
        true => symlink_dir(target, link),
        false => symlink_file(target, link),
    }?;
    // Wine reports success, and makes nothing.
    let cause = "this file system has no symbolic links";
    (link.is_symlink().then_some(())).ok_or(io::Error::new(io::ErrorKind::Unsupported, cause))
}

/// Whether it is a link for a file, whose target has since been made as a folder.
pub fn has_wrong_kind(link: &Path) -> bool {
    let is_for_file = (link.symlink_metadata()).is_ok_and(|it| it.file_type().is_symlink_file());
    is_for_file && (link.read_link()).is_ok_and(|target| leads_to_folder(link, &target))
}

pub fn make_anew_for_folder(link: &Path) -> io::Result<()> {
    let target = link.read_link()?;
    replace::remove(link)?;
    symlink_dir(target, link)
}

/// Each part is named as an unpacked file would be. A link to another machine is refused, since
/// a mere look at it would send the user's credentials there.
fn local_target(stored: &[u8]) -> io::Result<PathBuf> {
    let (mut target, rest) = match stored {
        [b'/', b'/', ..] => return Err(io::Error::other("it would lead to another machine")),
        [b'/', rest @ ..] => (OsString::from(r"\"), rest),
        [drive, b':', b'/', rest @ ..] if drive.is_ascii_alphabetic() => {
            (format!(r"{}:\", char::from(*drive)).into(), rest)
        }
        _ => (OsString::new(), stored),
    };
    let parts = rest.split(|&byte| byte == b'/');
    for (number, part) in parts.filter(|part| !part.is_empty()).enumerate() {
        target.push(if number > 0 { r"\" } else { "" });
        target.push(as_new_leaf(part).as_os_str());
    }
    Ok(target.into())
}

fn leads_to_folder(link: &Path, target: &Path) -> bool {
    let end = paths::verbatim(&link.parent().unwrap_or(link).join(target));
    let found = end.and_then(|end| end.symlink_metadata());
    found.is_ok_and(|found| found.is_dir() || found.file_type().is_symlink_dir())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_stays_on_this_machine() {
        let target = |stored: &str| local_target(stored.as_bytes()).ok().map(OsString::from);
        assert_eq!(target("../a//aux.c").unwrap(), r"..\a\_aux.c");
        assert_eq!(target("/etc/passwd").unwrap(), r"\etc\passwd");
        assert_eq!(target("D:/a").unwrap(), r"D:\a");
        assert_eq!(target(r"\\host").unwrap(), "\u{f05c}\u{f05c}host");
        assert_eq!(target("/??/UNC").unwrap(), "\\\u{f03f}\u{f03f}\\UNC");
        assert_eq!(target("//host/share"), None);
    }
}
