//! xz, zstd and bzip2 are read as gzip is, alone and joined to any other stream.

use super::formats::gzipped;
use super::{Folder, packed, protected};
use crate::common::{have, noise, text};
use liblzma::stream::{Check, Filters, LzmaOptions, Stream};
use std::io::{Read, Write};
use tuff::{Decoder, Error, Options, decompress};
use zstd_safe::{CCtx, CParameter};

fn xz_by(encoder: Stream, data: &[u8]) -> Vec<u8> {
    let mut writer = liblzma::write::XzEncoder::new_stream(Vec::new(), encoder);
    writer.write_all(data).unwrap();
    writer.finish().unwrap()
}

fn xz(data: &[u8]) -> Vec<u8> {
    xz_by(Stream::new_easy_encoder(0, Check::Crc64).unwrap(), data)
}

/// As `xz -T` writes: blocks whose headers give their sizes.
#[cfg(not(target_os = "freebsd"))]
fn xz_in_blocks(data: &[u8]) -> Vec<u8> {
    let mut builder = liblzma::stream::MtStreamBuilder::new();
    builder.preset(0).check(Check::Crc32).block_size(100_000);
    xz_by(builder.encoder().unwrap(), data)
}

/// liblzma is built without its threads there.
#[cfg(target_os = "freebsd")]
use xz as xz_in_blocks;

fn zstd(data: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(zstd_safe::compress_bound(data.len()));
    let mut context = CCtx::create();
    (context.set_parameter(CParameter::ChecksumFlag(true))).unwrap();
    context.compress2(&mut frame, data).unwrap();
    frame
}

/// A frame of one stored block, with a window of 2^`bits` and no length.
fn zstd_with_window(bits: u8) -> Vec<u8> {
    let header = [0x28, 0xb5, 0x2f, 0xfd, 0, (bits - 10) << 3];
    [&header[..], &[4 << 3 | 1, 0, 0], b"data"].concat()
}

fn skippable(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_le_bytes();
    [b"\x50\x2a\x4d\x18", &length[..], payload].concat()
}

fn bzip2(data: &[u8]) -> Vec<u8> {
    let mut writer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    writer.write_all(data).unwrap();
    writer.finish().unwrap()
}

type Pack = fn(&[u8]) -> Vec<u8>;
const FORMATS: [(&str, Pack); 4] = [
    ("xz", xz),
    ("xz", xz_in_blocks),
    ("zstd", zstd),
    ("bzip2", bzip2),
];

/// What comes before the error, too.
fn decode(input: impl Read, options: &Options) -> (Vec<u8>, tuff::Result<()>) {
    let mut original = Vec::new();
    let outcome = Decoder::with_options(input, options).read_to_end(&mut original);
    (original, outcome.map(drop).map_err(Error::from))
}

struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        self.0.by_ref().take(1).read(out)
    }
}

#[test]
fn long_streams_decode_on_any_number_of_threads_and_end_where_they_should() {
    let data = [text(700_000, 1), noise(300_000, 2), vec![0; 1 << 20]].concat();
    for (name, pack) in [("gzip", gzipped as Pack)].into_iter().chain(FORMATS) {
        let input = [pack(&data), packed(b"next")].concat();
        let expected = [&data[..], b"next"].concat();
        assert!(decompress(&input).unwrap() == expected, "{name}");
        for threads in [1, 3] {
            let options = Options::new().threads(threads);
            let (original, outcome) = decode(&input[..], &options);
            assert!(outcome.is_ok() && original == expected, "{name}");
            let (start, outcome) = decode(&input[..input.len() * 3 / 4], &options);
            assert!(matches!(outcome, Err(Error::Truncated { .. })), "{name}");
            assert!(start.len() > 600_000 && data.starts_with(&start), "{name}");
        }
    }
}

#[test]
fn every_format_may_follow_every_other_with_or_without_padding() {
    let others: [Pack; 3] = [gzipped, packed, protected];
    let all = Vec::from_iter(FORMATS.map(|(_, pack)| pack).into_iter().chain(others));
    let dot_z = Folder::with(&[]).pipe("-Z", b"three").ok();
    for (number, first) in all.iter().enumerate() {
        for (second, padding) in all.iter().flat_map(|second| [(second, 0), (second, 8)]) {
            let parts = [
                first(b"one "),
                first(b""),
                vec![0; padding],
                second(b"two "),
            ];
            let input = [&parts.concat()[..], &dot_z].concat();
            assert_eq!(decompress(&input).unwrap(), b"one two three", "{number}");
            let (original, outcome) = decode(Trickle(&input), &Options::new());
            assert!(outcome.is_ok() && original == b"one two three", "{number}");
        }
    }
}

