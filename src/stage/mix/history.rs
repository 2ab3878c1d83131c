//! What recent runs were like: the contexts of the decisions.

pub struct History {
    /// The latest rank classes and length classes, three bits each, the newest lowest.
    pub ranks: usize,
    pub lengths: usize,
    /// Running means of the rank classes and the length classes, times 256.
    pub rank_mean: usize,
    pub length_mean: usize,
    pub of: [SymbolHistory; 256],
}

/// The same for the runs of one symbol.
#[derive(Clone, Copy, Default)]
pub struct SymbolHistory {
    pub ranks: u8,
    pub last_length: u8,
    /// Times 16.
    pub length_mean: u8,
}

impl History {
    pub fn new() -> History {
        History {
            ranks: 0,
            lengths: 0,
            rank_mean: 0,
            length_mean: 0,
            of: [SymbolHistory::default(); 256],
        }
    }

    #[inline(always)]
    pub fn note(&mut self, symbol: u8, rank_class: usize, length_class: usize) {
        self.ranks = self.ranks << 3 | rank_class;
        self.lengths = self.lengths << 3 | length_class.min(7);
        self.rank_mean = self.rank_mean - self.rank_mean / 16 + rank_class * 16;
        self.length_mean = self.length_mean - self.length_mean / 8 + length_class * 32;
        let own = &mut self.of[usize::from(symbol)];
        own.ranks = own.ranks << 3 | rank_class as u8;
        own.last_length = length_class as u8;
        own.length_mean = own.length_mean - own.length_mean / 4 + length_class as u8 * 4;
    }
}

/// 0 to 15: the lengths 1 to 4 have a class each, and the longer ones one for each power of two.
#[inline(always)]
pub fn length_class(length: usize) -> usize {
    if length <= 4 {
        length - 1
    } else {
        ((length - 1).ilog2() as usize + 2).min(15)
    }
}
