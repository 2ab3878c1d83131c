//! Users and groups by number and by name. A look-up may ask a server, so each is remembered.

use std::collections::HashMap;

use super::member::{Account, Limit, Member};
use crate::disk::accounts::{group_id, group_name, user_id, user_name};

/// An archive can name any number of owners.
const MOST_REMEMBERED: usize = 1 << 16;

/// The names of the owners met while packing.
#[derive(Default)]
pub(super) struct Names {
    users: HashMap<u32, Account>,
    groups: HashMap<u32, Account>,
}

impl Names {
    pub(super) fn user(&mut self, id: u32) -> Account {
        let look_up = || account(id, user_name(id));
        self.users.entry(id).or_insert_with(look_up).clone()
    }

    pub(super) fn group(&mut self, id: u32) -> Account {
        let look_up = || account(id, group_name(id));
        self.groups.entry(id).or_insert_with(look_up).clone()
    }
}

fn account(id: u32, name: Option<String>) -> Account {
    let name = name.filter(|name| Limit::OWNER_NAME.check(name.len() as u64).is_ok());
    Account {
        id,
        name: name.unwrap_or_default().into_bytes(),
    }
}

/// The numbers that stored names have on this system.
#[derive(Default)]
pub(super) struct Numbers {
    users: HashMap<Vec<u8>, Option<u32>>,
    groups: HashMap<Vec<u8>, Option<u32>>,
}

impl Numbers {
    /// The user and the group. As in tar, a name known here outranks the stored number.
    pub(super) fn owners(&mut self, member: &Member) -> (u32, u32) {
        (
            number(&mut self.users, &member.user, user_id),
            number(&mut self.groups, &member.group, group_id),
        )
    }
}

fn number(
    known: &mut HashMap<Vec<u8>, Option<u32>>,
    account: &Account,
    look_up: fn(&str) -> Option<u32>,
) -> u32 {
    let found = known.get(&account.name).copied().unwrap_or_else(|| {
        let found = str::from_utf8(&account.name)
            .ok()
            .filter(|name| !name.is_empty())
            .and_then(look_up);
        if known.len() == MOST_REMEMBERED {
            known.clear();
        }
        known.insert(account.name.clone(), found);
        found
    });
    found.unwrap_or(account.id)
}
