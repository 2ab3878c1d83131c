//! Unpacking past damage.
//!
//! After a gap, the next member is found by the surest means left: the end of the member that the
//! gap lies in, then the index, then a search for a header. The index also names what was lost.

use std::io::{self, BufRead};
use std::ops::Range;

use super::extract::Extractor;
use super::joined_indexes::{AllRows, JoinedIndexes};
use super::member::Kind;
use super::notice::{Cause, Observer};
use super::select::Selection;
use super::survivors::Survivors;
use super::tar::{BLOCK, Entry, Origin, Reader};
use crate::pipeline::ReadSeek;
use crate::stream::Loss;
use crate::{Error, Options, Result};

/// `indexes` is the index, where it could be read beforehand.
pub(super) fn unpack(
    input: &mut dyn ReadSeek,
    options: &Options,
    indexes: Option<JoinedIndexes>,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut input = Survivors::new(input, options);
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
    };
    let outcome = salvage.run(&mut input);
    salvage.observer.repairs(input.repairs());
    outcome?;
    let cause = match input.take_damage().filter(|_| !salvage.has_gaps) {
        Some(stray @ Error::Stray { .. }) => Some(Cause::Stray(stray)),
        damage => damage.map(|error| Cause::Damaged(error.cause())),
    };
    if let Some(cause) = cause {
        salvage.observer.notice(cause.about_archive());
    }
    salvage.account_for_losses(indexes.as_ref().unwrap_or(&input.indexes))
}

struct Salvage<'a, 'b> {
    selection: &'a mut Selection<'b>,
    extractor: &'a mut Extractor,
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
}

impl Salvage<'_, '_> {
    fn run(&mut self, input: &mut Survivors) -> Result<()> {
        loop {
            let start = input.position();
            let stop = self.unpack_run(input);
            let gap = input.cross_gap();
            let mut boundary = Some(self.boundary);
            match (stop, gap) {
                (Err(error), _) if !is_damage(&error) => return Err(error),
                (_, Some(gap)) => self.report(gap, &mut boundary),
                (Ok(false), None) => return Ok(()),
                (Ok(true), None) => self.observer.notice(Cause::TrailingBytes.about_archive()),
                (Err(error), None) => self
                    .observer
                    .notice(Cause::Damaged(error.cause()).about_archive()),
            }
            let found = self.find_member(input, boundary.filter(|&boundary| boundary > start))?;
            self.passed_over
                .push(self.boundary..if found { input.position() } else { u64::MAX });
            self.boundary = input.position();
            if !found {
                return Ok(());
            }
        }
    }

    /// Unpacks members for as long as it can. Says whether other bytes follow an end marker.
    fn unpack_run(&mut self, input: &mut Survivors) -> Result<bool> {
        let start = input.position();
        let starts_with_gap = input.fill_buf()?.is_empty();
        let mut reader = Reader::new(input, start);
        if starts_with_gap {
            reader.expect_tar();
        }
        while let Some(entry) = reader.next_entry()? {
            self.boundary = reader.next_header();
            self.made_by_pack |= reader.made_by_pack;
            if self.selection.takes(&entry.member.name) {
                let name = entry.member.name.clone();
                let outcome = self.extractor.extract(entry, &mut reader, self.observer);
                if outcome.as_ref().is_err_and(is_damage) {
                    self.observer.notice(Cause::Lost.about(&name));
                }
                outcome?;
            }
        }
        Ok(reader.trailing_bytes)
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
        while let Some(header) = input.skip_to_header()? {
            let origin = Origin::of(header);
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
    fn account_for_losses(&mut self, indexes: &JoinedIndexes) -> Result<()> {
        let mut ranges = self.passed_over.iter().peekable();
        let mut rows = indexes.rows();
        while let Some((member, place)) = rows.next() {
            while ranges.next_if(|range| range.end <= place.start).is_some() {}
            let Some(range) = ranges.peek() else { break };
            if !range.contains(&place.start) || !self.selection.takes(&member.name) {
                continue;
            }
            let superseded = member.kind != Kind::Folder && self.extractor.has_made(&member.name);
            let lacks_target =
                member.kind == Kind::HardLink && !self.extractor.has_made(&member.link);
            if member.size > 0 || superseded || lacks_target {
                self.observer.notice(Cause::Lost.about(&member.name));
                continue;
            }
            self.observer.notice(Cause::Rebuilt.about(&member.name));
            let entry = Entry {
                member: member.clone(),
                ..Entry::default()
            };
            self.extractor
                .extract(entry, &mut Reader::new(&mut io::empty(), 0), self.observer)?;
        }
        Ok(())
    }
}

/// Whether the error comes from the bytes of the tar stream.
fn is_damage(error: &Error) -> bool {
    matches!(
        error,
        Error::Truncated { .. } | Error::Corrupt { .. } | Error::Limit { .. }
    )
}
