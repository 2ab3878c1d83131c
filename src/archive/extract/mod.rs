//! Extracting members, into a folder or onto a stream.
//!
//! A name with `..` is refused, and a leading `/` is dropped. Of the members that share a name, the
//! last one stays.

mod aliases;
mod clearing;
mod deferred;
mod folding;
mod ledger;
mod policy;
mod stream;
mod tree;

use std::io::{self, Write};

use super::member::{Kind, as_path};
use super::name;
use super::notice::{Cause, Observer};
use super::tar::{Entry, Reader, Spot};
use crate::{Error, Result};
use ledger::{Held, Ledger};
pub(super) use policy::Choices;
pub(super) use tree::Tree;

/// Why a member was not extracted.
enum Stop {
    /// The others may still be.
    Member(Cause),
    /// The archive cannot be read further.
    Archive(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Archive(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Stop::Member(match error.kind() {
            io::ErrorKind::AlreadyExists => Cause::Exists,
            _ => Cause::Failed(error),
        })
    }
}

/// Where the members go.
pub(super) enum Target<'a> {
    Tree(Box<Tree>),
    /// Takes the content of each file in turn.
    Stream(&'a mut dyn Write),
}

pub(super) struct Extractor<'a> {
    target: Target<'a>,
    ledger: Ledger,
    met_absolute_name: bool,
    met_repeated_name: bool,
}

impl<'a> Extractor<'a> {
    /// Each name loses its first `strip` components.
    pub(super) fn new(target: Target<'a>, strip: usize) -> Self {
        Self {
            target,
            ledger: Ledger::new(strip),
            met_absolute_name: false,
            met_repeated_name: false,
        }
    }

    /// Says whether the archive is in a `.tuff`, on which some of the defaults depend.
    pub(super) fn expect_tuff(&mut self, is_tuff: bool) {
        if let Target::Tree(tree) = &mut self.target {
            tree.policy.is_tuff = is_tuff;
        }
    }

    /// Whether a later member of a name takes the place of an earlier one.
    pub(super) fn replaces(&self) -> bool {
        matches!(self.target, Target::Tree(_))
    }

    /// Extracts the member at whose data `reader` stands, as the one at `spot`. It is an error only
    /// if no other could follow.
    pub(super) fn extract(
        &mut self,
        mut entry: Entry,
        spot: Spot,
        reader: &mut Reader,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if entry.member.name.starts_with(b"/")
            && self.replaces()
            && !std::mem::replace(&mut self.met_absolute_name, true)
        {
            observer.notice(Cause::PrefixDropped.about_archive());
        }
        let is_earlier = |end| (1..=spot.archive).contains(&end);
        let is_risky = spot.is_doubted && self.replaces() && entry.member.kind != Kind::Folder;
        if is_risky && self.standing(&entry.member.name).is_some_and(is_earlier) {
            observer.notice(Cause::MayBeLeftOver.about(&entry.member.name));
        }
        let outcome = self.deliver(&mut entry, spot, reader, observer);
        let name = &entry.member.name;
        self.ledger.note_outcome(name, spot.end, outcome.is_ok());
        match outcome {
            Ok(fault) => {
                observer.member(&entry.member);
                match fault {
                    Some(flaw @ (Cause::Filled(_) | Cause::Padded(_))) => {
                        self.report_unless_replaced(name, spot.end, flaw, observer)
                    }
                    Some(cause) => observer.notice(cause.about(name)),
                    None => {}
                }
            }
            Err(Stop::Member(Cause::Failed(error))) if dooms_the_rest(&error) => {
                return Err(Error::at(&as_path(name))(error));
            }
            Err(Stop::Member(cause)) => observer.notice(cause.about(name)),
            Err(Stop::Archive(error)) => return Err(error),
        }
        Ok(())
    }

    /// On success, returns anything that is not as it was packed.
    fn deliver(
        &mut self,
        entry: &mut Entry,
        spot: Spot,
        reader: &mut Reader,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>, Stop> {
        let (ledger, member) = (&mut self.ledger, &entry.member);
        let name = ledger.placed(&member.name);
        let fault = match &mut self.target {
            Target::Tree(_) if name::escapes(&member.name) => {
                return Err(Stop::Member(Cause::Escapes));
            }
            Target::Tree(tree) => tree.make(&name, entry, spot, ledger, reader, observer)?,
            Target::Stream(_) if member.kind == Kind::HardLink => {
                (ledger.version(&member.link)).ok_or(Stop::Member(Cause::NoTarget))?;
                None
            }
            Target::Stream(out) if member.kind == Kind::File => {
                if ledger.has(&name) && !std::mem::replace(&mut self.met_repeated_name, true) {
                    observer.notice(Cause::Repeated.about(&member.name));
                }
                stream::write(entry, reader, out)?.map(Cause::from)
            }
            Target::Stream(_) => None,
        };
        // A folder counts as made only if it was not there before, which the tree knows.
        if entry.member.kind != Kind::Folder {
            ledger.note_made(&name, spot.end);
        }
        Ok(fault)
    }

    /// Where the member ends that now stands under this stored name, unless a later one has failed.
    pub(super) fn version(&self, stored: &[u8]) -> Option<u64> {
        self.ledger.version(stored)
    }

    /// The same whatever has failed, and 0 for a folder that was made on the way to a member.
    pub(super) fn standing(&self, stored: &[u8]) -> Option<u64> {
        self.ledger.made_at(&self.ledger.placed(stored))
    }

    /// Reports a member that damage has cost, unless a later one of its name is still to come.
    pub(super) fn lose(&mut self, stored: &[u8], end: u64, observer: &mut dyn Observer) {
        self.ledger.note_outcome(stored, end, false);
        self.report_unless_replaced(stored, end, Cause::Lost, observer);
    }

    fn report_unless_replaced(
        &mut self,
        stored: &[u8],
        end: u64,
        cause: Cause,
        observer: &mut dyn Observer,
    ) {
        if !self.replaces() {
            return observer.notice(cause.about(stored));
        }
        let stored = stored.to_vec();
        self.ledger.hold(Held { stored, end, cause }, observer);
    }

    /// Gives the folders their attributes, and says what has waited. Call it after an error too.
    pub(super) fn finish(mut self, observer: &mut dyn Observer) -> Result<()> {
        self.ledger.report_held(observer);
        match self.target {
            Target::Tree(tree) => tree.finish(observer),
            Target::Stream(out) => out.flush()?,
        }
        Ok(())
    }
}

fn dooms_the_rest(error: &io::Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    matches!(
        error.kind(),
        QuotaExceeded | ReadOnlyFilesystem | StorageFull
    )
}