#[test]
fn a_cut_a_flip_and_stray_bytes_are_told_apart() {
    let data = text(3000, 3);
    for (name, pack) in FORMATS {
        let whole = pack(&data);
        for length in (2..60).chain(whole.len() - 40..whole.len()) {
            let error = decompress(&[&whole, &whole[..length]].concat()).unwrap_err();
            let end = (whole.len() + length) as u64;
            let is_cut = matches!(error, Error::Truncated { offset, .. } if offset == end);
            assert!(is_cut, "{name} {length}: {error}");
        }
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << (at % 8);
            assert!(decompress(&flipped).map_or(true, |it| it == data), "{at}");
        }
        let mut flipped = whole.clone();
        flipped[whole.len() - 3] ^= 1;
        assert!(matches!(decompress(&flipped), Err(Error::Corrupt { .. })));
        let folder = Folder::with(&[]);
        folder.pipe("-t", &flipped).ends(3, name);
        folder.pipe("-t", &whole[..100]).ends(3, "truncated");
        let run = folder.pipe("-d", &[&whole[..], b"rubbish"].concat());
        assert!(run.ends(2, "7 bytes").stdout == data);
    }
}

#[test]
fn xz_filters_and_checks_are_read() {
    let data = [noise(5000, 4), [0xe8, 0, 0, 0, 0, 0x94, 0xeb].repeat(999)].concat();
    let filters: [fn(&mut Filters) -> &mut Filters; 8] = [
        Filters::x86,
        Filters::arm,
        Filters::arm_thumb,
        Filters::arm64,
        Filters::powerpc,
        Filters::sparc,
        Filters::riscv,
        |chain| chain.delta_properties(&[3]).unwrap(),
    ];
    let checks = [Check::None, Check::Crc32, Check::Crc64, Check::Sha256];
    for (filter, check) in filters.into_iter().zip(checks.into_iter().cycle()) {
        let mut chain = Filters::new();
        filter(&mut chain).lzma2(&LzmaOptions::new_preset(0).unwrap());
        let stream = xz_by(Stream::new_stream_encoder(&chain, check).unwrap(), &data);
        assert!(decompress(&stream).unwrap() == data);
    }
}

#[test]
fn what_only_its_own_tool_may_read_is_not_called_damaged() {
    let sealed = |at: usize, byte: u8, covered: std::ops::Range<usize>| {
        let mut stream = xz(b"data");
        stream[at] = byte;
        let crc = crc32fast::hash(&stream[covered.clone()]).to_le_bytes();
        stream[covered.end..][..4].copy_from_slice(&crc);
        stream
    };
    let with_dictionary = b"\x28\xb5\x2f\xfd\x01\x00\x07\x01\x00\x00".to_vec();
    for (input, advice) in [
        (sealed(7, 2, 6..8), "an unknown check; use `xz -d`"),
        (sealed(14, 0x30, 12..20), "an unknown filter"),
        (with_dictionary, "a dictionary; use `zstd -d`"),
        (zstd_with_window(41), "too large a window"),
    ] {
        Folder::with(&[]).pipe("-t", &input).ends(3, advice);
    }
}

#[test]
fn skippable_frames_are_passed_over_wherever_they_are() {
    let parts = [
        skippable(b"size"),
        zstd(b"one "),
        skippable(&noise(300_000, 5)),
        zstd(b"two"),
        skippable(b""),
    ];
    let folder = Folder::with(&[("a.zst", &parts.concat())]);
    assert_eq!(folder.tuff("-dc --memory 2M a.zst").ok(), b"one two");
    let listing = String::from_utf8(folder.tuff("-lv a.zst").ok()).unwrap();
    assert!(listing.contains("format: zstd\n  streams: 2"), "{listing}");
    folder.pipe("-t", &parts[2][..999]).ends(3, "truncated");
}

#[test]
fn a_refusal_names_the_memory_that_suffices() {
    let data = text(300_000, 6);
    let small_then_large = [zstd(b""), zstd_with_window(28)].concat();
    let inputs = FORMATS.map(|(_, pack)| (pack(&data), &data[..]));
    for (input, data) in inputs.into_iter().chain([(small_then_large, &b"data"[..])]) {
        let within = |limit| decode(&input[..], &Options::new().memory_limit(limit));
        let mut limit = 1000;
        for _ in 0..2 {
            if let Err(Error::Memory { needed, .. }) = within(limit).1 {
                assert!(matches!(within(needed - 1).1, Err(Error::Memory { .. })));
                limit = needed;
            }
        }
        let (original, outcome) = within(limit);
        assert!(limit > 1000 && outcome.is_ok() && original == data);
    }
    let folder = Folder::with(&[("a.zst", &zstd_with_window(31))]);
    assert_eq!(folder.tuff("-dc a.zst").ok(), b"data");
    (folder.tuff("-d --memory 1G a.zst")).ends(1, "raise --memory");
    if crate::common::can_limit_memory() {
        (folder.sh("ulimit -v 500000; tuff -d a.zst")).ends(1, "ulimit -v");
    }
    assert_eq!(folder.names(), "a.zst");
}

