//! What `pack`, `unpack` and `list` say as they work, and the status that it adds up to.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::listing::plain_name;
use super::names::{label, shown};
use super::progress::{self, Progress};
use super::report;
use super::status::Status;
use crate::archive::{Member, Notice, Observer, Severity};
use crate::stream::Repairs;
use crate::{Error, Result};

/// Where `-v` names the members.
pub enum Names {
    Hidden,
    OnStdout,
    OnStderr,
}

pub struct Reporter<'a> {
    archive: &'a Path,
    names: Names,
    progress: Progress,
    status: Status,
    met_output: bool,
    has_repaired: bool,
    /// Should this operand match no member, the report says how to unpack into it.
    pub likely_destination: Option<&'a Path>,
    /// What could not be read for packing, and why.
    pub read_failures: Vec<(PathBuf, io::ErrorKind)>,
}

impl<'a> Reporter<'a> {
    pub fn new(archive: &'a Path, names: Names, progress: Progress) -> Self {
        Self {
            archive,
            names,
            progress,
            status: Status::Success,
            met_output: false,
            has_repaired: false,
            likely_destination: None,
            read_failures: Vec::new(),
        }
    }

    /// Whether damage has been repaired, or reported as a loss.
    pub fn met_damage(&self) -> bool {
        self.has_repaired || self.status == Status::Lost
    }

    pub fn conclude(self, outcome: Result<()>) -> Status {
        drop(self.progress);
        let stop = outcome.map_or_else(
            |error| report::failure(self.archive, &error),
            |()| Status::Success,
        );
        self.status.max(stop)
    }
}

impl Observer for Reporter<'_> {
    fn notice(&mut self, notice: Notice) {
        let status = match notice.severity() {
            Severity::Note => Status::Success,
            Severity::Warning => Status::Warning,
            Severity::Failure => Status::Failure,
            Severity::Loss => Status::Lost,
        };
        self.status = self.status.max(status);
        (self.read_failures).extend(
            notice
                .read_failure()
                .and_then(|kind| Some((notice.name()?.to_owned(), kind))),
        );
        // The walk meets the output under its temporary name, and perhaps an older one too.
        let about_output = notice.is_about_output();
        if about_output && std::mem::replace(&mut self.met_output, true)
            || status <= Status::Warning && super::quiet::is_quiet()
        {
            return;
        }
        let name = notice
            .name()
            .filter(|_| !about_output)
            .map_or_else(|| label(self.archive), shown);
        let mut cause = notice.cause().to_string();
        if notice.is_about_no_member() && notice.name() == self.likely_destination {
            cause += &format!(", and `-C {name}` unpacks into that folder");
        }
        report::line(format_args!("tuff: {name}: {cause}"));
    }

    fn member(&mut self, member: &Member) {
        match self.names {
            Names::Hidden => {}
            Names::OnStderr => report::line(plain_name(member)),
            Names::OnStdout => {
                let mut outcome = Ok(());
                progress::suspend(|| outcome = writeln!(io::stdout(), "{}", plain_name(member)));
                if let Err(error) = outcome {
                    self.names = Names::Hidden;
                    let error = Error::at(Path::new("stdout"))(error);
                    self.status = self.status.max(report::fatal(&error));
                }
            }
        }
    }

    fn advance(&mut self, bytes: u64) {
        self.progress.advance(bytes);
    }

    fn far_repeats(&mut self, percent: u64) {
        report::far_repeats(self.archive, percent);
    }

    fn repairs(&mut self, repairs: Repairs) {
        self.has_repaired |= repairs.is_damaged();
        report::repairs(self.archive, repairs);
    }
}
