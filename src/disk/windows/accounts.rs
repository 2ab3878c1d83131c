//! Windows has no numbers for users and groups. Every file counts as that of user 0, and so does
//! this process, so no owner is stored by name or ever changed.

/// Whether `Stat` tells who owns a file.
pub const KNOWS_OWNERS: bool = false;

pub fn user_name(_id: u32) -> Option<String> {
    None
}

pub fn group_name(_id: u32) -> Option<String> {
    None
}

pub fn user_id(_name: &str) -> Option<u32> {
    None
}

pub fn group_id(_name: &str) -> Option<u32> {
    None
}

pub fn own_user() -> u32 {
    0
}

pub fn umask() -> u32 {
    0o022
}

pub fn usual_mode() -> u32 {
    0o666 & !umask()
}
