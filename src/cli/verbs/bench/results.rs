//! The figures of a comparison, as tables, JSON and a chart.

use super::chart::{Chart, Mark, Panel, Series, Stroke};
use super::process::Cost;
use super::tools::Tool;
use crate::cli::reporting::names::{json_name, label};
use crate::cli::reporting::table::{Table, percent};
use serde_json::{Value, json};
use std::path::PathBuf;

/// One tool on one input.
#[derive(Clone, Copy)]
pub struct Measurement {
    pub bytes: u64,
    pub compress: Cost,
    pub decompress: Cost,
}

impl Measurement {
    pub const NONE_YET: Measurement = {
        let cost = Cost {
            seconds: f64::INFINITY,
            memory: 0,
        };
        Measurement {
            bytes: 0,
            compress: cost,
            decompress: cost,
        }
    };

    /// The shorter times of two runs, and the higher peaks.
    pub fn best_of(self, other: Measurement) -> Measurement {
        self.merge(other, other.bytes, f64::min)
    }

    fn plus(self, other: Measurement) -> Measurement {
        self.merge(other, self.bytes + other.bytes, |a, b| a + b)
    }

    fn merge(self, other: Measurement, bytes: u64, seconds: fn(f64, f64) -> f64) -> Measurement {
        let merge = |a: Cost, b: Cost| Cost {
            seconds: seconds(a.seconds, b.seconds),
            memory: a.memory.max(b.memory),
        };
        let (compress, decompress) = (
            merge(self.compress, other.compress),
            merge(self.decompress, other.decompress),
        );
        Measurement {
            bytes,
            compress,
            decompress,
        }
    }

    /// The size and the two times, each over those of `baseline`.
    fn ratios(&self, baseline: &Measurement) -> [f64; 3] {
        [
            self.bytes as f64 / baseline.bytes as f64,
            self.compress.seconds / baseline.compress.seconds,
            self.decompress.seconds / baseline.decompress.seconds,
        ]
    }
}

/// Every tool on one input.
pub struct Trial {
    pub path: PathBuf,
    pub is_generated: bool,
    pub length: u64,
    /// In the order of the tools. `None` where one failed.
    pub measurements: Vec<Option<Measurement>>,
}

impl Trial {
    fn title(&self) -> String {
        let origin = if self.is_generated {
            " (generated, not real data)"
        } else {
            ""
        };
        format!("{}{origin}: {} bytes", label(&self.path), self.length)
    }

    fn share(&self, measurement: &Measurement) -> f64 {
        measurement.bytes as f64 / self.length as f64
    }

    /// In millions of original bytes a second.
    fn speed(&self, cost: Cost) -> f64 {
        self.length as f64 / 1e6 / cost.seconds
    }
}

pub struct Results {
    pub tools: Vec<Tool>,
    pub runs: u32,
    pub trials: Vec<Trial>,
    /// Its place among the tools.
    baseline: usize,
}

impl Results {
    pub fn new(tools: Vec<Tool>, runs: u32) -> Results {
        let baseline = tools.iter().position(|tool| tool.is_baseline).unwrap_or(0);
        Results {
            tools,
            runs,
            trials: Vec::new(),
            baseline,
        }
    }

    pub fn conditions(&self) -> String {
        let baseline = &self.tools[self.baseline].name;
        let stand_in = match baseline.starts_with("gzip") {
            true => "",
            false => {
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
        }
    }

    pub fn table(&self, trial: &Trial) -> String {
        let mut table = Table::new([
            "", "", "", "bits/", "comp.", "decomp.", "", "peak", "size", "comp.", "decomp.",
        ]);
        table.row([
            "tool", "bytes", "size", "byte", "MB/s", "MB/s", "threads", "MiB", "ratio", "time",
            "time",
        ]);
        for (tool, measurement) in self.tools.iter().zip(&trial.measurements) {
            let Some(it) = measurement else {
                table.row([&tool.name, "failed"]);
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
                it.compress
                    .memory
                    .max(it.decompress.memory)
                    .div_ceil(1 << 20)
                    .to_string(),
            ];
            let ratios = trial.measurements[self.baseline]
                .into_iter()
                .flat_map(|baseline| it.ratios(&baseline));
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
            json_name(&mut json, "name", trial.path.as_os_str().as_encoded_bytes());
            json["generated"] = trial.is_generated.into();
            json["bytes"] = trial.length.into();
            json["results"] = self.json_rows(trial);
            json
        };
        let total = self.total();
        json!({
            "baseline": self.tools[self.baseline].name,
            "runs": self.runs,
            "inputs": self.trials.iter().map(input).collect::<Value>(),
            "total": (total.length > 0).then(|| json!({"bytes": total.length, "results": self.json_rows(&total)})),
        })
    }

    fn json_rows(&self, trial: &Trial) -> Value {
        let row = |(tool, measurement): (&Tool, &Option<Measurement>)| {
            let mut json = json!({"tool": tool.name, "threads": tool.threads, "round_trip": measurement.is_some()});
            if let Some(it) = measurement {
                let ratios = trial.measurements[self.baseline].map(|baseline| it.ratios(&baseline));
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
        self.tools
            .iter()
            .zip(&trial.measurements)
            .map(row)
            .collect()
    }

    /// Size against speed, over all the inputs. `None` if nothing was measured.
    pub fn chart(&self) -> Option<Chart> {
        let total = self.total();
        total.measurements.iter().find_map(Option::as_ref)?;
        let panel = |title, cost: fn(&Measurement) -> Cost| {
            let marks = |is_ours| {
                let rows = self
                    .tools
                    .iter()
                    .zip(&total.measurements)
                    .filter(move |row| row.0.is_ours == is_ours);
                rows.filter_map(|(tool, it)| {
                    let at = (
                        total.speed(cost(it.as_ref()?)),
                        100.0 * total.share(it.as_ref()?),
                    );
                    Some(Mark {
                        at,
                        label: Some(tool.name.clone()),
                    })
                })
            };
            Panel {
                title,
                x_title: "speed, MB/s (further right is faster)",
                y_title: "size, % of the original (lower is smaller)",
                y_range: None,
                series: vec![
                    Series {
                        colour: 0,
                        stroke: Stroke::Dots,
                        marks: marks(false).collect(),
                    },
                    Series {
                        colour: 1,
                        stroke: Stroke::Dots,
                        marks: marks(true).collect(),
                    },
                ],
            }
        };
        let threads = self.tools.iter().map(|tool| tool.threads).max()?;
        Some(Chart {
            title: total.title(),
            subtitle: format!(
                "wall time of the whole process, best of {}; threads allowed: {threads}",
                self.runs
            ),
            panels: [
                panel("Compression", |it| it.compress),
                panel("Decompression", |it| it.decompress),
            ],
        })
    }
}
