//! The sorter's inner loops that have a vector form, and their portable twins.

use super::super::super::bits::padded_word_at;

/// Eight bytes as a number that sorts as they do. Zeros past the end keep the suffixes' order.
#[inline(always)]
pub fn key(text: &[u8], at: u32, depth: u32) -> u64 {
    padded_word_at(text, at as usize + depth as usize).swap_bytes()
}

/// The first and the last `N / 2` suffixes, if the text has 32 bytes of each from `depth` on.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
pub fn halves_with_32_bytes<'a, const N: usize>(
    text: &[u8],
    suffixes: &'a [u32],
    depth: u32,
) -> Option<[&'a [u32]; 2]> {
    let halves = [&suffixes[..N / 2], &suffixes[suffixes.len() - N / 2..]];
    let last = (0..N / 2).fold(0, |last, index| {
        halves[0][index].max(halves[1][index]).max(last)
    });
    (last as usize + depth as usize + 32 <= text.len()).then_some(halves)
}

pub trait Lanes: Copy {
    /// The most suffixes in a tie that `sort_small` takes.
    const SMALL: usize = 32;

    /// Copies the entries with a place above 0 and a low byte from `least` to `most`, in order, and
    /// counts them. `out` is 16 longer than `entries`.
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize;

    /// Copies the items up to `bound` to the start of `out` and the others to its end, in any order,
    /// and counts the former. There are at least 16 items, and `out` is as long.
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize;

    /// Counts bytes from `depth` on that all the suffixes share; they number from `N / 2` to `N`.
    /// It may stop early, and without vectors it does not pay to start.
    #[inline(always)]
    fn shared<const N: usize>(self, _text: &[u8], _suffixes: &[u32], _depth: u32) -> u32 {
        0
    }

    /// Sorts the first `len` slots, more than `N / 2` of the `N` or more, by the seven bytes of text
    /// from `depth` on. Equal ones keep their order. Returns a bit for each that equals the next.
    #[inline(always)]
    fn sort_small<const N: usize>(
        self,
        text: &[u8],
        slots: &mut [u32],
        len: usize,
        depth: u32,
    ) -> u64 {
        // A suffix's place is the number of smaller keys. Seven bytes and its lane make a key unique.
        let slots = &mut slots[..N];
        let places: [u32; N] = std::array::from_fn(|lane| slots[lane]);
        let mut keys = [0i64; N];
        for lane in 0..N {
            keys[lane] = key(text, places[lane], depth) as i64;
        }
        for (lane, key) in keys.iter_mut().enumerate() {
            // Lanes past the tie sort last and in order, so they stay as they are.
            let padding = -i64::from(lane >= len);
            *key = ((*key | padding) & !0xff | lane as i64) ^ i64::MIN;
        }
        let mut ranks = [0i64; N];
        for other in keys {
            for lane in 0..N {
                ranks[lane] += i64::from(other < keys[lane]);
            }
        }
        let mut sorted = [0; N];
        for lane in 0..N {
            let rank = ranks[lane] as usize % N;
            (slots[rank], sorted[rank]) = (places[lane], keys[lane] >> 8);
        }
        let mut equals_next = 0u64;
        for lane in 0..N - 1 {
            equals_next |= u64::from(sorted[lane] == sorted[lane + 1]) << lane;
        }
        equals_next & ((1 << (len - 1)) - 1)
    }
}

#[derive(Clone, Copy)]
pub struct Scalar;

impl Lanes for Scalar {
    #[inline(always)]
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize {
        let mut count = 0;
        for &entry in entries {
            out[count] = entry;
            count +=
                usize::from((entry > 255) & ((entry & 255).wrapping_sub(least) <= most - least));
        }
        count
    }

    #[inline(always)]
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize {
        let (mut low, mut high) = (0, items.len());
        for &item in items {
            high -= 1;
            let is_low = item <= bound;
            out[std::hint::select_unpredictable(is_low, low, high)] = item;
            (low, high) = (low + usize::from(is_low), high + usize::from(is_low));
        }
        low
    }
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn assert_matches_scalar(lanes: impl Lanes) {
    fn small_ties<const N: usize>(lanes: impl Lanes, random: &mut fastrand::Rng) {
        for round in 0..200 {
            // Few symbols make equal keys, and a short text makes keys that pass its end.
            let symbols = [0, 255, 128, 127];
            let text: Vec<u8> = (0..random.usize(1..400))
                .map(|_| symbols[random.usize(..=round % 4)])
                .collect();
            let mut ours: [u32; N] = std::array::from_fn(|_| random.u32(..text.len() as u32));
            let (mut twins, len, depth) = (ours, random.usize(N / 2 + 1..=N), random.u32(..4));
            let shared = lanes.shared::<N>(&text, &ours[..len], depth) as usize;
            let start = |at: u32| text[at as usize..].iter().skip(depth as usize).take(shared);
            assert!(
                ours[..len]
                    .iter()
                    .all(|&at| start(at).len() == shared && start(at).eq(start(ours[0])))
            );
            assert_eq!(
                lanes.sort_small::<N>(&text, &mut ours, len, depth),
                Scalar.sort_small::<N>(&text, &mut twins, len, depth)
            );
            assert_eq!(ours, twins);
        }
    }
    let mut random = fastrand::Rng::with_seed(1);
    for len in 16..200 {
        // Some places have only high bits, and some ranges are whole or a single byte.
        let entry = |_| random.u32(..8) << (8 + len % 22) | random.u32(..256);
        let entries: Vec<u32> = (0..len).map(entry).collect();
        let (least, most) = match len % 8 {
            0 => (0, 255),
            1 => (entries[0] % 256, entries[0] % 256),
            _ => (random.u32(..128), random.u32(128..256)),
        };
        let [mut ours, mut twins] = [vec![0; len + 16], vec![0; len + 16]];
        let counts = [
            lanes.sift(&entries, least, most, &mut ours),
            Scalar.sift(&entries, least, most, &mut twins),
        ];
        assert_eq!(ours[..counts[0]], twins[..counts[1]]);

        let items: Vec<u64> = (0..len).map(|_| random.u64(..)).collect();
        let [mut ours, mut twins] = [vec![0; len], vec![0; len]];
        let bound = [0, u64::MAX, items[len / 2], items[0], random.u64(..)][random.usize(..5)];
        let low = lanes.partition(&items, bound, &mut ours);
        assert_eq!(low, Scalar.partition(&items, bound, &mut twins));
        for out in [&mut ours, &mut twins] {
            out[..low].sort_unstable();
            out[low..].sort_unstable();
        }
        assert_eq!(ours, twins);
    }
    small_ties::<4>(lanes, &mut random);
    small_ties::<8>(lanes, &mut random);
    small_ties::<16>(lanes, &mut random);
    small_ties::<32>(lanes, &mut random);
    small_ties::<64>(lanes, &mut random);
}

/// For kernels that compare 32 bytes at once. The scalar twin does not start, so it cannot judge them.
#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn assert_counts_shared_bytes<const N: usize>(lanes: impl Lanes) {
    let suffixes: [u32; N] = std::array::from_fn(|index| 40 * index as u32);
    for odd_one in suffixes {
        for common in 0..36 {
            let mut text = vec![7; 40 * N];
            text[(odd_one + 3 + common) as usize] = 8;
            assert_eq!(lanes.shared::<N>(&text, &suffixes, 3), common.min(32));
        }
    }
}
