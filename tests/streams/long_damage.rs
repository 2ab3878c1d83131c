//! Long streams that are damaged or made to mislead.

use super::long::{long, versions};
use super::records::{HEADER, block, edit, field, long_block, put, split, stream};
use crate::common::noise;
use std::io::{Cursor, Read, Seek, SeekFrom};
use tuff::{Decoder, Error, Options, SeekReader};

/// The output, and the ranges that it lacks.
fn salvaged(file: &[u8]) -> (Vec<u8>, Vec<(usize, usize)>) {
    let mut output = Vec::new();
    let report = tuff::salvage(file, &mut output, &Options::new().threads(2)).unwrap();
    let range = |loss: &tuff::Loss| (loss.offset as usize, loss.length.unwrap() as usize);
    (output, report.losses.iter().map(range).collect())
}

fn read_at(file: &[u8], start: usize, length: usize) -> tuff::Result<Vec<u8>> {
    let (mut reader, mut part) = (SeekReader::new(Cursor::new(file))?, Vec::new());
    reader.seek(SeekFrom::Start(start as u64))?;
    reader.take(length as u64).read_to_end(&mut part)?;
    Ok(part)
}

#[test]
fn a_lost_block_costs_itself_and_the_places_that_quote_it() {
    let once = noise(40_000, 1);
    let data = [&once[..], b"one", &once, b"two", &once].concat();
    let records = split(&tuff::compress(&data, &long(4096, 1 << 16)).unwrap());
    for at in [Some(20), Some(HEADER + 99), None] {
        let mut records = records.clone();
        match at {
            Some(at) => records[2][at] ^= 1,
            None => records[2].clear(),
        }
        let (output, losses) = salvaged(&records.concat());
        assert_eq!(losses, [(8192, 4096), (48_195, 4096), (88_198, 4096)]);
        let mut expected = data.clone();
        (losses.iter()).for_each(|&(start, length)| expected[start..][..length].fill(0));
        assert!(output == expected);
        if at.is_some() {
            let file = records.concat();
            assert!(read_at(&file, 40_000, 8195).unwrap() == data[40_000..48_195]);
            assert!(read_at(&file, 52_291, 30_000).unwrap() == data[52_291..82_291]);
            let refusal = read_at(&file, 40_000, 8196);
            assert!(matches!(refusal, Err(Error::Corrupt { .. })));
        }
    }
}

#[test]
fn whichever_block_is_lost_every_other_byte_is_right_or_named() {
    let data = versions(30_000, 6, 2);
    let records = split(&tuff::compress(&data, &long(2048, 1 << 16)).unwrap());
    for lost in (0..records.len()).filter(|&number| records[number][5] == b'd') {
        let mut records = records.clone();
        records[lost][HEADER] ^= 1;
        let (output, losses) = salvaged(&records.concat());
        let mut expected = data.clone();
        (losses.iter()).for_each(|&(start, length)| expected[start..][..length].fill(0));
        assert!(output == expected, "{lost}");
        let total: usize = losses.iter().map(|(_, length)| length).sum();
        assert!(total <= field(&records[lost], 20) + 12 * field(&records[lost], 36));
    }
}

#[test]
fn a_block_of_another_version_is_not_quoted() {
    let once = noise(20_000, 3);
    let mut other = once.clone();
    other[9000] ^= 1;
    let [mut ours, theirs] = [&once, &other]
        .map(|data| split(&tuff::compress(&data.repeat(2), &long(4096, 1 << 16)).unwrap()));
    ours[2] = theirs[2].clone();
    assert_eq!(salvaged(&ours.concat()).1, [(28_192, 4096)]);
    assert!(read_at(&ours.concat(), 29_000, 1).is_err());
}

const FIRST: &[u8] = b"tuff is ash;";

/// A list with stored columns, and with sources as their distances and literals.
fn list(count: u8, sources: &[(&[u8], &[u8])], columns: [&[u8]; 3]) -> Vec<u8> {
    let mut list = vec![count, sources.len() as u8];
    for (numbers, literals) in sources {
        list.extend([numbers, &crc32fast::hash(literals).to_le_bytes()[..]].concat());
    }
    for column in columns {
        list.extend([&[0, column.len() as u8, column.len() as u8], column].concat());
    }
    list
}

fn after_first(original: &[u8], list: &[u8], literals: &[u8]) -> Vec<Vec<u8>> {
    let second = long_block(12, original, list, literals);
    vec![long_block(0, FIRST, &[0], FIRST), second]
}

