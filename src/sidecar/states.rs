//! What has become of each block, in two bits, and how far it has moved.

use crate::Result;
use crate::disk::memory::map;
use memmap2::MmapMut;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Whole,
    /// It has moved, or has flips that its checks correct.
    Mendable,
    Lost,
}

pub struct States {
    /// Pages that stay zero take no memory.
    bits: MmapMut,
    /// The blocks at which the shift changes.
    shifts: BTreeMap<u64, i64>,
}

impl States {
    /// All whole.
    pub fn new(blocks: u64) -> Result<States> {
        Ok(States {
            bits: map(usize::try_from(blocks.div_ceil(4)).unwrap_or(usize::MAX))?,
            shifts: BTreeMap::new(),
        })
    }

    pub fn get(&self, block: u64) -> State {
        match self.bits[(block / 4) as usize] >> (block % 4 * 2) & 3 {
            0 => State::Whole,
            1 => State::Mendable,
            _ => State::Lost,
        }
    }

    pub fn set(&mut self, block: u64, state: State) {
        let (byte, at) = (&mut self.bits[(block / 4) as usize], block % 4 * 2);
        *byte = *byte & !(3 << at) | (state as u8) << at;
    }

    /// How many bytes later in its file the block starts than it should.
    pub fn shift(&self, block: u64) -> i64 {
        let change = self.shifts.range(..=block).next_back();
        change.map_or(0, |(_, &shift)| shift)
    }

    pub fn set_shift(&mut self, block: u64, shift: i64) {
        let after = self.shift(block + 1);
        for (block, shift) in [(block, shift), (block + 1, after)] {
            self.shifts.remove(&block);
            if self.shift(block) != shift {
                self.shifts.insert(block, shift);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_keep_their_own_values_and_equal_shifts_merge() {
        let mut states = States::new(9).unwrap();
        for (block, shift) in [(3, 5), (5, 5), (4, 5), (6, -2), (2, 5)] {
            states.set(block, State::Lost);
            states.set(block, State::Mendable);
            states.set_shift(block, shift);
        }
        assert!(
            (0..9)
                .map(|block| states.shift(block))
                .eq([0, 0, 5, 5, 5, 5, -2, 0, 0])
        );
        assert!(
            (0..9)
                .filter(|&block| states.get(block) == State::Mendable)
                .eq(2..7)
        );
        assert_eq!(states.shifts.len(), 3);
    }
}
