//! `tuff damage`: a copy of a file as a noisy channel would deliver it.

use crate::cli::arguments::size::parse_size;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::{names, report};
use crate::disk::{Sink, Stat, scratch_copy};
use crate::theory::{Channel, Damage, parse_rate};
use crate::{Error, Result};
use std::io::{self, BufWriter, Read, Write};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("faults").required(true).multiple(true))]
#[command(after_help = "Rates read 0.001, 1e-3, 1/1000 or 0.1%. Faults combine.")]
pub struct Args {
    /// The file to send, which is never changed; - for stdin
    file: PathBuf,
    /// Write what arrives to OUT; - for stdout
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Flip each bit with this chance (a binary symmetric channel)
    #[arg(long, value_name = "RATE", value_parser = parse_rate, group = "faults")]
    ber: Option<f64>,
    /// Turn this share of the bytes to noise, in bursts (a Gilbert-Elliott channel)
    #[arg(long, value_name = "SHARE", value_parser = parse_rate, group = "faults")]
    bursts: Option<f64>,
    /// The mean length of a burst
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "4K", requires = "bursts")]
    burst_length: u64,
    /// Zero each aligned sector with this chance
    #[arg(long, value_name = "RATE", value_parser = parse_rate, group = "faults")]
    sectors: Option<f64>,
    /// The size of a sector
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "4K", requires = "sectors")]
    sector_size: u64,
    /// Insert or remove 1 to 100 bytes, at N places
    #[arg(long, value_name = "N", group = "faults")]
    slips: Option<u64>,
    /// Cut this much off the end: a size, or a percentage such as 3%
    #[arg(long, value_name = "AMOUNT", value_parser = parse_cut, group = "faults")]
    truncate: Option<Cut>,
    /// The same seed gives the same faults
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
    /// Print no report
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Clone, Copy)]
enum Cut {
    Bytes(u64),
    Share(f64),
}

fn parse_cut(text: &str) -> Result<Cut> {
    match text.trim_end().ends_with('%') {
        true => parse_rate(text).map(Cut::Share),
        false => parse_size(text).map(Cut::Bytes).map_err(Error::Invalid),
    }
}

pub fn run(args: Args) -> Result<Status> {
    set_quiet(args.quiet);
    let mut input = Input::open(&args.file)?;
    let mut output = Output::create(&args.output, args.force, &[*input.stat()])?;
    output.refuse_terminal(args.force)?;
    input.show_progress();
    // Slips and truncation need the length first. Files under /proc claim a length of 0.
    let (length, source): (u64, Box<dyn Read>) = match input.size() {
        Some(length @ 1..) => (length, Box::new(input)),
        _ => {
            let (copy, length) = scratch_copy(input)?;
            (length, Box::new(copy))
        }
    };
    let channel = Channel {
        seed: args.seed,
        bit_error_rate: args.ber.unwrap_or(0.0),
        burst_share: args.bursts.unwrap_or(0.0),
        burst_length: args.burst_length,
        erasure_rate: args.sectors.unwrap_or(0.0),
        sector_size: args.sector_size,
        slips: args.slips.unwrap_or(0),
        truncation: match args.truncate {
            None => 0,
            Some(Cut::Bytes(bytes)) => bytes,
            Some(Cut::Share(share)) => (share * length as f64).round() as u64,
        },
    };
    let damage = match channel.transmit(source, length, BufWriter::new(&mut output)) {
        Ok(damage) => damage,
        Err(error) => return Ok(report::failure(&args.file, &error)),
    };
    let summary = describe(&args, &channel, &damage, length, output.written());
    let is_stdout_taken = Sink::stdout()?.stat().id == Stat::of(output.file())?.id;
    output.commit(None, false)?;
    match (args.quiet, is_stdout_taken) {
        (true, _) => {}
        (false, true) => report::line(summary),
        (false, false) => writeln!(io::stdout(), "{summary}")?,
    }
    Ok(Status::Success)
}

fn describe(args: &Args, channel: &Channel, damage: &Damage, sent: u64, received: u64) -> String {
    let mut lines = vec![format!(
        "{}: sent {sent} bytes, received {received}",
        names::label(&args.file)
    )];
    let mut add = |was_asked: bool, line: String| lines.extend(was_asked.then_some(line));
    add(
        args.ber.is_some(),
        format!("bits flipped: {}", damage.flipped_bits),
    );
    add(
        args.bursts.is_some(),
        format!(
            "bursts: {}, of {} bytes in all",
            damage.bursts, damage.burst_bytes
        ),
    );
    add(
        args.sectors.is_some(),
        format!("sectors erased: {}", damage.erased_sectors),
    );
    let (inserted, removed) = (damage.inserted_bytes, damage.removed_bytes);
    add(
        args.slips.is_some(),
        format!("slips: {inserted} bytes inserted, {removed} removed"),
    );
    add(
        args.truncate.is_some(),
        format!("bytes cut from the end: {}", damage.truncated_bytes),
    );
    let is_bound = channel.burst_share > 0.0 || channel.slips > 0 || channel.truncation > 0;
    let bound = if is_bound { "at most " } else { "" };
    lines.push(format!(
        "capacity: {bound}{:.6} bits per bit",
        channel.capacity()
    ));
    lines.join("\n")
}
