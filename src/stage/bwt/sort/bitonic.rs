//! What the sorting networks of AVX2 and NEON share: the keys, and the layers within each lane.
//!
//! Neither has a minimum of 64-bit integers, but positive doubles are in the order of their bits. So a
//! key is a normal double that holds seven bytes of text, above six bits that say whose they are.
#![allow(unsafe_code)]

use super::super::super::bits::padded_word_at;

/// Added to every key, so that none is subnormal.
pub const LEAST_NORMAL: i64 = 1 << 52;
/// Sorts after every key.
pub const PADDING: f64 = f64::MAX;
pub const OWNER_BITS: i32 = 6;
pub const OWNER_MASK: i64 = (1 << OWNER_BITS) - 1;

/// Repeats the body for each index below `$count`, at most 16. Keys stay in registers only if
/// every index is a constant.
macro_rules! unrolled {
    ($index:ident < $count:expr => $body:expr) => {
        unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident, $count:expr, $body:expr, $($value:literal)*) => {
        $(if const { $value < $count } {
            let $index: usize = $value;
            $body;
        })*
    };
}
pub(super) use unrolled;

/// The eight bytes at `depth` of each place, for `R` registers of `LANES` keys.
#[inline(always)]
pub fn words_at<const LANES: usize, const R: usize>(
    text: &[u8],
    places: &[u32],
    depth: u32,
) -> [[u64; LANES]; R] {
    let mut words = [[0u64; LANES]; R];
    let last = places.iter().fold(0, |last, &at| at.max(last));
    if last as usize + depth as usize + 8 <= text.len() {
        unrolled!(index < R => for lane in 0..LANES {
            let at = places[LANES * index + lane] as usize;
            // SAFETY: the word of the last place is within the text.
            words[index][lane] = unsafe { text.as_ptr().add(depth as usize).add(at).cast::<u64>().read_unaligned() };
        });
    } else {
        words = words_near_end(text, places, depth);
    }
    words
}

#[cold]
#[inline(never)]
fn words_near_end<const LANES: usize, const R: usize>(
    text: &[u8],
    places: &[u32],
    depth: u32,
) -> [[u64; LANES]; R] {
    let mut words = [[0; LANES]; R];
    for (word, &at) in words.as_flattened_mut().iter_mut().zip(places) {
        *word = padded_word_at(text, at as usize + depth as usize);
    }
    words
}

pub trait Bitonic: Copy {
    /// A register of keys.
    type Keys: Copy;

    /// The lesser and the greater key of each lane.
    fn ordered(self, first: Self::Keys, second: Self::Keys) -> (Self::Keys, Self::Keys);

    /// Orders each pair of registers whose indices differ in the bits of `FLIP`.
    #[inline(always)]
    fn layer<const R: usize, const FLIP: usize>(self, keys: &mut [Self::Keys; R]) {
        if const { FLIP < R } {
            unrolled!(index < R => if index < index ^ FLIP {
                (keys[index], keys[index ^ FLIP]) = self.ordered(keys[index], keys[index ^ FLIP]);
            });
        }
    }

    /// Sorts each lane's keys, which rise and then fall or the reverse.
    #[inline(always)]
    fn finish_lanes<const R: usize>(self, keys: &mut [Self::Keys; R]) {
        self.layer::<R, 8>(keys);
        self.layer::<R, 4>(keys);
        self.layer::<R, 2>(keys);
        self.layer::<R, 1>(keys);
    }

    /// Sorts each lane's keys, from any order.
    #[inline(always)]
    fn sort_lanes<const R: usize>(self, keys: &mut [Self::Keys; R]) {
        self.layer::<R, 1>(keys);
        if const { R >= 4 } {
            self.layer::<R, 3>(keys);
            self.layer::<R, 1>(keys);
        }
        if const { R >= 8 } {
            self.layer::<R, 7>(keys);
            self.layer::<R, 2>(keys);
            self.layer::<R, 1>(keys);
        }
        if const { R >= 16 } {
            self.layer::<R, 15>(keys);
            self.layer::<R, 4>(keys);
            self.layer::<R, 2>(keys);
            self.layer::<R, 1>(keys);
        }
    }
}