#[test]
fn outputs_get_their_names_and_listings_their_formats() {
    let (x, z, b) = (xz(b"data"), zstd(b"data"), bzip2(b"data"));
    let folder = Folder::with(&[
        ("a.xz", &x),
        ("b.txz", &x),
        ("c.zst", &z),
        ("d.tzst", &z),
        ("e.bz2", &b),
        ("f.tbz2", &b),
        ("g.tbz", &b),
    ]);
    let rows = folder.tuff("-l --json a.xz c.zst e.bz2").ok();
    let rows: serde_json::Value = serde_json::from_slice(&rows).unwrap();
    for (row, format) in ["xz", "zstd", "bzip2"].into_iter().enumerate() {
        assert!(rows[row]["format"] == format && rows[row]["uncompressed"] == 4);
    }
    assert_eq!(folder.tuff("-d --range 1:2 a.xz").ok(), b"at");
    let moved = folder.sh("tuff -dc a.xz | tuff -p").ok();
    assert_eq!(decompress(&moved).unwrap(), b"data");
    folder.sh("tuff -d --rm *").ok();
    assert_eq!(folder.names(), "a b.tar c d.tar e f.tar g.tar");
    assert_eq!(folder.read("g.tar"), b"data");
}

#[test]
fn text_that_starts_like_bzip2_is_copied() {
    let folder = Folder::with(&[]);
    for words in ["BZh", "BZh is how bzip2 starts\n", "BZh9 and a level\n"] {
        let words = words.as_bytes();
        assert_eq!(folder.pipe("-dcf", words).ok(), words);
        folder.pipe("-d", words).ends(3, "the format is unknown");
    }
    assert_eq!(folder.pipe("-dcf", &bzip2(b"data")).ok(), b"data");
}

#[test]
fn our_stream_is_found_under_another_format_but_not_taken_out_of_one() {
    let data = noise(300_000, 7);
    for (name, pack) in FORMATS {
        let sector = &pack(&text(50_000, 8))[..512];
        let overwritten = |stream: &[u8]| [sector, &stream[sector.len()..]].concat();
        let folder = Folder::with(&[
            ("guarded", &overwritten(&protected(&data))),
            ("plain", &overwritten(&packed(&data))),
            ("wrapped", &pack(&protected(&data))),
        ]);
        for options in ["-dc", "-dcf", "-dc --salvage"] {
            let run = folder.tuff(&format!("{options} guarded"));
            assert!(run.ends(0, "repaired").stdout == data, "{name}");
            assert!(folder.tuff(&format!("{options} wrapped")).ok() == protected(&data));
        }
        let rest = folder.tuff("-dc --salvage plain").ends(3, "lost").stdout;
        assert!(rest[1024..] == data[1024..], "{name}");
        folder.tuff("repair -q guarded").ok();
        assert!(folder.read("guarded") == protected(&data));
    }
}

#[test]
fn a_repair_keeps_the_streams_that_were_joined_on() {
    let dot_z = Folder::with(&[]).pipe("-Z", b"last").ok();
    for (name, pack) in FORMATS {
        let ours = protected(&text(5000, 11));
        let whole = [&ours[..], &pack(b"theirs"), &ours, &pack(b"too"), &dot_z].concat();
        let mut worn = whole.clone();
        worn[100] ^= 1;
        let folder = Folder::with(&[("a.tuff", &worn), ("b.tuff", &whole)]);
        folder.tuff("verify -q b.tuff").ok();
        let merged = folder.tuff("-dc a.tuff --with b.tuff").ends(0, "").stdout;
        assert!(merged == decompress(&whole).unwrap(), "{name}");
        folder.tuff("repair -q a.tuff").ok();
        assert!(folder.read("a.tuff") == whole, "{name}");
    }
}

#[test]
fn salvage_gives_what_comes_before_the_damage() {
    let (folder, data) = (Folder::with(&[]), text(400_000, 9));
    for (name, pack) in FORMATS {
        let mut damaged = pack(&data);
        let at = damaged.len() * 3 / 4;
        damaged[at..].fill(0xff);
        let run = folder.pipe("-d --salvage", &damaged);
        let found = run.ends(3, "lost the end of a stream").stdout;
        assert!(found.starts_with(&data[..190_000]), "{name}");
    }
}

#[test]
fn what_the_tools_themselves_write_is_read() {
    let data = [text(1_200_000, 10), vec![0; 100_000]].concat();
    let folder = Folder::with(&[("a", &data)]);
    for command in [
        "xz -1 -T2 --block-size=300000",
        "zstd --long=30",
        "pzstd -q -1 -p2",
        "bzip2 -1",
        "pbzip2 -b1",
        "lbzip2 -1",
    ] {
        if have(command.split(' ').next().unwrap()) {
            let script = format!("cat a | {command} -c | tuff -d");
            assert!(folder.sh(&script).ok() == data, "{command}");
        }
    }
}

#[test]
fn a_folder_keeps_its_files_of_these_formats_unless_they_are_named() {
    let work = tempfile::tempdir().unwrap();
    std::fs::write(work.path().join("a.xz"), xz(b"theirs")).unwrap();
    let script = "echo ours | tuff >b.tuff; tuff -dr --rm . && ls && tuff -dr --rm a.xz && ls";
    let listed = crate::common::shell(work.path(), script).ok();
    assert_eq!(listed, b"a.xz\nb\na\nb\n");
}
