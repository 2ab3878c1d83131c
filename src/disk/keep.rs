//! Keeping a file's content under a second name, while the file stays where it is.

use super::aside::move_to;
use super::attributes::Likeness;
use super::medium::Medium;
use super::staged::{Hiding, Staged};
use super::system::folder::Folder;
use std::io;
use std::path::Path;

/// Gives the file a second name. Where there are no hard links, its `content` is copied. Only
/// without that, or without room, is it moved, which leaves its own name empty for a moment.
pub fn keep_as(path: &Path, kept: &Path, content: Option<&Medium>) -> io::Result<()> {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
    let here = Folder::current();
    if here.make_hard_link(kept, &here, path).is_ok() {
        return Folder::holding(kept)?.0.sync();
    }
    let has_no_room = |error: &io::Error| matches!(error.kind(), StorageFull | QuotaExceeded);
    match content.map(|content| keep_copy(content, kept)) {
        Some(outcome) if !outcome.as_ref().is_err_and(has_no_room) => outcome,
        _ => move_to(path, kept),
    }
}

/// Copies a file to the free name `kept`, with zeros for what cannot be read.
pub fn keep_copy(medium: &Medium, kept: &Path) -> io::Result<()> {
    keep_part(medium, 0, kept)
}

/// The same for all from `start` on.
pub(super) fn keep_part(medium: &Medium, start: u64, kept: &Path) -> io::Result<()> {
    let like = Likeness::for_successor(medium.file())?;
    let mut copy = Staged::at(kept, Hiding::Claimed, 0o600)?;
    copy.check_writes();
    medium.for_each_part(start..like.stat.len, |at, part| {
        copy.write_sparsely(part, at - start)
    })?;
    copy.set_len(like.stat.len.saturating_sub(start))?;
    like.give_to(copy.file())?;
    copy.publish_durably(false)
}
