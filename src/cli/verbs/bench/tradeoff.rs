//! The chart of a comparison: each tool's size against its speed, in both directions.
//!
//! A tool that packs one input at 10 MB/s and another at 1000 stands at their geometric mean, 100.

use super::chart::{Chart, Mark, Panel, Series, Stroke};
use super::process::Cost;
use super::results::Results;
use super::summary::geometric_mean;
use super::trial::Measurement;

type CostOf = fn(&Measurement) -> Cost;

/// `None` if nothing was measured.
pub fn chart(results: &Results) -> Option<Chart> {
    let mut measurements = results.trials.iter().flat_map(|trial| &trial.measurements);
    measurements.find_map(Option::as_ref)?;
    let threads = results.tools.iter().map(|tool| tool.threads).max()?;
    let title = results.total().title();
    Some(Chart {
        title: match results.trials.len() {
            1 => title,
            _ => format!("geometric means of {title}"),
        },
        subtitle: format!(
            "wall time of the whole process, best of {}; threads allowed: {threads}",
            results.runs
        ),
        panels: [
            panel(results, "Compression", |it| it.compress),
            panel(results, "Decompression", |it| it.decompress),
        ],
    })
}

fn panel(results: &Results, title: &'static str, cost: CostOf) -> Panel {
    let series = |is_ours| {
        let tools = (0..results.tools.len()).filter(|&it| results.tools[it].is_ours == is_ours);
        Series {
            colour: usize::from(is_ours),
            stroke: Stroke::Dots,
            marks: tools.filter_map(|tool| mark(results, tool, cost)).collect(),
        }
    };
    Panel {
        title,
        x_title: "speed, MB/s (further right is faster)",
        y_title: "size, % of the original (lower is smaller)",
        y_range: None,
        series: vec![series(false), series(true)],
    }
}

fn mark(results: &Results, tool: usize, cost: CostOf) -> Option<Mark> {
    let (name, trials) = (&results.tools[tool].name, &results.trials);
    let measured = (trials.iter()).filter_map(|trial| Some((trial, trial.measurements[tool]?)));
    let label = match measured.clone().count() {
        0 => return None,
        count if count == trials.len() => name.clone(),
        count => format!("{name} ({count} of {})", trials.len()),
    };
    let speeds = measured.clone().map(|(trial, it)| trial.speed(cost(&it)));
    let shares = measured.map(|(trial, it)| trial.share(&it));
    Some(Mark {
        at: (geometric_mean(speeds), 100.0 * geometric_mean(shares)),
        label: Some(label),
    })
}
