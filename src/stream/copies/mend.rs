//! Makes the first copy what all of them, and the parity, say that it was.

use super::Merged;
use crate::Result;
use crate::armor::{Harm, Mender, Survey};
use crate::disk::{Medium, Mending, PAGE, Patchwork, Stat};
use std::io::{self, Write};
use std::path::Path;

/// How much is compared at once. It is whole pages.
const BATCH: usize = 1 << 20;

impl Merged {
    /// The first copy, as it is.
    pub(crate) fn own(&self) -> &Medium<'static> {
        &self.quilt.media[0]
    }

    /// How many bytes of the first copy have been found unreadable.
    pub(crate) fn unreadable(&self) -> u64 {
        let parts = self.own().unreadable_in(0..self.own_len);
        parts.iter().map(|part| part.end - part.start).sum()
    }

    /// Whether the merged bytes are other than those of the first copy.
    pub(crate) fn differs(&self) -> bool {
        self.quilt.len() != self.own_len
            || !self.own().unreadable().is_empty()
            || self.quilt.parts().any(|(part, at)| at != Some(part.start))
    }

    /// Adds what the merging has set right to the survey of its outcome.
    pub(crate) fn account(&self, survey: &mut Survey) {
        let mut shift = 0;
        for (part, at) in self.quilt.parts() {
            let Some(at) = at else {
                survey.report.data_harmed = true;
                survey.report.mark(part, Harm::Rebuilt);
                continue;
            };
            let now = at.wrapping_sub(part.start);
            if std::mem::replace(&mut shift, now) != now {
                survey.report.note_slip(part.start);
            }
        }
        survey.stray_bytes += self.stray_bytes;
        survey.has_stray_head |= self.has_stray_head;
    }

    /// As [`Mender::mend`], for a `mender` of the merged bytes and a `file` that is the first copy.
    /// If nothing has moved, only wrong pages are written, so stopping early does no harm.
    pub(crate) fn mend(
        &self,
        mender: Mender,
        survey: &Survey,
        mut file: Mending,
        kept: Option<&Path>,
    ) -> Result<()> {
        let length = survey.report.stored;
        let fits = length == self.own_len
            || length > self.own_len && Stat::of(self.own().file())?.is_file();
        let patch = |write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| {
            let mut corrector = Corrector {
                medium: self.own(),
                write,
                right: Vec::new(),
                offset: 0,
            };
            mender.write_to(&mut corrector)?;
            Ok(corrector.correct()?)
        };
        if fits && survey.report.slips == 0 && kept.is_none() && file.in_place(None, patch)? {
            return Ok(());
        }
        file.anew(kept, |new| mender.write_to(new).map(drop))
    }
}

/// Takes a whole file, and writes the pages in which the medium has something else.
struct Corrector<'a> {
    medium: &'a Medium<'a>,
    write: &'a mut dyn FnMut(u64, &[u8]) -> io::Result<()>,
    /// What belongs at `offset`.
    right: Vec<u8>,
    offset: u64,
}

impl Corrector<'_> {
    fn correct(&mut self) -> io::Result<()> {
        const SIZE: usize = PAGE as usize;
        let mut found = vec![0; self.right.len()];
        let held = self.medium.fill(&mut found, self.offset)?;
        let end_of = |page: usize| (page * SIZE).min(found.len());
        let is_wrong = |page: usize| {
            let bytes = end_of(page)..end_of(page + 1);
            let at = self.offset + bytes.start as u64;
            bytes.end > held
                || found[bytes.clone()] != self.right[bytes]
                || !self.medium.unreadable_in(at..at + PAGE).is_empty()
        };
        for pages in crate::armor::runs(found.len().div_ceil(SIZE), is_wrong) {
            let bytes = end_of(pages.start)..end_of(pages.end);
            (self.write)(self.offset + bytes.start as u64, &self.right[bytes])?;
        }
        self.offset += self.right.len() as u64;
        self.right.clear();
        Ok(())
    }
}

impl Write for Corrector<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.right.len() == BATCH {
            self.correct()?;
        }
        let count = bytes.len().min(BATCH - self.right.len());
        self.right.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
