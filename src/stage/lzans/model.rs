//! Which rows predict each number. It is the mean of two: a steady row and a nimble one.

use super::super::StageError;
use super::super::adaptive::{CLASSES, ROW_TOTAL, Row, RowKernel, Starts, targets};
use super::super::scratch::reserve;
use super::tokens::{FRESH, Past, REPEAT, SHORT_CLASSES};

const FIRST_RATE: i16 = 10240;
static TARGETS: [[Row; CLASSES]; 2] = [targets(320), targets(768)];

/// Where the steady and the nimble rows of each number start.
const KIND: Rows = [0, 256];
const HIGH_HALF: Rows = after(KIND, 1024, 256);
const LOW_HALF: Rows = after(HIGH_HALF, 512, 4096);
const SCALE_HIGH: Rows = after(LOW_HALF, 36 * 16, 256);
const SCALE_LOW: Rows = after(SCALE_HIGH, 64, 16);
const LOW_BITS: Rows = after(SCALE_LOW, 16, 256);
const LENGTH: Rows = after(LOW_BITS, 17, 256);
const LONG_LENGTH: Rows = after(LENGTH, 512, 16 * 5);
const ROWS: usize = LONG_LENGTH[1] + 256 * 5;

/// Two tables behind the `last` two, of which the second has `rows`.
const fn after(last: Rows, rows: usize, steady_rows: usize) -> Rows {
    [last[1] + rows, last[1] + rows + steady_rows]
}

/// The places of a steady row and a nimble one.
pub type Rows = [usize; 2];

#[inline(always)]
fn pick(tables: Rows, steady: usize, nimble: usize) -> Rows {
    [tables[0] + steady, tables[1] + nimble]
}

/// What is known where a token starts.
#[derive(Clone, Copy)]
pub struct Context {
    kinds: usize,
    /// The place within a word of four bytes.
    phase: usize,
    previous: u8,
    /// The byte at the most recent distance.
    pub expected: u8,
}

impl Context {
    #[inline(always)]
    pub fn at(data: &[u8], at: usize, past: &Past) -> Context {
        Context {
            kinds: past.kinds as usize % 64,
            phase: at % 4,
            previous: data[at - 1],
            expected: data[at - past.distances[0] as usize],
        }
    }

    /// 1 just after a match, where the expected byte is the one that did not fit.
    #[inline(always)]
    fn after_match(self) -> usize {
        self.kinds >> 1 & 1
    }

    #[inline(always)]
    pub fn kind(self) -> Rows {
        let expected = usize::from(self.expected) * 4 + self.kinds % 4;
        pick(KIND, self.kinds * 4 + self.phase, expected)
    }

    #[inline(always)]
    pub fn high_half(self) -> Rows {
        let expected = usize::from(self.expected) * 2 + self.after_match();
        pick(HIGH_HALF, self.previous.into(), expected)
    }

    #[inline(always)]
    pub fn low_half(self, high: usize) -> Rows {
        let expected = usize::from(self.expected);
        let rest = 4 + expected % 16 * 2 + self.after_match();
        let hint = std::hint::select_unpredictable(high == expected / 16, rest, self.phase);
        pick(
            LOW_HALF,
            usize::from(self.previous) * 16 + high,
            hint * 16 + high,
        )
    }

    #[inline(always)]
    pub fn scale_high(self) -> Rows {
        pick(
            SCALE_HIGH,
            self.previous.into(),
            self.kinds % 16 * 4 + self.phase,
        )
    }

    #[inline(always)]
    pub fn scale_low(high: usize) -> Rows {
        pick(SCALE_LOW, high, high)
    }

    #[inline(always)]
    pub fn low_bits(scale: usize) -> Rows {
        pick(LOW_BITS, scale, scale.min(16))
    }

    /// `first` is the match's first byte.
    #[inline(always)]
    pub fn lengths(self, kind: usize, distance: u32, first: u8) -> LengthContext {
        let source = match kind {
            FRESH => 3 + ((distance | 1).ilog2() as usize / 2).min(12),
            _ => (kind - REPEAT).min(2),
        };
        let steady = (source * 4 + self.phase) * 4 + self.kinds % 4;
        let first = usize::from(first);
        LengthContext {
            class: pick(LENGTH, steady, first * 2 + usize::from(kind == FRESH)),
            long: pick(LONG_LENGTH, source * 5, first * 5),
        }
    }
}

/// What is known of a match before its length.
#[derive(Clone, Copy)]
pub struct LengthContext {
    pub class: Rows,
    long: Rows,
}

impl LengthContext {
    /// For the second number of a long class.
    #[inline(always)]
    pub fn second(self, class: usize) -> Rows {
        pick(self.long, class - SHORT_CLASSES, class - SHORT_CLASSES)
    }
}

pub struct Model {
    pub rows: Box<[Row; ROWS]>,
}

impl Model {
    pub fn new() -> Result<Model, StageError> {
        let mut even = Row(std::array::from_fn(|class| {
            (ROW_TOTAL as usize / CLASSES * class) as i16
        }));
        even.0[0] = FIRST_RATE;
        let mut rows = Vec::new();
        reserve(&mut rows, ROWS)?;
        rows.resize(ROWS, even);
        let rows = rows.try_into();
        Ok(Model {
            rows: rows.map_err(|_| StageError::OutOfMemory(size_of::<[Row; ROWS]>()))?,
        })
    }

    /// Fills `starts`, and has both rows learn the class that `choose` makes of the one that holds `slot`.
    #[inline(always)]
    pub fn step(
        &mut self,
        kernel: impl RowKernel,
        rows: Rows,
        starts: &mut Starts,
        slot: u16,
        choose: impl FnOnce(usize) -> usize,
    ) -> usize {
        let (mut steady, mut nimble) = (self.rows[rows[0]], self.rows[rows[1]]);
        let class = choose(kernel.blend(&steady, &nimble, starts, slot)) % CLASSES;
        kernel.learn(&mut steady, &TARGETS[0][class]);
        kernel.learn(&mut nimble, &TARGETS[1][class]);
        (self.rows[rows[0]], self.rows[rows[1]]) = (steady, nimble);
        class
    }
}
