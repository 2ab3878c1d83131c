//! `tuff bench --noise`: how often a protected file comes through a binary symmetric channel whole.

use super::chart::{Chart, Mark, Panel, Series, Stroke};
use super::settings::{Settings, parse};
use crate::armor::{InnerCode, protect_bytes, recover_bytes};
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::table::{Table, percent};
use crate::pipeline::Budget;
use crate::theory::{Channel, shannon_limit};
use crate::{Error, Result};
use serde_json::{Value, json};
use std::fmt;
use std::path::Path;

#[rustfmt::skip]
const RATES: [f64; 30] = [
    1e-7, 2e-7, 5e-7,
    1e-6, 2e-6, 3e-6, 5e-6, 7e-6, 1e-5, 2e-5, 3e-5, 5e-5, 7e-5, 1e-4, 2e-4, 3e-4, 5e-4, 7e-4,
    1e-3, 2e-3, 3e-3, 5e-3, 7e-3, 1e-2, 2e-2, 3e-2, 5e-2, 7e-2, 1e-1, 2e-1,
];

/// One code's record.
struct Curve {
    code: &'static str,
    /// Bytes added, over the bytes of the original.
    overhead: f64,
    /// For each of the rates, up to the first that no trial survived.
    survivors: Vec<u32>,
}

impl Curve {
    fn shannon_limit(&self) -> f64 {
        shannon_limit(1.0 / (1.0 + self.overhead))
    }
}

pub struct Survival {
    size: u64,
    trials: u32,
    /// The options that all the codes share.
    shared: Vec<String>,
    curves: Vec<Curve>,
}

pub fn measure(settings: &Settings, size: u64, trials: u32) -> Result<Survival> {
    let shared = settings.shared.clone();
    let is_given = |name| shared.iter().any(|option| option.starts_with(name));
    if settings.has_recipe() || is_given("--block-size") || is_given("--ber") {
        let advice = "--noise sends uncompressed data at every error rate; \
                      leave out levels, --stages, -b and --ber";
        return Err(Error::Invalid(advice.into()));
    }
    let parsed = parse(&shared)?;
    let (protection, budget) = (
        parsed.protection.protection()?.unwrap_or_default(),
        parsed.budget.budget(),
    );
    let budget = Budget {
        threads: settings.threads,
        ..budget
    };
    let mut original = vec![0; size as usize];
    fastrand::Rng::with_seed(1).fill(&mut original);
    let mut curves = Vec::new();
    for code in InnerCode::ALL {
        let chosen = protection.inner_code(code);
        if chosen == protection || !is_given("--ecc") {
            let sent = protect_bytes(&original, chosen, budget)?;
            curves.push(trace(code, &original, &sent, budget, trials)?);
        }
    }
    curves.sort_by(|a, b| a.overhead.total_cmp(&b.overhead));
    Ok(Survival {
        size,
        trials,
        shared,
        curves,
    })
}

fn trace(
    code: InnerCode,
    original: &[u8],
    sent: &[u8],
    budget: Budget,
    trials: u32,
) -> Result<Curve> {
    let code = code.name();
    let progress = Progress::new(Path::new(code), None);
    let (mut survivors, mut received) = (Vec::new(), Vec::new());
    for (row, bit_error_rate) in (0u64..).zip(RATES) {
        let mut count = 0;
        for trial in 0..trials {
            let channel = Channel {
                seed: row << 32 | u64::from(trial),
                bit_error_rate,
                ..Channel::default()
            };
            received.clear();
            channel.transmit(sent, sent.len() as u64, &mut received)?;
            match recover_bytes(&received, budget) {
                Ok((recovered, _)) if recovered == original => count += 1,
                Ok(_) => {
                    let fault = format!("{code} passed wrong data as whole at {bit_error_rate:e}");
                    return Err(std::io::Error::other(fault).into());
                }
                Err(error) if Status::of(&error) == Status::Failure => return Err(error),
                Err(_) => {}
            }
            progress.advance(sent.len() as u64);
        }
        survivors.push(count);
        if count == 0 {
            break;
        }
    }
    let overhead = sent.len() as f64 / original.len() as f64 - 1.0;
    Ok(Curve {
        code,
        overhead,
        survivors,
    })
}

impl Survival {
    /// How many of the lowest rates every trial survived.
    fn safe_rates(&self, curve: &Curve) -> usize {
        curve
            .survivors
            .iter()
            .take_while(|&&count| count == self.trials)
            .count()
    }

    fn highest_safe_rate(&self, curve: &Curve) -> Option<f64> {
        RATES[..self.safe_rates(curve)].last().copied()
    }

