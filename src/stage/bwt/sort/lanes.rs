//! The sorter's inner loops that have a vector form, and their portable twins.

pub trait Lanes: Copy {
    /// Copies the entries with a place above 0 and a low byte from `least` to `most`, in order, and
    /// counts them. `out` is 16 longer than `entries`.
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize;

    /// Copies the items up to `bound` to the start of `out` and the others to its end, in any order,
    /// and counts the former. There are at least 16 items, and `out` is as long.
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize;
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
