//! The frame format against its specification.

use super::records::{self, HEADER, block, put, split, stream};
use super::{packed, small_blocks};
use crate::common::{noise, text};
use tuff::{Error, Options, compress, decompress};

#[test]
fn the_tiny_file_in_the_specification_is_what_we_write() {
    let page = include_str!("../../format-spec/frame.md");
    let example = page.rsplit("```text\n").next().unwrap();
    let mut bytes = Vec::new();
    for row in example.lines().skip(1).take_while(|row| *row != "```") {
        let columns: Vec<_> = row.split('|').collect();
        assert_eq!(columns[0].trim().parse(), Ok(bytes.len()), "{row}");
        let hex = columns[1].split_whitespace();
        bytes.extend(hex.map(|byte| u8::from_str_radix(byte, 16).unwrap()));
    }
    assert_eq!(decompress(&bytes).unwrap(), b"hello\n");
    assert_eq!(compress(b"hello\n", &Options::new()).unwrap(), bytes);
}

#[test]
fn a_tiny_file_grows_by_at_most_96_bytes() {
    assert_eq!(packed(b"").len(), 48);
    for length in [1, 10, 1000] {
        assert_eq!(packed(&noise(length, 1)).len(), length + 96);
    }
}

#[test]
fn side_and_extra_blocks_are_passed_over() {
    let built = stream(&[
        block(b'D', 0, b"one "),
        block(b'D', 4, b"two"),
        block(b'S', 0, b"side"),
        block(0x80, 0, b"from a later release"),
        block(b'S', 4, b"data"),
    ]);
    assert_eq!(decompress(&built).unwrap(), b"one two");
}

#[test]
fn what_a_newer_release_made_is_named_as_such() {
    for (at, byte, feature) in [(4, 2, "version 2"), (5, 1, "kind 1"), (28, 250, "id 250")] {
        let mut records = split(&packed(b"hello"));
        put(&mut records[0], at, &[byte]);
        let error = decompress(&records.concat()).unwrap_err();
        assert!(matches!(error, Error::Unsupported { .. }), "{error}");
        assert!(error.to_string().contains("made by a newer tuff"));
        assert!(error.to_string().contains(feature), "{error}");
    }
}

#[test]
fn fields_past_the_limits_are_refused() {
    let too_long = ((1u32 << 28) + 1).to_le_bytes();
    for (record, at, bytes) in [
        (0, 20, &too_long[..]),
        (0, 12, &[255; 8]),
        (1, 12, &[255; 8]),
    ] {
        let mut records = split(&packed(b"hello"));
        put(&mut records[record], at, bytes);
        let error = decompress(&records.concat()).unwrap_err();
        assert!(matches!(error, Error::Limit { .. }), "{error}");
    }
}

#[test]
fn no_field_can_be_changed_unnoticed_even_under_a_fresh_crc() {
    let whole = split(&packed(&text(2000, 1)));
    for record in [0, 1, 3] {
        for at in 4..44 {
            let mut records = whole.clone();
            records::edit(&mut records[record], |header| header[at] ^= 1);
            let outcome = decompress(&records.concat());
            assert!(outcome.is_err(), "record {record}, byte {at}");
        }
    }
}

#[test]
fn empty_blocks_and_blocks_out_of_order_are_refused() {
    for blocks in [
        [block(b'D', 0, b""), block(b'D', 0, b"a")],
        [block(b'S', 0, b"s"), block(b'D', 0, b"a")],
        [block(b'D', 0, b"a"), block(b'S', 1, b"s")],
    ] {
        let error = decompress(&stream(&blocks)).unwrap_err();
        assert!(matches!(error, Error::Corrupt { .. }), "{error}");
    }
}

#[test]
fn the_index_lists_where_each_block_starts() {
    let mut records = split(&packed(&text(3000, 2)));
    let mut expected = Vec::new();
    for number in 0..3 {
        expected.extend((number as u64 * 1024).to_le_bytes());
        expected.extend((records[..number].concat().len() as u64).to_le_bytes());
    }
    records::edit(&mut records[3], |index| {
        assert_eq!((index[5], &index[HEADER..]), (b'I', &expected[..]));
    });
}

#[test]
fn a_block_beyond_the_memory_limit_is_refused_with_a_need_that_suffices() {
    let data = text(200_000, 3);
    let whole = compress(&data, &Options::new()).unwrap();
    let decode = |limit| {
        let mut decoder = tuff::Decoder::with_options(&*whole, &small_blocks().memory_limit(limit));
        std::io::copy(&mut decoder, &mut std::io::sink()).map_err(Error::from)
    };
    let Err(Error::Memory { needed, limit, .. }) = decode(1000) else {
        panic!("the limit was not enforced");
    };
    assert!(limit == 1000 && needed > 200_000);
    assert_eq!(decode(needed).unwrap(), 200_000);
}
