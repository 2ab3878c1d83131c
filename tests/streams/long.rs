//! Long streams in the library: what they save, and that they read back in every way.

use super::records::{field, split};
use crate::common::{self, noise, samples, text};
use std::cell::Cell;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use tuff::{Decoder, Encoder, Error, Options, Protection, SeekReader};

const KIB: usize = 1 << 10;

pub fn long(block_size: usize, window: usize) -> Options {
    let options = Options::new().stages("store").unwrap().threads(2);
    (options.block_size(block_size).unwrap().long(window as u64)).unwrap()
}

/// Versions of one text, each the last with a few edits, moves and runs.
pub fn versions(length: usize, count: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (mut version, mut all) = (text(length, seed), Vec::new());
    for _ in 0..count {
        all.extend_from_slice(&version);
        for _ in 0..length / 10_000 {
            let at = rng.usize(..version.len() - 100);
            let new = match rng.u8(..12) {
                0 => vec![rng.u8(..); rng.usize(..7000)],
                1 => version[..rng.usize(..3000)].to_vec(),
                _ => noise(rng.usize(..90), rng.u64(..)),
            };
            version.splice(at..at + rng.usize(..90), new);
        }
    }
    all
}

#[track_caller]
fn round_trip(data: &[u8], options: &Options) -> Vec<u8> {
    let packed = tuff::compress(data, options).unwrap();
    assert!(tuff::decompress(&packed).unwrap() == data, "{options:?}");
    let mut again = Vec::new();
    let mut reader = SeekReader::new(Cursor::new(&packed)).unwrap();
    reader.read_to_end(&mut again).unwrap();
    assert!(again == data, "{options:?}");
    packed
}

#[test]
fn the_example_of_the_specification_decodes() {
    let stream = common::hex_example(include_str!("../../format-spec/long.md"));
    let original = tuff::decompress(&stream).unwrap();
    assert_eq!(original, b"tuff is ash; tuff is ash!!!!!!");
}

#[test]
fn every_level_and_kind_of_data_comes_back() {
    for level in 1..=9 {
        let options = Options::new().level(level).unwrap().long(1 << 20).unwrap();
        for (kind, length) in samples::KINDS.iter().zip([0, 1, 200, 9000].iter().cycle()) {
            round_trip(&kind(level.into(), *length).repeat(3), &options);
        }
        round_trip(&versions(40_000, 3, level.into()), &options);
    }
    let protected = long(4 * KIB, 64 * KIB).protect(Protection::new());
    round_trip(&versions(40_000, 3, 0), &protected);
}

#[test]
fn any_block_size_goes_with_any_window() {
    for (seed, block_size) in (0..).zip([KIB, 5000, 64 * KIB, 1024 * KIB]) {
        for window in [64 * KIB, 72 * KIB, 4096 * KIB] {
            let parts = [versions(50_000, 9, seed), versions(90_000, 5, seed + 9)];
            round_trip(&parts.concat().repeat(2), &long(block_size, window));
        }
    }
}

#[test]
fn a_copy_costs_next_to_nothing_at_any_alignment() {
    let once = noise(600 * KIB, 1);
    for shift in [0, 1, 7, 4099] {
        let data = [&once[..], &noise(shift, 2), &once].concat();
        let packed = round_trip(&data, &long(128 * KIB, 1024 * KIB));
        assert!(packed.len() < once.len() + shift + 1200, "{shift}");
    }
}

#[test]
fn the_window_counts_distinct_data_to_the_byte() {
    let size = |length: usize| {
        let data = noise(length, 1).repeat(6);
        round_trip(&data, &long(16 * KIB, 512 * KIB)).len() / length
    };
    assert_eq!((size(512 * KIB), size(512 * KIB + 1)), (1, 6));
}

#[test]
fn later_versions_cost_little_more_than_their_edits() {
    let packed = round_trip(&versions(300_000, 8, 3), &long(64 * KIB, 1024 * KIB));
    assert!(packed.len() < 450_000, "{}", packed.len());
}

#[test]
fn runs_quote_nothing_and_a_block_of_them_has_a_bounded_length() {
    let packed = round_trip(&vec![0; 3 << 20], &long(16 * KIB, 64 * KIB));
    let blocks = Vec::from_iter(split(&packed).into_iter().filter(|r| r[5] == b'd'));
    assert_eq!(blocks.len(), 6);
    for block in blocks {
        assert_eq!((field(&block, 20), field(&block, 36)), (512 * KIB, 0));
    }
}

