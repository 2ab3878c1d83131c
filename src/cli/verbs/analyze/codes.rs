//! Five prefix codes for one source, side by side.

use crate::cli::reporting::table::{Table, percent};
use crate::theory::{Distribution, Method, PrefixCode};
use serde_json::{Value, json};
use std::fmt;

/// With their names in options and in JSON.
pub const METHODS: [(&str, Method); 5] = [
    ("uniform", Method::Uniform),
    ("shannon", Method::Shannon),
    ("fano", Method::Fano),
    ("huffman", Method::Huffman),
    ("canonical", Method::CanonicalHuffman),
];

pub struct Codes<'a> {
    source: &'a Distribution,
    /// The input's symbols in each symbol of `source`.
    block: u32,
    /// The input's length, if these codes spell it out symbol by symbol.
    length: Option<u64>,
    codes: [PrefixCode; 5],
}

impl<'a> Codes<'a> {
    pub fn new(source: &'a Distribution, block: u32, length: Option<u64>) -> Codes<'a> {
        let codes = METHODS.map(|(_, method)| PrefixCode::new(source, method));
        Codes {
            source,
            block,
            length: length.filter(|_| block == 1),
            codes,
        }
    }

    fn per_symbol(&self, code: &PrefixCode) -> f64 {
        code.mean_length() / f64::from(self.block)
    }

    fn total_bits(&self, code: &PrefixCode) -> Option<u64> {
        self.length
            .map(|length| (code.mean_length() * length as f64).round() as u64)
    }

    pub fn add_json(&self, json: &mut Value) {
        json["block"] = self.block.into();
        json["symbols"] = self.source.symbols().into();
        json["probabilities"] = self.source.probabilities().collect();
        for ((name, _), code) in METHODS.iter().zip(&self.codes) {
            json["codes"][name] = json!({
                "words": code.words(),
                "mean_length": code.mean_length(),
                "bits_per_symbol": self.per_symbol(code),
                "variance": code.variance(),
                "efficiency": code.efficiency(),
                "kraft_sum": code.kraft_sum(),
                "total_bits": self.total_bits(code),
            });
        }
    }
}

impl fmt::Display for Codes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let methods = METHODS.map(|(_, method)| method.to_string());
        let mut table =
            Table::new(["symbol".into(), "p".into()].into_iter().chain(methods)).all_words();
        let mut row = |name: &str, p: String, cell: &dyn Fn(&PrefixCode) -> String| {
            table.row(
                [name.into(), p]
                    .into_iter()
                    .chain(self.codes.iter().map(cell)),
            );
        };
        let mut likeliest: Vec<(usize, f64)> = self.source.probabilities().enumerate().collect();
        likeliest.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (index, p) in likeliest {
            let p = if p < 1e-3 {
                format!("{p:.1e}")
            } else {
                format!("{p:.4}")
            };
            row(&self.source.symbols()[index], p, &|code| {
                code.words()[index].clone()
            });
        }
        let mut figure =
            |name, cell: &dyn Fn(&PrefixCode) -> String| row(name, String::new(), cell);
        figure("mean length", &|code| format!("{:.4}", code.mean_length()));
        if self.block > 1 {
            figure("per symbol", &|code| {
                format!("{:.4}", self.per_symbol(code))
            });
        }
        figure("variance", &|code| format!("{:.4}", code.variance()));
        figure("efficiency", &|code| percent(code.efficiency()));
        figure("Kraft sum", &|code| format!("{:.4}", code.kraft_sum()));
        if self.length.is_some() {
            figure("total bits", &|code| {
                self.total_bits(code).unwrap_or(0).to_string()
            });
        }
        write!(f, "\n{table}")
    }
}
