//! The rANS coder, which takes a chunk's numbers from the last to the first. Two states take turns,
//! so that neither waits for the other's division.

use super::{PRECISION, STATE_FLOOR};

/// One number, ready for the coder.
#[derive(Clone, Copy, Default)]
pub struct Step<R> {
    /// Where its class starts and ends.
    pub span: [u16; 2],
    /// Its raw bits, and how many they are: at most 16.
    pub raw: [R; 2],
}

pub struct Coder<'a> {
    states: [u64; 2],
    words: &'a mut [u32],
    written: usize,
}

impl Coder<'_> {
    /// `words` has room for one a number, and one more.
    #[inline(always)]
    pub fn new(words: &mut [u32]) -> Coder<'_> {
        Coder {
            states: [STATE_FLOOR; 2],
            words,
            written: 0,
        }
    }

    /// Takes a number for each state.
    #[inline(always)]
    pub fn put<R: Copy + Into<u64>>(&mut self, pair: &[Step<R>; 2]) {
        self.put_on(1, &pair[1]);
        self.put_on(0, &pair[0]);
    }

    #[inline(always)]
    pub fn put_on<R: Copy + Into<u64>>(&mut self, turn: usize, step: &Step<R>) {
        let state = &mut self.states[turn];
        let ([start, end], [raw, raw_bits]) = (step.span.map(u64::from), step.raw.map(R::into));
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
