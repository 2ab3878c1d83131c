//! stages.md, "`mix`", "Masses", with the steps of "A run" that change them.
//!
//! No sum here can wrap: scaling keeps the masses of each lane below 2^31 in all.

use super::move_to_front;
use std::array;

pub const LANES: usize = 8;
pub type Vector = [i32; LANES];

const GROWTH: Vector = [3, 3, 4, 5, 6, 8, 9, 12];
const EXTRA: Vector = [0, 6, 0, 6, 0, 6, 0, 0];
const FLOOR: Vector = [3, 1, 6, 1, 6, 3, 9, 8];

/// A node is a 1 followed by the bits so far, so node n splits into 2n and 2n + 1. This one has no
/// bits yet, and stands for all symbols.
pub const ROOT: usize = 1;
/// The node of the symbol 0, with all its eight bits.
pub const FIRST_LEAF: usize = 256;

pub struct Masses {
    mass: Vec<Vector>,
    unit: Vector,
    recent: [usize; 5],
    /// `others` of the symbols under each node, kept since adding them up for every decision
    /// would take many times longer than all else.
    others: Vec<Vector>,
}

impl Masses {
    pub fn new(first: u8) -> Self {
        Self {
            mass: vec![[0; LANES]; 256],
            unit: [4096; LANES],
            recent: array::from_fn(|rank| (usize::from(first) + 255 + rank) % 256),
            others: vec![[0; LANES]; 2 * FIRST_LEAF],
        }
    }

    pub fn recent(&self) -> [usize; 5] {
        self.recent
    }

    pub fn of_rank(&self, r: usize) -> Vector {
        let mut behind = self.others[ROOT];
        for &symbol in &self.recent[r + 1..] {
            behind = add(behind, self.mass[symbol]);
        }
        self.ratio(self.mass[self.recent[r]], behind)
    }

    /// `ratio(others(ones), others(zeros))`.
    pub fn of_node(&self, node: usize) -> Vector {
        self.ratio(self.others[2 * node + 1], self.others[2 * node])
    }

    /// Step 1.
    pub fn scale(&mut self) {
        for lane in 0..LANES {
            let shift = self.unit[lane].ilog2() - 12;
            self.unit[lane] >>= shift;
            for mass in &mut self.mass {
                mass[lane] >>= shift;
            }
        }
        for symbol in 0..256 {
            self.recount_others(symbol);
        }
    }

    /// Step 4.
    pub fn promote(&mut self, s: usize, rank: usize) {
        if rank < 5 {
            move_to_front(&mut self.recent, rank);
        } else {
            let dropped = self.recent[4];
            self.recent[4] = s;
            move_to_front(&mut self.recent, 4);
            self.recount_others(s);
            self.recount_others(dropped);
        }
    }

    /// Step 6. The symbol is in `recent`, so `others` stays as it is.
    pub fn learn(&mut self, s: usize, l: usize) {
        for lane in 0..LANES {
            let unit = self.unit[lane];
            self.mass[s][lane] += unit + (unit >> 3) * EXTRA[lane] * l as i32;
            self.unit[lane] += unit >> GROWTH[lane];
        }
    }

    fn ratio(&self, a: Vector, b: Vector) -> Vector {
        array::from_fn(|lane| {
            let floor = self.unit[lane] >> FLOOR[lane];
            lg(a[lane] + floor) - lg(b[lane] + floor)
        })
    }

    /// Renews `others` of every node that has this symbol under it.
    fn recount_others(&mut self, symbol: usize) {
        let mut node = FIRST_LEAF + symbol;
        self.others[node] = if self.recent.contains(&symbol) {
            [0; LANES]
        } else {
            self.mass[symbol]
        };
        while node > ROOT {
            node /= 2;
            self.others[node] = add(self.others[2 * node], self.others[2 * node + 1]);
        }
    }
}

fn add(a: Vector, b: Vector) -> Vector {
    array::from_fn(|lane| a[lane] + b[lane])
}

fn lg(x: i32) -> i32 {
    let log2 = x.ilog2();
    256 * log2 as i32 + ((i64::from(x) * 256) >> log2) as i32
}