    /// The index of the last rate at which nothing at all was lost. Lower ones say nothing more.
    fn first_shown(&self) -> usize {
        self.curves
            .iter()
            .map(|curve| self.safe_rates(curve))
            .min()
            .unwrap_or(0)
            .saturating_sub(1)
    }

    fn conditions(&self) -> String {
        let options: String = self
            .shared
            .iter()
            .map(|option| format!(", {option}"))
            .collect();
        format!(
            "{} random bytes, {} trials at each bit error rate{options}",
            self.size, self.trials
        )
    }

    pub fn json(&self) -> Value {
        let code = |curve: &Curve| {
            let point = |(rate, count)| json!({"ber": rate, "survived": count});
            json!({
                "ecc": curve.code,
                "overhead": curve.overhead,
                "survives_up_to": self.highest_safe_rate(curve),
                "shannon_limit": curve.shannon_limit(),
                "rates": RATES.iter().zip(&curve.survivors).map(point).collect::<Value>(),
            })
        };
        json!({"bytes": self.size, "trials": self.trials, "codes": self.curves.iter().map(code).collect::<Value>()})
    }

    pub fn chart(&self) -> Chart {
        Chart {
            title: "Survival of each --ecc on a binary symmetric channel".into(),
            subtitle: self.conditions(),
            panels: [self.survival_panel(), self.cost_panel()],
        }
    }

    fn survival_panel(&self) -> Panel {
        let series = |(index, curve): (usize, &Curve)| {
            let mark = |row: usize| {
                let at = (
                    RATES[row],
                    100.0 * f64::from(curve.survivors[row]) / f64::from(self.trials),
                );
                Mark {
                    at,
                    label: (row + 1 == curve.survivors.len()).then(|| curve.code.into()),
                }
            };
            // Each curve starts just before it falls, so that they do not hide one another.
            let rows = self.safe_rates(curve).saturating_sub(2)..curve.survivors.len();
            Series {
                colour: index + 1,
                stroke: Stroke::LineAndDots,
                marks: rows.map(mark).collect(),
            }
        };
        Panel {
            title: "Where each code gives out",
            x_title: "bit error rate",
            y_title: "files restored exactly, %",
            y_range: Some(-12.0..106.0),
            series: self.curves.iter().enumerate().map(series).collect(),
        }
    }

    fn cost_panel(&self) -> Panel {
        let most = self
            .curves
            .iter()
            .map(|curve| curve.overhead)
            .fold(0.0, f64::max)
            * 1.15;
        let bound = |step: i32| {
            let overhead = most * 0.85f64.powi(step);
            let at = (shannon_limit(1.0 / (1.0 + overhead)), 100.0 * overhead);
            Mark {
                at,
                label: (step == 9).then(|| "Shannon's limit".into()),
            }
        };
        let mut series = vec![Series {
            colour: 0,
            stroke: Stroke::Line,
            marks: (0..45).map(bound).collect(),
        }];
        for (index, curve) in self.curves.iter().enumerate() {
            let label = Some(format!("{} +{:.0}%", curve.code, 100.0 * curve.overhead));
            let mark = self.highest_safe_rate(curve).map(|rate| Mark {
                at: (rate, 100.0 * curve.overhead),
                label,
            });
            series.push(Series {
                colour: index + 1,
                stroke: Stroke::Dots,
                marks: mark.into_iter().collect(),
            });
        }
        Panel {
            title: "What it costs",
            x_title: "highest bit error rate that every trial survived",
            y_title: "overhead, %",
            y_range: Some(0.0..105.0 * most),
            series,
        }
    }
}

impl fmt::Display for Survival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(
            ["--ecc"]
                .into_iter()
                .chain(self.curves.iter().map(|curve| curve.code)),
        );
        let mut row = |name: &str, cell: &dyn Fn(&Curve) -> String| {
            table.row(
                [name.to_owned()]
                    .into_iter()
                    .chain(self.curves.iter().map(cell)),
            );
        };
        let tried = self
            .curves
            .iter()
            .map(|curve| curve.survivors.len())
            .max()
            .unwrap_or(0);
        for (index, rate) in RATES[..tried].iter().enumerate().skip(self.first_shown()) {
            row(&format!("{rate:e}"), &|curve| {
                curve
                    .survivors
                    .get(index)
                    .map_or("-".into(), u32::to_string)
            });
        }
        row("overhead", &|curve| percent(curve.overhead));
        row("survives up to", &|curve| {
            self.highest_safe_rate(curve)
                .map_or("-".into(), |rate| format!("{rate:e}"))
        });
        row("Shannon's limit", &|curve| {
            format!("{:.1e}", curve.shannon_limit())
        });
        write!(
            f,
            "Files restored exactly: {}\n\n{table}",
            self.conditions()
        )
    }
}
