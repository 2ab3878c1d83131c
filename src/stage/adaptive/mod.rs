//! Adaptive distributions over sixteen classes, for the rANS coders of `runs` and `lzans`.
//!
//! A distribution is a row of running totals, so that one vector holds it, and a few instructions
//! search it or teach it. A row that has seen class 2 often, and nothing else, is `0 0 max max ...`.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
pub mod coder;
#[cfg(target_arch = "aarch64")]
mod neon;

pub const CLASSES: usize = 16;
/// Probabilities are fractions of 2^15.
pub const PRECISION: u32 = 15;
/// What a row shares out. Each class gets one more, so that none is impossible.
pub const ROW_TOTAL: i16 = ((1 << PRECISION) - CLASSES) as i16;
/// A rANS state stays from here up to 2^63, by moving 32 bits at a time.
pub const STATE_FLOOR: u64 = 1 << 31;

/// An adaptive distribution. Entry `i` is the weight of the classes below `i`. That would always
/// be 0 in entry 0, which holds the learning rate instead, as a fraction of 2^15.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Row(pub [i16; CLASSES]);

/// For each class, the row that is certain of it. A row's rate moves towards `rate` by itself, so
/// it falls like 1/n: a new row learns quickly.
pub const fn targets(rate: i16) -> [Row; CLASSES] {
    let mut rows = [Row([ROW_TOTAL; CLASSES]); CLASSES];
    let mut class = 0;
    while class < CLASSES {
        rows[class].0[0] = rate;
        let mut below = 1;
        while below <= class {
            rows[class].0[below] = 0;
            below += 1;
        }
        class += 1;
    }
    rows
}

/// Where each class starts, and 2^15 after the last.
#[repr(align(32))]
pub struct Starts(pub [u16; CLASSES + 1]);

impl Starts {
    pub const NEW: Starts = Starts([1 << PRECISION; CLASSES + 1]);

    /// The start and the width of a class.
    #[inline(always)]
    pub fn span(&self, class: usize) -> (u64, u64) {
        (
            self.0[class].into(),
            (self.0[class + 1] - self.0[class]).into(),
        )
    }
}

/// The vector operations on rows.
pub trait RowKernel: Copy {
    /// Fills `starts` from the mean of two rows, and returns the class that holds `slot`.
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize;
    /// Moves every entry towards the target's, by the row's own rate.
    fn learn(self, row: &mut Row, target: &Row);
}

#[derive(Clone, Copy)]
pub struct Scalar;

impl RowKernel for Scalar {
    #[inline(always)]
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize {
        for class in 0..CLASSES {
            starts.0[class] =
                (first.0[class] as u16 + second.0[class] as u16).div_ceil(2) + class as u16;
        }
        starts.0[0] = 0;
        starts.0[1..].iter().filter(|&&start| start <= slot).count() % CLASSES
    }

    #[inline(always)]
    fn learn(self, row: &mut Row, target: &Row) {
        let rate = i32::from(row.0[0]);
        for (entry, &target) in row.0.iter_mut().zip(&target.0) {
            *entry += ((i32::from(target - *entry) * rate + (1 << 14)) >> 15) as i16;
        }
    }
}

/// Evaluates `$work` with the best kernel that the CPU has, and returns the result.
macro_rules! with_kernel {
    ($kernel:ident => $work:expr) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some($kernel) = $crate::stage::adaptive::avx2::Avx2::detect() {
            return $crate::simd::vectorised(
                #[inline(always)]
                || $work,
            );
        }
        #[cfg(target_arch = "aarch64")]
        if let Some($kernel) = $crate::simd::Neon::detect() {
            return $work;
        }
        let $kernel = $crate::stage::adaptive::Scalar;
        $work
    }};
}
pub(super) use with_kernel;
