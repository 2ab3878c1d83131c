//! Textbook codes on small inputs, text in and text out, behind one interface.
//!
//! A new code is one or two functions in its family's file and one row in [`table`].

mod adaptive;
mod block;
mod bounds;
mod convolutional;
mod cyclic;
mod dictionary;
mod integer;
mod interval;
mod linear;
mod other;
mod prefix;
mod table;
mod transform;

use crate::Result;
use std::ops::RangeInclusive;

/// The longest message, in symbols. Several methods take quadratic time in it.
const MAX_MESSAGE: usize = 4096;
/// The longest text to decode, which may spend many characters on a symbol.
const MAX_CODED: usize = 1 << 17;
const MAX_STEPS: usize = 1000;

type Work = fn(&str, &Parameters, &mut Steps) -> Result<String>;

/// A textbook code, worked in the notation of the `tuff code` command.
///
/// ```
/// use tuff::theory::{Code, Parameters, Steps};
///
/// let hamming = Code::named("hamming").unwrap();
/// let (parameters, mut steps) = (Parameters::default(), Steps::default());
/// assert_eq!(hamming.encode("1011", &parameters, &mut steps)?, "0110011");
/// assert_eq!(hamming.decode("0100011", &parameters, &mut steps)?, "1011");
/// assert!(steps.lines().iter().any(|line| line.contains("error at position 3")));
/// # Ok::<(), tuff::Error>(())
/// ```
///
/// The wording of steps, summaries and errors is for people, and may change between releases.
#[derive(Debug)]
pub struct Code {
    name: &'static str,
    pub(crate) family: &'static str,
    summary: &'static str,
    /// Arguments that show the code at work.
    pub(crate) example: &'static str,
    parameters: &'static [&'static str],
    encode: Work,
    decode: Option<Work>,
}

impl Code {
    /// Every code, family by family.
    pub fn all() -> &'static [Code] {
        table::CODES
    }

    /// The code of this name, in any letter case.
    pub fn named(name: &str) -> Option<&'static Code> {
        (Code::all().iter()).find(|code| code.name.eq_ignore_ascii_case(name))
    }

    /// Its name, such as `gamma`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line on what it does.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// Whether it can [`decode`](Self::decode). Tests and tables such as `kraft` cannot.
    pub fn has_inverse(&self) -> bool {
        self.decode.is_some()
    }

    /// Encodes an input of at most 4,096 characters, and adds the working to `steps`.
    ///
    /// # Errors
    /// If the input is malformed or too large, or a parameter does not suit this code.
    pub fn encode(&self, input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
        self.check(input, MAX_MESSAGE, with)?;
        (self.encode)(input, with, steps)
    }

    /// The inverse of [`encode`](Self::encode). A channel code corrects what errors it can.
    ///
    /// # Errors
    /// As for `encode`, and [`Error::Uncorrectable`](crate::Error::Uncorrectable) if a channel
    /// code sees errors that it cannot correct.
    pub fn decode(&self, input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
        let Some(decode) = self.decode else {
            refuse!("{} has nothing to decode; leave out -d", self.name);
        };
        self.check(input, MAX_CODED, with)?;
        decode(input, with, steps)
    }

    fn check(&self, input: &str, limit: usize, with: &Parameters) -> Result<()> {
        if let Some(name) = with.given().find(|name| !self.parameters.contains(name)) {
            let known: Vec<String> = self.parameters.iter().map(|p| format!("--{p}")).collect();
            match &known[..] {
                [] => refuse!("{} takes no parameters; leave out --{name}", self.name),
                _ => refuse!("{} takes {}, not --{name}", self.name, known.join(" and ")),
            }
        }
        let texts = [&with.alphabet, &with.model, &with.generator];
        let parameters = texts
            .into_iter()
            .flatten()
            .map(|text| (&text[..], MAX_MESSAGE));
        for (text, limit) in parameters.chain([(input, limit)]) {
            let length = text.chars().count();
            if length > limit {
                refuse!("{length} characters are above the limit of {limit} for a worked example");
            }
        }
        Ok(())
    }
}

