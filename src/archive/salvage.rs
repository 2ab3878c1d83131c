//! Unpacking past damage.
//!
//! After a gap, the next member is found by the surest means left: the end of the member that the
//! gap lies in, then the index, then a search for a header. The index also names what was lost.

use std::io::BufRead;
use std::ops::Range;

use super::extract::Extractor;
use super::joined_indexes::{AllRows, JoinedIndexes};
use super::member::{Kind, Member};
use super::name::{self, NameMap};
use super::notice::{Cause, Observer};
use super::select::Selection;
use super::source::{Survivors, report_ending};
use super::tar::{BLOCK, Ending, Entry, Origin, Reader, Spot, has_magic};
use crate::stream::Loss;
use crate::{Error, Result};

/// `indexes` is the index, where it could be read beforehand.
pub(super) fn unpack(
    mut input: Survivors,
    indexes: Option<JoinedIndexes>,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut salvage = Salvage {
        selection,
        extractor,
        observer,
        rows: indexes.as_ref().map(JoinedIndexes::rows),
        row_start: 0,
        boundary: 0,
        passed_over: Vec::new(),
        made_by_pack: false,
        has_searched: false,
        has_gaps: false,
        has_damage: false,
        has_magic: false,
        first_end: None,
    };
    let outcome = salvage.run(&mut input);
    salvage.observer.repairs(input.repairs());
    outcome?;
    let damage = input.take_damage();
    if input.is_foreign() && matches!(damage, Some(Error::Corrupt { .. })) {
        salvage.observer.notice(Cause::Unchecked.about_archive());
    }
    let cause = match damage.filter(|_| !salvage.has_gaps) {
        Some(stray @ Error::Stray { .. }) => Some(Cause::Stray(stray)),
        damage => damage.map(|error| Cause::Damaged(error.cause())),
    };
    if let Some(cause) = cause {
        salvage.observer.notice(cause.about_archive());
    }
    if input.has_passed_end {
        salvage.observer.notice(Cause::ReadPastEnd.about_archive());
    }
    salvage.account_for_losses(indexes.as_ref().unwrap_or(&input.indexes), input.position())
}

struct Salvage<'a, 'b, 'c> {
    selection: &'a mut Selection<'b>,
    extractor: &'a mut Extractor<'c>,
    observer: &'a mut dyn Observer,
    rows: Option<AllRows<'a>>,
    /// The offset of the row last taken from `rows`.
    row_start: u64,
    /// Where the last member whose headers were read ends.
    boundary: u64,
    /// Members that start in these ranges were never seen.
    passed_over: Vec<Range<u64>>,
    /// Once our mark has been seen, a header without it belongs to a tar file inside a member.
    made_by_pack: bool,
    has_searched: bool,
    has_gaps: bool,
    /// Whether the tar stream itself has been found wrong.
    has_damage: bool,
    /// Whether a header has shown that the archive is newer than V7.
    has_magic: bool,
    /// Where the first member ends that was taken.
    first_end: Option<u64>,
}

