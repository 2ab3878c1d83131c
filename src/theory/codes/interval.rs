//! Arithmetic coding on exact fractions, under a fixed model or an adaptive one (PPM).
//!
//! Each symbol narrows the interval to its own share. With a = 3/4 and b = 1/4, `ab` goes from
//! [0, 1) to [0, 0.75) to [0.5625, 0.75).

use super::{MAX_MESSAGE, Parameters, Steps, check_decoded, position_in, setting};
use crate::Result;
use crate::theory::Distribution;
use crate::theory::notation::{parse_bits, parse_text, show_byte, show_symbol, show_text};
use crate::theory::number::{Fraction, items, ratio};
use num_bigint::BigUint;
use std::collections::HashMap;

/// Exact fractions grow with every symbol, and reducing them takes quadratic time.
const MAX_PRECISION: u64 = 1 << 16;

/// From `low / scale`, up to but not including `(low + width) / scale`.
struct Interval {
    low: BigUint,
    width: BigUint,
    scale: BigUint,
}

impl Interval {
    fn unit() -> Interval {
        Interval {
            low: 0u8.into(),
            width: 1u8.into(),
            scale: 1u8.into(),
        }
    }

    fn narrow(&mut self, weights: &[BigUint], choice: usize) {
        let total: BigUint = weights.iter().sum();
        self.low = &self.low * &total + &self.width * weights[..choice].iter().sum::<BigUint>();
        self.width *= &weights[choice];
        self.scale *= total;
    }

    fn ends(&self) -> [Fraction; 2] {
        [self.low.clone(), &self.low + &self.width]
            .map(|end| Fraction::new(end, self.scale.clone()))
    }

    /// The fewest bits, at least one, that lie within the interval however they are continued.
    fn bits(&self) -> String {
        let mut length = (self.scale.bits() - self.width.bits()).max(1) as usize;
        loop {
            let point = ((&self.low << length) + &self.scale - 1u8) / &self.scale;
            if (&point + 1u8) * &self.scale <= (&self.low + &self.width) << length {
                return format!("{point:0length$b}");
            }
            length += 1;
        }
    }
}

/// Finds the share that holds a point of [0, 1), and stretches that share back to [0, 1).
fn locate(point: &mut Fraction, weights: &[BigUint]) -> usize {
    point.numerator *= weights.iter().sum::<BigUint>();
    let target = &point.numerator / &point.denominator;
    let (mut choice, mut before) = (0, BigUint::ZERO);
    while &before + &weights[choice] <= target {
        before += &weights[choice];
        choice += 1;
    }
    point.numerator -= before * &point.denominator;
    point.denominator *= &weights[choice];
    choice
}

/// The symbols and weights of a model that is to code `length` symbols.
fn fixed_model(source: Distribution, length: usize) -> Result<(Vec<char>, Vec<BigUint>)> {
    let precision = source.total.bits() * length as u64;
    if precision > MAX_PRECISION {
        refuse!("the exact interval needs {precision} bits, above the limit of {MAX_PRECISION}");
    }
    let symbol = |name: &String| match parse_text(name)?[..] {
        [symbol] => Ok(symbol),
        _ => refuse!("the model's symbol {name} is not one character"),
    };
    let symbols = source.symbols().iter().map(symbol).collect::<Result<_>>()?;
    Ok((symbols, source.weights))
}

/// A model's source, and its length if it is a sample text.
fn parse_model(model: &str) -> Result<(Distribution, Option<u64>)> {
    Ok(match Distribution::looks_like_list(model) {
        true => (Distribution::parse_weights(model)?, None),
        false => (
            Distribution::of_text(model),
            Some(model.chars().count() as u64),
        ),
    })
}

pub fn arithmetic(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let source = match &with.model {
        Some(model) => parse_model(model)?.0,
        None => Distribution::of_text(input),
    };
    let (symbols, weights) = fixed_model(source, input.chars().count())?;
    let mut interval = Interval::unit();
    for symbol in input.chars() {
        interval.narrow(&weights, position_in(&symbols, symbol)?);
        steps.add(|| {
            let [low, high] = interval.ends().map(|end| end.decimal(24));
            format!("{}: [{low}, {high})", show_symbol(symbol))
        });
    }
    steps.add(|| format!("shortest code word: {}", interval.bits()));
    let [low, high] = interval.ends();
    Ok(format!("[{low}, {high})"))
}

pub fn unarithmetic(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let Some(model) = with.model.as_deref().filter(|model| !model.is_empty()) else {
        refuse!("decoding needs the model: a sample like --model aab, or --model a=2/3,b=1/3");
    };
    let (source, sample_length) = parse_model(model)?;
    let Some(length) = with.length.or(sample_length) else {
        refuse!("give the number of symbols to decode with --length");
    };
    let length = setting(Some(length), "length", 0, 0..=MAX_MESSAGE as u64)? as usize;
    let (symbols, weights) = fixed_model(source, length)?;
    let number = match input.trim() {
        bare if !bare.contains([' ', '[', '(']) => bare,
        interval => items(interval).next().unwrap_or_default(),
    };
    let mut point: Fraction = number.parse()?;
    if point.numerator >= point.denominator {
        refuse!("the number to decode must be below 1, like 0.25");
    }
    let mut next = || {
        let value = ratio(&point.numerator, &point.denominator);
        let symbol = symbols[locate(&mut point, &weights)];
        steps.add(|| format!("{value:.9} lies in the share of {}", show_symbol(symbol)));
        symbol
    };
    Ok((0..length).map(|_| next()).collect())
}

