//! Writing a member's headers: a ustar block, after a pax header only when something needs one.

use tar::{EntryType, Header};

use super::{Entry, mark, padding, pax, sparse};
use crate::Result;
use crate::archive::member::{Account, Kind, Limit};

/// The largest values of the 8-byte and 12-byte octal fields.
const SHORT_MAX: u64 = (1 << 21) - 1;
const LONG_MAX: u64 = (1 << 33) - 1;

/// Replaces `out` with all that precedes the data of `entry`.
pub(in crate::archive) fn encode_headers(entry: &Entry, out: &mut Vec<u8>) -> Result<()> {
    let member = &entry.member;
    member.check_limits()?;
    let mut headers = Headers {
        block: blank(member.kind.flag(), member.mode),
        records: Vec::new(),
    };
    let mut map = Vec::new();
    if entry.is_sparse() {
        map = sparse::encode_map(&entry.extents, member.size);
        headers.set_sparse(&member.name, member.size);
    } else if member.kind == Kind::Folder {
        headers.set_name(&[&member.name[..], b"/"].concat());
    } else {
        headers.set_name(&member.name);
    }
    headers.set_link(&member.link);
    // Python's tarfile would take a sparse file's `size` record for its length. Base 256 needs none.
    let most = if entry.is_sparse() {
        u64::MAX
    } else {
        LONG_MAX
    };
    let size = headers.fit(b"size", map.len() as u64 + entry.stored_size(), most);
    headers.block.set_size(size);
    headers.set_owners(&member.user, &member.group);
    let seconds = member.modified.seconds.clamp(0, LONG_MAX as i64);
    headers.block.set_mtime(seconds as u64);
    if member.modified.nanos != 0 || member.modified.seconds != seconds {
        headers.record(b"mtime", pax::format_time(member.modified).as_bytes());
    }
    if member.kind.is_device() {
        headers.block.set_device_major(member.device.0)?;
        headers.block.set_device_minor(member.device.1)?;
    }
    for xattr in &entry.xattrs {
        pax::put_xattr(&mut headers.records, xattr);
    }
    out.clear();
    headers.write(out)?;
    out.extend_from_slice(&map);
    Ok(())
}

pub(super) fn blank(flag: u8, mode: u32) -> Header {
    let mut block = Header::new_ustar();
    block.set_entry_type(EntryType::new(flag));
    block.set_mode(mode);
    block.set_uid(0);
    block.set_gid(0);
    block
}

/// Copies as much of `text` as fits, and says whether that was all.
fn fill(field: &mut [u8], text: &[u8]) -> bool {
    let length = text.len().min(field.len());
    field[..length].copy_from_slice(&text[..length]);
    length == text.len()
}

struct Headers {
    block: Header,
    records: Vec<u8>,
}

impl Headers {
    fn fields(&mut self) -> &mut tar::UstarHeader {
        self.block
            .as_ustar_mut()
            .expect("the block was made as ustar")
    }

    fn record(&mut self, key: &[u8], value: &[u8]) {
        pax::put(&mut self.records, key, value);
    }

    /// The value for an octal field: `value`, or 0 if it has to go in a record.
    fn fit(&mut self, key: &[u8], value: u64, most: u64) -> u64 {
        if value <= most {
            return value;
        }
        self.record(key, value.to_string().as_bytes());
        0
    }

    fn set_name(&mut self, name: &[u8]) {
        let fields = self.fields();
        // The first slash after which the rest fits; splitting there spares a pax header.
        let slash = name
            .len()
            .checked_sub(fields.name.len() + 1)
            .and_then(|earliest| (earliest.max(1)..name.len() - 1).find(|&at| name[at] == b'/'));
        if let Some(slash) = slash.filter(|&slash| slash <= fields.prefix.len()) {
            fill(&mut fields.prefix, &name[..slash]);
            fill(&mut fields.name, &name[slash + 1..]);
        } else if !fill(&mut fields.name, name) {
            self.record(b"path", name);
        }
    }

    /// A tar that does not know the format extracts the map and the data under the stand-in name.
    fn set_sparse(&mut self, name: &[u8], size: u64) {
        fill(
            &mut self.fields().name,
            &[b"GNUSparseFile.0/", name].concat(),
        );
        self.record(b"GNU.sparse.major", b"1");
        self.record(b"GNU.sparse.minor", b"0");
        self.record(b"GNU.sparse.name", name);
        self.record(b"GNU.sparse.realsize", size.to_string().as_bytes());
    }

    fn set_link(&mut self, link: &[u8]) {
        if !fill(&mut self.fields().linkname, link) {
            self.record(b"linkpath", link);
        }
    }

    fn set_owners(&mut self, user: &Account, group: &Account) {
        let uid = self.fit(b"uid", user.id.into(), SHORT_MAX);
        let gid = self.fit(b"gid", group.id.into(), SHORT_MAX);
        self.block.set_uid(uid);
        self.block.set_gid(gid);
        // These two fields need a final NUL, and a name cut short could be someone else's.
        let fill_whole =
            |field: &mut [u8], name: &[u8]| name.len() < field.len() && fill(field, name);
        if !fill_whole(&mut self.fields().uname, &user.name) {
            self.record(b"uname", &user.name);
        }
        if !fill_whole(&mut self.fields().gname, &group.name) {
            self.record(b"gname", &group.name);
        }
    }

    fn write(mut self, out: &mut Vec<u8>) -> Result<()> {
        if !self.records.is_empty() {
            // Nothing here depends on the member but the size, so the block compresses to nothing.
            let length = Limit::PAX_HEADER.check(self.records.len() as u64)?;
            let mut extension = blank(b'x', 0o644);
            fill(&mut extension.as_old_mut().name, b"PaxHeader");
            extension.set_size(length);
            mark::seal(&mut extension, true);
            out.extend_from_slice(extension.as_bytes());
            out.extend_from_slice(&self.records);
            out.extend_from_slice(padding(length));
        }
        mark::seal(&mut self.block, self.records.is_empty());
        out.extend_from_slice(self.block.as_bytes());
        Ok(())
    }
}
