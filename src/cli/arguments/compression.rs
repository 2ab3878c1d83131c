//! The options that choose a level or a chain, with all else that compressing takes.

use super::budget::BudgetArgs;
use super::protection::ProtectionArgs;
use super::size::parse_size;
use crate::{Options, Result};
use clap::{Arg, ArgAction, ArgMatches, Command};

#[derive(clap::Args)]
pub struct CompressionArgs {
    #[command(flatten)]
    level: Level,
    /// A chain in place of a level, such as bwt,mtf,rle,range or lzw or store
    #[arg(long, value_name = "LIST")]
    stages: Option<String>,
    /// Cut blocks of SIZE, from 1K to 256M [default: by level]
    #[arg(short = 'b', long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Take out repeats however far apart, remembering up to SIZE of distinct data [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, require_equals = true)]
    long: Option<Option<u64>>,
    #[command(flatten)]
    pub budget: BudgetArgs,
    #[command(flatten)]
    pub protection: ProtectionArgs,
}

impl CompressionArgs {
    pub fn options(&self) -> Result<Options> {
        let mut options = self.budget.options();
        if let Some(level) = self.level.0 {
            options = options.level(level)?;
        }
        if let Some(stages) = &self.stages {
            options = options.stages(stages)?;
        }
        if let Some(size) = self.block_size {
            options = options.block_size(usize::try_from(size).unwrap_or(usize::MAX))?;
        }
        if let Some(window) = self.long {
            options = options.long(window.unwrap_or(Options::DEFAULT_WINDOW))?;
        }
        if let Some(protection) = self.protection.protection()? {
            options = options.protect(protection);
        }
        Ok(options)
    }

    /// Whether `--long` is given.
    pub fn is_long(&self) -> bool {
        self.long.is_some()
    }

    /// Whether a chain or a block size is asked for.
    pub fn shapes_blocks(&self) -> bool {
        self.stages.is_some() || self.block_size.is_some()
    }
}

/// `-1` to `-9`, of which the last given wins.
struct Level(Option<u8>);

const LEVEL_FLAGS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl clap::Args for Level {
    fn augment_args(command: Command) -> Command {
        command.args(LEVEL_FLAGS.into_iter().zip('1'..).map(|(id, digit)| {
            let flag = Arg::new(id).short(digit).action(ArgAction::SetTrue);
            match digit {
                '1' => flag
                    .long("fast")
                    .help("Compress fastest; levels run from -1 to -9, and the default is -3"),
                '9' => flag.long("best").help("Compress smallest"),
                _ => flag.hide(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Level {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = LEVEL_FLAGS
            .into_iter()
            .zip(1..)
            .filter(|(id, _)| matches.get_flag(id));
        Ok(Level(
            given
                .max_by_key(|(id, _)| matches.index_of(id))
                .map(|(_, level)| level),
        ))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|level| *self = level)
    }
}
