//! sidecar-2.md, "Parity".

use super::reed_solomon::{self, ends, pieces, sparse_parity, symbols_at, times_over};
use super::{Refusal, require};

/// A stale block of a stripe.
#[derive(Clone, Copy)]
pub struct Stale<'a> {
    /// The i of its `d[i]`.
    pub index: usize,
    /// FF for each byte that belongs to a file, and 0 for the others.
    pub in_files: &'a [u8],
}

/// Checks the parity of a stripe, unless it has m stale blocks or more.
pub fn check_stripe(data: &[&[u8]], stale: &[Stale], parity: &[&[u8]]) -> Result<(), Refusal> {
    if stale.is_empty() {
        return reed_solomon::check_word(data, parity);
    }
    let m = parity.len();
    if stale.len() >= m {
        return Ok(());
    }
    let t = m.next_power_of_two();
    let indexes = stale.iter().map(|block| block.index);
    let solver = Solver::new(indexes.clone(), t);
    let in_files: Vec<&[u8]> = stale.iter().map(|block| block.in_files).collect();
    let all = pieces(parity[0].len(), 64).concat();
    for &spot in reed_solomon::spots_to_check(data.len(), m, &all, &ends(&all)) {
        // The code is linear: what the data leaves of the parity is that of the stale bytes.
        let mut left = reed_solomon::parity(&symbols_at(data, spot), m);
        for (symbol, stored) in left.iter_mut().zip(symbols_at(parity, spot)) {
            *symbol ^= stored;
        }
        let former = solver.solve(&left);
        require(
            sparse_parity(indexes.clone().zip(former.iter().copied()), t, m) == left,
            "the Reed-Solomon parity is wrong",
        )?;
        let mut pairs = former.iter().zip(symbols_at(&in_files, spot));
        require(
            pairs.all(|(symbol, in_files)| symbol & in_files == 0),
            "the parity is not that of the files in a stale block",
        )?;
    }
    Ok(())
}

/// The inverse of the scaled Cauchy matrix that gives the first s parity symbols from s data
/// symbols. With x = T + i for each of those, y = j for each of these, and X(z) and Y(z) the
/// products of z + x and of z + y without any factor of zero:
///
/// ```text
/// d[i] = Y(x) ÷ X(x) ÷ [x / T] × sum over j of  parity[j] × X(y) ÷ Y(y) ÷ (x + y)
/// ```
struct Solver {
    /// Each x, and the factor before its sum.
    columns: Vec<(u16, u16)>,
    /// Each y, and X(y) ÷ Y(y).
    rows: Vec<(u16, u16)>,
}

impl Solver {
    fn new(indexes: impl Iterator<Item = usize>, t: usize) -> Self {
        let xs: Vec<u16> = indexes.map(|i| (t + i) as u16).collect();
        let ys: Vec<u16> = (0..xs.len() as u16).collect();
        let product = |z: u16, terms: &[u16]| {
            let factors = terms.iter().map(|term| z ^ term).filter(|&sum| sum != 0);
            factors.fold(1, |product, factor| times_over(product, factor, 1))
        };
        let column = |&x: &u16| {
            let ratio = times_over(1, product(x, &ys), product(x, &xs));
            (x, times_over(ratio, 1, x / t as u16))
        };
        let row = |&y: &u16| (y, times_over(1, product(y, &xs), product(y, &ys)));
        Self {
            columns: xs.iter().map(column).collect(),
            rows: ys.iter().map(row).collect(),
        }
    }

    fn solve(&self, parity: &[u16]) -> Vec<u16> {
        let symbol = |&(x, factor): &(u16, u16)| {
            let terms = parity.iter().zip(&self.rows);
            let sum = terms.fold(0, |sum, (&p, &(y, ratio))| {
                sum ^ times_over(p, ratio, x ^ y)
            });
            times_over(sum, factor, 1)
        };
        self.columns.iter().map(symbol).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_parity_symbols_give_as_many_data_symbols() {
        let d = [(0, 0x1234), (7, 0), (8, 0xabcd), (16_000, 1)];
        let solver = Solver::new(d.iter().map(|&(i, _)| i), 8);
        let parity = sparse_parity(d.into_iter(), 8, 5);
        assert_eq!(solver.solve(&parity), d.map(|(_, symbol)| symbol));
    }

    #[test]
    fn a_stale_block_may_have_held_other_bytes_only_outside_its_files() {
        let parity = reed_solomon::parity_shards(&[7; 64], 2);
        let check = |block: [u8; 4], second: &[u8]| {
            let in_files = &[0xFF, 0, 0, 0].repeat(16);
            let stale = [Stale { index: 0, in_files }];
            check_stripe(&[&block.repeat(16)], &stale, &[&parity[0], second])
        };
        assert!(check([7, 0, 0, 0], &parity[1]).is_ok());
        assert!(check([6, 0, 0, 0], &parity[1]).is_err());
        assert!(check([7, 0, 0, 0], &[0; 64]).is_err());
    }
}
