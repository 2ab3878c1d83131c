//! Reading the fields of one 512-byte header block.

use tar::Header;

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
        _ => text(field)
            .trim_ascii()
            .iter()
            .try_fold(0, |value, &digit| {
                matches!(digit, b'0'..=b'7').then(|| value << 3 | i128::from(digit - b'0'))
            })?,
    };
    value.try_into().ok()
}

/// Whether the checksum holds, over unsigned bytes as in POSIX or signed ones as in old tars.
pub(super) fn is_header(header: &Header) -> bool {
    let field = &header.as_old().cksum;
    let sum_with = |value: fn(u8) -> i32| {
        let sum = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i32>();
        sum(header.as_bytes()) - sum(field) + sum(b"        ")
    };
    number(field).is_some_and(|stated: i32| {
        stated == sum_with(i32::from) || stated == sum_with(|byte| byte.cast_signed().into())
    })
}

/// The member as this block alone describes it, without its size; `None` if a number is malformed.
pub(super) fn member(header: &Header) -> Option<Member> {
    let fields = header.as_old();
    let name = header.path_bytes().into_owned();
    let kind = match fields.linkflag[0] {
        // GNU's incremental dumps store a folder with a listing as its data.
        b'D' => Kind::Folder,
        // POSIX has an unknown type read as a regular file.
        flag => Kind::from_flag(flag).unwrap_or(Kind::File),
    };
    let account = |id: &[u8], name: Option<&[u8]>| {
        Some(Account {
            id: number(id)?,
            name: name.unwrap_or_default().to_vec(),
        })
    };
    let device = match kind.is_device() {
        true => (header.device_major().ok()??, header.device_minor().ok()??),
        false => (0, 0),
    };
    Some(Member {
        name,
        kind,
        mode: number::<u32>(&fields.mode)? & 0o7777,
        user: account(&fields.uid, header.username_bytes())?,
        group: account(&fields.gid, header.groupname_bytes())?,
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
