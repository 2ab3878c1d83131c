//! The rANS coder, which takes a chunk's runs from the last to the first.

use super::STATE_FLOOR;
use super::kernel::PRECISION;

/// One number, ready for the coder.
#[derive(Clone, Copy, Default)]
pub struct Step {
    /// Where its class starts and ends.
    pub span: [u16; 2],
    /// Its raw bits, and how many they are.
    pub raw: [u8; 2],
}

pub struct Coder<'a> {
    states: [u64; 2],
    words: &'a mut [u32],
    written: usize,
}

impl Coder<'_> {
    /// `words` has room for two a run, and one more.
    #[inline(always)]
    pub fn new(words: &mut [u32]) -> Coder<'_> {
        Coder {
            states: [STATE_FLOOR; 2],
            words,
            written: 0,
        }
    }

    #[inline(always)]
    pub fn put(&mut self, pair: &[Step; 2]) {
        for (state, step) in self.states.iter_mut().zip(pair).rev() {
            let ([start, end], [raw, raw_bits]) =
                (step.span.map(u64::from), step.raw.map(u64::from));
            let width = end - start;
            let full = *state >= width << (63 - PRECISION) >> raw_bits;
            self.words[self.written] = *state as u32;
            self.written += usize::from(full);
            let kept = std::hint::select_unpredictable(full, *state >> 32, *state);
            // An `|` would do, but LLVM takes a `^` for a hash. It then leaves out its branch to a
            // shorter division for small values, which would often be mispredicted.
            let value = kept << raw_bits ^ raw;
            *state = ((value / width) << PRECISION) + value % width + start;
        }
    }

    #[inline(always)]
    pub fn finish(self, out: &mut Vec<u8>) {
        out.extend(self.states.iter().flat_map(|state| state.to_le_bytes()));
        out.extend(
            self.words[..self.written]
                .iter()
                .rev()
                .flat_map(|word| word.to_le_bytes()),
        );
    }
}
