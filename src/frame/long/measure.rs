//! How far two strings agree. Most that are measured agree for long, so whole rows go first.

/// How often the first byte, which exists, stands at the start.
#[inline]
pub fn run_length(bytes: &[u8]) -> usize {
    1 + common_prefix(bytes, &bytes[1..])
}

#[inline]
pub fn common_prefix(first: &[u8], second: &[u8]) -> usize {
    let rows = first.as_chunks::<32>().0.iter().zip(second.as_chunks().0);
    let whole = 32 * rows.take_while(|(a, b)| a == b).count();
    let rest = first[whole..].iter().zip(&second[whole..]);
    whole + rest.take_while(|(a, b)| a == b).count()
}

#[inline]
pub fn common_suffix(first: &[u8], second: &[u8]) -> usize {
    let [left, right] = [first, second].map(|bytes| bytes.as_rchunks::<16>().1.iter().rev());
    let whole = 16 * left.zip(right).take_while(|(a, b)| a == b).count();
    let [left, right] = [first, second].map(|bytes| bytes[..bytes.len() - whole].iter().rev());
    whole + left.zip(right).take_while(|(a, b)| a == b).count()
}
