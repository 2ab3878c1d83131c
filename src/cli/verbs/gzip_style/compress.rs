//! `tuff FILE`.

use super::job::Job;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::readback::{Checked, Fingerprint, Fingerprinted};
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::stage::dot_z;
use crate::{Encoder, Options, Result};
use std::io::{self, BufReader, Read};

const DOT_Z_READ: usize = 256 << 10;

pub fn run(job: &Job, mut input: Input) -> Result<Status> {
    let (force, volumes) = (job.args.force, job.args.volumes.volumes()?);
    let (output, options) = Output::for_stream(
        &job.destination,
        force,
        &input.stats(),
        volumes,
        job.options,
    )?;
    output.refuse_terminal(job.args.force)?;
    let verify = job.args.verifies(output.is_staged());
    let options = options.watching_repeats(report::gives_hints());
    let mut output = Checked::new(output, verify, job.options)?;
    let expected = if verify {
        let mut original = Fingerprinted(&mut input, Fingerprint::default());
        encode(job, options, &mut original, &mut output)?;
        Some(original.1)
    } else {
        encode(job, options, &mut input, &mut output)?;
        None
    };
    let mut output = output.finish(expected)?;
    if !job.args.dot_z {
        output.pad();
    }
    job.conclude(&input, output, Status::Success)
}

fn encode(job: &Job, options: Options, input: &mut dyn Read, output: &mut Checked) -> Result<()> {
    if job.args.dot_z {
        let mut writer = dot_z::Writer::new(output);
        io::copy(
            &mut BufReader::with_capacity(DOT_Z_READ, input),
            &mut writer,
        )?;
        writer.finish()?;
    } else {
        let mut encoder = Encoder::new(output, &options)?;
        encoder.read_from(input)?;
        let far_repeats = encoder.far_repeats()?;
        encoder.finish()?;
        if let Some(percent) = far_repeats {
            report::far_repeats(job.path, percent);
        }
    }
    Ok(())
}
