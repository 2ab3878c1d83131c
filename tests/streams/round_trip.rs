//! What goes in comes out, and the bytes between depend only on the data and the options.

use super::{packed, protected, small_blocks};
use crate::common::{noise, samples, text};
use std::cell::Cell;
use std::io::{self, Read, Write};
use tuff::{Decoder, Encoder, Error, Options, compress, decompress};

const CHAINS: [&str; 6] = [
    "store",
    "lzw",
    "huffman",
    "range",
    "bwt,mtf,rle,huffman",
    "bwt,mtf,rle,range",
];

#[track_caller]
fn round_trip(data: &[u8], options: &Options) -> usize {
    let compressed = compress(data, options).unwrap();
    let same = decompress(&compressed).unwrap() == data;
    assert!(same, "{} bytes with {options:?}", data.len());
    compressed.len()
}

fn chains() -> impl Iterator<Item = Options> {
    CHAINS
        .map(|c| Options::new().stages(c).unwrap())
        .into_iter()
}

fn levels() -> impl Iterator<Item = Options> {
    (1..=9).map(|level| Options::new().level(level).unwrap())
}

#[test]
fn every_length_up_to_1024_with_every_chain() {
    let data = text(1024, 1);
    for options in chains().chain([Options::new()]) {
        (0..=1024).for_each(|length| _ = round_trip(&data[..length], &options));
    }
}

#[test]
fn the_block_size_and_its_neighbours() {
    let data = text(3 * 4096 + 1, 2);
    for options in chains().chain(levels()) {
        let options = options.block_size(4096).unwrap();
        for length in [4095, 4096, 4097, 8191, 8192, 8193, data.len()] {
            round_trip(&data[..length], &options);
        }
    }
}

#[test]
fn the_largest_block() {
    const LARGEST: usize = 256 << 20;
    let options = Options::new().stages("store").unwrap();
    assert!(options.clone().block_size(LARGEST + 1).is_err());
    let data = vec![0; LARGEST + 1];
    let length = round_trip(&data, &options.block_size(LARGEST).unwrap());
    assert_eq!(length, data.len() + 4 * 48 + 2 * 16);
}

#[test]
fn incompressible_data_grows_by_under_a_thousandth() {
    let data = noise(5 << 20, 3);
    for level in [1, 3, 9] {
        let length = round_trip(&data, &Options::new().level(level).unwrap());
        assert!((data.len()..data.len() + data.len() / 1000).contains(&length));
    }
}

#[test]
fn threads_memory_and_write_sizes_leave_the_bytes_alone() {
    let data = [text(1_500_000, 4), noise(900_000, 5), vec![0; 700_000]].concat();
    let mut rng = fastrand::Rng::with_seed(6);
    for options in [Options::new(), Options::new().block_size(50_000).unwrap()] {
        let expected = compress(&data, &options.clone().threads(1)).unwrap();
        for options in [options.clone().threads(5), options.memory_limit(20 << 20)] {
            let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
            let mut rest = &data[..];
            while !rest.is_empty() {
                let length = rng.usize(..=rest.len().min(1 << rng.clone().usize(..21)));
                encoder
                    .write_all(rest.split_off(..length).unwrap())
                    .unwrap();
            }
            assert!(encoder.finish().unwrap() == expected);
        }
    }
}

#[test]
fn idle_cores_that_join_in_on_one_block_leave_the_bytes_alone() {
    let options = Options::new().level(7).unwrap();
    for data in [
        text(1_100_000, 4),
        samples::log(5, 1_100_000),
        samples::sound(6, 2_200_000),
    ] {
        let alone = compress(&data, &options.clone().threads(1)).unwrap();
        assert!(compress(&data, &options.clone().threads(3)).unwrap() == alone);
        assert!(decompress(&alone).unwrap() == data);
    }
}

#[test]
fn streams_of_every_kind_concatenate() {
    let parts = [text(5000, 7), Vec::new(), noise(3000, 8)];
    let makers = [packed, protected];
    for choice in 0..8 {
        for padding in [0, 700] {
            let stream = |n: usize| [makers[choice >> n & 1](&parts[n]), vec![0; padding]].concat();
            let whole = [0, 1, 2, 0, 0].map(stream).concat();
            let expected = [0, 1, 2, 0, 0].map(|n| &parts[n][..]).concat();
            assert!(decompress(&whole).unwrap() == expected, "{choice}");
        }
    }
}

#[test]
fn trailing_bytes_are_reported_after_all_the_data() {
    let whole = packed(b"data");
    let input = [&whole[..], b"\0\0rubbish"].concat();
    let mut data = Vec::new();
    let error = Error::from(Decoder::new(&*input).read_to_end(&mut data).unwrap_err());
    assert_eq!(data, b"data");
    let at = whole.len() as u64 + 2;
    assert!(matches!(error, Error::Stray { offset, length: 7, .. } if offset == at));
}

#[test]
fn a_flush_makes_what_was_written_readable_but_not_whole() {
    let mut output = Vec::new();
    let mut encoder = Encoder::new(&mut output, &Options::new()).unwrap();
    encoder.write_all(b"so far").unwrap();
    encoder.flush().unwrap();
    drop(encoder);
    let (mut decoder, mut data) = (Decoder::new(&*output), Vec::new());
    let error = Error::from(decoder.read_to_end(&mut data).unwrap_err());
    assert!(
        matches!(error, Error::Truncated { offset: 54, .. }),
        "{error}"
    );
    assert_eq!(data, b"so far");
    assert!(decoder.read(&mut [0]).is_err(), "an error is final");
}

/// Counts what is written to it.
struct Counter<'a>(&'a Cell<usize>);

impl Write for Counter<'_> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.set(self.0.get() + data.len());
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn neither_direction_runs_far_ahead_of_its_consumer() {
    let data = noise(200 << 10, 9);
    let written = Cell::new(0);
    let mut encoder = Encoder::new(Counter(&written), &small_blocks()).unwrap();
    for (number, block) in data.chunks(1024).enumerate() {
        encoder.write_all(block).unwrap();
        assert!(number <= written.get() / 1072 + 8);
    }
    let whole = packed(&data);
    let mut input = &whole[..];
    let mut decoder = Decoder::with_options(&mut input, &small_blocks());
    decoder.read_exact(&mut [0; 3000]).unwrap();
    drop(decoder);
    assert!(whole.len() - input.len() <= 10 * 1072);
}

#[test]
fn the_memory_limit_follows_the_data_and_names_the_need() {
    let options = Options::new().level(3).unwrap().block_size(256 << 20);
    let options = options.unwrap().memory_limit(4 << 20);
    round_trip(&text(4096, 10), &options);
    for length in [3 << 20, 9 << 20] {
        let error = compress(&vec![1; length], &options).unwrap_err();
        assert!(matches!(error, Error::Memory { needed, .. } if needed > 4 << 20));
    }
}
