//! The options of the gzip-style command.

use crate::cli::arguments::compression::CompressionArgs;
use crate::cli::arguments::size::parse_size;
use crate::cli::arguments::volumes::VolumeArgs;
use crate::cli::files::copies::CopyArgs;
use crate::cli::files::sets::each_once;
use crate::cli::reporting::names::is_dash;
use crate::{Error, Result};
use clap::ValueHint;
use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  tuff notes.txt                    compress to notes.txt.tuff, keeping notes.txt
  tuff -d notes.txt.tuff            decompress; .gz, .xz, .zst, .bz2 and .Z work too
  tuff -9 -p disk.img               compress hardest, and add error protection
  tuff -dc old.xz | tuff -p > new.tuff
                                    move a file to tuff, with protection
  tuff pack -o photos.tuff photos   archive a folder; `tuff unpack` restores it
  tar -I tuff -cf src.tar.tuff src  work as tar's compressor";

const NOTES: &str = "\
Only the first argument can be a verb: ./list or -- list names a file.
Under the name untuff it runs as tuff -d, and under tuffcat as tuff -dc.
Sizes read 4M, 4MiB, 4MB, 1.5G or 4194304, in powers of 1024.

Exit status:
  0  done, and the data is exact
  1  usage or I/O error
  2  warning: something was skipped, or a file changed while it was read
  3  data is lost, or the input is not ours
  4  verify only: damaged, and repairable";

/// Compress files, with error protection that lets them repair themselves
#[derive(clap::Args)]
#[command(before_help = EXAMPLES, after_help = NOTES, max_term_width = 100)]
pub struct Args {
    /// The inputs; with none, or with -, stdin goes to stdout
    #[arg(value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub files: Vec<PathBuf>,
    /// Decompress
    #[arg(short, long, alias = "uncompress")]
    decompress: bool,
    /// Decode and check, writing nothing
    #[arg(short, long)]
    test: bool,
    /// Describe compressed files
    #[arg(short, long)]
    list: bool,
    /// Write to stdout, and keep the inputs
    #[arg(short = 'c', long, alias = "to-stdout", conflicts_with = "output")]
    pub stdout: bool,
    /// Write to OUT; takes one input
    #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// Replace existing outputs, and use a terminal for compressed data
    #[arg(short, long)]
    pub force: bool,
    /// Keep the inputs, which is the default
    #[arg(short, long, overrides_with = "rm")]
    keep: bool,
    /// Remove each input once its output is verified and on disk
    #[arg(long, overrides_with = "keep")]
    pub rm: bool,
    /// Check what was written before reporting success
    #[arg(long)]
    verify: bool,
    /// Work on every file in the folders named
    #[arg(short, long)]
    pub recursive: bool,
    /// Use SUFFIX in place of .tuff
    #[arg(short = 'S', long, allow_hyphen_values = true)]
    pub suffix: Option<OsString>,
    /// Print no warnings and no progress
    #[arg(short, long, alias = "silent", overrides_with = "verbose")]
    pub quiet: bool,
    /// Report on each file
    #[arg(short, long, overrides_with = "quiet")]
    pub verbose: bool,
    /// Accepted for scripts written for gzip: no name or time is ever stored
    #[arg(short, long, hide = true)]
    no_name: bool,
    #[command(flatten)]
    pub compression: CompressionArgs,
    #[command(flatten)]
    pub volumes: VolumeArgs,
    /// Write the .Z format of compress(1)
    #[arg(short = 'Z')]
    pub dot_z: bool,
    /// With -d or -t: go on past damage, put zeros for what is lost, and list it
    #[arg(long)]
    pub salvage: bool,
    /// With -d: only these bytes of the original, to stdout or OUT; START: runs to the end
    #[arg(long, value_name = "START:LENGTH", value_parser = parse_range, conflicts_with = "salvage")]
    pub range: Option<Range<u64>>,
    /// With -d: leave holes for long runs of zeros, which is the default for a regular file
    #[arg(long, overrides_with = "no_sparse")]
    sparse: bool,
    /// With -d: write every zero
    #[arg(long, overrides_with = "sparse")]
    pub no_sparse: bool,
    #[command(flatten)]
    pub copies: CopyArgs,
    /// With -l: print JSON
    #[arg(long)]
    pub json: bool,
}

