//! Which distributions predict a run's place and length, and how they learn.

use super::super::adaptive::{CLASSES, ROW_TOTAL, Row, RowKernel, Starts, targets};

const FIRST_RATE: i16 = 8192;
pub const STEADY_TARGETS: [Row; CLASSES] = targets(96);
pub const NIMBLE_TARGETS: [Row; CLASSES] = targets(768);

/// A first row in which each class takes `1 / share` of what those before it left.
fn falling(share: i16) -> Row {
    let mut row = [0; CLASSES];
    for class in 1..CLASSES {
        row[class] = row[class - 1] + (ROW_TOTAL - row[class - 1]) / share;
    }
    row[0] = FIRST_RATE;
    Row(row)
}

/// Two distributions for one number: one chosen by running means, one by the symbol.
pub struct Prediction<'a> {
    pub steady: &'a mut Row,
    pub nimble: &'a mut Row,
}

impl Prediction<'_> {
    #[inline(always)]
    pub fn blend(&self, kernel: impl RowKernel, starts: &mut Starts, slot: u16) -> usize {
        kernel.blend(self.steady, self.nimble, starts, slot)
    }

    #[inline(always)]
    pub fn learn(self, kernel: impl RowKernel, class: usize) {
        kernel.learn(self.steady, &STEADY_TARGETS[class]);
        kernel.learn(self.nimble, &NIMBLE_TARGETS[class]);
    }
}

pub struct Model {
    pub place_rows: [[Row; 256]; 2],
    pub length_rows: [[Row; 256]; 2],
    /// Running means of each symbol's classes, times 16.
    pub mean_place: [u8; 256],
    pub mean_length: [u8; 256],
}

/// A slower running mean of every symbol's place classes, times 256.
#[derive(Clone, Copy, Default)]
pub struct Activity(pub usize);

impl Model {
    pub fn new() -> Box<Model> {
        Box::new(Model {
            place_rows: [[falling(5); 256]; 2],
            length_rows: [[falling(2); 256]; 2],
            mean_place: [64; 256],
            mean_length: [16; 256],
        })
    }

    /// The predictions for the place and for the length of a run of `symbol`. Neither waits for
    /// the other's result, so the two are decoded side by side.
    #[inline(always)]
    pub fn predict(&mut self, symbol: u8, activity: Activity) -> [Prediction<'_>; 2] {
        let symbol = usize::from(symbol);
        let (place, length) = (
            usize::from(self.mean_place[symbol]),
            usize::from(self.mean_length[symbol]),
        );
        let [steady_places, nimble_places] = &mut self.place_rows;
        let [steady_lengths, nimble_lengths] = &mut self.length_rows;
        [
            Prediction {
                steady: &mut steady_places[(activity.0 & 0xf00 | place & 0xf0) >> 4],
                nimble: &mut nimble_places[symbol],
            },
            Prediction {
                steady: &mut steady_lengths[(length / 4).min(15) << 4 | place >> 4],
                nimble: &mut nimble_lengths[symbol],
            },
        ]
    }

    #[inline(always)]
    pub fn observe(
        &mut self,
        symbol: u8,
        activity: &mut Activity,
        place_class: usize,
        length_class: usize,
    ) {
        let follow = |mean: &mut u8, class: usize| {
            *mean = ((3 * usize::from(*mean) + 16 * class + 2) / 4) as u8
        };
        follow(&mut self.mean_place[usize::from(symbol)], place_class);
        follow(&mut self.mean_length[usize::from(symbol)], length_class);
        activity.0 = activity.0 - activity.0 / 16 + 16 * place_class;
    }
}
