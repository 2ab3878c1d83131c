//! The chance that independent faults exceed what a code corrects.
//!
//! Only the four basic operations are used. They round alike on every machine, so a choice that is
//! made from these numbers gives the same bytes everywhere.

/// The chance of more than `limit` faults in `trials`, each with the given `chance`.
pub fn of_more_than(limit: usize, trials: usize, chance: f64) -> f64 {
    if chance >= 1.0 {
        return f64::from(trials > limit);
    }
    // Terms are taken relative to the largest, since their true values may underflow.
    let mode = (trials as f64 * chance) as usize;
    let rise = |k: usize| (trials - k) as f64 / (k + 1) as f64 * (chance / (1.0 - chance));
    let upward = (mode..trials).scan(1.0, |term, k| {
        *term *= rise(k);
        Some((k + 1, *term))
    });
    let downward = (0..mode).rev().scan(1.0, |term, k| {
        *term /= rise(k);
        Some((k, *term))
    });
    let matters = |&(_, term): &(usize, f64)| term > 1e-40;
    let terms = upward
        .take_while(matters)
        .chain(downward.take_while(matters));
    let (mut beyond, mut all) = (0.0, 0.0);
    for (faults, term) in terms.chain([(mode, 1.0)]) {
        all += term;
        beyond += if faults > limit { term } else { 0.0 };
    }
    beyond / all
}

#[cfg(test)]
mod tests {
    use super::of_more_than;

    #[test]
    fn known_tails() {
        assert!((of_more_than(1, 4, 0.5) - 11.0 / 16.0).abs() < 1e-12);
        assert!((of_more_than(0, 1000, 1e-3) - 0.632_304_575).abs() < 1e-8);
        assert!((of_more_than(16384, 32769, 0.5) - 0.5).abs() < 1e-9);
        assert_eq!(of_more_than(0, 100, 0.0), 0.0);
        assert_eq!(of_more_than(4, 4, 0.9), 0.0);
    }
}
