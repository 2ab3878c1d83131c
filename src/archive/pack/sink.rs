//! Writing members into the tar stream, and their rows into the index.

use std::io::{self, Write};

use crate::Result;
use crate::archive::index::IndexBuilder;
use crate::archive::member::Limit;
use crate::archive::notice::{Cause, Observer};
use crate::archive::tar::{self, Entry, Flaw};
use crate::disk::Medium;

/// Small enough to stay in the cache between being read and being copied into a block.
const BUFFER: usize = 1 << 17;

pub(super) struct Sink<'a> {
    output: &'a mut dyn Write,
    /// Given up when it outgrows its limit.
    index: Option<IndexBuilder>,
    members: u64,
    headers: Vec<u8>,
    buffer: Vec<u8>,
}

impl<'a> Sink<'a> {
    pub(super) fn new(output: &'a mut dyn Write) -> Self {
        Self {
            output,
            index: Some(IndexBuilder::default()),
            members: 0,
            headers: Vec::new(),
            buffer: vec![0; BUFFER],
        }
    }

    /// Writes one member, with its data from `file`. Whatever the file does meanwhile, the member
    /// gets the length that its header states. Returns what is wrong with the copy, if anything.
    pub(super) fn put(
        &mut self,
        entry: &Entry,
        file: Option<&Medium>,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>> {
        if let Err(refusal) = tar::encode_headers(entry, &mut self.headers) {
            return Ok(Some(Cause::Unreadable(refusal.into())));
        }
        self.members = Limit::MEMBERS.check(self.members + 1)?;
        self.output.write_all(&self.headers)?;
        let stored = entry.stored_size();
        let fault = file.map_or(Ok(None), |file| self.copy(entry, file, observer))?;
        let padding = tar::padding(stored);
        self.output.write_all(padding)?;
        let flaw = match fault {
            Some(Cause::Shrank { missing }) => Some(Flaw::Shrank(missing)),
            Some(Cause::CutShort { missing, .. } | Cause::Holed(missing)) => {
                Some(Flaw::Unreadable(missing))
            }
            _ => None,
        };
        let note = flaw.map(Flaw::to_bytes).unwrap_or_default();
        self.output.write_all(&note)?;
        if let Some(index) = &mut self.index {
            let around = self.headers.len() + padding.len() + note.len();
            index.push(&entry.member, around as u64 + stored);
            index.has_flaws |= flaw.is_some();
        }
        if self.index.take_if(|index| index.is_too_large()).is_some() {
            observer.notice(Cause::NoIndex.about_archive());
        }
        observer.member(&entry.member);
        Ok(fault)
    }

    fn copy(
        &mut self,
        entry: &Entry,
        file: &Medium,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>> {
        let (mut missing, mut holed) = (entry.stored_size(), 0);
        for extent in &entry.extents {
            for at in (extent.offset..extent.end()).step_by(BUFFER) {
                let wanted = (extent.end() - at).min(BUFFER as u64) as usize;
                let count = match file.fill(&mut self.buffer[..wanted], at) {
                    Ok(count) => count,
                    Err(source) => return self.fill(missing, Cause::CutShort { missing, source }),
                };
                self.output.write_all(&self.buffer[..count])?;
                observer.advance(count as u64);
                missing -= count as u64;
                let holes = file.unreadable_in(at..at + count as u64).into_iter();
                holed += holes.map(|hole| hole.end - hole.start).sum::<u64>();
                match (count < wanted, holed) {
                    (false, _) => {}
                    (true, 0) => return self.fill(missing, Cause::Shrank { missing }),
                    (true, _) => return self.fill(missing, Cause::Holed(holed + missing)),
                }
            }
        }
        Ok((holed > 0).then_some(Cause::Holed(holed)))
    }

    fn fill(&mut self, missing: u64, cause: Cause) -> Result<Option<Cause>> {
        io::copy(&mut io::Read::take(io::repeat(0), missing), self.output)?;
        Ok(Some(cause))
    }

    /// Ends the tar stream, and returns its index.
    pub(super) fn finish(self) -> Result<Option<Vec<u8>>> {
        self.output.write_all(&tar::END_MARKER)?;
        Ok(self.index.map(IndexBuilder::finish))
    }
}
