//! Keeps the specifications true: their test vectors, their examples and their formula for parity.

use super::Work;
use crate::common::noise;
use tuff::Protection;
use tuff::internals::armor::{Budget, protect_bytes};
use tuff::internals::ecc::ByteBch;
use tuff::internals::ecc::reed_solomon::{Accumulator, Batch, Code};
use tuff::internals::sidecar;

const ARMOR: &str = include_str!("../../format-spec/armor.md");
const SPANS: &str = include_str!("../../format-spec/spans.md");
const SIDECAR_2: &str = include_str!("../../format-spec/sidecar-2.md");
const SIDECAR: &str = include_str!("../../format-spec/sidecar.md");

fn numbers(text: &str) -> Vec<u16> {
    text.split_whitespace()
        .map(|word| u16::from_str_radix(word, 16).unwrap())
        .collect()
}

fn cells(row: &str) -> Vec<&str> {
    row.split('|')
        .map(|cell| cell.trim().trim_matches('`'))
        .collect()
}

/// Compares bytes with the "field by field" table that ends a specification.
fn assert_example(specification: &str, bytes: &[u8]) {
    let rows = specification
        .rsplit_once(" At | Bytes")
        .unwrap()
        .1
        .lines()
        .skip(1);
    let rows: Vec<_> = rows
        .take_while(|row| row.contains('|'))
        .map(cells)
        .collect();
    assert!(rows.len() > 10);
    for row in rows {
        let (at, expected): (usize, _) = (row[0].parse().unwrap(), numbers(row[1]));
        assert!(
            bytes[at..][..expected.len()]
                .iter()
                .map(|&byte| u16::from(byte))
                .eq(expected),
            "at {at}"
        );
    }
}

fn parity_of(shards: &[&[u8]], count: usize) -> Vec<u8> {
    let code = Code::new(shards.len(), count, shards[0].len());
    let mut sum = Accumulator::new(code, shards[0].len());
    (0..code.batches())
        .for_each(|batch| sum.add(batch, &mut Batch::default(), &|index| Some(shards[index])));
    sum.into_parity()
}

#[test]
fn reed_solomon_test_vectors() {
    let rows = ARMOR
        .split_once("| Data symbols")
        .unwrap()
        .1
        .lines()
        .skip(2);
    let rows: Vec<_> = rows.take_while(|row| !row.is_empty()).map(cells).collect();
    assert_eq!(rows.len(), 4);
    for row in rows {
        let [data, parity] = [row[1], row[2]]
            .map(|cell| Vec::from_iter(numbers(cell).into_iter().flat_map(u16::to_le_bytes)));
        assert_eq!(
            parity_of(&Vec::from_iter(data.chunks(2)), parity.len() / 2),
            parity
        );
    }
}

#[test]
fn parity_follows_the_formula_on_both_engines() {
    let basis = numbers(
        ARMOR
            .lines()
            .find(|line| line.starts_with("0001 acca"))
            .unwrap(),
    );
    let polynomial = |symbol: usize| {
        (0..16)
            .filter(|bit| symbol >> bit & 1 == 1)
            .fold(0, |sum, bit| sum ^ u32::from(basis[bit]))
    };
    let multiply = |a: u32, b: u32| {
        (0..16).rev().fold(0, |sum: u32, bit| {
            (sum << 1) ^ ((sum >> 15) * 0x1002D) ^ (a * (b >> bit & 1))
        })
    };
    let invert = |a: u32| {
        (0..15)
            .fold((1, a), |(product, power), _| {
                (
                    multiply(product, multiply(power, power)),
                    multiply(power, power),
                )
            })
            .0
    };
    for (count, parity, length) in [(9, 3, 70), (300, 20, 1000)] {
        let data = noise(count * length, 1);
        let shards = Vec::from_iter(data.chunks(length));
        let computed = parity_of(&shards, parity);
        let (last, span) = (length / 64 * 64, parity.next_power_of_two());
        for (low, high) in [(0, 32), (31, 63), (last + 1, last + length % 64 / 2 + 1)] {
            let symbol =
                |shard: &[u8]| polynomial(usize::from(shard[low]) | usize::from(shard[high]) << 8);
            for (j, shard) in computed.chunks(length).enumerate() {
                let term = |i: usize| {
                    let factor = multiply(
                        polynomial((span + i) / span),
                        invert(polynomial((span + i) ^ j)),
                    );
                    multiply(symbol(shards[i]), factor)
                };
                assert_eq!(
                    symbol(shard),
                    (0..count).map(term).fold(0, |sum, term| sum ^ term)
                );
            }
        }
    }
}

#[test]
fn bch_test_vector_and_parity_lengths() {
    let mut parity = [0; 16];
    ByteBch::new(8).encode(&mut parity, b"123456789");
    assert!(ARMOR.contains(&parity.map(|byte| format!("{byte:02x}")).join(" ")));
    for row in ARMOR
        .split_once("| Codes |")
        .unwrap()
        .1
        .lines()
        .skip(2)
        .take(3)
        .map(cells)
    {
        let [strengths, lengths] = [row[2], row[3]]
            .map(|cell| cell.split(", ").map(|word| word.parse::<usize>().unwrap()));
        assert!(strengths.map(ByteBch::parity_len_of).eq(lengths));
    }
}

#[test]
fn the_tiny_stream() {
    let stored = protect_bytes(b"hello\n", Protection::new(), Budget::default()).unwrap();
    assert_eq!(stored.len(), 1536);
    assert_example(ARMOR, &stored);
}

#[test]
fn the_small_stream_of_spans() {
    let protection = Protection::new().span(64 << 10).unwrap();
    let options = tuff::Options::new().stages("store").unwrap();
    let stored = tuff::compress(&[0; 70_000], &options.protect(protection)).unwrap();
    assert_eq!(stored.len(), 20 * 4096);
    assert_example(SPANS, &stored[16 * 4096..]);
}

#[test]
fn the_tiny_sidecar() {
    let work = Work::with(&[("t/a", b"hello\n"), ("t/ab", b"world\n")]);
    let dates = "TZ=UTC0 touch -t 197001010001 t/a && TZ=UTC0 touch -t 197001010000.59 t/ab";
    work.sh(&format!(
        "chmod 755 t && chmod 644 t/* && {dates} && tuff protect t"
    ))
    .ok();
    let payload = sidecar::unwrap(&work.read("t.tpar")).unwrap();
    assert!(SIDECAR.contains(&format!("these 1,{:03} bytes", payload.len() - 1000)));
    assert_example(SIDECAR, &payload);

    work.sh("rm t.tpar && tuff protect --update t").ok();
    let updatable = sidecar::unwrap(&work.read("t.tpar")).unwrap();
    assert_example(SIDECAR_2, &updatable);
    assert!(updatable[29..] == payload[20..]);
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_kernels() {
    let work = Work::with(&[("a", &noise(1_500_000, 1))]);
    for code in ["bch", "hamming", "hamming74", "conv", "none"] {
        let usual = work
            .tuff(&format!("-c --verify --stages store --ecc {code} a"))
            .ok();
        assert!(
            work.sh(&format!(
                "cat a | TUFF_SIMD=scalar tuff -T1 --stages store --ecc {code}"
            ))
            .ok()
                == usual
        );
    }
}
