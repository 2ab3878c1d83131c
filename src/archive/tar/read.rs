//! Reading members from a tar stream, straight out of the decoder's buffer.

use std::io::BufRead;

use tar::{GnuExtSparseHeader, Header};

use super::pax::{Attributes, Overrides};
use super::sparse::{self, Extent, MapParser};
use super::{BLOCK, Entry, Flaw, Origin, block};
use crate::archive::member::{Kind, Limit};
use crate::{Error, Result};

/// What follows in the stream.
pub(in crate::archive) enum Next {
    Entry(Box<Entry>),
    /// A zero block, which starts an end marker.
    End,
}

pub(in crate::archive) struct Reader<'a> {
    input: &'a mut dyn BufRead,
    /// The offset in the tar stream of the next byte of `input`.
    position: u64,
    /// Where the data of the current member ends, before its padding.
    data_end: u64,
    /// Where the next header starts.
    next_header: u64,
    /// The header there, if it has been read to look for a flaw.
    ahead: Option<Result<Header>>,
    globals: Attributes,
    members: u64,
    /// Whether any header or end marker has shown that this is a tar stream.
    recognised: bool,
    /// Whether the stream ended in bytes that are neither zeros nor another tar stream.
    pub(in crate::archive) trailing_bytes: bool,
    /// Whether the current member's header carries our mark.
    pub(in crate::archive) made_by_pack: bool,
}

impl<'a> Reader<'a> {
    /// `input` stands at a header, `position` bytes into the tar stream.
    pub(in crate::archive) fn new(input: &'a mut dyn BufRead, position: u64) -> Self {
        Self {
            input,
            position,
            data_end: position,
            next_header: position,
            ahead: None,
            globals: Attributes::default(),
            members: 0,
            recognised: position > 0,
            trailing_bytes: false,
            made_by_pack: false,
        }
    }

    /// For an input that is known to hold a tar stream, so that no fault can mean otherwise.
    pub(in crate::archive) fn expect_tar(&mut self) {
        self.recognised = true;
    }

    /// Where the current member ends, with its padding.
    pub(in crate::archive) fn next_header(&self) -> u64 {
        self.next_header
    }

