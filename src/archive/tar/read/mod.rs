//! Reading members from a tar stream, straight out of the decoder's buffer.

mod blocks;
mod ending;
mod layout;

use std::io::{self, BufRead};

use tar::Header;

use super::pax::{Attributes, Overrides};
use super::{BLOCK, Entry, Flaw, Origin, block};
use crate::archive::member::{Kind, Limit};
use crate::{Error, Result};
pub(in crate::archive) use ending::Ending;

/// The bytes of a tar stream, and what only their container can tell or do.
pub(in crate::archive) trait Input: BufRead {
    /// Passes over up to `length` bytes without reading them, and returns how many.
    fn leap(&mut self, _length: u64) -> io::Result<u64> {
        Ok(0)
    }

    /// Whether the header just read, which follows an end marker and is not ours, starts an
    /// archive that was joined to the first. Otherwise it is left over from an older one.
    fn joins(&mut self, _header: &[u8]) -> bool {
        true
    }

    /// Whether it has joined an archive that could as well be left-overs.
    fn has_guessed(&self) -> bool {
        false
    }
}

impl Input for &[u8] {}

impl<R: BufRead> Input for io::Take<R> {}

/// What follows in the stream.
pub(in crate::archive) enum Next {
    Entry(Box<Entry>),
    /// A zero block, which starts an end marker.
    End,
    /// The input ends, between two members.
    Nothing,
}

/// Where a member lies in the tar stream, which tells the versions of one name apart.
#[derive(Clone, Copy)]
pub(in crate::archive) struct Spot {
    /// Where its archive starts, of those that are joined.
    pub(in crate::archive) archive: u64,
    /// Where the member ends.
    pub(in crate::archive) end: u64,
    /// Whether it may be left over from an older archive.
    pub(in crate::archive) is_doubted: bool,
}

pub(in crate::archive) struct Reader<'a> {
    input: &'a mut dyn Input,
    /// The offset in the tar stream of the next byte of `input`.
    position: u64,
    /// Where the data of the current member ends, before its padding.
    data_end: u64,
    /// Where the next header starts.
    next_header: u64,
    /// Where it starts instead, if there is none there.
    other_header: Option<u64>,
    /// The header there, if it has been read to look for a flaw.
    ahead: Option<Result<Option<Header>>>,
    archive_start: u64,
    globals: Attributes,
    members: u64,
    /// Whether any header or end marker has shown that this is a tar stream.
    recognised: bool,
    /// Known once `next_entry` has given `None`.
    pub(in crate::archive) ending: Ending,
    /// Whether the current member's header says `ustar`, as all do but V7's.
    pub(in crate::archive) has_magic: bool,
    /// Whether the current member's header carries our mark.
    pub(in crate::archive) made_by_pack: bool,
}

impl<'a> Reader<'a> {
    /// `input` stands at a header, `position` bytes into the tar stream.
    pub(in crate::archive) fn new(input: &'a mut dyn Input, position: u64) -> Self {
        Self {
            input,
            position,
            data_end: position,
            next_header: position,
            other_header: None,
            ahead: None,
            archive_start: position,
            globals: Attributes::default(),
            members: 0,
            recognised: position > 0,
            ending: Ending::Marked,
            has_magic: false,
            made_by_pack: false,
        }
    }

    /// For an input that is known to hold a tar stream, so that no fault can mean otherwise.
    pub(in crate::archive) fn expect_tar(&mut self) {
        self.recognised = true;
    }

    /// Of the current member.
    pub(in crate::archive) fn spot(&self) -> Spot {
        Spot {
            archive: self.archive_start,
            end: self.next_header,
            is_doubted: !self.made_by_pack && self.input.has_guessed(),
        }
    }

    /// The next member, passing over what is left of the current one.
    pub(in crate::archive) fn next(&mut self) -> Result<Next> {
        let header = self.ahead.take().unwrap_or_else(|| self.read_header())?;
        self.read_headers(header)
    }

    /// What the note after the current member says, if it has one. Damage that is met on the way
    /// is not this member's, and waits for `next`.
    pub(in crate::archive) fn flaw(&mut self) -> Result<Option<Flaw>> {
        match self.read_header() {
            Ok(Some(header)) if Flaw::is_announced_by(&header) && block::is_header(&header) => {
                let size = block::number(&header.as_old().size).unwrap_or(u64::MAX);
                let record = self.read_extension(Limit::PAX_HEADER.check(size)?)?;
                Ok(Flaw::from_record(&record))
            }
            other => {
                self.ahead = Some(other);
                Ok(None)
            }
        }
    }

    /// Hands `length` bytes of the current member's data to `sink`, in pieces.
    pub(in crate::archive) fn read_data<E: From<Error>>(
        &mut self,
        length: u64,
        sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        debug_assert!(length <= self.data_end - self.position);
        if self.pass(length, sink)? < length {
            return Err(self.truncated().into());
        }
        Ok(())
    }

