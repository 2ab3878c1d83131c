//! The names of a set's files. Its base is the name that the whole would have, such as `a.tuff`.

use crate::disk::{Folder, as_path, name_bytes};
use crate::{Error, Result};
use std::borrow::Cow;
use std::io;
use std::path::{Path, PathBuf};

pub const MOST_VOLUMES: usize = 99_999;
pub const MOST_SPARES: usize = 255;
/// Past 999, a number counts only this near to the one before, since `backup.2024` is no volume.
const WIDEST_GAP: usize = 256;

/// A place in a set. The numbers count from 0, and the names from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Volume(usize),
    Spare(usize),
}

impl Role {
    fn suffix(self) -> String {
        match self {
            Role::Volume(number) => format!(".{:03}", number + 1),
            Role::Spare(number) => format!(".spare{}", number + 1),
        }
    }

    pub fn path(self, base: &Path) -> PathBuf {
        let mut name = base.as_os_str().to_owned();
        name.push(self.suffix());
        name.into()
    }

    /// The base and the place that a name stands for.
    pub fn of(path: &Path) -> Option<(&Path, Role)> {
        let extension = path.extension()?.to_str()?;
        let number = |digits: &str, most| {
            let number = digits.parse::<usize>().ok()?.checked_sub(1);
            number.filter(|&number| number < most)
        };
        let role = match extension.strip_prefix("spare") {
            Some(digits) => Role::Spare(number(digits, MOST_SPARES)?),
            None => Role::Volume(number(extension, MOST_VOLUMES)?),
        };
        let base = name_bytes(path).strip_suffix(role.suffix().as_bytes())?;
        match as_path(base) {
            Cow::Borrowed(base) => Some((base, role)),
            // On Windows, a path that is not Unicode cannot be cut.
            Cow::Owned(_) => None,
        }
    }
}

/// The base of a name that has the form of a volume's or a spare's.
pub fn base_of(path: &Path) -> Option<&Path> {
    Role::of(path).map(|(base, _)| base)
}

/// The places whose names are taken, in order.
pub fn taken(base: &Path) -> Result<Vec<Role>> {
    let (folder, leaf) = Folder::holding(base).map_err(Error::at(base))?;
    let names = match folder.list(Path::new(".")) {
        // A drop box cannot be listed.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Vec::new(),
        listed => listed.map_err(Error::at(base))?,
    };
    let roles = names.iter().filter_map(|name| Role::of(name));
    let mut roles = Vec::from_iter(roles.map(|(its, role)| (role, its != leaf)));
    roles.sort_unstable();
    roles.dedup_by_key(|(role, _)| *role);
    // The file system may take another spelling of the base for the same.
    roles.retain(|(role, is_other)| !is_other || folder.has(&role.path(leaf)));
    let mut roles = Vec::from_iter(roles.into_iter().map(|(role, _)| role));
    let mut reach = 999;
    roles.retain(|role| match *role {
        Role::Volume(number) if number >= reach => false,
        Role::Volume(number) => {
            reach = reach.max(number + 1 + WIDEST_GAP);
            true
        }
        Role::Spare(_) => true,
    });
    Ok(roles)
}

/// The first file that is named as a part of `base`.
pub fn any_file_of(base: &Path) -> Option<PathBuf> {
    let mut paths = taken(base).ok()?.into_iter().map(|role| role.path(base));
    paths.find(|path| path.is_file())
}

/// The same, if there is no other.
pub fn only_file_of(base: &Path) -> Option<PathBuf> {
    any_file_of(base).filter(|_| taken(base).is_ok_and(|roles| roles.len() == 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_place_has_one_name() {
        for role in [Role::Volume(0), Role::Volume(999), Role::Spare(11)] {
            let base = Path::new("d/a.tuff");
            assert_eq!(Role::of(&role.path(base)), Some((base, role)));
        }
        for name in [
            "a.1",
            "a.000",
            "a.0001",
            "a.+01",
            "a.spare01",
            "a.spare",
            ".001",
        ] {
            assert_eq!(Role::of(Path::new(name)), None, "{name}");
        }
    }
}
