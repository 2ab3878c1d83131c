//! The vector operations of the `runs` stage, and their portable form.

use super::classes::CLASSES;

/// Probabilities are fractions of 2^15.
pub const PRECISION: u32 = 15;
/// What a row shares out. Each class gets one more, so that none is impossible.
pub const ROW_TOTAL: i16 = ((1 << PRECISION) - CLASSES) as i16;

/// An adaptive distribution. Entry `i` is the weight of the classes below `i`. That would always
/// be 0 in entry 0, which holds the learning rate instead, as a fraction of 2^15.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Row(pub [i16; CLASSES]);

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

/// The symbols in the order of their next runs. Places run to 289.
pub struct Queue(pub [u8; 352]);

pub trait Kernel: Copy {
    /// The part of the queue that stays in registers.
    type Head: Copy;

    /// Fills `starts` from the mean of two rows, and returns the class that holds `slot`.
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize;
    /// Moves every entry towards the target's, by the row's own rate.
    fn learn(self, row: &mut Row, target: &Row);
    fn head(self, queue: &Queue) -> Self::Head;
    fn second(self, head: &Self::Head, queue: &Queue) -> u8;
    /// Takes the first symbol and puts it back behind `place` others.
    fn requeue(self, head: &mut Self::Head, queue: &mut Queue, place: usize);
}

#[derive(Clone, Copy)]
pub struct Scalar;

impl Kernel for Scalar {
    type Head = ();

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

    fn head(self, _: &Queue) {}

    #[inline(always)]
    fn second(self, _: &(), queue: &Queue) -> u8 {
        queue.0[1]
    }

    #[inline(always)]
    fn requeue(self, _: &mut (), queue: &mut Queue, place: usize) {
        let symbol = queue.0[0];
        queue.0.copy_within(1..=place, 0);
        queue.0[place] = symbol;
    }
}
