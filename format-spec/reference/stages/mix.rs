//! stages.md, "`mix`", "A run".

use super::masses::{FIRST_LEAF, LANES, Masses, ROOT, Vector};
use super::mixer::{Mixer, Table};
use super::output::Output;
use super::{Input, Refusal, require};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    let first = input.byte()?;
    let mut model = Model::new(first, Mixer::start(input.rest())?);
    let mut run = 0;
    while output.room() > 0 {
        if run % 64 == 0 {
            model.masses.scale();
        }
        let (s, rank) = match model.recent_symbol()? {
            Some(symbol_and_rank) => symbol_and_rank,
            None => (model.other_symbol()?, 5),
        };
        let (share, r) = model.promote(s, rank);
        let length = model.length(s, r, share)?;
        output.repeat(s as u8, length)?;
        model.learn(s, r, length);
        run += 1;
    }
    model.mixer.finish()?;
    output.into_len_bytes()
}

/// The latest classes and the means, of all runs or of those of one symbol.
#[derive(Clone, Copy, Default)]
struct History {
    r1: usize,
    r2: usize,
    r3: usize,
    l1: usize,
    l2: usize,
    /// R.
    rank_mean: usize,
    /// L.
    length_mean: usize,
}

impl History {
    fn add_classes(&mut self, r: usize, l: usize) {
        (self.r1, self.r2, self.r3) = (r, self.r1, self.r2);
        (self.l1, self.l2) = (l, self.l1);
    }
}

/// The four tables of terms, and the weights, for one kind of decision.
struct Tables {
    terms: [Table<i32>; 4],
    weights: Table<Vector>,
}

struct Model<'a> {
    mixer: Mixer<'a>,
    masses: Masses,
    all: History,
    of_symbol: Vec<History>,
    for_recent: Tables,
    for_other: Tables,
    for_length: Tables,
}

impl<'a> Model<'a> {
    fn new(first: u8, mixer: Mixer<'a>) -> Self {
        Self {
            mixer,
            masses: Masses::new(first),
            all: History::default(),
            of_symbol: vec![History::default(); 256],
            for_recent: Tables {
                terms: [
                    Table::new(&[5, 8, 8, 8], 0, 26),
                    Table::new(&[5, 8, 8, 8], 0, 40),
                    Table::new(&[5, 16, 8, 8], 0, 60),
                    Table::new(&[256, 256], 0, 300),
                ],
                weights: Table::new(&[5, 8], [114_688; LANES], 42),
            },
            for_other: Tables {
                terms: [
                    Table::new(&[256], 0, 40),
                    Table::new(&[256, 256], 0, 200),
                    Table::new(&[256, 256], 0, 90),
                    Table::new(&[8, 3, 3, 8], 0, 60),
                ],
                weights: Table::new(&[8, 8], [87_040; LANES], 96),
            },
            for_length: Tables {
                terms: [
                    Table::new(&[64, 256], 0, 195),
                    Table::new(&[64, 32, 8], 0, 135),
                    Table::new(&[64, 8, 8, 8], 0, 40),
                    Table::new(&[64, 16, 16], 0, 90),
                ],
                weights: Table::new(&[64], [21_504; LANES], 36),
            },
        }
    }

    /// Step 2: the symbol and its rank, if it is a recent one.
    fn recent_symbol(&mut self) -> Result<Option<(usize, usize)>, Refusal> {
        let (recent, all) = (self.masses.recent(), self.all);
        let [table_1, table_2, table_3, table_4] = &mut self.for_recent.terms;
        for rank in 1..=4 {
            let c = recent[rank];
            let own = self.of_symbol[c];
            let terms = [
                table_1.at(&[rank, all.r1, all.r2, all.r3]),
                table_2.at(&[rank, own.r1, own.r2, all.r1]),
                table_3.at(&[rank, own.l1, all.l1.min(7), (own.length_mean / 8).min(7)]),
                table_4.at(&[recent[0], c]),
            ];
            let weights = self.for_recent.weights.at(&[rank, all.rank_mean / 256]);
            if self
                .mixer
                .decide(terms, self.masses.of_rank(rank), weights)?
            {
                return Ok(Some((c, rank)));
            }
        }
        Ok(None)
    }

    /// Step 3.
    fn other_symbol(&mut self) -> Result<usize, Refusal> {
        let (recent, mean) = (self.masses.recent(), self.all.rank_mean / 256);
        let [table_5, table_6, table_7, table_8] = &mut self.for_other.terms;
        let mut node = ROOT;
        for shift in (0..8).rev() {
            let agrees = |s: usize| {
                let starts_alike = (FIRST_LEAF + s) >> (shift + 1) == node;
                if starts_alike {
                    1 + (s >> shift) % 2
                } else {
                    0
                }
            };
            let terms = [
                table_5.at(&[node]),
                table_6.at(&[recent[0], node]),
                table_7.at(&[recent[1], node]),
                table_8.at(&[shift, agrees(recent[0]), agrees(recent[1]), mean]),
            ];
            let weights = self.for_other.weights.at(&[shift, mean]);
            let bit = self
                .mixer
                .decide(terms, self.masses.of_node(node), weights)?;
            node = 2 * node + usize::from(bit);
        }
        let s = node - FIRST_LEAF;
        require(!recent.contains(&s), "a recent symbol is spelt out")?;
        Ok(s)
    }

    /// Step 4: `share` and the rank class.
    fn promote(&mut self, s: usize, rank: usize) -> (Vector, usize) {
        self.masses.promote(s, rank);
        let share = self.masses.of_rank(0);
        let x = share[4];
        let mut r = rank - 1;
        if rank == 5 {
            r += usize::from(x < -1400) + usize::from(x < -1500) + usize::from(x < -1800);
        }
        (share, r)
    }

    /// Step 5.
    fn length(&mut self, s: usize, r: usize, share: Vector) -> Result<usize, Refusal> {
        let (all, own) = (self.all, self.of_symbol[s]);
        let [table_9, table_10, table_11, table_12] = &mut self.for_length.terms;
        let mut ask = |n: usize| {
            let terms = [
                table_9.at(&[n, s]),
                table_10.at(&[n, (own.length_mean / 4).min(31), r]),
                table_11.at(&[n, all.l1.min(7), all.l2.min(7), r]),
                table_12.at(&[n, (all.length_mean / 64).min(15), all.rank_mean / 128]),
            ];
            self.mixer
                .decide(terms, share, self.for_length.weights.at(&[n]))
        };

        let mut width = 0;
        while width < 29 && ask(width.min(15))? {
            width += 1;
        }
        let mut length = 1;
        for _ in 0..width {
            let n = match width {
                1..=4 if length < 8 => 16 + 8 * (width - 1) + length,
                5..=8 if length < 4 => 48 + 4 * (width - 5) + length,
                _ => 16,
            };
            length = 2 * length + usize::from(ask(n)?);
        }
        Ok(length)
    }

    /// Step 6.
    fn learn(&mut self, s: usize, r: usize, length: usize) {
        let l = match length {
            ..=4 => length - 1,
            _ => ((length - 1).ilog2() as usize + 2).min(15),
        };
        self.masses.learn(s, l);
        let (all, own) = (&mut self.all, &mut self.of_symbol[s]);
        all.rank_mean = all.rank_mean - all.rank_mean / 16 + 16 * r;
        all.length_mean = all.length_mean - all.length_mean / 8 + 32 * l;
        own.length_mean = own.length_mean - own.length_mean / 4 + 4 * l;
        all.add_classes(r, l);
        own.add_classes(r, l);
    }
}
