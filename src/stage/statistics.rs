//! Byte counts and entropy in integers, so that every machine makes the same choices.

/// Entropy is measured in units of this fraction of a bit.
pub const BIT: u64 = 1 << 16;

pub fn histogram(data: &[u8]) -> [u32; 256] {
    // Several tables keep a run of one byte from waiting on a single counter.
    let mut tables = [[0u32; 256]; 8];
    let (eights, rest) = data.as_chunks::<8>();
    for eight in eights {
        for (table, &byte) in tables.iter_mut().zip(eight) {
            table[usize::from(byte)] += 1;
        }
    }
    rest.iter()
        .for_each(|&byte| tables[0][usize::from(byte)] += 1);
    std::array::from_fn(|byte| tables.iter().map(|table| table[byte]).sum())
}

/// The logarithms of 1 + i/256, found a bit at a time by squaring.
const LOG2_FRACTION: [u32; 257] = {
    let mut table = [BIT as u32; 257];
    let mut index = 0;
    while index < 256 {
        let (mut value, mut log, mut bit) = ((256 + index as u64) << 22, 0, BIT as u32 / 2);
        while bit > 0 {
            value = (value * value) >> 30;
            if value >= 2 << 30 {
                value /= 2;
                log |= bit;
            }
            bit /= 2;
        }
        table[index] = log;
        index += 1;
    }
    table
};

/// The base-2 logarithm of a positive number, in units of `BIT`.
#[inline]
pub const fn log2(value: u32) -> u64 {
    let normalised = value << value.leading_zeros();
    let (index, between) = ((normalised >> 23) as usize & 255, normalised >> 15 & 255);
    let (low, high) = (LOG2_FRACTION[index], LOG2_FRACTION[index + 1]);
    value.ilog2() as u64 * BIT + (low + (high - low) * between / 256) as u64
}

/// What an ideal order-0 coder spends on all the symbols counted.
pub fn entropy(counts: &[u32]) -> u64 {
    let weighted = |count: u32| u64::from(count) * log2(count.max(1));
    weighted(counts.iter().sum()).saturating_sub(counts.iter().map(|&count| weighted(count)).sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entropy_matches_the_textbook() {
        let per_symbol = entropy(&histogram(b"aaaabbcddd")) as f64 / BIT as f64 / 10.0;
        assert!((per_symbol - 1.8464).abs() < 1e-4, "{per_symbol}");
    }
}
