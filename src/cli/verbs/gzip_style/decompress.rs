//! `tuff -d` and `tuff -t`, with `--range` and `--salvage`.

use super::job::Job;
use crate::archive::VERSION_WITH_FLAWS;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::readback::{Fingerprint, compare};
use crate::cli::reporting::names::label;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::frame::is_broken_link;
use crate::pipeline::{Inlet, ReadSeek, for_each_chunk};
use crate::stream::{Purpose, Repairs, Salvager};
use crate::{Decoder, Error, Result, SeekReader};
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// Where the original goes. A test has no output.
struct Sink {
    output: Option<Output>,
    /// Kept only for an output that will be read back.
    fingerprint: Option<Fingerprint>,
}

impl Sink {
    /// Fills a gap. Such an output is known to be wrong, so it is not read back.
    fn skip(&mut self, length: u64) -> Result<()> {
        self.fingerprint = None;
        self.output
            .as_mut()
            .map_or(Ok(()), |o| o.write_zeros(length))
    }
}

impl Write for Sink {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let count = self
            .output
            .as_mut()
            .map_or(Ok(data.len()), |o| o.write(data))?;
        if let Some(fingerprint) = &mut self.fingerprint {
            fingerprint.update(&data[..count]);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn run(job: &Job, mut input: Input) -> Result<Status> {
    let mut output = job.create_output(&input)?;
    let reads_back = job.args.verifies(output.is_staged()) && output.can_read_back();
    let mut sink = Sink {
        output: Some(output),
        fingerprint: reads_back.then(Fingerprint::default),
    };
    let status = decode(job, &mut input, &mut sink)?;
    let Some(mut output) = sink.output else {
        return Ok(status);
    };
    if let Some(expected) = sink.fingerprint {
        compare(&mut output, expected)?;
    }
    job.conclude(&input, output, status)
}

pub fn test(job: &Job, mut input: Input) -> Result<Status> {
    let mut sink = Sink {
        output: None,
        fingerprint: None,
    };
    let status = decode(job, &mut input, &mut sink)?;
    if job.args.verbose && status == Status::Success {
        report::line(format_args!("{}: OK", label(job.path)));
    }
    Ok(status)
}

/// An error means that the output is not worth keeping.
fn decode(job: &Job, input: &mut Input, sink: &mut Sink) -> Result<Status> {
    let seeks = input.size().is_some();
    let mut has_sought = false;
    let (outcome, repairs) = match &job.args.range {
        Some(range) => decode_range(job, input, seeks, range, sink, &mut has_sought)?,
        None if job.args.salvage => salvage(job, input, sink),
        None => decode_whole(job, input, sink),
    };
    // Seeking checks all that it uses, and may come across bad sectors that it does not need.
    let is_noticed = has_sought || repairs.is_damaged() || matches!(outcome, Ok(Status::Lost));
    report::unreadable(job.path, input.unreadable(), is_noticed)?;
    let status = match outcome {
        Err(stray @ Error::Stray { .. }) => report::failure(job.path, &stray),
        outcome => outcome?,
    };
    if status != Status::Lost {
        report::repairs(job.path, repairs);
    }
    Ok((input.copies.as_ref()).map_or(status, |copies| copies.conclude(status)))
}

type Outcome = (Result<Status>, Repairs);

fn decode_whole(job: &Job, input: &mut dyn ReadSeek, sink: &mut Sink) -> Outcome {
    let purpose = match sink.output {
        None => Purpose::Test,
        Some(_) if job.args.stdout && job.args.force => Purpose::DecodeOrCopy,
        Some(_) => Purpose::Decode,
    };
    let mut decoder = Decoder::for_purpose(Inlet::seeking(input), job.options, purpose);
    let outcome = for_each_chunk(&mut decoder, |bytes| sink.write_all(bytes));
    let status = |_| match decoder.has_met_side(VERSION_WITH_FLAWS) {
        true => report::warning(
            job.path,
            "is whole, but has members with zeros in place of what could not be read when it was \
             packed; `tuff unpack` names them",
        ),
        false => Status::Success,
    };
    (outcome.map(status), decoder.repairs())
}

fn decode_range(
    job: &Job,
    input: &mut (impl Read + Seek),
    seeks: bool,
    range: &Range<u64>,
    sink: &mut Sink,
    has_sought: &mut bool,
) -> Result<Outcome> {
    let mut copy = |from: &mut dyn BufRead, reached: u64| {
        if reached < range.start {
            let cause = format!("--range starts at {}, but the original has", range.start);
            return Err(Error::Invalid(format!("{cause} {reached} bytes")));
        }
        let mut wanted = from.take(range.end - range.start);
        for_each_chunk(&mut wanted, |bytes| sink.write_all(bytes)).map(|_| Status::Success)
    };
    if seeks {
        // What has no way in but its start, such as gzip or a file cut short, is read in order.
        match SeekReader::with_options(&mut *input, job.options) {
            Ok(mut reader) => {
                *has_sought = true;
                reader.plan(vec![range.clone()]);
                let reached = reader.seek(SeekFrom::Start(range.start.min(reader.len())))?;
                return Ok((copy(&mut reader, reached), reader.repairs()));
            }
            // Reading in order would meet the link only after it had given the wrong bytes.
            Err(error) if is_broken_link(&error) => return Err(error),
            Err(_) => {}
        }
        input.rewind()?;
    }
    let mut decoder = Decoder::seekable(input as &mut dyn ReadSeek, job.options);
    let skipped = for_each_chunk(&mut (&mut decoder).take(range.start), |_| Ok(()));
    let outcome = skipped.and_then(|reached| copy(&mut decoder, reached));
    let outcome = outcome.and_then(|status| decoder.check_stray().map(|()| status));
    Ok((outcome, decoder.repairs()))
}

fn salvage(job: &Job, input: &mut dyn ReadSeek, sink: &mut Sink) -> Outcome {
    let mut salvager = Salvager::new(Inlet::seeking(input), job.options);
    let outcome = salvager.write_to(sink, Sink::skip).and_then(|salvaged| {
        let name = label(job.path);
        match salvaged.damage {
            None => return Ok(Status::Success),
            Some(stray @ Error::Stray { .. }) => return Err(stray),
            Some(damage) => report::line(format_args!("tuff: {name}: {}", damage.cause())),
        }
        for loss in salvaged.losses {
            let offset = loss.offset;
            report::line(match loss.length {
                Some(length) => format!("tuff: {name}: lost {length} bytes at offset {offset}"),
                None => format!("tuff: {name}: lost the end of a stream, from offset {offset}"),
            });
        }
        Ok(Status::Lost)
    });
    (outcome, salvager.repairs())
}
