//! Bounds on the number of words in a code of a given length and distance.
//!
//! At length 7 and distance 3 the bounds meet at 16 words, which is Hamming's code.

use super::{Parameters, Steps};
use crate::Result;
use crate::theory::number::{numeric_items, power, whole};
use num_bigint::BigUint;

const MAX_LENGTH: u64 = 1024;

/// Reads `N D`, or `N K D` to ask about a code of K message digits. `d=3 n=7` works too.
fn parse(input: &str) -> Result<(u32, Option<u32>, u32)> {
    let mut items = numeric_items(&input.replace(',', " ").to_lowercase());
    if items.iter().all(|item| item.contains('=')) {
        items.sort_by_key(|item| {
            ["n=", "k=", "d="]
                .iter()
                .position(|name| item.starts_with(name))
        });
    }
    let number = |item: &String| {
        let value = item.trim_start_matches(['n', 'k', 'd', '=']);
        Ok(whole(value, "a length or distance", 1..=MAX_LENGTH)? as u32)
    };
    match items.iter().map(number).collect::<Result<Vec<_>>>()?[..] {
        [n, d] if d <= n => Ok((n, None, d)),
        [n, k, d] if d <= n => Ok((n, Some(k), d)),
        _ => refuse!("give a length and a distance no greater, like 7 3, or N K D, like 7 4 3"),
    }
}

/// The number of words that differ from a given one in fewer than `reach` of `n` places.
fn ball(q: u32, n: u32, reach: u32) -> BigUint {
    let (mut sum, mut shell) = (BigUint::ZERO, BigUint::from(1u8));
    for radius in 0..reach {
        sum += &shell;
        shell = shell * (n - radius) * (q - 1) / (radius + 1);
    }
    sum
}

/// Plotkin's bound holds for short words; each further digit multiplies it by at most q.
fn plotkin(q: u32, n: u32, d: u32) -> BigUint {
    if q == 2 && d % 2 == 1 {
        return plotkin(q, n + 1, d + 1);
    }
    let short = n.min((q * d - 1) / (q - 1));
    let words = q * d / (q * d - (q - 1) * short);
    power(q, n - short) * if q == 2 { words / 2 * 2 } else { words }
}

pub fn bounds(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let ((n, k, d), q) = (parse(input)?, with.radix()?);
    let (space, packing, covering) = (power(q, n), ball(q, n, d.div_ceil(2)), ball(q, n, d));
    steps.add(|| format!("{space} words in all"));
    steps.add(|| format!("{packing} within distance {} of each", (d - 1) / 2));
    steps.add(|| format!("{covering} within distance {} of each", d - 1));
    let upper = [&space / packing, plotkin(q, n, d), power(q, n - d + 1)];
    let gilbert = (&space + &covering - 1u8) / covering;
    let forbidden = ball(q, n - 1, d - 1);
    let checks = (0..n)
        .find(|&checks| power(q, checks) > forbidden)
        .unwrap_or(n);
    let lower = gilbert.max(power(q, n - checks));
    let [hamming, plotkin, singleton] = &upper;
    let mut report = format!(
        "Hamming: at most {hamming} words\nPlotkin: at most {plotkin}\n\
         Singleton: at most {singleton}\nGilbert-Varshamov: at least {lower}"
    );
    if let Some(k) = k {
        let verdict = match power(q, k) {
            words if words <= lower => "exists",
            words if upper.iter().any(|most| words > *most) => "cannot exist",
            _ => "is neither ruled out nor guaranteed",
        };
        report += &format!("\nthe code ({n},{k},{d}) {verdict}");
    }
    Ok(report)
}
