//! Levels choose filters and block ends from the content.

use super::{Codec, chain};
use crate::common::samples::{
    arm_code, arm_code_at, log, machine_code, noise, pixels, records, sound, table, text,
};
use tuff::internals::stage::{Cutter, Recipe};

fn level(level: u8) -> Recipe {
    Recipe::level(level).unwrap()
}

fn block_lengths(recipe: Recipe, mut data: &[u8]) -> Vec<usize> {
    let (mut cutter, mut lengths) = (Cutter::new(recipe), Vec::new());
    while !data.is_empty() {
        let len = cutter.cut(&data[..cutter.window_len().min(data.len())]);
        assert!((1..=recipe.block_size()).contains(&len));
        lengths.push(len);
        data = &data[len..];
    }
    lengths
}

#[test]
fn each_filter_is_chosen_where_it_pays() {
    let mut codec = Codec::default();
    for (filter, data) in [
        ("x86", machine_code(1, 200_000)),
        ("columns", records(2, 200_000)),
        ("delta", pixels(3, 200_000)),
        ("arm64", arm_code(5, 200_000)),
        ("fields", table(6, 200_000)),
        ("samples", sound(7, 200_000)),
    ] {
        let (chosen, size) = codec.encode(level(3), &data);
        assert_eq!(chosen.split(',').next(), Some(filter));
        assert!(
            size < codec.apply(chain("bwt,runs"), &data) * 9 / 10,
            "{filter}"
        );
    }
    assert_eq!(codec.encode(level(3), &text(4, 200_000)).0, "bwt,runs");
}

#[test]
fn lines_that_go_on_alike_after_a_difference_go_to_the_strong_lz() {
    let (mut codec, data) = (Codec::default(), log(1, 150_000));
    let sorted = codec.apply(chain("bwt,mix"), &data);
    for number in [3, 4, 5, 9] {
        let (chosen, size) = codec.encode(level(number), &data);
        assert!(
            chosen == "lzans" && size < sorted,
            "-{number}: {chosen}, {size} against {sorted}"
        );
    }
}

#[test]
fn the_arm64_filter_finds_where_pages_start() {
    let mut codec = Codec::default();
    let mut size = |origin| codec.apply(chain("arm64,bwt,runs"), &arm_code_at(origin, 1, 100_000));
    let aligned = size(0);
    for origin in [1, 514, 2048, 4095] {
        assert!(size(origin) < aligned + aligned / 200, "{origin}");
    }
}

#[test]
fn no_level_is_larger_than_a_lower_one() {
    let mut codec = Codec::default();
    for (kind, seed) in [text, machine_code, arm_code, log, table, sound]
        .into_iter()
        .zip(0..)
    {
        let data = kind(seed, 100_000);
        let sizes = Vec::from_iter((1..=9).map(|number| codec.encode(level(number), &data).1));
        let falls = (1..9).all(|at| {
            sizes[..at]
                .iter()
                .all(|lower| sizes[at] <= lower + lower / 200)
        });
        assert!(falls, "kind {seed}: {sizes:?}");
    }
}

#[test]
fn noise_is_stored_but_what_hides_in_it_is_found() {
    let mut codec = Codec::default();
    for recipe in [level(1), level(3), level(9)] {
        assert_eq!(codec.encode(recipe, &noise(1, 300_000)).0, "store");
        assert!(codec.encode(recipe, &noise(1, 150_000).repeat(2)).1 < 152_000);
        assert!(
            codec
                .encode(
                    recipe,
                    &[noise(1, 200_000), text(2, 50_000), noise(3, 50_000)].concat()
                )
                .1
                < 285_000
        );
    }
}

#[test]
fn a_second_copy_of_a_program_costs_almost_nothing() {
    let (mut codec, program) = (Codec::default(), machine_code(1, 300_001));
    let once = codec.encode(level(6), &program).1;
    assert!(codec.encode(level(6), &program.repeat(2)).1 < once + 200);
}

#[test]
fn blocks_end_where_the_content_changes() {
    let data = [text(1, 700_000), machine_code(2, 900_000)].concat();
    let lengths = block_lengths(level(4), &data);
    assert!(
        lengths.len() == 2 && lengths[0].abs_diff(700_000) <= 512,
        "{lengths:?}"
    );
    assert_eq!(
        block_lengths(level(4).with_block_size(1 << 20).unwrap(), &data),
        [1 << 20, 1_600_000 - (1 << 20)]
    );
}

#[test]
fn no_cut_parts_two_copies() {
    let copy = text(1, 1_000_000);
    assert_eq!(
        block_lengths(
            level(6),
            &[&copy[..], &machine_code(2, 900_000), &copy].concat()
        )
        .len(),
        1
    );
}

#[test]
fn no_cut_parts_texts_that_share_their_phrases() {
    // As in source code: common idioms, between names that differ in style from file to file.
    let file = |idioms: u64, names: u64, first_letter: u8| -> Vec<u8> {
        let (idioms, names) = (noise(idioms, 800_000), noise(names, 80_000));
        let lines = idioms.chunks(40).zip(names.chunks(4));
        let line = |(idiom, name): (&[u8], &[u8])| {
            let idiom = idiom.iter().map(|byte| b'a' + byte % 26);
            Vec::from_iter(idiom.chain(name.iter().map(|byte| first_letter + byte % 8)))
        };
        lines.flat_map(line).collect()
    };
    let blocks = |second| block_lengths(level(6), &[file(1, 2, b'A'), second].concat()).len();
    assert_eq!(blocks(file(1, 3, b'0')), 1);
    assert_eq!(blocks(file(4, 3, b'0')), 2);
}

#[test]
fn a_short_tail_is_evened_out() {
    assert_eq!(
        block_lengths(level(3), &text(1, 1_100_000)),
        [550_000, 550_000]
    );
}
