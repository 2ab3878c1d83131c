//! The member index: all that `list` shows, and where each member lies in the tar stream.
//!
//! Each member is stored as its differences from the one before, and like values share a column
//! so that they compress well. `format-spec/archive.md` has the layout. An index is untrusted:
//! [`Index::parse`] checks all of it before any row is used.

use std::ops::Range;

use super::member::{Account, Kind, Limit, Member, NANOS_PER_SECOND, Timestamp};
use super::name::shared_prefix;
use super::tar::{BLOCK, END_MARKER};

const VERSION: u8 = 1;
/// The same, but a row's length may include the note of a flaw.
pub(crate) const VERSION_WITH_FLAWS: u8 = 2;

/// Some ten million members. A larger archive goes without an index.
pub(super) const MOST_BYTES: u64 = 1 << 28;

/// The version, the count and four lengths.
const MOST_FRAMING: usize = 1 + 5 * 10;

/// Set beside the type flag when the mode, or the owners, differ from the previous member's.
const NEW_MODE: u64 = 1 << 3;
const NEW_OWNERS: u64 = 1 << 4;
const KIND_MASK: u64 = NEW_MODE - 1;

#[derive(Clone, Default)]
struct Columns<T> {
    text: T,
    shapes: T,
    sizes: T,
    times: T,
}

#[derive(Default)]
pub(super) struct IndexBuilder {
    columns: Columns<Vec<u8>>,
    count: u64,
    previous: Member,
    pub(super) has_flaws: bool,
}

impl IndexBuilder {
    /// Adds a member that takes `length` bytes of the tar stream, headers and padding included.
    pub(super) fn push(&mut self, member: &Member, length: u64) {
        let Columns {
            text,
            shapes,
            sizes,
            times,
        } = &mut self.columns;
        let previous = &self.previous;
        let new_mode = member.mode != previous.mode;
        let new_owners = member.user != previous.user || member.group != previous.group;
        let changes = u64::from(new_mode) * NEW_MODE + u64::from(new_owners) * NEW_OWNERS;
        let shared = shared_prefix(&member.name, &previous.name);
        put_number(shapes, u64::from(member.kind.flag() - b'0') | changes);
        put_number(shapes, shared as u64);
        put_signed(
            shapes,
            (length / BLOCK) as i64 - member.size.div_ceil(BLOCK) as i64,
        );
        put_text(text, &member.name[shared..]);
        if new_mode {
            put_number(shapes, member.mode.into());
        }
        if new_owners {
            for account in [&member.user, &member.group] {
                put_number(shapes, account.id.into());
                put_text(text, &account.name);
            }
        }
        if member.kind == Kind::File {
            put_number(sizes, member.size);
        } else if member.kind.is_link() {
            put_text(text, &member.link);
        } else if member.kind.is_device() {
            put_number(sizes, member.device.0.into());
            put_number(sizes, member.device.1.into());
        }
        put_signed(
            times,
            member
                .modified
                .seconds
                .wrapping_sub(previous.modified.seconds),
        );
        put_signed(
            times,
            i64::from(member.modified.nanos) - i64::from(previous.modified.nanos),
        );
        self.previous.clone_from(member);
        self.count += 1;
    }

    pub(super) fn is_too_large(&self) -> bool {
        let Columns {
            text,
            shapes,
            sizes,
            times,
        } = &self.columns;
        text.len() + shapes.len() + sizes.len() + times.len() + MOST_FRAMING > MOST_BYTES as usize
    }

    pub(super) fn finish(self) -> Vec<u8> {
        let Columns {
            text,
            shapes,
            sizes,
            times,
        } = self.columns;
        let mut bytes = vec![if self.has_flaws {
            VERSION_WITH_FLAWS
        } else {
            VERSION
        }];
        put_number(&mut bytes, self.count);
        for column in [text, shapes, sizes, times] {
            put_number(&mut bytes, column.len() as u64);
            bytes.extend_from_slice(&column);
        }
        bytes
    }
}

fn put_number(column: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        column.push(number as u8 | 0x80);
        number >>= 7;
    }
    column.push(number as u8);
}

fn put_signed(column: &mut Vec<u8>, number: i64) {
    put_number(column, ((number << 1) ^ (number >> 63)).cast_unsigned());
}

fn put_text(column: &mut Vec<u8>, text: &[u8]) {
    column.extend_from_slice(text);
    column.push(0);
}

/// What is left of one column.
#[derive(Clone, Default)]
struct Column<'a>(&'a [u8]);

impl<'a> Column<'a> {
    fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let mut number = 0u128;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            number |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return u64::try_from(number).ok()?.try_into().ok();
            }
        }
        None
    }

    fn signed(&mut self) -> Option<i64> {
        let number: u64 = self.number()?;
        Some((number >> 1).cast_signed() ^ -(number & 1).cast_signed())
    }

    fn text(&mut self, limit: Limit) -> Option<&'a [u8]> {
        let length = self
            .0
            .iter()
            .take(limit.most as usize + 1)
            .position(|&byte| byte == 0)?;
        self.0.split_off(..=length).map(|text| &text[..length])
    }

    fn column(&mut self) -> Option<Self> {
        let length: usize = self.number()?;
        self.0.split_off(..length).map(Self)
    }
}

/// An index that has passed every check.
pub(super) struct Index {
    bytes: Vec<u8>,
    /// The length of the tar stream that it describes.
    pub(super) tar_length: u64,
}

impl Index {
    pub(super) fn has_flaws(&self) -> bool {
        self.bytes.first() == Some(&VERSION_WITH_FLAWS)
    }

