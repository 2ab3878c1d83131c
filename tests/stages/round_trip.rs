//! Whatever goes in comes out.

use super::{Codec, chain, chains};
use crate::common::samples::{KINDS, noise, patchwork, text};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tuff::internals::stage::{self, Recipe};

#[test]
fn every_length_to_1024_with_every_chain() {
    let mut codec = Codec::default();
    for len in 0..=1024 {
        let data = KINDS[len % KINDS.len()](len as u64, len);
        for chain in chains() {
            codec.apply(chain, &data);
        }
    }
}

#[test]
fn every_kind_of_data_with_every_chain_and_level() {
    let mut codec = Codec::default();
    for (seed, kind) in KINDS.into_iter().enumerate() {
        let data = kind(seed as u64, 140_000 + seed);
        for chain in chains() {
            codec.apply(chain, &data);
        }
        for level in [1, 2, 3, 6, 9] {
            codec.encode(Recipe::level(level).unwrap(), &data);
        }
    }
}

#[test]
fn long_literal_stretches_and_many_sections() {
    let data = [
        noise(1, 150_000),
        text(2, 400_000),
        noise(1, 150_000),
        vec![0; 300_000],
        noise(3, 70_000),
    ]
    .concat();
    for level in [1, 2, 3] {
        let (_, size) = Codec::default().encode(Recipe::level(level).unwrap(), &data);
        assert!(size < 400_000, "level {level}: {size}");
    }
}

#[test]
fn a_chain_that_lengthens_the_data_too_far_is_stored() {
    let data: Vec<u8> = (0..50_000).map(|at| 253 + (at % 3) as u8).collect();
    assert_eq!(
        Codec::default()
            .encode(Recipe::chain(chain("rle,bwt,runs")), &data)
            .0,
        "store"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bytes_through_each_stage(data in prop::collection::vec(prop_oneof![any::<u8>(), 0..3u8, 252..=255u8], 0..600)) {
        let mut codec = Codec::default();
        for name in stage::names() {
            codec.apply(chain(name), &data);
        }
    }

    #[test]
    fn stages_compose_in_any_order(names in prop::collection::vec(prop::sample::select(stage::names().collect::<Vec<_>>()), 1..8), seed: u64, len in 0..20_000usize) {
        let longest_valid = (1..=names.len()).rev().find_map(|count| names[..count].join(",").parse().ok()).unwrap();
        Codec::default().encode(Recipe::chain(longest_valid), &patchwork(seed, len));
    }
}
