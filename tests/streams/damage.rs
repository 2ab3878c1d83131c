//! Damage never passes as whole, and salvage gives exactly what survives.

use super::records::{HEADER, block, put, split};
use super::{packed, protected, small_blocks};
use crate::common::{noise, text};
use tuff::{Error, decompress};

type Losses = Vec<(u64, Option<u64>)>;

fn salvaged(input: &[u8]) -> (Vec<u8>, Losses) {
    let mut output = Vec::new();
    let report = tuff::salvage(input, &mut output, &small_blocks()).unwrap();
    assert_eq!(report.damage.is_some(), decompress(input).is_err());
    let losses = report.losses.iter().map(|l| (l.offset, l.length));
    (output, losses.collect())
}

/// Asserts that salvage gives `original` with zeros in exactly the blocks named.
#[track_caller]
fn assert_loses(input: &[u8], original: &[u8], blocks: std::ops::Range<usize>) {
    let lost = blocks.start * 1024..original.len().min(blocks.end * 1024);
    let mut expected = original.to_vec();
    expected[lost.clone()].fill(0);
    let (output, losses) = salvaged(input);
    let loss = (lost.start as u64, Some(lost.len() as u64));
    assert_eq!(losses, Vec::from_iter((!lost.is_empty()).then_some(loss)));
    assert!(output == expected);
}

#[test]
fn a_stream_cut_at_any_offset_is_never_whole() {
    let first = packed(&text(2500, 1));
    let whole = [first.clone(), packed(b"second")].concat();
    for length in (1..whole.len()).filter(|&length| length != first.len()) {
        let error = decompress(&whole[..length]).unwrap_err();
        let named = matches!(error, Error::Truncated { offset, .. } if offset == length as u64);
        assert!(named, "cut at {length}: {error}");
    }
    assert!(matches!(decompress(b""), Err(Error::NotTuff { .. })));
}

#[test]
fn any_flipped_bit_is_noticed_and_costs_one_block_at_most() {
    let data = text(2500, 2);
    let records = split(&packed(&data));
    for (number, record) in records.iter().enumerate().take(4) {
        for at in 0..record.len() {
            let mut damaged = records.clone();
            damaged[number][at] ^= 1 << (at % 8);
            let damaged = damaged.concat();
            match (decompress(&damaged).unwrap_err(), number) {
                (Error::Corrupt { .. }, 0..3) => assert_loses(&damaged, &data, number..number + 1),
                (Error::Stray { .. }, 3) => assert_loses(&damaged, &data, 0..0),
                (error, _) => panic!("record {number}, byte {at}: {error}"),
            }
        }
    }
}

#[test]
fn dropped_swapped_and_repeated_records_never_pass() {
    let records = split(&packed(&[7; 4096]));
    for a in 0..records.len() {
        let (mut dropped, mut repeated) = (records.clone(), records.clone());
        dropped.remove(a);
        repeated.insert(a, records[a].clone());
        let swapped = (0..a).map(|b| {
            let mut swapped = records.clone();
            swapped.swap(a, b);
            swapped
        });
        for changed in swapped.chain([dropped, repeated]) {
            let error = decompress(&changed.concat()).unwrap_err();
            assert!(matches!(
                error,
                Error::Corrupt { .. } | Error::Truncated { .. }
            ));
        }
    }
}

#[test]
fn a_block_of_another_stream_never_passes_even_with_the_same_identity() {
    let data = noise(4096, 3);
    for shared_start in [0, 1024] {
        let other = [&data[..shared_start], &noise(4096 - shared_start, 4)].concat();
        let mut records = split(&packed(&data));
        records[2] = split(&packed(&other)).swap_remove(2);
        let spliced = records.concat();
        assert!(matches!(decompress(&spliced), Err(Error::Corrupt { .. })));
        if shared_start == 0 {
            assert_loses(&spliced, &data, 2..3);
        }
    }
}

#[test]
fn salvage_finds_its_way_after_bytes_are_removed_or_inserted() {
    let data = text(8000, 5);
    let records = split(&packed(&data));
    for number in [0, 3, 7] {
        for (removed, inserted) in [(1, 0), (200, 0), (0, 1), (0, 100_000)] {
            let mut damaged = records.clone();
            damaged[number].splice(60..60 + removed, noise(inserted, 6));
            assert_loses(&damaged.concat(), &data, number..number + 1);
        }
    }
    assert_loses(&records[3..].concat(), &data, 0..3);
    assert_loses(
        &[&records[..3], &records[2..]].concat().concat(),
        &data,
        0..0,
    );
}

