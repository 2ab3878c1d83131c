//! The names under which a repair keeps what it would otherwise destroy.

use crate::disk::{self, aside};
use std::path::{Path, PathBuf};

const SUFFIX: &str = ".damaged";

/// `NAME.damaged`, or if that is taken or reserved `NAME.damaged.2` and so on.
pub fn kept_name(path: &Path, is_reserved: impl Fn(&Path) -> bool) -> PathBuf {
    aside::first_free(aside::with_suffix(path, SUFFIX), is_reserved)
}

/// Whether a repair has left a file with this name.
pub fn is_ours(name: &[u8]) -> bool {
    let digits = name.iter().rev().take_while(|byte| byte.is_ascii_digit());
    let stem = &name[..name.len() - digits.count()];
    let stem = stem.strip_suffix(b".").unwrap_or(stem);
    stem.ends_with(SUFFIX.as_bytes()) || disk::is_temporary(name)
}