/// PPM with escape method C and exclusion. Below order 0, every symbol and the end weigh alike.
struct Ppm {
    order: usize,
    alphabet: Vec<char>,
    /// Without an alphabet the symbols are the bytes of UTF-8, held as the first 256 characters.
    is_bytes: bool,
    history: Vec<char>,
    followers: HashMap<Vec<char>, Vec<(char, usize)>>,
}

impl Ppm {
    fn new(with: &Parameters) -> Result<Ppm> {
        Ok(Ppm {
            order: setting(with.order, "order", 2, 0..=8)? as usize,
            alphabet: with
                .alphabet()?
                .unwrap_or_else(|| ('\0'..='\u{ff}').collect()),
            is_bytes: with.alphabet.is_none(),
            history: Vec::new(),
            followers: HashMap::new(),
        })
    }

    /// Codes one symbol, or the end. In each context `choose` gets the symbols on offer and their
    /// weights, followed by one more weight: that of the escape, or at last of the end.
    fn code(
        &mut self,
        steps: &mut Steps,
        mut choose: impl FnMut(&[char], &[BigUint]) -> usize,
    ) -> Result<Option<char>> {
        let end = self.history.len();
        let starts = end.saturating_sub(self.order)..=end;
        let anything: Vec<_> = self.alphabet.iter().map(|&symbol| (symbol, 1)).collect();
        let tables = (starts.clone())
            .filter_map(|start| {
                Some((
                    Some(end - start),
                    self.followers.get(&self.history[start..])?,
                ))
            })
            .chain([(None, &anything)]);
        let mut excluded = std::collections::HashSet::new();
        let mut working = Vec::new();
        let mut found = None;
        for (order, table) in tables {
            let fresh = table.iter().filter(|entry| excluded.insert(entry.0));
            let (symbols, mut counts): (Vec<char>, Vec<usize>) = fresh.copied().unzip();
            counts.push(if order.is_some() {
                symbols.len().max(1)
            } else {
                1
            });
            let weights: Vec<BigUint> = counts.iter().map(|&count| count.into()).collect();
            let choice = choose(&symbols, &weights);
            found = symbols.get(choice).copied();
            let event = if found.is_none() && order.is_some() {
                "escape "
            } else {
                ""
            };
            let (order, total) = (order.map_or(-1, |n| n as i64), counts.iter().sum::<usize>());
            working.push(format!(
                "{event}{}/{total} at order {order}",
                counts[choice]
            ));
            if found.is_some() {
                break;
            }
        }
        steps.add(|| {
            let name = match found {
                Some(symbol) if self.is_bytes => show_byte(symbol as u8),
                Some(symbol) => show_text(&[symbol]),
                None => "end".to_owned(),
            };
            format!("{name}: {}", working.join(", "))
        });
        let Some(symbol) = found else {
            return Ok(None);
        };
        for start in starts {
            let table = self
                .followers
                .entry(self.history[start..].to_vec())
                .or_default();
            match table.iter_mut().find(|entry| entry.0 == symbol) {
                Some(entry) => entry.1 += 1,
                None => table.push((symbol, 1)),
            }
        }
        self.history.push(symbol);
        check_decoded(self.history.len())?;
        Ok(found)
    }
}

pub fn ppm(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut model = Ppm::new(with)?;
    let message: Vec<char> = match model.is_bytes {
        true => input.bytes().map(char::from).collect(),
        false => input.chars().collect(),
    };
    if message.len() > MAX_MESSAGE {
        refuse!(
            "{} bytes are above the limit of {MAX_MESSAGE}",
            message.len()
        );
    }
    for &symbol in &message {
        position_in(&model.alphabet, symbol)?;
    }
    let mut interval = Interval::unit();
    for next in message.into_iter().map(Some).chain([None]) {
        model.code(steps, |symbols, weights| {
            let choice = symbols.iter().position(|&symbol| Some(symbol) == next);
            let choice = choice.unwrap_or(symbols.len());
            interval.narrow(weights, choice);
            choice
        })?;
    }
    Ok(interval.bits())
}

pub fn unppm(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut model = Ppm::new(with)?;
    let bits = parse_bits(input)?;
    let digits: Vec<u8> = bits.iter().map(|&bit| u8::from(bit)).collect();
    let numerator = BigUint::from_radix_be(&digits, 2).unwrap_or_default();
    let mut point = Fraction::new(numerator, BigUint::from(1u8) << bits.len());
    // What the bits leave open must stay inside every share, or they were cut short.
    let mut slack = BigUint::from(1u8);
    loop {
        let symbol = model.code(steps, |_, weights| {
            slack *= weights.iter().sum::<BigUint>();
            locate(&mut point, weights)
        })?;
        if &point.numerator + &slack > point.denominator {
            refuse!("the bits end before the message does; check --order and --alphabet");
        }
        if symbol.is_none() {
            break;
        }
    }
    if !model.is_bytes {
        return Ok(String::from_iter(model.history));
    }
    match String::from_utf8(model.history.iter().map(|&c| c as u8).collect()) {
        Ok(message) => Ok(message),
        Err(_) => refuse!("the bits do not decode to text; check --order and --alphabet"),
    }
}
