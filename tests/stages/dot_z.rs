//! `.Z` files, against gzip and compress(1) where they are installed.

use crate::common::have;
use crate::common::samples::{KINDS, noise, text};
use std::io::{Read, Seek, Write};
use std::process::Command;
use tuff::internals::stage::dot_z::{Reader, Writer};

/// Changes of content that fill the table and make the ratio fall, several times.
fn varied() -> Vec<u8> {
    [
        text(1, 900_000),
        noise(2, 200_000),
        vec![7; 100_000],
        text(3, 300_000),
        noise(4, 150_000),
    ]
    .concat()
}

fn write(data: &[u8]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new());
    data.chunks(9973)
        .for_each(|piece| writer.write_all(piece).unwrap());
    writer.finish().unwrap()
}

fn read(file: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut data = Vec::new();
    Reader::new(file).read_to_end(&mut data).map(|_| data)
}

fn through(program: &str, arguments: &[&str], input: &[u8]) -> Option<Vec<u8>> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).unwrap();
    file.rewind().unwrap();
    let mut command = Command::new(program);
    have(program).then(|| command.args(arguments).stdin(file).output().unwrap().stdout)
}

#[test]
fn files_round_trip_and_gzip_reads_them() {
    // Noise makes about a code a byte, so these lengths end on both sides of the first widenings.
    let around_widenings = (254..262).chain(768..780).map(|len| noise(1, len));
    for data in [Vec::new(), varied()]
        .into_iter()
        .chain(KINDS.map(|kind| kind(1, 70_000)))
        .chain(around_widenings)
    {
        let file = write(&data);
        assert!(read(&file).unwrap() == data, "{} bytes", data.len());
        assert!(
            through("gzip", &["-d"], &file).is_none_or(|theirs| theirs == data),
            "{} bytes",
            data.len()
        );
    }
}

#[test]
fn the_table_is_reset_when_the_content_changes() {
    let (first, second) = (noise(1, 200_000), text(2, 600_000));
    let apart = write(&first).len() + write(&second).len();
    assert!(write(&[first, second].concat()).len() < apart + apart / 10);
}

#[test]
fn files_of_compress_are_read_at_every_width() {
    let data = varied();
    for width in 10..=16 {
        let Some(file) = through("compress", &["-cf", "-b", &width.to_string()], &data) else {
            return;
        };
        assert!(read(&file).unwrap() == data, "{width} bits");
    }
}

#[test]
fn bad_headers_and_codes_are_refused() {
    for file in [
        &b""[..],
        b"\x1f\x9d",
        b"\x1f\x9d\x91",
        b"\x1f\x9d\x88",
        b"\x1f\x9d\x90\x61\xfe\x03",
    ] {
        assert!(read(file).is_err(), "{file:?}");
    }
}

#[test]
fn nine_bit_codes_widen_once_when_the_table_is_full() {
    // Single bytes as codes: 256 of nine bits fill the table, and the rest have ten.
    let data = noise(1, 256 + 80);
    let bits = data.iter().enumerate().flat_map(|(at, &byte)| {
        (0..if at < 256 { 9 } else { 10 }).map(move |bit| (u16::from(byte) >> bit & 1) as u8)
    });
    let bits: Vec<u8> = bits.collect();
    let mut file = b"\x1f\x9d\x89".to_vec();
    file.extend(
        bits.chunks(8)
            .map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | bit)),
    );
    assert!(read(&file).unwrap() == data);
    assert!(through("gzip", &["-d"], &file).is_none_or(|theirs| theirs == data));
}