/// The settings of a [`Code`]. Each is named after its option of `tuff code`, has the default
/// given here, and is refused by the codes that it does not concern.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Parameters {
    /// `golomb`: the divisor m. 3.
    pub divisor: Option<u64>,
    /// `rice`: the bits of the remainder, k. 2.
    pub bits: Option<u64>,
    /// `start-step-stop`: the three widths. `3,2,11`.
    pub widths: Option<String>,
    /// `huffman`, `kraft`, `bounds`: the number of digits, q. 2.
    pub radix: Option<u64>,
    /// `huffman`, `shannon`, `fano`: the input is a message, even if it reads as numbers.
    pub text: bool,
    /// `mtf`, `lzw`, `ppm`: the symbols known at the start, in order.
    pub alphabet: Option<String>,
    /// `arithmetic`: a sample text, or a list such as `a=0.6,b=0.4`. The message itself.
    pub model: Option<String>,
    /// `arithmetic`: symbols to decode; as many as the sample has. `repetition`: copies; 3.
    pub length: Option<u64>,
    /// `lz77`: how far back a match may start. No limit.
    pub window: Option<u64>,
    /// `ppm`: the longest context. 2.
    pub order: Option<u64>,
    /// `parity`: make the number of ones odd.
    pub odd: bool,
    /// `rectangular`: data bits in a row. The squarest layout.
    pub columns: Option<u64>,
    /// `hamming`: append an overall parity bit.
    pub extended: bool,
    /// `linear`: the rows of a matrix. `cyclic`: a polynomial; `1+x+x^3`. `conv`: octal; `7,5`.
    pub generator: Option<String>,
    /// `bch`: the errors to correct, t. 2.
    pub errors: Option<u64>,
}

impl Parameters {
    fn given(&self) -> impl Iterator<Item = &'static str> {
        [
            ("divisor", self.divisor.is_some()),
            ("bits", self.bits.is_some()),
            ("widths", self.widths.is_some()),
            ("radix", self.radix.is_some()),
            ("text", self.text),
            ("alphabet", self.alphabet.is_some()),
            ("model", self.model.is_some()),
            ("length", self.length.is_some()),
            ("window", self.window.is_some()),
            ("order", self.order.is_some()),
            ("odd", self.odd),
            ("columns", self.columns.is_some()),
            ("extended", self.extended),
            ("generator", self.generator.is_some()),
            ("errors", self.errors.is_some()),
        ]
        .into_iter()
        .filter_map(|(name, given)| given.then_some(name))
    }

    fn radix(&self) -> Result<u32> {
        Ok(setting(self.radix, "radix", 2, 2..=36)? as u32)
    }

    fn alphabet(&self) -> Result<Option<Vec<char>>> {
        let Some(alphabet) = &self.alphabet else {
            return Ok(None);
        };
        let symbols: Vec<char> = alphabet.chars().collect();
        match (0..symbols.len()).find(|&i| symbols[..i].contains(&symbols[i])) {
            Some(i) => refuse!("{:?} is twice in --alphabet; list it like abc", symbols[i]),
            None => Ok(Some(symbols)),
        }
    }
}

/// The working of a [`Code`], cut short after 1,000 lines. Its wording may change.
#[derive(Clone, Debug, Default)]
pub struct Steps(Vec<String>);

impl Steps {
    /// The lines so far.
    pub fn lines(&self) -> &[String] {
        &self.0
    }

    fn add(&mut self, line: impl FnOnce() -> String) {
        match self.0.len() {
            ..MAX_STEPS => self.0.push(line()),
            MAX_STEPS => self.0.push("...".to_owned()),
            _ => {}
        }
    }
}

/// A numeric parameter, or its default, checked against its range.
fn setting(
    value: Option<u64>,
    name: &str,
    default: u64,
    range: RangeInclusive<u64>,
) -> Result<u64> {
    match value.unwrap_or(default) {
        value if range.contains(&value) => Ok(value),
        value => refuse!(
            "--{name} is from {} to {}, not {value}",
            range.start(),
            range.end()
        ),
    }
}

/// Keeps a decoder from expanding its input without bound.
fn check_decoded(length: usize) -> Result<()> {
    if length > MAX_MESSAGE {
        refuse!("this decodes to over {MAX_MESSAGE} symbols, the limit for a worked example");
    }
    Ok(())
}

fn position_in(alphabet: &[char], symbol: char) -> Result<usize> {
    match alphabet.iter().position(|&known| known == symbol) {
        Some(position) => Ok(position),
        None => refuse!("{symbol:?} is not in the alphabet"),
    }
}
