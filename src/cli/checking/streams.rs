//! A file of streams, as `verify` and `repair` look at it.

use crate::armor::{LONGEST_SLIP, Mender, Survey};
use crate::cli::files::input::Input;
use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::verdict::Verdict;
use crate::disk::{Medium, has_our_name};
use crate::pipeline::Inlet;
use crate::sidecar::Condition;
use crate::stream::{Format, Salvager, confirm, unfinished_append, with_mender};
use crate::{Error, Merged, Options, Result};
use std::io::{self, IsTerminal};
use std::path::Path;

/// A file of streams, protected or not.
pub struct Streams<'a> {
    pub path: &'a Path,
    pub input: Input,
    options: Options,
}

impl<'a> Streams<'a> {
    pub fn open(path: &'a Path, options: Options) -> Result<Self> {
        let mut input = Input::open_any(path, &options)?;
        if input.file().is_terminal() {
            return Err(Error::Invalid(
                "is a terminal; name a file, or redirect stdin".into(),
            ));
        }
        // A repair reads its input twice.
        input.make_seekable()?;
        input.expect_streams(&options)?;
        Ok(Streams {
            path,
            input,
            options,
        })
    }

    pub fn medium(&self) -> Result<&Medium<'static>> {
        Ok(self
            .input
            .medium()
            .ok_or(io::Error::from(io::ErrorKind::NotSeekable))?)
    }

    /// With `--with`, what `medium` reads.
    pub fn merged(&self) -> Option<&Merged> {
        self.input.copies.as_ref().map(|copies| &copies.merged)
    }

    /// The file as it is, whatever copies it is read with.
    pub fn own_medium(&self) -> Result<&Medium<'static>> {
        self.merged()
            .map_or_else(|| self.medium(), |merged| Ok(merged.own()))
    }

    /// Whether a repair would change the file.
    pub fn is_damaged(&self, survey: &Survey) -> bool {
        survey.report.is_damaged() || self.merged().is_some_and(Merged::differs)
    }

    /// Runs one pass over the file, under a progress bar.
    pub fn with_mender<T>(&self, pass: impl FnOnce(Mender) -> Result<T>) -> Result<T> {
        let progress = Progress::new(self.path, self.input.size());
        let advance = |bytes| progress.advance(bytes);
        with_mender(self.medium()?, &self.options, &advance, pass)
    }

    pub fn survey(&self) -> Result<Survey> {
        let mut survey = self.with_mender(|mender| mender.survey())?;
        self.merged().inspect(|merged| merged.account(&mut survey));
        confirm(survey, self.medium()?, &self.options)
    }

    /// Under another name, the file may be of some other format that only holds ours.
    pub fn has_our_name(&self) -> bool {
        has_our_name(self.path)
    }

    /// Fails if what surrounds the streams is no damage but another file, which a repair in its
    /// place would destroy.
    pub fn refuse_carving(&self, survey: &Survey) -> Result<()> {
        let mut head = [0; 512];
        self.own_medium()?.fill(&mut head, 0)?;
        let is_foreign = crate::archive::starts_tar(&head)
            || matches!(Format::of(&head), Format::Packed(_) | Format::Foreign(..));
        let is_ours = self.has_our_name() || is_dash(self.path);
        let has_long_tail = survey.has_stray_tail && survey.stray_bytes > LONGEST_SLIP;
        if survey.has_stray_head && (is_foreign || !is_ours) || has_long_tail && !is_ours {
            let hint = "it only holds protected data among other bytes, which `tuff repair -o OUT` copies out";
            return Err(Error::NotTuff { hint: hint.into() });
        }
        Ok(())
    }

    /// If data is lost, only decoding tells which parts of the original that is.
    pub fn verdict(&self, survey: Survey) -> Result<Verdict> {
        let mut losses = Vec::new();
        if survey.failure.is_some() {
            if let Some(start) = unfinished_append(self.medium()?, &self.options) {
                let cause = format_args!(
                    "from byte {start} on it is an append that did not finish, which the next \
                     `tuff pack --append` clears away"
                );
                report::note(self.path, cause);
            }
            let input = Inlet::seeking(self.medium()?.reader(0));
            let mut salvager = Salvager::new(input, &self.options);
            match salvager.write_to(&mut io::sink(), |_, _| Ok(())) {
                Ok(salvaged) => losses = salvaged.losses,
                Err(error) if Status::of(&error) == Status::Lost => {}
                Err(error) => return Err(error),
            }
        }
        let is_repairable = survey.failure.is_none() && self.is_damaged(&survey);
        let mut verdict = Verdict {
            losses,
            unreadable: (self.merged()).map_or(self.input.unreadable(), Merged::unreadable),
            shares: (self.input.copies.as_ref()).map_or(Vec::new(), |copies| copies.shares()),
            ..survey.into()
        };
        if is_repairable {
            verdict.condition = Condition::Repairable;
        }
        Ok(verdict)
    }
}