impl Salvage<'_, '_, '_> {
    fn run(&mut self, input: &mut Survivors) -> Result<()> {
        loop {
            let start = input.position();
            let stop = self.unpack_run(input);
            let gap = input.cross_gap();
            let mut boundary = Some(self.boundary);
            let mut ending = None;
            match (stop, gap) {
                (Err(error), _) if !is_damage(&error) => return Err(error),
                (_, Some(gap)) => self.report(gap, &mut boundary),
                (Ok(bytes @ Ending::Bytes { .. }), None) => ending = Some(bytes),
                (Ok(ending), None) => {
                    report_ending(ending, self.made_by_pack, self.observer);
                    return Ok(());
                }
                (Err(error), None) => self.report_damage(&error),
            }
            let found = self.find_member(input, boundary.filter(|&boundary| boundary > start))?;
            match ending {
                Some(Ending::Bytes { zeros, is_lone })
                    if found && (is_lone || input.is_plain()) =>
                {
                    self.report_damage(&Ending::wiped_header(zeros))
                }
                Some(ending) => report_ending(ending, self.made_by_pack, self.observer),
                None => {}
            }
            self.passed_over
                .push(self.boundary..if found { input.position() } else { u64::MAX });
            self.boundary = input.position();
            if !found {
                return Ok(());
            }
        }
    }

    /// Unpacks members for as long as it can.
    fn unpack_run(&mut self, input: &mut Survivors) -> Result<Ending> {
        let start = input.position();
        let is_known = input.fill_buf()?.is_empty() || input.is_plain();
        let mut reader = Reader::new(input, start);
        if is_known {
            reader.expect_tar();
        }
        while let Some(entry) = reader.next_entry()? {
            let spot = reader.spot();
            self.boundary = spot.end;
            self.made_by_pack |= reader.made_by_pack;
            self.has_magic |= reader.has_magic;
            if self.selection.takes(&entry.member) {
                self.first_end.get_or_insert(spot.end);
                let name = entry.member.name.clone();
                let outcome = (self.extractor).extract(entry, spot, &mut reader, self.observer);
                if outcome.as_ref().is_err_and(is_damage) {
                    self.extractor.lose(&name, spot.end, self.observer);
                }
                outcome?;
            }
        }
        Ok(reader.ending)
    }

    fn report_damage(&mut self, error: &Error) {
        self.has_damage = true;
        (self.observer).notice(Cause::Damaged(error.cause()).about_archive());
    }

    /// After a gap of unknown length, offsets known before it mean nothing.
    fn report(&mut self, gap: Loss, boundary: &mut Option<u64>) {
        self.has_gaps = true;
        self.observer.notice(
            Cause::Gap {
                offset: gap.offset,
                length: gap.length,
            }
            .about_archive(),
        );
        if gap.length.is_none() {
            (self.rows, *boundary) = (None, None);
        }
    }

    /// Moves to the start of a member; `false` if none is left.
    fn find_member(&mut self, input: &mut Survivors, mut boundary: Option<u64>) -> Result<bool> {
        loop {
            let here = input.position();
            let known = boundary
                .filter(|&boundary| boundary >= here)
                .or_else(|| self.next_row(here));
            let found = match known {
                Some(offset) => input.skip_to(offset)?,
                None => self.search(input)?,
            };
            if found {
                return Ok(true);
            }
            match input.cross_gap() {
                Some(gap) => self.report(gap, &mut boundary),
                None => return Ok(false),
            }
        }
    }

    /// Where the index has the first member from `offset` on. After the last, that is nowhere.
    fn next_row(&mut self, offset: u64) -> Option<u64> {
        let rows = self.rows.as_mut()?;
        while self.row_start < offset {
            self.row_start = rows.next().map_or(u64::MAX, |(_, place)| place.start);
        }
        Some(self.row_start)
    }

    fn search(&mut self, input: &mut Survivors) -> Result<bool> {
        while let Some(header) = input.skip_to_header(!self.has_magic)? {
            let origin = Origin::of(header);
            self.has_magic |= has_magic(header);
            self.made_by_pack |= origin.is_ours();
            if origin == Origin::OurFirst || origin == Origin::Foreign && !self.made_by_pack {
                if !std::mem::replace(&mut self.has_searched, true) {
                    self.observer.notice(Cause::Searched.about_archive());
                }
                return Ok(true);
            }
            input.consume(BLOCK as usize);
        }
        Ok(false)
    }

    /// Names the members that were never seen. The index alone restores those that have no data.
    fn account_for_losses(&mut self, indexes: &JoinedIndexes, end: u64) -> Result<()> {
        let passed_over = std::mem::take(&mut self.passed_over);
        let may_hide_newer = |range: &Range<u64>| {
            self.first_end.is_some_and(|first| first <= range.start)
                && range.start < range.end
                && !indexes.cover(range.start..range.end.min(end.max(range.start + 1)))
        };
        if (self.has_gaps || self.has_damage) && passed_over.iter().any(may_hide_newer) {
            self.observer.notice(Cause::NamesUnknown.about_archive());
        }
        let mut ranges = passed_over.iter().peekable();
        // The names whose latest member so far is lost.
        let mut lost = NameMap::default();
        let mut rows = indexes.rows();
        while let Some((member, place, spot)) = rows.next_with_spot() {
            while ranges.next_if(|range| range.end <= place.start).is_some() {}
            let is_seen = !(ranges.peek()).is_some_and(|range| range.contains(&place.start));
            if is_seen && lost.is_empty() {
                continue;
            }
            let is_link = member.kind == Kind::HardLink;
            let has_lost_target = is_link && lost.get(&name::plain(&member.link)).is_some();
            match !is_seen && member.size > 0 || has_lost_target {
                true => lost.insert(&name::plain(&member.name), ()),
                false => lost.remove(&name::plain(&member.name)),
            }
            let standing = self.extractor.standing(&member.name);
            if is_seen {
                // The link was made to the older version of its target.
                if has_lost_target && standing == Some(spot.end) {
                    self.extractor.lose(&member.name, spot.end, self.observer);
                }
            } else if self.selection.takes(member) && standing.is_none_or(|end| end < spot.end) {
                let target = self.extractor.version(&member.link);
                let lacks_target = is_link && target.is_none_or(|end| end > spot.end);
                match member.size > 0 || has_lost_target || lacks_target {
                    true => self.extractor.lose(&member.name, spot.end, self.observer),
                    false => self.rebuild(member, spot)?,
                }
            }
        }
        Ok(())
    }

    fn rebuild(&mut self, member: &Member, spot: Spot) -> Result<()> {
        if self.extractor.replaces() {
            self.observer.notice(Cause::Rebuilt.about(&member.name));
        }
        let entry = Entry {
            member: member.clone(),
            ..Entry::default()
        };
        let mut nothing: &[u8] = &[];
        (self.extractor).extract(
            entry,
            spot,
            &mut Reader::new(&mut nothing, 0),
            self.observer,
        )
    }
}

/// Whether the error comes from the bytes of the tar stream.
fn is_damage(error: &Error) -> bool {
    matches!(
        error,
        Error::Truncated { .. } | Error::Corrupt { .. } | Error::Limit { .. }
    )
}
