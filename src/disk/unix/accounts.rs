//! Users and groups, by number and by name.

use super::host;
use nix::unistd::{Gid, Group, Uid, User};
use rustix::fs::Mode;
use std::sync::Mutex;

/// Whether `Stat` tells who owns a file.
pub const KNOWS_OWNERS: bool = true;

pub fn user_name(id: u32) -> Option<String> {
    Some(User::from_uid(Uid::from_raw(id)).ok()??.name)
}

pub fn group_name(id: u32) -> Option<String> {
    Some(Group::from_gid(Gid::from_raw(id)).ok()??.name)
}

pub fn user_id(name: &str) -> Option<u32> {
    Some(User::from_name(name).ok()??.uid.as_raw())
}

pub fn group_id(name: &str) -> Option<u32> {
    Some(Group::from_name(name).ok()??.gid.as_raw())
}

/// The user as whom this process works. Root is 0.
pub fn own_user() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The permission bits that this user's new files go without.
pub fn umask() -> u32 {
    /// Two threads at once could each put back what the other has set.
    static TURN: Mutex<()> = Mutex::new(());
    // The call tells the mask only by changing it, which another thread's new file would feel.
    host::umask().unwrap_or_else(|| {
        let _turn = TURN.lock();
        let umask = rustix::process::umask(Mode::from_raw_mode(0o077));
        rustix::process::umask(umask);
        umask.as_raw_mode() as _
    })
}

/// The mode that this user's new files get.
pub fn usual_mode() -> u32 {
    0o666 & !umask()
}
