//! One input on its way to one output: the steps before and after the work itself.

use super::args::{Args, Mode};
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::reporting::names::{is_dash, label, shown};
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::{Folder, Likeness, Stat};
use crate::{Error, Options, Result};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

pub struct Job<'a> {
    pub args: &'a Args,
    pub options: &'a Options,
    pub path: &'a Path,
    pub destination: PathBuf,
}

impl Job<'_> {
    pub fn prepare(&self, input: &mut Input) -> Result<()> {
        let mode = self.args.mode();
        if mode != Mode::Compress && !self.args.force && input.file().is_terminal() {
            let advice = "compressed data is not read from a terminal; name a file, or use -f";
            return Err(Error::Invalid(advice.into()));
        }
        if mode != Mode::Compress {
            input.expect_streams(self.options)?;
            self.args.copies.draw_on(self.path, input, self.options)?;
        }
        // A bar would garble text that is being read or typed on the same screen.
        let prints = mode != Mode::Test && is_dash(&self.destination) && io::stdout().is_terminal();
        if !prints && !input.file().is_terminal() {
            input.show_progress();
        }
        Ok(())
    }

    /// The output for an original.
    pub fn create_output(&self, input: &Input) -> Result<Output> {
        let created = Output::create(&self.destination, self.args.force, &input.stats());
        let mut output =
            created.map_err(|error| match error.is_io(io::ErrorKind::IsADirectory) {
                true => Error::at(&self.destination)(io::Error::other(
                    "is a folder; name a file with -o, or use `tuff unpack` to extract an archive",
                )),
                false => error,
            })?;
        if !self.args.no_sparse {
            output.leave_holes();
        }
        Ok(output)
    }

    /// Publishes the output. Then, if all went well and `--rm` asks for it, removes the input.
    pub fn conclude(
        &self,
        input: &Input,
        mut output: Output,
        mut status: Status,
    ) -> Result<Status> {
        let is_file = input.stat().is_file() && !is_dash(self.path);
        let removes = self.args.rm && is_file && output.is_staged() && self.args.range.is_none();
        let written = output.written();
        if status == Status::Lost {
            output.spare_older()?;
        }
        let like = is_file.then(|| Likeness::for_copy(input.file(), *input.stat()));
        output.commit(like, self.args.verifies(removes))?;
        if input.has_changed() {
            let advice = "changed while it was read, so the output may match no state of it";
            status = status.max(report::warning(self.path, advice));
        }
        if removes && status == Status::Success {
            status = self.remove(input)?;
        }
        if self.args.verbose {
            self.tell(input.consumed(), written);
        }
        Ok(status)
    }

    fn remove(&self, input: &Input) -> Result<Status> {
        if let Some(set) = input.set() {
            return crate::cli::files::sets::remove(set);
        }
        let (then, now) = (input.stat(), Stat::behind(self.path)?);
        if now.id != then.id {
            let advice = "was replaced while it was read, and is kept";
            return Ok(report::warning(self.path, advice));
        } else if !then.stamp().holds(&now) {
            return Ok(report::warning(
                self.path,
                "changed while it was read, and is kept",
            ));
        }
        Folder::current().remove(self.path)?;
        Ok(Status::Success)
    }

    fn tell(&self, read: u64, written: u64) {
        let saved = match self.args.mode() {
            _ if self.args.range.is_some() => String::new(),
            Mode::Compress => format!(" ({:.1}% saved)", percent_saved(written, read)),
            _ => format!(" ({:.1}% saved)", percent_saved(read, written)),
        };
        let destination = match is_dash(&self.destination) {
            true => "stdout".into(),
            false => shown(&self.destination),
        };
        let name = label(self.path);
        report::line(format!(
            "{name}: {read} -> {written} bytes{saved}, {destination}"
        ));
    }
}

/// The ratio as gzip states it.
pub fn percent_saved(compressed: u64, original: u64) -> f64 {
    match original {
        0 => 0.0,
        _ => 100.0 * (1.0 - compressed as f64 / original as f64),
    }
}
