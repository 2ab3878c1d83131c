//! Pax records: `LENGTH KEY=VALUE\n`, where the length counts the whole record, itself included.
//!
//! `30 mtime=1700000000.250000000\n` gives the next member its nanoseconds.

use super::decimal;
use super::sparse::Extent;
use crate::archive::member::{Member, NANOS_PER_SECOND, Timestamp, Xattr};

const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";

pub(super) fn put(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let digits = |number: usize| number.ilog10() as usize + 1;
    let rest = key.len() + value.len() + b" =\n".len();
    let length = rest + digits(rest + digits(rest));
    for part in [length.to_string().as_bytes(), b" ", key, b"=", value, b"\n"] {
        records.extend_from_slice(part);
    }
}

pub(super) fn put_xattr(records: &mut Vec<u8>, xattr: &Xattr) {
    let mut key = XATTR_PREFIX.to_vec();
    for &byte in &xattr.name {
        match byte {
            b'%' => key.extend_from_slice(b"%25"),
            b'=' => key.extend_from_slice(b"%3D"),
            _ => key.push(byte),
        }
    }
    put(records, &key, &xattr.value);
}

fn xattr_name(mut escaped: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    loop {
        let (byte, rest) = match escaped {
            [b'%', b'2', b'5', rest @ ..] => (b'%', rest),
            [b'%', b'3', b'D', rest @ ..] => (b'=', rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return name,
        };
        name.push(byte);
        escaped = rest;
    }
}

/// Always nine decimals: records of one length make the pax header blocks equal, and so nearly free.
pub(super) fn format_time(Timestamp { seconds, nanos }: Timestamp) -> String {
    if seconds < 0 && nanos > 0 {
        format!("-{}.{:09}", -(seconds + 1), NANOS_PER_SECOND - nanos)
    } else {
        format!("{seconds}.{nanos:09}")
    }
}

fn parse_time(value: &[u8]) -> Option<Timestamp> {
    // Python writes a tiny time as `1e-05`.
    if value.contains(&b'e')
        && let Ok(seconds) = str::from_utf8(value).ok()?.parse::<f64>()
    {
        return parse_time(format!("{seconds:.9}").as_bytes());
    }
    let (whole, fraction) = split_at_byte(value, b'.').unwrap_or((value, b""));
    let magnitude = whole.strip_prefix(b"-");
    // Other tars ignore whatever follows the decimals.
    let decimals = fraction.iter().take_while(|byte| byte.is_ascii_digit());
    let nine_digits = decimals.chain(&[b'0'; 9]).take(9);
    let seconds = i128::from(decimal::<u64>(magnitude.unwrap_or(whole))?);
    let nanos = nine_digits.fold(seconds, |sum, digit| sum * 10 + i128::from(digit - b'0'));
    let nanos = if magnitude.is_some() { -nanos } else { nanos };
    Some(Timestamp {
        seconds: nanos.div_euclid(NANOS_PER_SECOND.into()).try_into().ok()?,
        nanos: nanos.rem_euclid(NANOS_PER_SECOND.into()) as u32,
    })
}

fn owner(value: &[u8]) -> Option<u32> {
    super::block::owner(str::from_utf8(value).ok()?.parse().ok()?)
}

fn split_at_byte(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = bytes.iter().position(|&byte| byte == separator)?;
    Some((&bytes[..at], &bytes[at + 1..]))
}

/// The values that a global header may set for all later members.
#[derive(Default)]
pub(super) struct Attributes {
    uid: Option<u32>,
    gid: Option<u32>,
    pub(super) user: Option<Vec<u8>>,
    pub(super) group: Option<Vec<u8>>,
    modified: Option<Timestamp>,
}

impl Attributes {
    pub(super) fn apply_to(&self, member: &mut Member) {
        member.user.id = self.uid.unwrap_or(member.user.id);
        member.group.id = self.gid.unwrap_or(member.group.id);
        member.modified = self.modified.unwrap_or(member.modified);
        if let Some(name) = &self.user {
            member.user.name.clone_from(name);
        }
        if let Some(name) = &self.group {
            member.group.name.clone_from(name);
        }
    }
}

/// What extension headers say about the member that follows them.
#[derive(Default)]
pub(super) struct Overrides {
    pub(super) attributes: Attributes,
    pub(super) name: Option<Vec<u8>>,
    pub(super) link: Option<Vec<u8>>,
    pub(super) size: Option<u64>,
    pub(super) xattrs: Vec<Xattr>,
    pub(super) has_acl: bool,
    pub(super) sparse_name: Option<Vec<u8>>,
    pub(super) sparse_size: Option<u64>,
    pub(super) sparse_version: u32,
    /// The map of GNU's sparse formats 0.0 and 0.1.
    pub(super) sparse_map: Vec<Extent>,
}

impl Overrides {
    /// Takes in the records of one header; `None` if one is malformed.
    pub(super) fn read(&mut self, mut records: &[u8]) -> Option<()> {
        while records.first().is_some_and(|&byte| byte != 0) {
            let (digits, _) = split_at_byte(records, b' ')?;
            let (record, rest) = records.split_at_checked(decimal(digits)?)?;
            let (key, value) = split_at_byte(record.get(digits.len() + 1..)?, b'=')?;
            self.set(key, value.strip_suffix(b"\n")?)?;
            records = rest;
        }
        Some(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Option<()> {
        if let Some(name) = key.strip_prefix(XATTR_PREFIX) {
            self.xattrs.push(Xattr {
                name: xattr_name(name),
                value: value.to_vec(),
            });
            return Some(());
        }
        let text = |value: &[u8]| (!value.contains(&0)).then(|| value.to_vec());
        let attributes = &mut self.attributes;
        match key {
            b"path" => self.name = unless_empty(value, text)?,
            b"linkpath" => self.link = unless_empty(value, text)?,
            b"size" => self.size = unless_empty(value, decimal)?,
            b"uid" => attributes.uid = unless_empty(value, owner)?,
            b"gid" => attributes.gid = unless_empty(value, owner)?,
            b"uname" => attributes.user = Some(text(value)?),
            b"gname" => attributes.group = Some(text(value)?),
            b"mtime" => attributes.modified = unless_empty(value, parse_time)?,
            b"SCHILY.acl.access" | b"SCHILY.acl.default" => self.has_acl |= !value.is_empty(),
            b"GNU.sparse.name" => self.sparse_name = unless_empty(value, text)?,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_size = Some(decimal(value)?),
            b"GNU.sparse.major" => self.sparse_version = decimal(value)?,
            b"GNU.sparse.offset" => self.sparse_map.push(Extent {
                offset: decimal(value)?,
                length: 0,
            }),
            b"GNU.sparse.numbytes" => self.sparse_map.last_mut()?.length = decimal(value)?,
            b"GNU.sparse.map" => {
                let mut numbers = value.split(|&byte| byte == b',').map(decimal);
                while let Some(offset) = numbers.next() {
                    self.sparse_map.push(Extent {
                        offset: offset?,
                        length: numbers.next()??,
                    });
                }
            }
            _ => {}
        }
        Some(())
    }
}

/// An empty value withdraws an earlier one. The outer `None` means malformed.
fn unless_empty<T>(value: &[u8], parse: impl Fn(&[u8]) -> Option<T>) -> Option<Option<T>> {
    if value.is_empty() {
        Some(None)
    } else {
        parse(value).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_counts_its_own_digits() {
        for value_length in 0..1100 {
            let mut record = Vec::new();
            put(&mut record, b"k", &vec![b'\n'; value_length]);
            let (digits, _) = split_at_byte(&record, b' ').unwrap();
            assert_eq!(decimal(digits), Some(record.len()));
        }
    }

    #[test]
    fn times_before_1970_count_their_fraction_backwards() {
        let time = Timestamp {
            seconds: -2,
            nanos: 750_000_000,
        };
        assert_eq!(format_time(time), "-1.250000000");
        assert_eq!(parse_time(b"-1.25"), Some(time));
        assert_eq!(
            parse_time(b"7.1234567891"),
            Some(Timestamp {
                seconds: 7,
                nanos: 123_456_789
            })
        );
        assert_eq!(parse_time(b"1e-05"), parse_time(b"0.00001"));
        assert_eq!(parse_time(b"7.25e"), parse_time(b"7.25"));
        assert_eq!(parse_time(b"1e999"), None);
        assert_eq!(parse_time(b"9223372036854775808"), None);
    }

    #[test]
    fn malformed_records_are_refused() {
        for records in [
            "0 a=b\n",
            "1 a=b\n",
            "7 a=b\n",
            "6 a=bc",
            "6 abc\n",
            "9 size=x\n",
            "12 path=a\0b\n",
        ] {
            assert_eq!(
                Overrides::default().read(records.as_bytes()),
                None,
                "{records:?}"
            );
        }
    }
}