    /// Fails with the reason why the index cannot be used.
    pub(super) fn parse(bytes: Vec<u8>) -> Result<Self, String> {
        if !matches!(bytes[..], [] | [VERSION | VERSION_WITH_FLAWS, ..]) {
            return Err("it was made by a newer tuff".into());
        }
        let malformed = || "it is malformed".to_string();
        let mut rows = Rows::new(&bytes).ok_or_else(malformed)?;
        Limit::MEMBERS
            .check(rows.left)
            .map_err(|error| error.to_string())?;
        while rows.left > 0 {
            rows.next().ok_or_else(malformed)?;
        }
        let Columns {
            text,
            shapes,
            sizes,
            times,
        } = &rows.columns;
        let used_up = [text, shapes, sizes, times]
            .iter()
            .all(|column| column.0.is_empty());
        let tar_length = rows
            .end
            .checked_add(END_MARKER.len() as u64)
            .filter(|_| used_up);
        Ok(Self {
            tar_length: tar_length.ok_or_else(malformed)?,
            bytes,
        })
    }

    pub(super) fn rows(&self) -> Rows<'_> {
        Rows::new(&self.bytes).unwrap_or_default()
    }
}

/// Walks through an index, changing one `Member` in place.
#[derive(Default)]
pub(super) struct Rows<'a> {
    columns: Columns<Column<'a>>,
    left: u64,
    member: Member,
    end: u64,
}

impl<'a> Rows<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let mut rest = Column(bytes.get(1..)?);
        let left = rest.number()?;
        let columns = Columns {
            text: rest.column()?,
            shapes: rest.column()?,
            sizes: rest.column()?,
            times: rest.column()?,
        };
        rest.0.is_empty().then(|| Self {
            columns,
            left,
            ..Self::default()
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.left == 0
    }

    /// The next member and its place in the tar stream; `None` at the end or at a malformed row.
    pub(super) fn next(&mut self) -> Option<(&Member, Range<u64>)> {
        let left = self.left.checked_sub(1)?;
        let Columns {
            text,
            shapes,
            sizes,
            times,
        } = &mut self.columns;
        let member = &mut self.member;
        let tag = shapes.number().filter(|&tag: &u64| tag < NEW_OWNERS << 1)?;
        member.kind = Kind::from_flag(b'0' + (tag & KIND_MASK) as u8)?;
        member.name.truncate(
            shapes
                .number()
                .filter(|&shared| shared <= member.name.len())?,
        );
        member.name.extend_from_slice(text.text(Limit::NAME)?);
        let extra_blocks = shapes.signed()?;
        if tag & NEW_MODE != 0 {
            member.mode = shapes.number().filter(|&mode| mode <= 0o7777)?;
        }
        if tag & NEW_OWNERS != 0 {
            for account in [&mut member.user, &mut member.group] {
                *account = Account {
                    id: shapes.number()?,
                    name: text.text(Limit::OWNER_NAME)?.to_vec(),
                };
            }
        }
        (member.size, member.device) = (0, (0, 0));
        member.link.clear();
        if member.kind == Kind::File {
            member.size = sizes.number()?;
        } else if member.kind.is_link() {
            member.link.extend_from_slice(text.text(Limit::NAME)?);
        } else if member.kind.is_device() {
            member.device = (sizes.number()?, sizes.number()?);
        }
        let seconds = member.modified.seconds.wrapping_add(times.signed()?);
        let nanos = u32::try_from(times.signed()?.checked_add(member.modified.nanos.into())?).ok();
        member.modified = Timestamp {
            seconds,
            nanos: nanos.filter(|&nanos| nanos < NANOS_PER_SECOND)?,
        };
        member.check_limits().ok()?;

        let length = member
            .size
            .div_ceil(BLOCK)
            .checked_add_signed(extra_blocks)?
            .checked_mul(BLOCK)?;
        // The headers hold the name, so a short stream cannot claim a vast listing.
        if length <= member.name.len() as u64 {
            return None;
        }
        let start = self.end;
        self.end = start.checked_add(length)?;
        self.left = left;
        Some((member, start..self.end))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::archive::strategies::{entry, seeded};

    fn build(members: &[Member]) -> Vec<u8> {
        let mut builder = IndexBuilder::default();
        members.iter().for_each(|member| builder.push(member, 4096));
        builder.finish()
    }

    fn members() -> impl Strategy<Value = Vec<Member>> {
        prop::collection::vec(entry().prop_map(|entry| entry.member), 0..8)
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn rows_come_back_as_they_went_in(members in members()) {
            let index = Index::parse(build(&members)).unwrap();
            prop_assert_eq!(index.tar_length, members.len() as u64 * 4096 + 1024);
            let mut rows = index.rows();
            for (member, start) in members.iter().zip((0..).step_by(4096)) {
                prop_assert_eq!(rows.next(), Some((member, start..start + 4096)));
            }
            prop_assert_eq!(rows.next(), None);
        }

        #[test]
        fn a_changed_index_is_refused_or_still_tiles_its_stream(
            members in members(), at: prop::sample::Index, byte: u8,
        ) {
            let mut bytes = build(&members);
            prop_assert!(Index::parse(bytes[..at.index(bytes.len())].to_vec()).is_err());
            *at.get_mut(&mut bytes) = byte;
            if let Ok(index) = Index::parse(bytes) {
                let (mut rows, mut end) = (index.rows(), 0);
                while let Some((_, place)) = rows.next() {
                    prop_assert!(place.start == end && place.end > end);
                    end = place.end;
                }
                prop_assert_eq!(end + 1024, index.tar_length);
            }
        }
    }

    #[test]
    fn a_count_past_the_limit_is_refused_at_once() {
        let mut bytes = vec![VERSION];
        put_number(&mut bytes, 100_000_001);
        bytes.extend([0; 4]);
        assert!(
            Index::parse(bytes)
                .err()
                .unwrap()
                .contains("above the limit of 100000000")
        );
    }
}
