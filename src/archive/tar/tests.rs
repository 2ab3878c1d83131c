//! The writer and the reader against each other, and the rules of pax for a reader.

use proptest::prelude::*;

use super::*;
use crate::archive::member::Kind;
use crate::archive::strategies::{entry, seeded};
use crate::{Error, Result};

fn stream(entries: &[Entry]) -> Vec<u8> {
    let (mut stream, mut headers) = (Vec::new(), Vec::new());
    for entry in entries {
        encode_headers(entry, &mut headers).unwrap();
        stream.extend_from_slice(&headers);
        stream.resize(stream.len() + entry.stored_size() as usize, b'd');
        stream.extend_from_slice(padding(entry.stored_size()));
    }
    [&stream[..], &END_MARKER].concat()
}

fn read(mut stream: &[u8]) -> Result<Vec<Entry>> {
    let mut reader = Reader::new(&mut stream, 0);
    std::iter::from_fn(|| reader.next_entry().transpose()).collect()
}

fn header(flag: u8, name: &str, data: &[u8]) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.set_entry_type(tar::EntryType::new(flag));
    header.set_path(name).unwrap();
    header.set_size(data.len() as u64);
    header.set_cksum();
    [header.as_bytes(), data, padding(data.len() as u64)].concat()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn entries_come_back_as_they_went_in(entries in prop::collection::vec(entry(), 0..4)) {
        prop_assert_eq!(read(&stream(&entries)).unwrap(), entries);
    }

    #[test]
    fn a_cut_is_refused_inside_a_member_and_noticed_after_it(entry in entry(), at: prop::sample::Index) {
        let stream = stream(std::slice::from_ref(&entry));
        let end = stream.len() - END_MARKER.len();
        prop_assert!(read(&stream[..at.index(end)]).is_err());
        let mut cut = &stream[..end + at.index(BLOCK as usize)];
        let mut reader = Reader::new(&mut cut, 0);
        prop_assert_eq!(reader.next_entry().unwrap(), Some(entry));
        prop_assert_eq!((reader.next_entry().unwrap(), reader.ending), (None, Ending::Unmarked));
    }

    #[test]
    fn changed_headers_give_an_error_or_a_sound_layout(
        entry in entry(),
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), b'0'..=b'9']), 1..8),
    ) {
        let mut stream = stream(&[entry]);
        let headers: Vec<bool> = stream.chunks(BLOCK as usize).map(|block| find_header(block).is_some()).collect();
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut stream) = byte);
        for (block, _) in stream.chunks_mut(BLOCK as usize).zip(headers).filter(|(_, is_header)| *is_header) {
            let mut header = tar::Header::from_byte_slice(block).clone();
            header.set_cksum();
            block.copy_from_slice(header.as_bytes());
        }
        for entry in read(&stream).unwrap_or_default() {
            prop_assert!(entry.extents.iter().all(|extent| extent.end() <= entry.member.size));
        }
    }
}

#[test]
fn a_size_past_the_octal_field_goes_in_a_record() {
    let size = 1 << 33;
    let member = Member {
        name: b"big".into(),
        size,
        ..Member::default()
    };
    let entry = Entry {
        has_acl: false,
        member,
        xattrs: Vec::new(),
        extents: Extent::whole(size),
    };
    let mut headers = Vec::new();
    encode_headers(&entry, &mut headers).unwrap();
    assert!(headers[512..].starts_with(b"19 size=8589934592\n"));
    assert_eq!(
        Reader::new(&mut &headers[..], 0).next_entry().unwrap(),
        Some(entry)
    );
    assert_eq!(Origin::of(&headers[..512]), Origin::OurFirst);
    assert_eq!(Origin::of(&headers[1024..]), Origin::OurSecond);
}

#[test]
fn a_global_header_holds_until_a_record_overrides_it() {
    let parts = [
        header(b'g', "g", b"8 uid=7\n12 uname=me\n"),
        header(b'0', "a", b""),
        header(b'x', "x", b"8 uid=8\n8 uid=9\n9 uname=\n"),
        header(b'0', "b", b""),
        header(b'0', "c", b""),
        END_MARKER.into(),
    ];
    let users: Vec<_> = read(&parts.concat())
        .unwrap()
        .into_iter()
        .map(|entry| entry.member.user)
        .collect();
    let users: Vec<_> = users.iter().map(|user| (user.id, &user.name[..])).collect();
    assert_eq!(users, [(7, &b"me"[..]), (9, b""), (7, b"me")]);
}

#[test]
fn an_unknown_type_is_a_file_and_only_a_record_gives_a_hard_link_data() {
    let data = header(b'0', "hidden", b"");
    let parts = [
        header(b'Z', "odd", b"abc"),
        header(b'x', "x", b"12 size=512\n"),
        header(b'1', "with data", &data),
        header(b'1', "without", &data),
        END_MARKER.into(),
    ];
    let entries = read(&parts.concat()).unwrap();
    let seen: Vec<_> = entries
        .iter()
        .map(|entry| (entry.member.kind, entry.member.size))
        .collect();
    assert_eq!(
        seen,
        [
            (Kind::File, 3),
            (Kind::HardLink, 0),
            (Kind::HardLink, 0),
            (Kind::File, 0)
        ]
    );
}

#[test]
fn a_header_past_a_limit_is_refused_before_its_data_is_read() {
    for (flag, size, most) in [
        (b'x', 1 << 32, 1 << 24),
        (b'g', 1 << 32, 1 << 24),
        (b'L', 1 << 20, 1 << 16),
        (b'0', 1 << 63, 1 << 62),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(tar::EntryType::new(flag));
        header.set_size(size);
        header.set_cksum();
        assert!(
            matches!(read(header.as_bytes()), Err(Error::Limit { limit, .. }) if limit == most)
        );
    }
}

#[test]
fn a_sparse_file_that_stores_8_gib_has_no_size_record() {
    let member = Member {
        name: b"disk".to_vec(),
        size: 20 << 30,
        ..Member::default()
    };
    let entry = Entry {
        member,
        extents: Extent::whole(9 << 30),
        ..Entry::default()
    };
    let mut headers = Vec::new();
    encode_headers(&entry, &mut headers).unwrap();
    assert!(memchr::memmem::find(&headers, b" size=").is_none());
    assert_eq!(
        Reader::new(&mut &headers[..], 0).next_entry().unwrap(),
        Some(entry)
    );
}