    /// The next member of this or a concatenated tar stream. `None` comes at the end of the input,
    /// or at trailing bytes.
    pub(in crate::archive) fn next_entry(&mut self) -> Result<Option<Entry>> {
        if let Next::Entry(entry) = self.next()? {
            return Ok(Some(*entry));
        }
        let marker_start = self.position - BLOCK;
        loop {
            let start = self.position;
            let mut header = Header::new_old();
            let length = self.read_some(header.as_mut_bytes())?;
            if length == 0 {
                return Ok(None);
            }
            if header.as_bytes()[..length].iter().all(|&byte| byte == 0) {
                continue;
            }
            if length == BLOCK as usize && block::is_header(&header) {
                self.globals = Attributes::default();
                self.next_header = self.position;
                match self.read_headers(header)? {
                    Next::Entry(entry) => return Ok(Some(*entry)),
                    Next::End => continue,
                }
            }
            if start == marker_start + BLOCK {
                return Err(self.malformed("a block of zeros stands in place of a header"));
            }
            self.trailing_bytes = true;
            return Ok(None);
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
            Ok(header) if Flaw::is_announced_by(&header) && block::is_header(&header) => {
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

    fn read_headers(&mut self, mut header: Header) -> Result<Next> {
        let mut overrides = Overrides::default();
        // The limit covers all extension headers of one member together.
        let mut extension_bytes = 0;
        loop {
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
                    self.read_records(size, &mut overrides)?;
                }
                b'g' => self.read_globals(size)?,
                flag @ (b'L' | b'K') => {
                    Limit::NAME.check(size.saturating_sub(b"/\0".len() as u64))?;
                    extension_bytes += size;
                    let text = block::text(&self.read_extension(size)?).to_vec();
                    let slot = if flag == b'L' {
                        &mut overrides.name
                    } else {
                        &mut overrides.link
                    };
                    slot.get_or_insert(text);
                }
                // A volume label names the tape, not a file.
                b'V' => self.start_data(size)?,
                b'M' => {
                    return Err(Error::Invalid(
                        "this is part of a multi-volume tar; extract it with tar -M".into(),
                    ));
                }
                _ => {
                    return Ok(Next::Entry(Box::new(
                        self.read_member(&header, size, overrides)?,
                    )));
                }
            }
            header = self.read_header()?;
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
        self.start_data(match header.as_old().linkflag {
            [b'2'..=b'6'] => 0,
            // Old tars give a hard link the size of its target. Only pax lets it carry data.
            [b'1'] => overrides.size.unwrap_or(0),
            _ => overrides.size.unwrap_or(size),
        })?;
        // V7 had no type for a folder, only the final slash.
        if member.kind == Kind::File && member.name.ends_with(b"/") {
            member.kind = Kind::Folder;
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

    /// The length of a file and the places of its stored bytes.
    fn read_layout(
        &mut self,
        header: &Header,
        overrides: &mut Overrides,
    ) -> Result<(u64, Vec<Extent>)> {
        let layout = match (
            header.as_gnu(),
            overrides.sparse_version,
            overrides.sparse_size,
        ) {
            (Some(gnu), ..) if gnu.typeflag == *b"S" => {
                block::number(&gnu.realsize).zip(self.read_old_map(gnu)?)
            }
            (_, 0, None) => {
                let size = self.data_end - self.position;
                overrides
                    .sparse_map
                    .is_empty()
                    .then(|| (size, Extent::whole(size)))
            }
            (_, 0, Some(size)) => Some((size, std::mem::take(&mut overrides.sparse_map))),
            (_, 1, size) => size.zip(self.read_map()?),
            _ => None,
        };
        let stored = self.data_end - self.position;
        layout
            .and_then(|(size, extents)| Some((size, sparse::checked(extents, size, stored)?)))
            .ok_or_else(|| self.malformed("a sparse file's map is malformed"))
    }

    fn read_map(&mut self) -> Result<Option<Vec<Extent>>> {
        let mut parser = MapParser::default();
        let mut block = [0; BLOCK as usize];
        while self.data_end - self.position >= BLOCK {
            self.read_all(&mut block)?;
            match parser.feed(&block)? {
                Some(true) => return Ok(Some(parser.extents)),
                Some(false) => {}
                None => break,
            }
        }
        Ok(None)
    }

    /// The old GNU map starts in the header, and goes on in blocks that the size does not count.
    fn read_old_map(&mut self, header: &tar::GnuHeader) -> Result<Option<Vec<Extent>>> {
        let stored = self.data_end - self.position;
        let mut extents = Vec::new();
        let mut sound = sparse::read_slots(&header.sparse, &mut extents);
        let mut goes_on = header.isextended != [0];
        while goes_on && sound.is_some() {
            let mut more = GnuExtSparseHeader::new();
            self.read_all(more.as_mut_bytes())?;
            sound = sparse::read_slots(&more.sparse, &mut extents);
            Limit::EXTENTS.check(extents.len() as u64)?;
            goes_on = more.isextended != [0];
        }
        self.start_data(stored)?;
        Ok(sound.map(|()| extents))
    }

    fn read_globals(&mut self, size: u64) -> Result<()> {
        let mut overrides = Overrides {
            attributes: std::mem::take(&mut self.globals),
            ..Overrides::default()
        };
        self.read_records(Limit::PAX_HEADER.check(size)?, &mut overrides)?;
        self.globals = overrides.attributes;
        for name in [&self.globals.user, &self.globals.group]
            .into_iter()
            .flatten()
        {
            Limit::OWNER_NAME.check(name.len() as u64)?;
        }
        Ok(())
    }

    fn read_records(&mut self, size: u64, overrides: &mut Overrides) -> Result<()> {
        let records = self.read_extension(size)?;
        overrides
            .read(&records)
            .ok_or_else(|| self.malformed("a pax record is malformed"))
    }

    fn read_extension(&mut self, size: u64) -> Result<Vec<u8>> {
        self.start_data(size)?;
        let mut bytes = Vec::new();
        self.read_data(size, |piece| {
            bytes.extend_from_slice(piece);
            Ok::<_, Error>(())
        })?;
        Ok(bytes)
    }

    fn start_data(&mut self, size: u64) -> Result<()> {
        let padded = Limit::SIZE.check(size)?.next_multiple_of(BLOCK);
        self.next_header = self
            .position
            .checked_add(padded)
            .ok_or_else(|| self.truncated())?;
        self.data_end = self.position + size;
        Ok(())
    }

    fn read_header(&mut self) -> Result<Header> {
        self.pass(self.next_header - self.position, |_| Ok::<_, Error>(()))?;
        let mut header = Header::new_old();
        let read = self.read_all(header.as_mut_bytes());
        self.next_header = self.next_header.max(self.position);
        read.map(|()| header)
    }

    fn read_all(&mut self, buffer: &mut [u8]) -> Result<()> {
        if self.read_some(buffer)? < buffer.len() {
            return Err(self.truncated());
        }
        Ok(())
    }

    /// Fills `buffer`, unless the input ends first.
    fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        self.pass(buffer.len() as u64, |piece| {
            buffer[filled..][..piece.len()].copy_from_slice(piece);
            filled += piece.len();
            Ok::<_, Error>(())
        })?;
        Ok(filled)
    }

    /// Hands `length` bytes to `sink`, or fewer if the input ends, and returns how many.
    fn pass<E: From<Error>>(
        &mut self,
        length: u64,
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<u64, E> {
        let mut left = length;
        while left > 0 {
            let available = self.input.fill_buf().map_err(Error::from)?;
            let taken = left.min(available.len() as u64) as usize;
            if taken == 0 {
                break;
            }
            sink(&available[..taken])?;
            self.input.consume(taken);
            self.position = self.position.saturating_add(taken as u64);
            left -= taken as u64;
        }
        Ok(length - left)
    }

    fn truncated(&self) -> Error {
        self.unless_foreign(Error::Truncated {
            offset: self.position,
        })
    }

    fn malformed(&self, what: &str) -> Error {
        let offset = self.position.saturating_sub(BLOCK);
        self.unless_foreign(Error::Corrupt {
            offset,
            cause: format!("in the tar stream, {what}"),
        })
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