    fn read_headers(&mut self, mut next: Option<Header>) -> Result<Next> {
        let mut overrides = Overrides::default();
        let (mut long_name, mut long_link) = (None, None);
        // The limit covers all extension headers of one member together.
        let mut extension_bytes = 0;
        loop {
            let header = match next {
                Some(header) => header,
                None if extension_bytes == 0 && self.recognised => return Ok(Next::Nothing),
                None => return Err(self.truncated()),
            };
            if header.as_bytes() == &[0; BLOCK as usize] {
                if extension_bytes > 0 {
                    return Err(self.malformed("an extension header has no member after it"));
                }
                self.recognised = true;
                return Ok(Next::End);
            }
            if !block::is_header(&header) {
                return Err(self.malformed("a header's checksum is wrong"));
            }
            self.recognised = true;
            let size = block::number(&header.as_old().size);
            let size = size.ok_or_else(|| self.malformed("a header's size is not a number"))?;
            match header.as_old().linkflag[0] {
                b'x' | b'X' => {
                    extension_bytes += Limit::PAX_HEADER.check(size)?;
                    Limit::PAX_HEADER.check(extension_bytes)?;
                    overrides = self.read_records(size)?;
                }
                b'g' => self.read_globals(size)?,
                flag @ (b'L' | b'K') => {
                    Limit::NAME.check(size.saturating_sub(b"/\0".len() as u64))?;
                    extension_bytes += size;
                    let text = block::text(&self.read_extension(size)?).to_vec();
                    match flag {
                        b'L' => long_name = Some(text),
                        _ => long_link = Some(text),
                    }
                }
                // A volume label names the tape, not a file. It uses up the headers before it.
                b'V' => {
                    (overrides, long_name, long_link) = Default::default();
                    extension_bytes = 0;
                    self.start_data(size)?;
                }
                b'M' => {
                    return Err(Error::Invalid(
                        "this is part of a multi-volume tar; extract it with tar -M".into(),
                    ));
                }
                _ => {
                    overrides.name = overrides.name.or(long_name);
                    overrides.link = overrides.link.or(long_link);
                    return Ok(Next::Entry(Box::new(
                        self.read_member(&header, size, overrides)?,
                    )));
                }
            }
            next = self.read_header()?;
        }
    }

    fn read_member(
        &mut self,
        header: &Header,
        size: u64,
        mut overrides: Overrides,
    ) -> Result<Entry> {
        self.members = Limit::MEMBERS.check(self.members + 1)?;
        self.made_by_pack = Origin::of(header.as_bytes()).is_ours();
        self.has_magic = block::has_magic(header.as_bytes());
        let member = block::member(header);
        let mut member = member.ok_or_else(|| self.malformed("a header field is not a number"))?;
        self.globals.apply_to(&mut member);
        overrides.attributes.apply_to(&mut member);
        member.name = overrides
            .sparse_name
            .take()
            .or(overrides.name.take())
            .unwrap_or(member.name);
        member.link = overrides.link.take().unwrap_or(member.link);
        if !member.kind.is_link() {
            member.link.clear();
        }
        let size = overrides.size.unwrap_or(size);
        let is_regular = matches!(header.as_old().linkflag, [0 | b'0' | b'7']);
        // V7 had no type for a folder, only the final slash.
        let is_old_folder =
            member.kind == Kind::File && member.name.ends_with(b"/") && (is_regular || size == 0);
        self.start_data(match header.as_old().linkflag {
            [b'2'..=b'6'] => 0,
            // Old tars give a hard link the size of its target. Only pax lets it carry data.
            [b'1'] => overrides.size.unwrap_or(0),
            _ => size,
        })?;
        if is_old_folder {
            member.kind = Kind::Folder;
            // Its size is mostly that of the folder on disk, and no data follows.
            self.other_header = Some(self.next_header).filter(|&other| other > self.position);
            self.start_data(0)?;
        }
        while member.name.pop_if(|byte| *byte == b'/').is_some() {}
        let mut extents = Vec::new();
        if member.kind == Kind::File {
            (member.size, extents) = self.read_layout(header, &mut overrides)?;
        }
        member.check_limits()?;
        Ok(Entry {
            member,
            xattrs: overrides.xattrs,
            has_acl: overrides.has_acl,
            extents,
        })
    }

    fn read_globals(&mut self, size: u64) -> Result<()> {
        self.globals = self
            .read_records(Limit::PAX_HEADER.check(size)?)?
            .attributes;
        for name in [&self.globals.user, &self.globals.group]
            .into_iter()
            .flatten()
        {
            Limit::OWNER_NAME.check(name.len() as u64)?;
        }
        Ok(())
    }

    /// As in GNU tar, they take the place of all that an earlier header of their type has said.
    fn read_records(&mut self, size: u64) -> Result<Overrides> {
        let header = self.position.saturating_sub(BLOCK);
        let (records, mut overrides) = (self.read_extension(size)?, Overrides::default());
        match overrides.read(&records) {
            Some(()) => Ok(overrides),
            None => Err(malformed_at(header, "a pax record is malformed")),
        }
    }

    fn truncated(&self) -> Error {
        self.unless_foreign(Error::Truncated {
            offset: self.position,
        })
    }

    fn malformed(&self, what: &str) -> Error {
        self.unless_foreign(malformed_at(self.position.saturating_sub(BLOCK), what))
    }

    fn unless_foreign(&self, error: Error) -> Error {
        if self.recognised {
            return error;
        }
        Error::NotTuff {
            hint: "what it holds is no tar archive; `tuff -d` decompresses it".into(),
        }
    }
}

fn malformed_at(offset: u64, what: &str) -> Error {
    Error::corrupt(offset, format_args!("in the tar stream, {what}"))
}