#[test]
fn salvage_reports_a_lost_end_and_goes_on_to_the_next_stream() {
    let data = text(3000, 7);
    let mut first = packed(&data);
    *first.last_mut().unwrap() ^= 1;
    let other = noise(2000, 8);
    for (next, stream) in [
        (&data, packed(&data)),
        (&other, packed(&other)),
        (&other, protected(&other)),
    ] {
        let (output, losses) = salvaged(&[first.clone(), stream].concat());
        assert!(output == [&data[..], next].concat());
        assert_eq!(losses, [(3000, None)]);
    }
}

#[test]
fn a_file_stored_inside_is_never_taken_for_the_outer_one() {
    let innermost = noise(3000, 9);
    let store = small_blocks().stages("store").unwrap();
    let wrap = |data: &[u8]| tuff::compress(data, &store.clone().block_size(1 << 20).unwrap());
    let twice = wrap(&packed(&innermost)).unwrap();
    for inner in [packed(&innermost), protected(&innermost), twice] {
        let mut outer = wrap(&inner).unwrap();
        outer[..HEADER].fill(0);
        assert!(matches!(decompress(&outer), Err(Error::Corrupt { .. })));
        let (output, losses) = salvaged(&outer);
        assert_eq!(losses, [(0, Some(inner.len() as u64))]);
        assert_eq!(output, vec![0; inner.len()]);
    }
}

#[test]
fn a_destroyed_stream_among_others_is_damage() {
    let (whole, gone) = (packed(b"kept"), noise(100, 10));
    for input in [[&gone[..], &whole, &whole], [&whole, &gone, &whole]] {
        assert!(matches!(
            decompress(&input.concat()),
            Err(Error::Corrupt { .. })
        ));
        assert_eq!(salvaged(&input.concat()).0, b"keptkept");
    }
}

#[test]
fn a_row_of_headers_that_claim_long_payloads_is_read_in_linear_time() {
    // Reading each claimed payload anew would move a terabyte.
    let mut header = block(b'S', 0, b"x")[..HEADER].to_vec();
    put(&mut header, 20, &[0, 0, 0, 1, 0, 0, 0, 1]);
    assert_eq!(salvaged(&header.repeat(200_000)).1, [(0, None)]);
}

#[test]
fn random_damage_never_gives_wrong_bytes() {
    let data = [text(20_000, 11), noise(5000, 12)].concat();
    let whole = packed(&data);
    let mut rng = fastrand::Rng::with_seed(13);
    for round in 0..600 {
        let mut damaged = whole.clone();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..damaged.len());
            let end = damaged.len().min(start + rng.usize(..1500));
            let length = [0, end - start, rng.usize(..300)][rng.usize(..3)];
            let filling = [noise(length, round), vec![0; length]];
            damaged.splice(start..end, filling[rng.usize(..2)].clone());
        }
        assert!(decompress(&damaged).ok().is_none_or(|found| found == data));
        let (output, losses) = salvaged(&damaged);
        let mut expected = data.clone();
        for (offset, length) in losses {
            match length {
                Some(length) => expected[offset as usize..][..length as usize].fill(0),
                None => expected.truncate(offset as usize),
            }
        }
        assert!(output == expected, "round {round}");
    }
}

#[test]
fn protection_repairs_on_the_way_and_salvage_goes_on_where_it_cannot() {
    let data = noise(300_000, 14);
    let mut damaged = protected(&data);
    damaged[..3000].fill(0);
    damaged[100_000] ^= 4;
    assert!(decompress(&damaged).unwrap() == data);
    damaged[150_000..220_000].fill(0);
    assert!(matches!(
        decompress(&damaged),
        Err(Error::Unrepairable { .. })
    ));
    let (output, losses) = salvaged(&damaged);
    let mut expected = data.clone();
    for &(offset, length) in &losses {
        expected[offset as usize..][..length.unwrap() as usize].fill(0);
    }
    assert!(output == expected);
    assert!(losses.iter().flat_map(|loss| loss.1).sum::<u64>() < 90_000);
}
