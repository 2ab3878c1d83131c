//! The options that choose error protection.

use super::size::parse_size;
use crate::Result;
use crate::armor::{InnerCode, Protection};
use clap::builder::{PossibleValuesParser, TypedValueParser};

#[derive(clap::Args)]
pub struct ProtectionArgs {
    /// Add error protection, with 5% parity
    #[arg(short = 'p')]
    protected: bool,
    /// Add error protection, with PERCENT of Reed-Solomon parity, from 0 to 100
    #[arg(long, value_name = "PERCENT", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "5", value_parser = parse_percent)]
    protect: Option<f64>,
    /// The code that corrects flipped bits; implies -p [default: bch]
    #[arg(long, value_name = "CODE", ignore_case = true, value_parser = inner_codes())]
    ecc: Option<InnerCode>,
    /// Choose the cheapest code that survives this bit error rate, such as 1e-3; implies -p
    #[arg(long, value_name = "RATE", conflicts_with = "ecc", value_parser = parse_rate)]
    ber: Option<f64>,
    /// Let SIZE of the output, or `all` of it, share its parity: a longer span survives larger
    /// holes; implies -p [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_span)]
    span: Option<u64>,
    /// Spread parity only over groups of SIZE, up to 1G, which tuff 1.0 can read; implies -p
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    group_size: Option<u64>,
}

impl ProtectionArgs {
    /// The protection asked for, if any is.
    pub fn protection(&self) -> Result<Option<Protection>> {
        let mut chosen = self.protected.then(Protection::new);
        if let Some(percent) = self.protect {
            chosen = Some(chosen.unwrap_or_default().parity(percent)?);
        }
        if let Some(code) = self.ecc {
            chosen = Some(chosen.unwrap_or_default().inner_code(code));
        }
        if let Some(rate) = self.ber {
            chosen = Some(chosen.unwrap_or_default().bit_error_rate(rate)?);
        }
        if let Some(bytes) = self.group_size {
            chosen = Some(chosen.unwrap_or_default().group_size(bytes)?);
        }
        if let Some(bytes) = self.span {
            let bytes = bytes.max(self.group_size.unwrap_or(0));
            chosen = Some(chosen.unwrap_or_default().span(bytes)?);
        }
        Ok(chosen)
    }
}

fn inner_codes() -> impl TypedValueParser<Value = InnerCode> {
    PossibleValuesParser::new(InnerCode::ALL.map(InnerCode::name)).try_map(|name| name.parse())
}

fn parse_span(text: &str) -> Result<u64, String> {
    match text.trim().eq_ignore_ascii_case("all") {
        true => Ok(Protection::WHOLE),
        false => parse_size(text).map_err(|expected| format!("{expected}, or `all`")),
    }
}

pub fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).trim().parse();
    number.map_err(|_| "expected a percentage such as 10 or 2.5%")
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    let scale = if text.ends_with('%') { 100.0 } else { 1.0 };
    let rate = parse_percent(text).map(|number| number / scale);
    rate.map_err(|_| "expected a rate such as 1e-3, 0.001 or 0.1%")
}
