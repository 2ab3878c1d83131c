//! `tuff -l`.

use super::args::{Args, Mode};
use super::job::{Job, percent_saved};
use crate::cli::arguments::size::human;
use crate::cli::files::input::Input;
use crate::cli::reporting::names::{json_path, label};
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::volumes::counts;
use crate::pipeline::{ReadSeek, for_each_chunk};
use crate::stream::Summary;
use crate::{Decoder, Error, Result};
use serde_json::{Value, json};
use std::io::{self, Seek, Write};

/// Prints a table row by row, or gathers one JSON array.
pub struct Listing<'a> {
    args: &'a Args,
    objects: Vec<Value>,
    rows: u64,
    compressed: u64,
    original: u64,
}

impl<'a> Listing<'a> {
    pub fn new(args: &'a Args) -> Self {
        Listing {
            args,
            objects: Vec::new(),
            rows: 0,
            compressed: 0,
            original: 0,
        }
    }

    pub fn add(&mut self, job: &Job, mut input: Input) -> Result<Status> {
        let (summary, status) = summarise(job, &mut input)?;
        let compressed = input.size().unwrap_or(input.consumed());
        let files = input.set().map(|set| (set.volumes(), set.spares()));
        if self.args.json {
            let mut object = object(job, compressed, &summary);
            if let Some((volumes, spares)) = files {
                (object["volumes"], object["spare_volumes"]) = (volumes.into(), spares.into());
            }
            self.objects.push(object);
            return Ok(status);
        }
        let mut lines = Vec::new();
        if self.rows == 0 && !self.args.quiet {
            lines.push(row("compressed", "uncompressed", "saved", "name"));
        }
        lines.push(figures(compressed, summary.original_len, &label(job.path)));
        if !self.args.quiet {
            lines.extend(files.map(|(volumes, spares)| format!("  {}", counts(volumes, spares))));
            lines.extend(details(&summary, self.args.verbose).map(|line| format!("  {line}")));
        }
        self.rows += 1;
        self.compressed = self.compressed.saturating_add(compressed);
        self.original = self.original.saturating_add(summary.original_len);
        writeln!(io::stdout(), "{}", lines.join("\n"))?;
        Ok(status)
    }

    pub fn finish(self) -> Result<()> {
        if self.args.mode() == Mode::List && self.args.json {
            report::json(&self.objects.into())?;
        } else if self.rows > 1 && !self.args.quiet {
            let totals = figures(self.compressed, self.original, "(totals)");
            writeln!(io::stdout(), "{totals}")?;
        }
        Ok(())
    }
}

/// From the headers where that is possible, and otherwise by decoding.
fn summarise(job: &Job, input: &mut Input) -> Result<(Summary, Status)> {
    if input.size().is_some() {
        if let Ok(summary) = Summary::from_headers(&mut *input, job.options) {
            report::unreadable(job.path, input.unreadable(), true)?;
            return Ok((summary, Status::Success));
        }
        input.rewind()?;
    }
    let mut decoder = Decoder::seekable(input as &mut dyn ReadSeek, job.options);
    let outcome = for_each_chunk(&mut decoder, |_| Ok(()));
    let (summary, repairs) = (decoder.summary().clone(), decoder.repairs());
    drop(decoder);
    report::unreadable(job.path, input.unreadable(), repairs.is_damaged())?;
    let status = match outcome {
        Err(stray @ Error::Stray { .. }) => report::failure(job.path, &stray),
        outcome => outcome.map(|_| Status::Success)?,
    };
    report::repairs(job.path, repairs);
    Ok((summary, status))
}

fn row(compressed: &str, original: &str, saved: &str, name: &str) -> String {
    format!("{compressed:>14} {original:>14} {saved:>7}  {name}")
}

fn figures(compressed: u64, original: u64, name: &str) -> String {
    let saved = format!("{:.1}%", percent_saved(compressed, original));
    row(&compressed.to_string(), &original.to_string(), &saved, name)
}

fn details(summary: &Summary, verbose: bool) -> impl Iterator<Item = String> {
    let mut lines = Vec::new();
    if verbose {
        let format = summary.format.unwrap_or_default();
        let archive = if summary.has_side_data {
            " archive"
        } else {
            ""
        };
        lines.push(format!("format: {format}{archive}"));
        lines.push(format!("streams: {}", summary.streams));
    }
    if verbose && summary.blocks > 0 {
        let largest = human(summary.largest_block);
        lines.push(format!("blocks: {}, of up to {largest}", summary.blocks));
        lines.push(format!("stages: {}", chains(summary).join(" | ")));
    }
    if let Some(window) = summary.window {
        lines.push(format!("long window: {}", human(window)));
    }
    if verbose && summary.blocks > 0 || summary.window.is_some() {
        let memory = human(summary.decode_memory);
        lines.push(format!("memory to decode: {memory}"));
    }
    match (summary.protection, summary.protected_streams) {
        (Some(protection), protected) if protected < summary.streams => lines.push(format!(
            "protection, for {protected} of {} streams: {protection}",
            summary.streams
        )),
        (Some(protection), _) => lines.push(format!("protection: {protection}")),
        (None, _) if verbose => lines.push("protection: none".into()),
        (None, _) => {}
    }
    let span = summary.protection.and_then(|protection| protection.span);
    if let Some(span) = span.filter(|_| summary.protection.is_some_and(|p| p.burst > 0)) {
        lines.push(format!(
            "span: {}, in which holes may add up to that burst",
            human(span)
        ));
    }
    lines.into_iter()
}

fn chains(summary: &Summary) -> Vec<String> {
    summary.chains.iter().map(ToString::to_string).collect()
}

fn object(job: &Job, compressed: u64, summary: &Summary) -> Value {
    let mut object = json!({
        "name": null,
        "format": summary.format,
        "compressed": compressed,
        "uncompressed": summary.original_len,
        "streams": summary.streams,
        "blocks": summary.blocks,
        "largest_block": summary.largest_block,
        "stages": chains(summary),
        "decode_memory": summary.decode_memory,
        "archive": summary.has_side_data,
        "protected_streams": summary.protected_streams,
        "protection": summary.protection.map(|protection| json!({
            "inner_code": protection.inner_code.name(),
            "parity_percent": protection.parity_percent,
            "sector_size": protection.sector_size,
            "span": protection.span,
            "survives_burst": protection.burst,
            "survives_bit_error_rate": protection.bit_error_rate(),
        })),
    });
    if let Some(window) = summary.window {
        object["long_window"] = window.into();
    }
    json_path(&mut object, "name", job.path);
    object
}
