//! The whole stage, on generated signals.

use super::super::table::Forward;
use super::layout::Layout;
use super::*;
use fastrand::Rng;

const ENCODERS: [Forward; 3] = [forward_quick, forward, forward_thorough];

fn decode(coded: &[u8], limit: usize) -> Result<Vec<u8>, StageError> {
    let mut out = Vec::new();
    inverse(coded, limit, &mut out, &mut Scratch::default()).map(|()| out)
}

fn encode(encoder: Forward, data: &[u8]) -> Vec<u8> {
    let mut coded = Vec::new();
    encoder(data, &mut coded, &mut Scratch::default()).unwrap();
    assert!(decode(&coded, data.len()).unwrap() == data);
    coded
}

#[track_caller]
fn assert_shrinks_to(data: &[u8], most: usize) {
    let sizes = ENCODERS.map(|encoder| encode(encoder, data).len());
    assert!(
        sizes.iter().all(|&size| size <= most),
        "{sizes:?} > {most} for {} bytes",
        data.len()
    );
}

/// A loud resonance, driven by noise of four bits: that is what a sample should cost.
fn ringing(seed: u64, len: usize) -> Vec<i32> {
    let (mut random, mut last) = (Rng::with_seed(seed), (0, 0));
    let mut next = |_| {
        last = (
            last.1,
            ((2020 * last.1 - 1014 * last.0 + 512) >> 10) + random.i32(-8..8),
        );
        last.1
    };
    (0..len).map(&mut next).collect()
}

fn interleave(width: usize, big_endian: bool, channels: &[Vec<i32>]) -> Vec<u8> {
    let layout = Layout {
        width,
        big_endian,
        channels: channels.len(),
    };
    let mut data = vec![0; channels[0].len() * layout.stride()];
    for (index, words) in channels.iter().enumerate() {
        layout.write(words, &mut data[index * width..]);
    }
    data
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    (0..len).map(|_| random.u8(..)).collect()
}

fn floats(numbers: &[i32], to_float: impl Fn(f64) -> f64) -> Vec<i32> {
    let word = |&number| (to_float(f64::from(number)) as f32).to_bits() as i32;
    numbers.iter().map(word).collect()
}

/// The bytes for this many samples of `ringing`, with a margin.
fn fair_size(samples: usize) -> usize {
    samples * 47 / 80 + 200
}

#[test]
fn every_layout_is_found_at_any_alignment() {
    for (seed, width) in (2..=4).enumerate() {
        for (big_endian, count) in [(false, 1), (true, 1), (false, 2), (true, 2), (false, 6)] {
            let channels = Vec::from_iter((0..count).map(|index| ringing(index, 3000)));
            let data = [
                noise(0, seed + count as usize),
                interleave(width, big_endian, &channels),
            ];
            assert_shrinks_to(&data.concat(), fair_size(3000 * count as usize));
        }
    }
}

#[test]
fn copied_channels_and_unused_bits_are_free() {
    let wide = Vec::from_iter(ringing(1, 8000).iter().map(|sample| sample << 8));
    let data = interleave(3, false, &[wide.clone(), wide]);
    assert_shrinks_to(&data, fair_size(8000));
    // A block may as well start with the second channel.
    assert_shrinks_to(&data[3..], fair_size(8000));
}

#[test]
fn silence_is_nearly_free() {
    assert_shrinks_to(&[0; 200_000], 100);
}

#[test]
fn layouts_may_change_within_a_block() {
    let mono = interleave(2, false, &[ringing(1, 45_000)]);
    let stereo = interleave(3, true, &[ringing(2, 15_000), ringing(3, 15_000)]);
    let data = [mono, noise(4, 3001), stereo].concat();
    assert_shrinks_to(&data, fair_size(75_000) + 3001);
}

#[test]
fn floats_cost_what_their_integers_do() {
    for divisor in [32768.0, 32767.0, 1000.0] {
        let words = floats(&ringing(5, 6000), |number| number / divisor);
        assert_shrinks_to(&interleave(4, false, &[words]), fair_size(6000));
    }
}

#[test]
fn a_grid_is_predicted_from_the_rows_above() {
    let mut random = Rng::with_seed(6);
    let profile = Vec::from_iter((0..500).map(|_| random.i32(..) >> 18));
    let heights = ringing(7, 20_000).into_iter().zip(profile.iter().cycle());
    let heights = Vec::from_iter(heights.map(|(height, ridge)| height / 64 + ridge));
    // The profile alone has 14 bits a sample.
    assert_shrinks_to(&interleave(4, true, &[heights]), 20_000 * 6 / 8);
}

#[test]
fn other_data_hardly_grows() {
    for len in (0..70).chain([767, 1025, 50_000]) {
        assert_shrinks_to(&noise(8, len), len + 8);
        assert_shrinks_to(&vec![0x80; len], len + 8);
    }
}

#[test]
fn extreme_samples_come_back() {
    let mut random = Rng::with_seed(9);
    let extremes = [i32::MIN, i32::MAX, -1, 0, 0x7f80_0000, 0x7fc0_0001, 1];
    for width in 2..=4 {
        for mut words in [ringing(9, 5000), floats(&ringing(9, 5000), f64::cbrt)] {
            for _ in 0..12 {
                let start = random.usize(..4900);
                words[start..][..random.usize(..100)].fill(extremes[random.usize(..7)]);
            }
            assert_shrinks_to(&interleave(width, false, &[words]), 5000 * width + 8);
        }
    }
}

#[test]
fn the_estimate_is_close_for_sound_and_absent_otherwise() {
    let sound = interleave(2, false, &[ringing(1, 40_000), ringing(2, 40_000)]);
    let size = encode(forward_quick, &sound).len();
    assert!(estimate(&sound).unwrap().abs_diff(size) < size / 20);
    let text = Vec::from_iter((0..20_000).flat_map(|line| format!("{line},").into_bytes()));
    for other in [text, noise(3, 100_000), vec![0; 100_000], Vec::new()] {
        assert_eq!(estimate(&other), None);
    }
}

#[test]
fn corrupt_input_is_refused_or_stays_within_the_limit() {
    let numbers = ringing(1, 300);
    let inexact = floats(&numbers, |number| (number + 2000.0) / 77.7);
    let decimal = floats(&numbers, |number| number / 100.0);
    let mut random = Rng::with_seed(10);
    for channels in [vec![numbers, ringing(2, 300)], vec![inexact], vec![decimal]] {
        let data = interleave(4, false, &channels);
        let coded = encode(forward, &data);
        assert!(coded.len() < data.len() * 3 / 4);
        assert!(decode(&coded, data.len() - 1).is_err());
        assert!(decode(&[&coded[..], &[0]].concat(), data.len()).is_err());
        for len in 0..coded.len() {
            assert!(decode(&coded[..len], data.len()).is_err());
        }
        for round in 0..3000 {
            let mut bad = coded.clone();
            // Half of the damage goes to the headers.
            let reach = if round % 2 == 0 { 40 } else { bad.len() };
            for _ in 0..random.usize(1..4) {
                bad[random.usize(..reach)] = random.u8(..);
            }
            assert!(decode(&bad, data.len()).unwrap_or_default().len() <= data.len());
        }
    }
}
