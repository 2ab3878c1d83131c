//! What a run has made, and of which member. A later member may replace it, and a hard link may
//! point to it. A member is known here by the offset at which it ends.

use std::collections::BTreeMap;

use crate::archive::name::{self, NameMap};
use crate::archive::notice::{Cause, Observer};

/// Stands for the member, of a folder that was made on the way to another.
pub(super) const IMPLIED: u64 = 0;

/// Past this, the notices that wait are given.
const MOST_HELD_BYTES: usize = 16 << 20;

/// Bad news of a member, which waits because a later one of its name would make it void.
pub(super) struct Held {
    pub(super) stored: Vec<u8>,
    pub(super) end: u64,
    pub(super) cause: Cause,
}

pub(super) struct Ledger {
    strip: usize,
    /// By the name in the destination.
    made: NameMap<u64>,
    /// The last member of a stored name, where `made` cannot tell it: if it has failed, or if
    /// stripping may give other names the same place.
    last: NameMap<u64>,
    held: BTreeMap<Vec<u8>, Held>,
    held_bytes: usize,
}

impl Ledger {
    pub(super) fn new(strip: usize) -> Self {
        Self {
            strip,
            made: NameMap::default(),
            last: NameMap::default(),
            held: BTreeMap::new(),
            held_bytes: 0,
        }
    }

    pub(super) fn placed(&self, stored: &[u8]) -> Vec<u8> {
        name::placed(stored, self.strip)
    }

    pub(super) fn made_at(&self, placed: &[u8]) -> Option<u64> {
        self.made.get(placed).copied()
    }

    pub(super) fn has(&self, placed: &[u8]) -> bool {
        self.made_at(placed).is_some()
    }

    /// The last member of this stored name so far, if that is what stands in the destination.
    pub(super) fn version(&self, stored: &[u8]) -> Option<u64> {
        let made = self.made_at(&self.placed(stored))?;
        match self.last.get(&name::plain(stored)) {
            Some(&last) => (last == made).then_some(made),
            None => (self.strip == 0).then_some(made),
        }
    }

    pub(super) fn note_made(&mut self, placed: &[u8], end: u64) {
        self.made.insert(placed, end);
        if self.held.get(placed).is_some_and(|held| held.end < end) {
            self.held.remove(placed);
        }
    }

    pub(super) fn note_removed(&mut self, placed: &[u8]) {
        self.made.remove(placed);
        self.held.remove(placed);
    }

    pub(super) fn note_outcome(&mut self, stored: &[u8], end: u64, is_made: bool) {
        if self.strip > 0 || !is_made {
            self.last.insert(&name::plain(stored), end);
        } else if !self.last.is_empty() {
            self.last.remove(&name::plain(stored));
        }
    }

    /// Of the members with one name, only the last is spoken of.
    pub(super) fn hold(&mut self, held: Held, observer: &mut dyn Observer) {
        if self.held_bytes > MOST_HELD_BYTES {
            self.report_held(observer);
        }
        let placed = self.placed(&held.stored);
        if (self.held.get(&placed)).is_none_or(|other| other.end <= held.end) {
            self.held_bytes += 2 * held.stored.len() + size_of::<(Vec<u8>, Held)>();
            self.held.insert(placed, held);
        }
    }

    /// Says now what is held of this name. A file that gains another would outlast a later member.
    pub(super) fn release(&mut self, placed: &[u8], observer: &mut dyn Observer) {
        if let Some(Held { stored, cause, .. }) = self.held.remove(placed) {
            let cause = match (cause, self.made_at(placed)) {
                (Cause::Lost, Some(end)) if end != IMPLIED => Cause::OlderStandsIn,
                (cause, _) => cause,
            };
            observer.notice(cause.about(&stored));
        }
    }

    pub(super) fn report_held(&mut self, observer: &mut dyn Observer) {
        while let Some(placed) = self.held.keys().next().cloned() {
            self.release(&placed, observer);
        }
        self.held_bytes = 0;
    }
}
