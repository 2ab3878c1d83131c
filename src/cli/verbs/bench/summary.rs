//! Each tool against one baseline over all inputs: geometric means, worst cases and peak memory.
//!
//! Size ratios of 0.5 on one input and 2 on another have the mean 1, whatever the inputs' lengths.
//! The worst case is the 2.

use super::baseline::Baseline;
use super::tools::Tool;
use super::trial::Trial;
use crate::cli::reporting::names::{json_path, label};
use crate::cli::reporting::table::Table;
use serde_json::{Value, json};
use std::fmt;

/// The three ratios, in the order of `Baseline::ratios`.
const KEYS: [&str; 3] = ["size_ratio", "compress_time_ratio", "decompress_time_ratio"];

pub struct Summary<'a> {
    baseline: &'a Baseline,
    inputs: usize,
    rows: Vec<(&'a Tool, Option<Figures<'a>>)>,
}

struct Figures<'a> {
    /// Those on which both the tool and the baseline have figures.
    inputs: usize,
    means: [f64; 3],
    worst: [(f64, &'a Trial); 3],
    peak_memory: u64,
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), it| (sum + it.ln(), count + 1.0));
    (sum / count).exp()
}

impl<'a> Figures<'a> {
    fn of(trials: &'a [Trial], baseline: &Baseline, tool: usize) -> Option<Figures<'a>> {
        let compared = trials.iter();
        let compared = compared.filter_map(|trial| Some((baseline.ratios(trial, tool)?, trial)));
        let compared = Vec::from_iter(compared);
        let each = |figure: usize| {
            compared
                .iter()
                .map(move |(ratios, trial)| (ratios[figure], *trial))
        };
        let worst = |figure| each(figure).max_by(|a, b| a.0.total_cmp(&b.0));
        let measured = trials.iter().filter_map(|trial| trial.measurements[tool]);
        Some(Figures {
            inputs: compared.len(),
            worst: [worst(0)?, worst(1)?, worst(2)?],
            means: [0, 1, 2].map(|figure| geometric_mean(each(figure).map(|it| it.0))),
            peak_memory: measured.map(|it| it.peak_memory()).max()?,
        })
    }
}

impl<'a> Summary<'a> {
    pub fn new(tools: &'a [Tool], trials: &'a [Trial], baseline: &'a Baseline) -> Summary<'a> {
        let row = |(place, tool)| (tool, Figures::of(trials, baseline, place));
        Summary {
            baseline,
            inputs: trials.len(),
            rows: tools.iter().enumerate().map(row).collect(),
        }
    }

    pub fn json(&self) -> Value {
        let row = |(tool, figures): &(&Tool, Option<Figures>)| {
            let mut json = json!({"tool": tool.name, "inputs": 0});
            if let Some(figures) = figures {
                json["inputs"] = figures.inputs.into();
                json["peak_memory"] = figures.peak_memory.into();
                for ((key, mean), (worst, trial)) in
                    KEYS.iter().zip(figures.means).zip(figures.worst)
                {
                    json[key] = json!({"mean": mean, "worst": worst});
                    json_path(&mut json[key], "worst_input", &trial.path);
                }
            }
            json
        };
        json!({
            "baseline": self.baseline.name,
            "results": self.rows.iter().map(row).collect::<Value>(),
        })
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut means = Table::new([
            "  geometric mean",
            "size",
            "comp. time",
            "decomp. time",
            "peak MiB",
            "inputs",
        ]);
        let mut worst =
            Table::new(["  worst case", "size", "comp. time", "decomp. time"]).all_words();
        for (tool, figures) in &self.rows {
            let name = format!("  {}", tool.name);
            let Some(figures) = figures else {
                means.row([&name, "-", "-", "-", "-", &format!("0 of {}", self.inputs)]);
                continue;
            };
            let inputs = match figures.inputs == self.inputs {
                true => self.inputs.to_string(),
                false => format!("{} of {}", figures.inputs, self.inputs),
            };
            let peak = figures.peak_memory.div_ceil(1 << 20).to_string();
            let ratios = figures.means.map(|mean| format!("{mean:.3}"));
            means.row([&[name.clone()][..], &ratios, &[peak, inputs]].concat());
            // A baseline has no worst case against itself.
            if tool.name != self.baseline.name {
                let case =
                    |(ratio, trial): (f64, &Trial)| format!("{ratio:.3} {}", label(&trial.path));
                worst.row([name].into_iter().chain(figures.worst.map(case)));
            }
        }
        write!(f, "Ratios to {}:\n{means}\n{worst}", self.baseline.name)
    }
}
