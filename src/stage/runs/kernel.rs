//! The operations of the `runs` decoder on its queue and its rows, and their portable form.

use super::super::adaptive::{RowKernel, Scalar, Starts};
use super::model::Prediction;

/// The symbols in the order of their next runs. Places run to 289.
pub struct Queue(pub [u8; 352]);

pub trait Kernel: RowKernel {
    /// The part of the queue that stays in registers.
    type Head: Copy;

    fn head(self, queue: &Queue) -> Self::Head;
    /// Brings the queue up to date with its head.
    fn put_back(self, head: Self::Head, queue: &mut Queue);
    fn second(self, head: &Self::Head, queue: &Queue) -> u8;
    /// Takes the first symbol and puts it back behind `place` others.
    fn requeue(self, head: &mut Self::Head, queue: &mut Queue, place: usize);

    /// Fills `starts`, and returns the class that holds `slot`, which the rows then learn.
    #[inline(always)]
    fn decide(self, prediction: Prediction, starts: &mut Starts, slot: u16) -> usize {
        let class = prediction.blend(self, starts, slot);
        prediction.learn(self, class);
        class
    }
}

impl Kernel for Scalar {
    type Head = ();

    fn head(self, _: &Queue) {}

    fn put_back(self, _: (), _: &mut Queue) {}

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
