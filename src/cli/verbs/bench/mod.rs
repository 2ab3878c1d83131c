//! `tuff bench`: our levels beside other compressors, or with `--noise` our codes against noise.
//!
//! Every tool, tuff included, runs as a process of its own from one temporary file to another.

mod baseline;
mod chart;
mod field;
mod labels;
mod noise;
mod peers;
mod process;
mod results;
mod samples;
mod settings;
mod summary;
mod tools;
mod tradeoff;
mod trial;

use crate::Result;
use crate::cli::arguments::size::parse_size;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::{names, report};
use crate::disk::{Stat, scratch_copy};
use baseline::Baseline;
use field::Field;
use results::Results;
use settings::Settings;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use tools::{Direction, Tool};
use trial::{Measurement, Trial};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff bench data.tar --svg chart.svg
  tuff bench data.tar -13 --peers pigz,zstd:9 --runs 1
  tuff bench corpus/* -3 --baseline pigz/gzip
  tuff bench --noise")]
pub struct Args {
    /// The files to measure, one at a time [default: generated samples]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Our levels, such as 1,3 or 1-9; the flags -1 to -9 add to them [default: 1,3,6,9]
    #[arg(long, value_name = "LIST")]
    levels: Option<String>,
    /// The tools beside gzip, such as pigz,xz:x86,zstd:19,zstd:long,flac, or none [default: the usual ones that are installed]
    #[arg(long, value_name = "LIST")]
    peers: Option<String>,
    /// What ratios refer to: a peer, pigz/gzip for one each way, or xz+bzip3 for the best; a list gives a summary for each [default: gzip]
    #[arg(long, value_name = "LIST")]
    baseline: Option<String>,
    /// Run each N times, and keep the best time [default: 3; with --noise, 20 trials]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    runs: Option<u32>,
    /// The size of each generated sample [default: 4M; with --noise, 1M]
    #[arg(long, value_name = "SIZE", value_parser = parse_sample_size, conflicts_with = "files")]
    size: Option<u64>,
    /// Measure how each --ecc survives bit errors, beside Shannon's limit
    #[arg(long, conflicts_with_all = ["files", "levels", "peers", "baseline"])]
    noise: bool,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    /// Draw a chart in OUT, replacing it
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
    /// Be the stand-in for gzip, from stdin to stdout
    #[arg(long, hide = true, exclusive = true)]
    flate2: Option<Direction>,
    #[command(flatten, next_help_heading = "Options passed to tuff")]
    settings: Settings,
}

fn parse_sample_size(text: &str) -> Result<u64, String> {
    match parse_size(text)? {
        size @ 1..=0x1000_0000 => Ok(size),
        _ => Err("a sample is from 1 byte to 256M".into()),
    }
}

pub fn run(args: Args) -> Result<Status> {
    if let Some(direction) = args.flate2 {
        return tools::run_flate2(direction);
    }
    let inputs: Vec<_> = args
        .files
        .iter()
        .filter_map(|path| Stat::behind(path).ok())
        .collect();
    let create = |path| Output::create(path, true, &inputs);
    let svg = args.svg.as_deref().map(create).transpose()?;
    // A chart on stdout has it to itself.
    let mut out: Box<dyn Write> = match args.svg.as_deref().is_some_and(names::is_dash) {
        true => Box::new(io::stderr()),
        false => Box::new(io::stdout()),
    };
    let mut text: Box<dyn Write> = if args.json {
        Box::new(io::sink())
    } else {
        Box::new(&mut out)
    };
    let (json, chart, status) = if args.noise {
        let survival = noise::measure(
            &args.settings,
            args.size.unwrap_or(1 << 20),
            args.runs.unwrap_or(20),
        )?;
        write!(text, "{survival}")?;
        (survival.json(), Some(survival.chart()), Status::Success)
    } else {
        let (results, status) = compare(&args, &mut text)?;
        (results.json(), tradeoff::chart(&results), status)
    };
    drop(text);
    if args.json {
        writeln!(
            out,
            "{}",
            crate::cli::reporting::names::json_text(format!("{json:#}"))
        )?;
    }
    match (svg, chart) {
        (Some(mut svg), Some(chart)) => {
            svg.write_all(chart.svg()?.as_bytes())?;
            svg.commit(None, false)?;
        }
        (Some(_), None) => report::line("tuff: nothing was measured, so there is no chart"),
        (None, _) => {}
    }
    Ok(status)
}

/// Measures every input, and prints each table as soon as it is known.
fn compare(args: &Args, text: &mut impl Write) -> Result<(Results, Status)> {
    let variants = args.settings.variants(args.levels.as_deref())?;
    let mut field = Field::new(variants, args.settings.threads)?;
    field.enter_peers(args.peers.as_deref(), args.settings.is_long())?;
    let baselines = Baseline::parse_list(args.baseline.as_deref().unwrap_or("gzip"), &mut field)?;
    let mut results = Results::new(field.tools, baselines, args.runs.unwrap_or(3));
    write!(text, "{}", results.conditions())?;
    let mut status = Status::Success;
    let mut measure = |path: &Path, is_generated, copy: Result<(File, u64)>| -> Result<()> {
        let raced = copy.and_then(|(copy, length)| match length {
            0 => Ok(None),
            _ => race(&results, path, &copy, length).map(Some),
        });
        let outcome = match raced {
            Err(error) => report::failure(path, &error),
            Ok(None) => report::warning(path, "is empty, so there is nothing to measure"),
            Ok(Some((mut trial, outcome))) => {
                trial.is_generated = is_generated;
                write!(text, "\n{}", results.table(&trial))?;
                results.trials.push(trial);
                outcome
            }
        };
        status = status.max(outcome);
        Ok(())
    };
    for path in &args.files {
        measure(path, false, Input::open(path).and_then(scratch_copy))?;
    }
    for sample in samples::ALL.iter().filter(|_| args.files.is_empty()) {
        measure(
            Path::new(sample.name),
            true,
            sample.generate(args.size.unwrap_or(4 << 20)),
        )?;
    }
    write!(text, "{}", results.ending())?;
    Ok((results, status))
}

/// Runs the tools in turn, round after round, so that a passing load falls on all of them alike.
fn race(results: &Results, path: &Path, input: &File, length: u64) -> Result<(Trial, Status)> {
    let (tools, runs) = (&results.tools, u64::from(results.runs));
    let progress = Progress::new(path, Some(length.saturating_mul(runs * tools.len() as u64)));
    let original = fingerprint(input)?;
    let start = |tool: &Tool| tool.takes(length).then_some(Measurement::NONE_YET);
    let mut best = Vec::from_iter(tools.iter().map(start));
    let skipped = Vec::from_iter((0..tools.len()).filter(|&place| best[place].is_none()));
    let mut status = Status::Success;
    for _ in 0..runs {
        for (tool, best) in tools.iter().zip(&mut best) {
            if let Some(so_far) = best.take() {
                let mut fail = |cause: &str, if_ours| {
                    report::note(path, format_args!("{}: {cause}", tool.name));
                    status = status.max(if tool.is_ours {
                        if_ours
                    } else {
                        Status::Warning
                    });
                };
                match round_trip(tool, input) {
                    Ok((it, restored)) if restored == original => *best = Some(so_far.best_of(it)),
                    Ok(_) => fail("the round trip gave other bytes", Status::Lost),
                    Err(error) => fail(&error.to_string(), Status::Failure),
                }
            }
            progress.advance(length);
        }
    }
    let trial = Trial {
        path: path.to_owned(),
        is_generated: false,
        length,
        measurements: best,
        skipped,
    };
    Ok((trial, status))
}

/// The figures of one run each way, and the fingerprint of what came back.
fn round_trip(tool: &Tool, input: &File) -> Result<(Measurement, blake3::Hash)> {
    let (packed, compress) = process::filter(tool.command(Direction::Compress), input)?;
    let (unpacked, decompress) = process::filter(tool.command(Direction::Decompress), &packed)?;
    let bytes = packed.metadata()?.len();
    Ok((
        Measurement {
            bytes,
            compress,
            decompress,
        },
        fingerprint(&unpacked)?,
    ))
}

fn fingerprint(mut file: &File) -> io::Result<blake3::Hash> {
    file.rewind()?;
    Ok(blake3::Hasher::new().update_reader(file)?.finalize())
}