/// What is done with each input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Compress,
    Decompress,
    Test,
    List,
}

impl Args {
    pub fn mode(&self) -> Mode {
        match (self.list, self.test, self.decompress) {
            (true, ..) => Mode::List,
            (_, true, _) => Mode::Test,
            (.., true) => Mode::Decompress,
            _ => Mode::Compress,
        }
    }

    pub fn compresses(&self) -> bool {
        self.mode() == Mode::Compress
    }

    /// Whether every output goes to stdout.
    pub fn writes_stdout(&self) -> bool {
        let default = self.stdout || self.range.is_some();
        self.output.as_deref().map_or(default, is_dash)
    }

    /// Whether an output is to be read back. One that the input's removal rests on always is.
    pub fn verifies(&self, is_own_file: bool) -> bool {
        self.verify || self.rm && is_own_file
    }

    /// Refuses options that do not go together. Those for compressing are harmless when
    /// decompressing, since tar passes the same ones both ways.
    pub fn check(&self) -> Result<()> {
        let mode = self.mode();
        let writes = matches!(mode, Mode::Compress | Mode::Decompress);
        let shaped =
            self.compression.shapes_blocks() || self.compression.protection.protection()?.is_some();
        let suffix = self.suffix.as_ref().map(|suffix| suffix.as_encoded_bytes());
        let several = self.recursive
            || match mode {
                Mode::Decompress if self.output.is_some() => {
                    each_once(&self.files, &self.compression.budget.options()).len() > 1
                }
                _ => self.files.len() > 1,
            };
        let rules = [
            (self.json && mode != Mode::List, "--json needs -l"),
            (
                self.salvage && !matches!(mode, Mode::Decompress | Mode::Test),
                "--salvage needs -d or -t",
            ),
            (
                self.copies.are_given() && !matches!(mode, Mode::Decompress | Mode::Test),
                "--with needs -d or -t",
            ),
            (self.copies.are_given() && several, "--with takes one input"),
            (
                self.range.is_some() && mode != Mode::Decompress,
                "--range needs -d",
            ),
            (
                self.output.is_some() && !writes,
                "-t and -l write no file, so they take no -o",
            ),
            (
                self.output.is_some() && several && !self.writes_stdout(),
                "-o takes one input; for several use `tuff pack`, or -c to concatenate them",
            ),
            (
                self.dot_z && shaped && mode == Mode::Compress,
                "the .Z format has no stages, blocks or protection; drop those options or -Z",
            ),
            (
                self.dot_z && self.compression.is_long() && mode == Mode::Compress,
                "the .Z format cannot hold far repeats; drop --long or -Z",
            ),
            (
                self.dot_z && self.volumes.is_given() && mode == Mode::Compress,
                "the .Z format cannot be cut into volumes; drop --volume-size or -Z",
            ),
            (
                suffix.is_some_and(|suffix| {
                    suffix.is_empty() || suffix.iter().any(|&it| std::path::is_separator(it.into()))
                }),
                "the suffix must not be empty or hold a /",
            ),
        ];
        match rules.iter().find(|(broken, _)| *broken) {
            Some(&(_, message)) => Err(Error::Invalid(message.into())),
            None => Ok(()),
        }
    }
}

fn parse_range(text: &str) -> Result<Range<u64>, String> {
    let (start, length) = text
        .split_once(':')
        .ok_or("expected a range such as 4M:64K")?;
    let start = parse_size(start)?;
    Ok(match length {
        "" => start..u64::MAX,
        length => start..start.saturating_add(parse_size(length)?),
    })
}
