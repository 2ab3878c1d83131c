//! Other tools and their formats.

use super::{Folder, packed};
use crate::common::{have, noise, text};
use std::io::Write;
use tuff::{Error, decompress};

pub fn gzipped(data: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_members_decode_with_padding_and_beside_our_streams() {
    let (a, b) = (text(512 << 10, 1), text(100, 2));
    let input = [
        gzipped(&a),
        gzipped(b""),
        packed(&b),
        gzipped(&b),
        vec![0; 99],
    ];
    assert!(decompress(&input.concat()).unwrap() == [&a[..], &b, &b].concat());
}

#[test]
fn damaged_gzip_is_data_lost() {
    let mut whole = gzipped(&text(5000, 3));
    for length in (3..whole.len()).step_by(37).chain([whole.len() - 1]) {
        let error = decompress(&whole[..length]).unwrap_err();
        assert!(
            matches!(error, Error::Truncated { .. }),
            "{length}: {error}"
        );
    }
    let trailing = [&whole[..], b"rubbish"].concat();
    assert!(matches!(decompress(&trailing), Err(Error::Stray { .. })));
    whole[500] ^= 1;
    assert!(matches!(decompress(&whole), Err(Error::Corrupt { .. })));
}

#[test]
fn gzip_header_fields_may_have_any_length() {
    let (member, long) = (gzipped(b"data"), vec![b'n'; 3 << 20]);
    let extra = [&[0xff; 2][..], &long[..0xffff]].concat();
    let mut header = [&member[..10], &extra, &long, &[0], &long, &[0]].concat();
    // An extra field, a name, a comment, and a CRC of the header.
    header[3] = 0x1e;
    let crc = crc32fast::hash(&header).to_le_bytes();
    let mut input = [&header, &crc[..2], &member[10..]].concat();
    let folder = Folder::with(&[]);
    assert_eq!(folder.pipe("-d --memory 1M", &input).ok(), b"data");
    folder.pipe("-t", &input[..1 << 20]).ends(3, "truncated");
    input[1 << 20] ^= 1;
    folder.pipe("-t", &input).ends(3, "damaged");
}

#[test]
fn dot_z_data_may_follow_a_stream_but_stray_bytes_do_not_pass_for_it() {
    let folder = Folder::with(&[]);
    let (first, second) = (gzipped(b"one "), folder.pipe("-Z", b"two").ok());
    let after = |bytes: &[u8]| decompress(&[&first, bytes].concat());
    assert_eq!(after(&second).unwrap(), b"one two");
    assert!(matches!(after(b"\x1f\x9d\x70"), Err(Error::Stray { .. })));
    let Err(Error::Corrupt { offset, .. }) = after(b"\x1f\x9d\x90\xff\xff\xff") else {
        panic!("a code that is not yet defined was accepted");
    };
    assert!(offset > first.len() as u64);
}

#[test]
fn suffixes_of_other_formats_are_known() {
    let gz = gzipped(b"data");
    let folder = Folder::with(&[("a.gz", &gz), ("b.tgz", &gz), ("C.GZ", &gz)]);
    folder.tuff("-d --rm a.gz b.tgz C.GZ").ok();
    assert_eq!(folder.names(), "C a b.tar");
    assert_eq!(folder.read("b.tar"), b"data");
}

#[test]
fn the_right_tool_is_named() {
    for (start, name, tool) in [
        (&b"BZ3v1\0\0\0\x01"[..], "a.bz3", "`bzip3 -d`"),
        (b"7z\xbc\xaf\x27\x1c\0\x04", "a.7z", "`7z x`"),
        (b"\x04\x22\x4d\x18\x64", "a.tuff", "`lz4 -d`"),
        (b"PK\x03\x04\x14\0", "a.zip", "`unzip`"),
    ] {
        let folder = Folder::with(&[(name, start)]);
        folder.tuff(&format!("-d {name}")).ends(3, tool);
        folder.pipe("-d --salvage", start).ends(3, tool);
        assert_eq!(folder.names(), name);
    }
}

#[test]
fn dot_z_round_trips_at_every_code_width_and_through_resets() {
    let data = [text(400_000, 4), noise(200_000, 5), text(200_000, 6)].concat();
    let folder = Folder::with(&[("a", &data), ("empty", b"")]);
    folder.tuff("-Z --verify a empty").ok();
    assert_eq!(folder.read("a.Z")[..3], [0x1f, 0x9d, 0x90]);
    assert!(folder.tuff("-dc a.Z empty.Z").ok() == data);
    if have("gzip") {
        assert!(folder.sh("gzip -dc a.Z empty.Z").ok() == data);
    }
    if have("compress") {
        for bits in 10..=16 {
            assert!(
                folder
                    .sh(&format!("compress -b{bits} -c a | tuff -d"))
                    .stdout
                    == data
            );
        }
    }
}

#[test]
fn tar_uses_it_both_ways() {
    if !have("tar") {
        return;
    }
    let data = text(50_000, 7);
    let folder = Folder::with(&[("tree/a", &data), ("tree/empty", b"")]);
    for (program, out) in [("tuff", "plain"), ("tuff -1 -p", "protected")] {
        let tar = format!("tar -I '{program}'");
        let script = format!("{tar} -cf t tree && mkdir {out} && {tar} -xf t -C {out}");
        folder.sh(&script).ok();
        assert!(folder.read(&format!("{out}/tree/a")) == data);
        assert_eq!(folder.read(&format!("{out}/tree/empty")), b"");
    }
}

#[test]
fn salvage_gives_what_comes_before_the_damage() {
    let (folder, data) = (Folder::with(&[]), text(100_000, 9));
    for whole in [gzipped(&data), folder.pipe("-Z", &data).ok()] {
        let mut damaged = whole[..whole.len() / 2].to_vec();
        damaged.extend([0xff; 20_000]);
        let found = folder.pipe("-d --salvage", &damaged).ends(3, "").stdout;
        assert!(found.starts_with(&data[..40_000]));
    }
}
