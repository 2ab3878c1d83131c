//! How much of the recent past each symbol made up, at several time scales.
//!
//! Old runs fade because each new one weighs a little more than the one before. All masses are
//! scaled down together before they can overflow.

const SCALES: usize = 8;
/// The most recent symbols, which are asked about one by one. The first is the last run's.
pub const RECENT: usize = 5;
/// Runs between two calls of `scale_down`.
pub const EPOCH: usize = 64;
const UNIT_BITS: u32 = 12;
/// A scale remembers about two to this power of runs. A total mass stays below 2^31.
const GROWTH_SHIFTS: Lanes = Lanes([3, 3, 4, 5, 6, 8, 9, 12]);
/// What each length class adds to a run's mass, in eighths of the unit.
const LENGTH_EIGHTHS: Lanes = Lanes([0, 6, 0, 6, 0, 6, 0, 0]);
/// The part of a unit that both sides of a ratio get, so that neither is empty.
const FLOOR_SHIFTS: Lanes = Lanes([3, 1, 6, 1, 6, 3, 9, 8]);

/// One number for each time scale.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Lanes(pub [i32; SCALES]);

impl Lanes {
    #[inline(always)]
    pub fn zip(self, other: Lanes, join: impl Fn(i32, i32) -> i32) -> Lanes {
        let mut joined = self;
        for scale in 0..SCALES {
            joined.0[scale] = join(self.0[scale], other.0[scale]);
        }
        joined
    }

    #[inline(always)]
    pub fn sum(self) -> i32 {
        self.0.into_iter().fold(0, i32::wrapping_add)
    }

    #[inline(always)]
    fn plus(self, other: Lanes) -> Lanes {
        self.zip(other, i32::wrapping_add)
    }

    #[inline(always)]
    fn minus(self, other: Lanes) -> Lanes {
        self.zip(other, i32::wrapping_sub)
    }

    #[inline(always)]
    fn shifted(self, shifts: Lanes) -> Lanes {
        self.zip(shifts, |value, shift| value >> shift)
    }
}

/// The place of the top bit, times 256, plus the eight bits below it, plus a constant.
///
/// Converting to a float finds those for a whole vector at once. The ninth bit is cleared first,
/// so rounding cannot reach them, and the result is exact on every machine.
#[inline(always)]
fn rough_log(value: i32) -> i32 {
    (((value & !(value >> 9)) as f32).to_bits() >> 15) as i32
}

pub struct Recency {
    /// A binary tree over the bytes: node 1 is the root, and the leaves start at 256. The recent
    /// symbols count as nothing in it.
    tree: [Lanes; 512],
    pub recent: [u8; RECENT],
    recent_masses: [Lanes; RECENT],
    /// The mass of a run of one byte.
    unit: Lanes,
}

impl Recency {
    /// The `first` run's symbol starts at rank 1, since rank 0 is never asked about.
    pub fn new(first: u8) -> Recency {
        Recency {
            tree: [Lanes::default(); 512],
            recent: std::array::from_fn(|rank| first.wrapping_sub(1).wrapping_add(rank as u8)),
            recent_masses: [Lanes::default(); RECENT],
            unit: Lanes([1 << UNIT_BITS; SCALES]),
        }
    }

    #[inline(always)]
    fn ratios(&self, first: Lanes, second: Lanes) -> Lanes {
        let floor = self.unit.shifted(FLOOR_SHIFTS);
        first.plus(floor).zip(second.plus(floor), |first, second| {
            rough_log(first) - rough_log(second)
        })
    }

    /// The recent symbol of this rank against all that come after it.
    #[inline(always)]
    pub fn of_rank(&self, rank: usize) -> Lanes {
        let later = self.recent_masses[rank + 1..]
            .iter()
            .fold(self.tree[1], |sum, &mass| sum.plus(mass));
        self.ratios(self.recent_masses[rank], later)
    }

    /// A node's second child against its first.
    #[inline(always)]
    pub fn of_node(&self, node: usize) -> Lanes {
        self.ratios(self.tree[(2 * node + 1) % 512], self.tree[2 * node % 512])
    }

    /// Makes `symbol` the most recent. A `rank` of `RECENT` says that it was not among them.
    #[inline(always)]
    pub fn promote(&mut self, symbol: u8, rank: usize) {
        let last = rank.min(RECENT - 1);
        let mut mass = self.recent_masses[last];
        if rank == RECENT {
            self.add_to_tree(self.recent[last], mass);
            mass = self.tree[256 + usize::from(symbol)];
            self.add_to_tree(symbol, Lanes::default().minus(mass));
        }
        for place in (1..=last).rev() {
            (self.recent[place], self.recent_masses[place]) =
                (self.recent[place - 1], self.recent_masses[place - 1]);
        }
        (self.recent[0], self.recent_masses[0]) = (symbol, mass);
    }

    #[inline(always)]
    fn add_to_tree(&mut self, symbol: u8, mass: Lanes) {
        for level in 0..=8 {
            let node = &mut self.tree[(256 + usize::from(symbol)) >> level];
            *node = node.plus(mass);
        }
    }

    /// Counts a run of the most recent symbol.
    #[inline(always)]
    pub fn note(&mut self, length_class: usize) {
        let mass = self.unit.zip(LENGTH_EIGHTHS, |unit, more| {
            unit + (unit >> 3) * more * length_class as i32
        });
        self.recent_masses[0] = self.recent_masses[0].plus(mass);
        self.unit = self.unit.plus(self.unit.shifted(GROWTH_SHIFTS));
    }

    /// Brings every unit back to its first magnitude.
    #[inline(always)]
    pub fn scale_down(&mut self) {
        let shifts = Lanes(self.unit.0.map(|unit| (unit.ilog2() - UNIT_BITS) as i32));
        self.unit = self.unit.shifted(shifts);
        for mass in &mut self.recent_masses {
            *mass = mass.shifted(shifts);
        }
        for mass in &mut self.tree[256..] {
            *mass = mass.shifted(shifts);
        }
        for node in (1..256).rev() {
            self.tree[node] = self.tree[2 * node].plus(self.tree[2 * node + 1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rough_logarithm_is_the_integer_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let near_powers = (1..31).flat_map(|bits| [(1 << bits) - 1, 1 << bits]);
        let others = (0..100_000).map(|_| random.i32(1..) >> random.u32(..31) | 1);
        for value in near_powers.chain(others).chain([i32::MAX]) {
            let top = value.ilog2();
            let exact = 256 * i64::from(top) + (i64::from(value) << 8 >> top) - 256;
            assert_eq!(i64::from(rough_log(value) - rough_log(1)), exact, "{value}");
        }
    }
}
