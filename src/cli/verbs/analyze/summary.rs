//! The entropies of an input, and their profile along it.

use super::Scan;
use crate::cli::reporting::table::{Table, percent};
use crate::theory::Distribution;
use serde_json::{Value, json};
use std::fmt;

const PROFILE_ROWS: usize = 4;
const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

pub struct Summary<'a> {
    source: &'a Distribution,
    scan: Option<&'a Scan>,
    /// Of orders 1 and 2.
    conditional: [Option<f64>; 2],
}

impl<'a> Summary<'a> {
    pub fn new(source: &'a Distribution, scan: Option<&'a Scan>) -> Summary<'a> {
        let conditional = [1, 2].map(|order| scan?.statistics.entropy(order));
        Summary {
            source,
            scan,
            conditional,
        }
    }

    pub fn json(&self) -> Value {
        let mut json = json!({
            "alphabet": self.source.symbols().len(),
            "hartley": self.source.hartley(),
            "entropy": self.source.entropy(),
            "redundancy": self.source.redundancy(),
        });
        if let Some(scan) = self.scan {
            let (window, entropies) = scan.statistics.profile();
            json["length"] = scan.statistics.length().into();
            json["encoding"] = scan.encoding.into();
            json["entropy_order1"] = self.conditional[0].into();
            json["entropy_order2"] = self.conditional[1].into();
            json["profile"] = json!({"window": window, "entropies": entropies});
        }
        json
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = self.source;
        let unit = match self.scan {
            Some(Scan { encoding: None, .. }) => "byte",
            Some(_) => "character",
            None => "symbol",
        };
        let bits = |entropy: f64| format!("{entropy:.4} bits per {unit}");
        let mut rows = vec![
            ["alphabet".into(), source.symbols().len().to_string()],
            ["Hartley maximum".into(), bits(source.hartley())],
            ["entropy".into(), bits(source.entropy())],
            ["redundancy".into(), percent(source.redundancy())],
        ];
        if let Some(scan) = self.scan {
            let length = scan.statistics.length();
            let encoding = scan
                .encoding
                .map(|name| format!(" ({name})"))
                .unwrap_or_default();
            rows.insert(0, ["length".into(), format!("{length} {unit}s{encoding}")]);
            for (order, entropy) in (1..).zip(self.conditional) {
                let figure = entropy.map_or("too many contexts to count".into(), bits);
                rows.push([format!("entropy, order {order}"), figure]);
            }
            let bound = (source.entropy() * length as f64 / 8.0).ceil();
            rows.push(["order-0 bound".into(), format!("{bound} bytes")]);
        }
        let mut table = Table::new(rows.remove(0)).all_words();
        rows.into_iter().for_each(|row| table.row(row));
        write!(f, "{table}")?;
        match self.scan.map(|scan| scan.statistics.profile()) {
            Some((window, entropies)) if entropies.len() > 1 => {
                writeln!(f, "\nentropy along the input, {window} {unit}s a column")?;
                draw_profile(f, &entropies)
            }
            _ => Ok(()),
        }
    }
}

fn draw_profile(f: &mut fmt::Formatter<'_>, entropies: &[f64]) -> fmt::Result {
    let highest = entropies.iter().copied().fold(8.0, f64::max);
    let bits_per_row = (highest / PROFILE_ROWS as f64).ceil();
    for row in (0..PROFILE_ROWS).rev() {
        let bar = |entropy: &f64| {
            let eighths = (entropy / bits_per_row - row as f64) * 8.0;
            BARS[eighths.round().clamp(0.0, 8.0) as usize]
        };
        let bars: String = entropies.iter().map(bar).collect();
        writeln!(
            f,
            "{:>2} │{}",
            (row + 1) as f64 * bits_per_row,
            bars.trim_end()
        )?;
    }
    writeln!(f, " 0 └{}", "─".repeat(entropies.len()))
}
