//! Moving what is about to be replaced to a name beside its own.
//!
//! Each step is on the medium when it returns, so no power cut lets the replacement overtake it.

use super::system::folder::Folder;
use super::system::names::{as_path, name_bytes};
use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

/// The bytes in a name, less room for a number.
const LONGEST_NAME: usize = 244;

/// `path` with `suffix`, and with its own name cut short if both would be too long.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let name = name_bytes(path.file_name().unwrap_or_default());
    let most = name.len().min(LONGEST_NAME - suffix.len());
    // Some file systems refuse a name with a part of a letter.
    let is_whole = |&end: &usize| str::from_utf8(name).is_ok_and(|it| it.is_char_boundary(end));
    let stem = &name[..(0..=most).rfind(is_whole).unwrap_or(most)];
    path.with_file_name(&*as_path(&[stem, suffix.as_bytes()].concat()))
}

fn numbered(path: &Path, number: u64) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{number}"));
    name.into()
}

/// `path`, or if that is taken `PATH.2` and so on.
pub fn first_free(path: PathBuf, is_reserved: impl Fn(&Path) -> bool) -> PathBuf {
    let is_free = |name: &PathBuf| !Folder::current().has(name) && !is_reserved(name);
    let mut names = std::iter::once(path.clone()).chain((2..).map(|n| numbered(&path, n)));
    names.find(is_free).unwrap_or_default()
}

/// Moves whatever is at `path` to the free name `kept` beside it.
pub fn move_to(path: &Path, kept: &Path) -> io::Result<()> {
    Folder::current().rename_to_free(path, kept)?;
    Folder::holding(kept)?.0.sync()
}

/// The highest number of a `PATH.N`, or 0.
fn highest_number(path: &Path) -> io::Result<u64> {
    let (folder, leaf) = Folder::holding(path)?;
    let number = |name: &PathBuf| name.extension()?.to_str()?.parse::<u32>().ok();
    let listed = folder.list(Path::new("."))?;
    let numbers = BTreeSet::from_iter(listed.iter().filter_map(number).map(u64::from));
    // The file system may list the name in another spelling.
    let is_taken = |&number: &u64| folder.has(&numbered(leaf, number));
    Ok(numbers.into_iter().rfind(is_taken).unwrap_or(0))
}

/// Frees `path`, the newest of a series. What had the name becomes the next of `PATH.1`, `PATH.2`
/// and so on, which is returned.
pub fn push_back(path: &Path) -> io::Result<Option<PathBuf>> {
    match Folder::current().stat(path) {
        Err(_) => return Ok(None),
        Ok(found) if found.is_folder() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(_) => {}
    }
    let older = numbered(path, highest_number(path)? + 1);
    move_to(path, &older).map(|()| Some(older))
}

/// The newest of the series that `push_back` makes. A crash may have left that with a number.
pub fn newest(path: &Path) -> io::Result<Option<PathBuf>> {
    if Folder::current().has(path) {
        return Ok(Some(path.to_owned()));
    }
    let number = highest_number(path)?;
    Ok((number > 0).then(|| numbered(path, number)))
}

/// Removes the newest of the series, and tells whether an older one has taken its place.
pub fn pop(path: &Path) -> io::Result<bool> {
    let here = Folder::current();
    newest(path)?.map_or(Ok(()), |newest| here.remove(&newest))?;
    let older = newest(path)?;
    (older.iter()).try_for_each(|older| here.rename_to_free(older, path))?;
    Folder::holding(path)?.0.sync().map(|()| older.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_is_cut_between_its_letters() {
        let cut = with_suffix(Path::new(&"€".repeat(85)), ".partial");
        assert_eq!(cut, PathBuf::from("€".repeat(78) + ".partial"));
    }

    #[test]
    fn a_series_comes_back_newest_first_though_one_is_removed() {
        let work = tempfile::tempdir().unwrap();
        let path = work.path().join("a");
        for text in ["1", "2", "3", "4"] {
            push_back(&path).unwrap();
            std::fs::write(&path, text).unwrap();
        }
        std::fs::remove_file(work.path().join("a.1")).unwrap();
        assert_eq!(push_back(&path).unwrap(), Some(work.path().join("a.4")));
        for (text, has_older) in [("4", true), ("3", true), ("2", false)] {
            let top = newest(&path).unwrap().unwrap();
            assert_eq!(std::fs::read_to_string(top).unwrap(), text);
            assert_eq!(pop(&path).unwrap(), has_older);
        }
        assert_eq!(newest(&path).unwrap(), None);
    }
}
