//! Reading the fields of one 512-byte header block.

use std::mem::offset_of;

use tar::{Header, UstarHeader};

use crate::archive::member::{Account, Kind, Member, Timestamp};

/// A text field ends at its first NUL, or fills its space.
pub(super) fn text(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or(field)
}

/// A number in octal, or in GNU's big-endian two's complement. A blank field is 0.
pub(super) fn number<T: TryFrom<i128>>(field: &[u8]) -> Option<T> {
    let value = match field {
        [first @ 0x80..=0xff, rest @ ..] => {
            // The top bit only marks the form; the next one is the sign.
            let top = i128::from((first << 1).cast_signed() >> 1);
            rest.iter()
                .fold(top, |value, &byte| value << 8 | i128::from(byte))
        }
        // The NUL that ends the field before may have spilled into this one, as on AIX.
        [0, rest @ ..] => octal(rest).unwrap_or(0),
        _ => octal(field)?,
    };
    value.try_into().ok()
}

fn octal(field: &[u8]) -> Option<i128> {
    let mut digits = text(field).trim_ascii().iter();
    digits.try_fold(0, |value, &digit| {
        matches!(digit, b'0'..=b'7').then(|| value << 3 | i128::from(digit - b'0'))
    })
}

/// A user's or a group's number. Some systems write the highest ones as -1 and -2.
pub(super) fn owner(number: i64) -> Option<u32> {
    let wrapped = || i32::try_from(number).ok().map(i32::cast_unsigned);
    u32::try_from(number).ok().or_else(wrapped)
}

/// Whether the block says `ustar`, as the headers of POSIX and GNU do.
pub(in crate::archive) fn has_magic(block: &[u8]) -> bool {
    (block.get(offset_of!(UstarHeader, magic)..)).is_some_and(|rest| rest.starts_with(b"ustar"))
}

/// Whether the checksum holds, over unsigned bytes as in POSIX or signed ones as in old tars.
pub(super) fn is_header(header: &Header) -> bool {
    let field = &header.as_old().cksum;
    let sum_with = |value: fn(u8) -> i32| {
        let sum = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i32>();
        sum(header.as_bytes()) - sum(field) + sum(b"        ")
    };
    number(field).is_some_and(|stated: i32| {
        // A blank field must not pass: the signed sum of noise is often 0.
        stated != 0
            && (stated == sum_with(i32::from)
                || stated == sum_with(|byte| byte.cast_signed().into()))
    })
}

/// The member as this block alone describes it, without its size; `None` if a number is malformed.
pub(super) fn member(header: &Header) -> Option<Member> {
    let fields = header.as_old();
    // The crate shows these fields only under the version `00`, which not every program writes.
    let newer = |offset: usize, length: usize| match has_magic(header.as_bytes()) {
        true => &header.as_bytes()[offset..][..length],
        false => &[],
    };
    let is_posix = newer(offset_of!(UstarHeader, magic), 6) == b"ustar\0";
    let name = match text(newer(offset_of!(UstarHeader, prefix), 155)) {
        prefix @ [_, ..] if is_posix => [prefix, b"/", text(&fields.name)].concat(),
        _ => text(&fields.name).to_vec(),
    };
    let kind = match fields.linkflag[0] {
        // GNU's incremental dumps store a folder with a listing as its data.
        b'D' => Kind::Folder,
        // POSIX has an unknown type read as a regular file.
        flag => Kind::from_flag(flag).unwrap_or(Kind::File),
    };
    let account = |id: &[u8], name_at: usize| {
        Some(Account {
            id: owner(number(id)?)?,
            name: text(newer(name_at, 32)).to_vec(),
        })
    };
    let device = match kind.is_device() {
        true => (
            number(newer(offset_of!(UstarHeader, dev_major), 8))?,
            number(newer(offset_of!(UstarHeader, dev_minor), 8))?,
        ),
        false => (0, 0),
    };
    Some(Member {
        paths: Default::default(),
        name,
        kind,
        mode: number::<u32>(&fields.mode)? & 0o7777,
        user: account(&fields.uid, offset_of!(UstarHeader, uname))?,
        group: account(&fields.gid, offset_of!(UstarHeader, gname))?,
        size: 0,
        modified: Timestamp {
            seconds: number(&fields.mtime)?,
            nanos: 0,
        },
        link: text(&fields.linkname).to_vec(),
        device,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_octal_blank_or_binary() {
        assert_eq!(number(b"  0644 \0"), Some(0o644));
        assert_eq!(number(&[0; 8]), Some(0));
        assert_eq!(number(b"\x00172 "), Some(0o172));
        assert_eq!(
            number(&[0x80, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0]),
            Some(1u64 << 33)
        );
        assert_eq!(number(&[0xff; 12]), Some(-1));
        assert_eq!(number::<u64>(&[0xff; 12]), None);
        assert_eq!(number::<u64>(&[0x81; 12]), None);
        assert_eq!(number::<u64>(b"0000089\0"), None);
    }
}