#[test]
fn the_bytes_depend_on_no_threads_memory_or_sizes_of_writes() {
    let (data, options) = (versions(200_000, 5, 4), long(32 * KIB, 256 * KIB));
    let expected = tuff::compress(&data, &options).unwrap();
    for (threads, memory, step) in [(1, u64::MAX, 1000), (5, 1 << 20, 77), (3, 1 << 30, 300_001)] {
        let options = options.clone().threads(threads).memory_limit(memory);
        let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
        (data.chunks(step)).for_each(|part| encoder.write_all(part).unwrap());
        assert!(encoder.finish().unwrap() == expected, "{step}");
    }
}

#[test]
fn a_flush_writes_all_so_far_and_forgets_nothing() {
    let (once, file) = (noise(30_000, 5), tempfile::NamedTempFile::new().unwrap());
    let mut encoder = Encoder::new(file.as_file(), &long(16 * KIB, 64 * KIB)).unwrap();
    for copies in 1..5 {
        encoder.write_all(&once).unwrap();
        encoder.flush().unwrap();
        let (so_far, mut data) = (std::fs::read(file.path()).unwrap(), Vec::new());
        assert!(Decoder::new(&so_far[..]).read_to_end(&mut data).is_err());
        assert!(data == once.repeat(copies) && so_far.len() < 31_000);
    }
}

#[test]
fn any_range_of_joined_streams_is_right() {
    let parts = [1, 2, 1, 3].map(|seed| versions(60_000, 5, seed));
    let options = [
        long(4 * KIB, 128 * KIB),
        super::small_blocks(),
        long(8 * KIB, 64 * KIB).protect(Protection::new()),
        long(KIB, 1024 * KIB),
    ];
    let streams = parts.iter().zip(&options);
    let packed = Vec::from_iter(streams.flat_map(|(d, o)| tuff::compress(d, o).unwrap()));
    let data = parts.concat();
    assert!(tuff::decompress(&packed).unwrap() == data);
    let mut reader = SeekReader::new(Cursor::new(&packed)).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let (start, mut part) = (rng.usize(..data.len()), Vec::new());
        let length = rng.usize(..90_000).min(data.len() - start);
        reader.seek(SeekFrom::Start(start as u64)).unwrap();
        let mut range = (&mut reader).take(length as u64);
        range.read_to_end(&mut part).unwrap();
        assert!(part == data[start..start + length], "{start}");
    }
}

struct Counted<'a>(Cursor<&'a [u8]>, &'a Cell<usize>);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        (self.0.read(out)).inspect(|count| self.1.set(self.1.get() + count))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn seeking_reads_only_what_is_quoted_and_each_block_once() {
    let (data, options) = (versions(1000 * KIB, 4, 6), long(16 * KIB, 2048 * KIB));
    let packed = tuff::compress(&data, &options).unwrap();
    let cost = |start: usize, length: usize, options: &Options| {
        let (count, mut part) = (Cell::new(0), vec![0; length]);
        let input = Counted(Cursor::new(&packed), &count);
        let mut reader = SeekReader::with_options(input, options).unwrap();
        reader.seek(SeekFrom::Start(start as u64)).unwrap();
        reader.read_exact(&mut part).unwrap();
        assert!(part == data[start..start + length]);
        count.get()
    };
    let half = data.len() / 2;
    assert!(cost(half, 100, &options) < packed.len() / 6);
    assert!(cost(0, data.len(), &options) < packed.len() * 11 / 10);
    assert!(cost(half, half, &options) < packed.len() * 11 / 10);
    // With no room to keep them, sources are read again.
    let cramped = options.memory_limit(5 << 20);
    assert!(cost(half, half, &cramped) < packed.len() * 4);
}

#[test]
fn memory_follows_the_data_and_a_refusal_names_enough() {
    let options = long(16 * KIB, 8192 * KIB);
    let within = |memory: u64| options.clone().memory_limit(memory);
    let decode = |packed: &[u8], memory: u64| {
        let mut decoder = Decoder::with_options(packed, &within(memory));
        std::io::copy(&mut decoder, &mut std::io::sink()).map_err(Error::from)
    };
    let small = tuff::compress(&noise(100_000, 1), &within(1 << 20)).unwrap();
    decode(&small, 1 << 20).unwrap();

    let data = noise(3 << 20, 2);
    let Err(Error::Memory { needed, .. }) = tuff::compress(&data, &within(1 << 20)) else {
        panic!("3 MiB of literals fit in 1 MiB");
    };
    let large = tuff::compress(&data, &within(needed)).unwrap();
    let Err(Error::Memory { needed, .. }) = decode(&large, 1 << 20) else {
        panic!("3 MiB of literals fit in 1 MiB");
    };
    decode(&large, needed).unwrap();
}

#[test]
fn every_record_has_a_kind_that_the_first_release_refuses() {
    let packed = tuff::compress(&text(5000, 1), &long(KIB, 64 * KIB)).unwrap();
    let kinds = Vec::from_iter(split(&packed).iter().map(|record| record[5]));
    assert_eq!(kinds, b"dddddie");
}
