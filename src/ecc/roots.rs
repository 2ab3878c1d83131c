//! From syndromes to the places of errors: Berlekamp-Massey, then Berlekamp's trace algorithm.
//!
//! Trying every place (Chien's search) costs the length of the word times the number of errors.
//! Splitting the locator by traces costs only the square of that number, whatever the length.
//! Polynomials are listed lowest power first.

use super::evaluation;
use super::field::Field;

/// From this many errors on, evaluating the locator everywhere is faster than splitting it.
const MANY_ERRORS: usize = 64;

/// The powers of x that are in error, given the syndromes S1 to S2t of a binary word of `length`
/// bits. `None` if no pattern of at most t errors explains them.
pub fn locate_errors(field: &Field, syndromes: &[u16], length: usize) -> Option<Vec<usize>> {
    let locator = locator(field, syndromes)?;
    let errors = locator.len() - 1;
    let roots = match errors >= MANY_ERRORS && field.degree() == 16 {
        true => Some(evaluation::roots(field, &locator)).filter(|roots| roots.len() == errors)?,
        false => distinct_roots(field, locator)?,
    };
    let place = |root| Some(field.log(root) as usize).filter(|&place| place < length);
    roots.into_iter().map(place).collect()
}

/// The monic polynomial whose roots are α^place.
pub fn locator(field: &Field, syndromes: &[u16]) -> Option<Vec<u16>> {
    let strength = syndromes.len() / 2;
    let syndrome_logs = field.logs(syndromes);
    let mut current = vec![0; 2 * strength + 2];
    current[0] = 1;
    let (mut earlier_logs, mut earlier_miss, mut shift) = (vec![0], 1, 1);
    let mut degree = 0;
    // For a binary word every second step has no discrepancy.
    for step in (0..syndromes.len()).step_by(2) {
        let terms = current[..=degree]
            .iter()
            .zip(syndrome_logs[..=step].iter().rev());
        let miss = terms.fold(0, |sum, (&c, &log)| sum ^ field.exp(field.log(c) + log));
        if miss != 0 {
            let outgrown = (2 * degree <= step).then(|| field.logs(&current[..=degree]));
            let factor = field.divide(miss, earlier_miss);
            field.add_multiple(&mut current[shift..], &earlier_logs, factor);
            if let Some(logs) = outgrown {
                (earlier_logs, earlier_miss, shift) = (logs, miss, 0);
                degree = step + 1 - degree;
            }
        }
        shift += 2;
    }
    current.truncate(degree + 1);
    current.reverse();
    (degree <= strength && current[0] != 0).then_some(current)
}

/// All the roots of a monic polynomial, if it is a product of different linear factors.
fn distinct_roots(field: &Field, polynomial: Vec<u16>) -> Option<Vec<u16>> {
    let degree = polynomial.len() - 1;
    if degree < 2 {
        return Some(polynomial[..degree].to_vec());
    }
    let conjugates = conjugates_of_x(field, &polynomial)?;
    let mut roots = Vec::with_capacity(degree);
    let mut factors = vec![polynomial];
    // Tr(βx) is 0 or 1 at each root, and over a basis of β no two roots agree throughout.
    for basis in 0..field.degree() as usize {
        let mut trace = vec![0; degree];
        for (doublings, logs) in conjugates.iter().enumerate() {
            field.add_multiple(&mut trace, logs, field.power(basis << doublings));
        }
        for factor in std::mem::take(&mut factors) {
            let common = greatest_common_divisor(field, factor.clone(), trace.clone());
            let mut divided = factor;
            divide(field, &mut divided, &common);
            for part in [divided.split_off(common.len() - 1), common] {
                match part.len() {
                    1 => {}
                    2 => roots.push(part[0]),
                    _ => factors.push(part),
                }
            }
        }
        if factors.is_empty() {
            return Some(roots);
        }
    }
    None
}

/// The logarithms of x, x², x⁴, ... modulo the polynomial. The sequence returns to x after m steps
/// exactly when the polynomial has all its roots in the field, once each.
fn conjugates_of_x(field: &Field, polynomial: &[u16]) -> Option<Vec<Vec<u32>>> {
    let degree = polynomial.len() - 1;
    let modulus = field.logs(&polynomial[..degree]);
    // Squaring is linear, so it needs only the even powers of x that overflow.
    let mut even_powers = Vec::with_capacity(degree / 2);
    let mut power = polynomial[..degree].to_vec();
    for exponent in degree..2 * degree - 1 {
        if exponent % 2 == 0 {
            even_powers.push(field.logs(&power));
        }
        power.rotate_right(1);
        let overflow = std::mem::take(&mut power[0]);
        field.add_multiple(&mut power, &modulus, overflow);
    }
    let mut x = vec![0; degree];
    x[1] = 1;
    let mut conjugate = x.clone();
    let mut conjugates = Vec::with_capacity(field.degree() as usize);
    for _ in 0..field.degree() {
        let logs = field.logs(&conjugate);
        let (low, high) = logs.split_at(degree.div_ceil(2));
        conjugate.fill(0);
        for (slot, &log) in conjugate.iter_mut().step_by(2).zip(low) {
            *slot = field.exp(2 * log);
        }
        for (even_power, &log) in even_powers.iter().zip(high) {
            field.add_multiple(&mut conjugate, even_power, field.exp(2 * log));
        }
        conjugates.push(logs);
    }
    (conjugate == x).then_some(conjugates)
}

/// Divides in place: the remainder is left in the low coefficients, and the quotient above it.
fn divide(field: &Field, dividend: &mut [u16], divisor: &[u16]) {
    let degree = divisor.len() - 1;
    let logs = field.logs(&divisor[..degree]);
    for top in (degree..dividend.len()).rev() {
        let quotient = field.divide(dividend[top], divisor[degree]);
        dividend[top] = quotient;
        field.add_multiple(&mut dividend[top - degree..top], &logs, quotient);
    }
}

/// Monic. The highest coefficient of `a` must not be zero.
fn greatest_common_divisor(field: &Field, mut a: Vec<u16>, mut b: Vec<u16>) -> Vec<u16> {
    loop {
        divide(field, &mut b, &a);
        b.truncate(a.len() - 1);
        while b.last() == Some(&0) {
            b.pop();
        }
        if b.is_empty() {
            let highest = a[a.len() - 1];
            a.iter_mut().for_each(|c| *c = field.divide(*c, highest));
            return a;
        }
        std::mem::swap(&mut a, &mut b);
    }
}