#[track_caller]
fn assert_refused(blocks: &[Vec<u8>], words: &str) {
    let (file, mut delivered) = (stream(blocks), Vec::new());
    let error = Decoder::new(&file[..]).read_to_end(&mut delivered);
    let error = Error::from(error.unwrap_err());
    assert!(matches!(error, Error::Corrupt { .. }), "{error}");
    assert!(error.to_string().contains(words), "{error}");
    assert_eq!(delivered, FIRST);
    assert!(read_at(&file, 12, 99).is_err());
}

#[test]
fn a_list_that_breaks_a_rule_is_refused() {
    let source: &[(&[u8], &[u8])] = &[(&[12, 12], FIRST)];
    let blocks = |list: Vec<u8>| after_first(b"-tuff", &list, b"-");
    let whole = stream(&blocks(list(1, source, [&[1], &[4], &[2]])));
    assert_eq!(tuff::decompress(&whole).unwrap(), b"tuff is ash;-tuff");
    let long_number = [0x81, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0];
    let far_place = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f];
    let columns: [([&[u8]; 3], &str); 11] = [
        ([&[2], &[4], &[2]], "out of range"),
        ([&long_number, &[4], &[2]], "out of range"),
        ([&[1], &[0], &[2]], "out of range"),
        ([&[1], &[5], &[2]], "out of range"),
        ([&[1], &[3], &[2]], "do not add up"),
        ([&[1, 0], &[4], &[2]], "do not add up"),
        ([&[1], &[4], &[4]], "out of range"),
        ([&[1], &[4], &[17]], "past its source"),
        ([&[1], &[4], &far_place], "past its source"),
        ([&[1], &[4], &[0]], "too early"),
        ([&[1], &[4], &[1]], "checksum"),
    ];
    for (columns, words) in columns {
        assert_refused(&blocks(list(1, source, columns)), words);
    }
    let sources: [(&[u8], &[u8], &str); 6] = [
        (&[13, 12], FIRST, "out of range"),
        (&[0, 12], FIRST, "out of range"),
        (&[11, 12], FIRST, "out of range"),
        (&[11, 11], FIRST, "missing"),
        (&[12, 11], FIRST, "missing"),
        (&[12, 12], b"other", "missing"),
    ];
    for (numbers, literals, words) in sources {
        let list = list(1, &[(numbers, literals)], [&[1], &[4], &[2]]);
        assert_refused(&blocks(list), words);
    }
    assert_refused(&blocks(vec![0]), "do not add up");
    assert_refused(&blocks(vec![5]), "out of range");

    let mut unquotable = blocks(list(1, source, [&[1], &[4], &[2]]));
    let mut other_window = unquotable.clone();
    unquotable[0] = block(b'D', 0, FIRST);
    assert_refused(&unquotable, "missing");
    put(&mut other_window[1], 19, &[1]);
    assert_refused(&other_window, "window");
    put(&mut other_window[1], 19, &[153]);
    assert_refused(&other_window, "window");
}

#[test]
fn a_quote_reaches_back_exactly_the_window() {
    let list = list(1, &[(&[0x80, 0x80, 4, 12], FIRST)], [&[0], &[4], &[1]]);
    for (between, is_within) in [(65_524, true), (65_525, false)] {
        let (filler, mut list) = (noise(between, 1), list.clone());
        list[2] += u8::from(!is_within);
        let file = stream(&[
            long_block(0, FIRST, &[0], FIRST),
            long_block(12, &filler, &[0], &filler),
            long_block(12 + between as u64, b"tuff", &list, b""),
        ]);
        assert_eq!(tuff::decompress(&file).is_ok(), is_within);
    }
}

#[test]
fn no_change_under_right_checksums_delivers_a_wrong_byte() {
    let data = versions(12_000, 4, 5);
    let records = split(&tuff::compress(&data, &long(4096, 1 << 16)).unwrap());
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let mut records = records.clone();
        let number = rng.usize(..records.len() - 2);
        edit(&mut records[number], |record| {
            let at = rng.usize(19..record.len().min(140));
            record[at] ^= 1 << rng.u8(..8);
            let crc = crc32fast::hash(&record[HEADER..]);
            record[40..44].copy_from_slice(&crc.to_le_bytes());
        });
        let (file, mut delivered) = (records.concat(), Vec::new());
        let options = Options::new().threads(1);
        let _ = Decoder::with_options(&file[..], &options).read_to_end(&mut delivered);
        assert!(data.starts_with(&delivered));
        let _ = read_at(&file, rng.usize(..data.len()), 9000);
    }
}
