//! The figures of a comparison, as tables and JSON.

use super::baseline::Baseline;
use super::summary::Summary;
use super::tools::{STAND_IN, Tool};
use super::trial::Trial;
use crate::cli::reporting::names::json_path;
use crate::cli::reporting::table::{Table, percent};
use serde_json::{Value, json};

pub struct Results {
    pub tools: Vec<Tool>,
    pub runs: u32,
    pub trials: Vec<Trial>,
    /// At least one. The first is that of each input's table.
    baselines: Vec<Baseline>,
}

impl Results {
    pub fn new(tools: Vec<Tool>, baselines: Vec<Baseline>, runs: u32) -> Results {
        Results {
            tools,
            runs,
            trials: Vec::new(),
            baselines,
        }
    }

    pub fn conditions(&self) -> String {
        let baseline = &self.baselines[0].name;
        let stand_in = match self.tools.iter().any(|tool| tool.name == STAND_IN) {
            false => "",
            true => {
                "gzip is not installed: the flate2 library, which is faster, stands in for it.\n"
            }
        };
        format!(
            "{stand_in}Best of {} for each process, every round trip checked. \
             Ratios are to {baseline}; lower is better.\n",
            self.runs
        )
    }

    /// All the inputs together.
    pub fn total(&self) -> Trial {
        let sum = |tool: usize| {
            let each = self.trials.iter().map(|trial| trial.measurements[tool]);
            each.reduce(|a, b| Some(a?.plus(b?)))?
        };
        Trial {
            path: match &self.trials[..] {
                [only] => only.path.clone(),
                all => format!("all {} inputs", all.len()).into(),
            },
            is_generated: self.trials.iter().any(|trial| trial.is_generated),
            length: self.trials.iter().map(|trial| trial.length).sum(),
            measurements: (0..self.tools.len()).map(sum).collect(),
            skipped: self
                .trials
                .iter()
                .flat_map(|trial| &trial.skipped)
                .copied()
                .collect(),
        }
    }

    fn summaries(&self) -> impl Iterator<Item = Summary<'_>> {
        let baselines = self.baselines.iter().filter(|_| !self.trials.is_empty());
        baselines.map(|baseline| Summary::new(&self.tools, &self.trials, baseline))
    }

    /// What follows the inputs' tables, where it would not only repeat them.
    pub fn ending(&self) -> String {
        let mut text = String::new();
        if self.trials.len() > 1 {
            text = format!("\n{}", self.table(&self.total()));
        }
        if self.trials.len() > 1 || self.baselines.len() > 1 {
            text.extend(self.summaries().map(|summary| format!("\n{summary}")));
        }
        text
    }

    pub fn table(&self, trial: &Trial) -> String {
        let mut table = Table::new([
            "", "", "", "bits/", "comp.", "decomp.", "", "peak", "size", "comp.", "decomp.",
        ]);
        table.row([
            "tool", "bytes", "size", "byte", "MB/s", "MB/s", "threads", "MiB", "ratio", "time",
            "time",
        ]);
        for (place, tool) in self.tools.iter().enumerate() {
            let Some(it) = &trial.measurements[place] else {
                let is_skipped = trial.skipped.contains(&place);
                table.row([&*tool.name, if is_skipped { "skipped" } else { "failed" }]);
                continue;
            };
            let figures = [
                tool.name.clone(),
                it.bytes.to_string(),
                percent(trial.share(it)),
                format!("{:.3}", 8.0 * trial.share(it)),
                format!("{:.1}", trial.speed(it.compress)),
                format!("{:.1}", trial.speed(it.decompress)),
                tool.threads.to_string(),
                it.peak_memory().div_ceil(1 << 20).to_string(),
            ];
            let ratios = self.baselines[0].ratios(trial, place).into_iter().flatten();
            table.row(
                figures
                    .into_iter()
                    .chain(ratios.map(|ratio| format!("{ratio:.2}"))),
            );
        }
        format!("{}\n{table}", trial.title())
    }

    pub fn json(&self) -> Value {
        let input = |trial: &Trial| {
            let mut json = json!({});
            json_path(&mut json, "name", &trial.path);
            json["generated"] = trial.is_generated.into();
            json["bytes"] = trial.length.into();
            json["results"] = self.json_rows(trial);
            json
        };
        let total = self.total();
        json!({
            "baseline": self.baselines[0].name,
            "runs": self.runs,
            "inputs": self.trials.iter().map(input).collect::<Value>(),
            "total": (total.length > 0).then(|| json!({"bytes": total.length, "results": self.json_rows(&total)})),
            "summaries": self.summaries().map(|summary| summary.json()).collect::<Value>(),
        })
    }

    fn json_rows(&self, trial: &Trial) -> Value {
        let row = |(place, tool): (usize, &Tool)| {
            let measurement = &trial.measurements[place];
            let mut json = json!({"tool": tool.name, "threads": tool.threads, "round_trip": measurement.is_some()});
            if trial.skipped.contains(&place) {
                json["skipped"] = true.into();
            }
            if let Some(it) = measurement {
                let ratios = self.baselines[0].ratios(trial, place);
                json["bytes"] = it.bytes.into();
                json["bits_per_byte"] = (8.0 * trial.share(it)).into();
                json["size_ratio"] = ratios.map(|ratios| ratios[0]).into();
                for (key, cost, ratio) in [
                    ("compress", it.compress, 1),
                    ("decompress", it.decompress, 2),
                ] {
                    json[key] = json!({
                        "seconds": cost.seconds,
                        "mb_per_second": trial.speed(cost),
                        "peak_memory": cost.memory,
                        "time_ratio": ratios.map(|ratios| ratios[ratio]),
                    });
                }
            }
            json
        };
        self.tools.iter().enumerate().map(row).collect()
    }
}
