//! How bits and symbols are written and read back.
//!
//! Where spaces separate tokens, a space itself is `␣` and a control character is an escape such
//! as `\n` or `\u{1b}`, so that every symbol is visible and every listing parses one way.

use crate::Result;
use std::fmt::Display;

pub type Bits = Vec<bool>;

/// Reads 0s and 1s, whatever spaces, commas or brackets group them.
pub fn parse_bits(text: &str) -> Result<Bits> {
    super::number::items(text)
        .flat_map(|item| item.strip_prefix("0b").unwrap_or(item).chars())
        .filter(|&c| c != '_')
        .map(|c| match c {
            '0' | '1' => Ok(c == '1'),
            _ => refuse!("{c:?} is not a bit; this input is made of 0 and 1"),
        })
        .collect()
}

pub fn show_bits(bits: &[bool]) -> String {
    bits.iter().map(|&b| if b { '1' } else { '0' }).collect()
}

/// The low `width` bits of `value`, highest first.
pub fn binary(value: u64, width: u32) -> Bits {
    (0..width).rev().map(|i| value >> i & 1 == 1).collect()
}

/// The inverse of [`binary`], for at most 64 bits.
pub fn value_of(bits: &[bool]) -> u64 {
    bits.iter().fold(0, |sum, &bit| sum << 1 | u64::from(bit))
}

/// Whether an odd number of the bits are set.
pub fn parity(bits: impl IntoIterator<Item = bool>) -> bool {
    bits.into_iter().fold(false, |odd, bit| odd ^ bit)
}

pub fn spaced(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(" ")
}

/// One symbol as a visible token.
pub fn show_symbol(symbol: char) -> String {
    match symbol {
        ' ' => "␣".to_owned(),
        '\'' | '"' => symbol.to_string(),
        '\\' | '\n' | '\r' | '\t' => symbol.escape_debug().to_string(),
        _ if symbol == '␣' || symbol.is_whitespace() || symbol.escape_debug().len() > 1 => {
            symbol.escape_unicode().to_string()
        }
        _ => symbol.to_string(),
    }
}

/// One byte as a visible token.
pub fn show_byte(byte: u8) -> String {
    match byte {
        b' '..=b'~' => show_symbol(byte.into()),
        _ => byte.escape_ascii().to_string(),
    }
}

/// Several symbols as one visible token.
pub fn show_text(symbols: &[char]) -> String {
    symbols.iter().map(|&symbol| show_symbol(symbol)).collect()
}

/// Reads tokens from the front of a text, passing over white space.
#[derive(Clone)]
pub struct Scanner<'a>(pub &'a str);

impl Scanner<'_> {
    pub fn at_end(&mut self) -> bool {
        self.0 = self.0.trim_start();
        self.0.is_empty()
    }

    /// Takes the next character if it is one of these.
    pub fn take(&mut self, any_of: &str) -> Option<char> {
        let mut rest = self.0.trim_start().chars();
        let next = rest.next().filter(|&c| any_of.contains(c))?;
        self.0 = rest.as_str();
        Some(next)
    }

    pub fn expect(&mut self, any_of: &str, what: &str) -> Result<char> {
        self.take(any_of).map_or_else(|| self.missing(what), Ok)
    }

    pub fn bit(&mut self) -> Result<bool> {
        Ok(self.expect("01", "a bit")? == '1')
    }

    pub fn number(&mut self) -> Result<usize> {
        let text = self.0.trim_start();
        let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let Ok(number) = text[..text.len() - rest.len()].parse() else {
            return self.missing("a number");
        };
        self.0 = rest;
        Ok(number)
    }

    /// The inverse of [`show_symbol`].
    pub fn symbol(&mut self) -> Result<char> {
        let mut rest = self.0.trim_start().chars();
        let symbol = match rest.next() {
            Some('␣') => Some(' '),
            Some('\\') => unescape(&mut rest),
            other => other,
        };
        let Some(symbol) = symbol else {
            return self.missing("a symbol");
        };
        self.0 = rest.as_str();
        Ok(symbol)
    }

    /// A symbol between single quotes.
    pub fn quoted(&mut self) -> Result<char> {
        self.expect("'", "a symbol in quotes, like 'a'")?;
        let symbol = self.symbol()?;
        self.expect("'", "a closing quote")?;
        Ok(symbol)
    }

    fn missing<T>(&self, what: &str) -> Result<T> {
        match self.0.trim_start().chars().take(12).collect::<String>() {
            rest if rest.is_empty() => refuse!("expected {what}, but the input ends"),
            rest => refuse!("expected {what} at {rest:?}"),
        }
    }
}

fn unescape(rest: &mut std::str::Chars) -> Option<char> {
    match rest.next()? {
        'n' => Some('\n'),
        'r' => Some('\r'),
        't' => Some('\t'),
        '\\' => Some('\\'),
        'u' => {
            let (hex, after) = rest.as_str().strip_prefix('{')?.split_once('}')?;
            *rest = after.chars();
            char::from_u32(u32::from_str_radix(hex, 16).ok()?)
        }
        _ => None,
    }
}

/// The inverse of [`show_text`].
pub fn parse_text(token: &str) -> Result<Vec<char>> {
    let mut scanner = Scanner(token);
    std::iter::from_fn(|| (!scanner.at_end()).then(|| scanner.symbol())).collect()
}
