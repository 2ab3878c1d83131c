//! The compression options given to `bench`, turned back into arguments for the tuff that it runs.

use crate::cli::arguments::compression::CompressionArgs;
use crate::stage::Recipe;
use crate::{Error, Result};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};

const DEFAULT_LEVELS: [u8; 4] = [1, 3, 6, 9];

#[derive(Default)]
pub struct Settings {
    pub threads: usize,
    /// From the flags `-1` to `-9`.
    levels: Vec<u8>,
    stages: Option<String>,
    /// The other options, such as `--protect=5`.
    pub shared: Vec<String>,
}

impl Settings {
    /// The arguments of each of our rows.
    pub fn variants(&self, level_list: Option<&str>) -> Result<Vec<Vec<String>>> {
        let mut levels = self.levels.clone();
        levels.extend(
            level_list
                .map(parse_levels)
                .transpose()?
                .unwrap_or_default(),
        );
        levels.sort_unstable();
        levels.dedup();
        if levels.is_empty() && self.stages.is_none() {
            levels = match self.shared.is_empty() {
                true => DEFAULT_LEVELS.into(),
                false => vec![Recipe::DEFAULT_LEVEL],
            };
        }
        let recipes = levels
            .iter()
            .map(|level| format!("-{level}"))
            .chain(self.stages.clone());
        let variant = |recipe| {
            let arguments = [&[recipe], &self.shared[..]].concat();
            parse(&arguments)?.options().map(|_| arguments)
        };
        recipes.map(variant).collect()
    }

    /// Whether our rows run with `--long`.
    pub fn is_long(&self) -> bool {
        let mut names = self.shared.iter().map(|option| option.split('=').next());
        names.any(|name| name == Some("--long"))
    }

    /// Whether a level or a chain is given.
    pub fn has_recipe(&self) -> bool {
        !self.levels.is_empty() || self.stages.is_some()
    }
}

fn command() -> Command {
    CompressionArgs::augment_args(Command::new("tuff"))
        .no_binary_name(true)
        .args_override_self(true)
}

/// What these arguments mean to `tuff`.
pub fn parse(arguments: &[String]) -> Result<CompressionArgs> {
    let matches = command().try_get_matches_from(arguments);
    let parsed = matches.and_then(|matches| CompressionArgs::from_arg_matches(&matches));
    parsed.map_err(|error| Error::Invalid(error.to_string()))
}

fn parse_levels(list: &str) -> Result<Vec<u8>> {
    let mut levels = Vec::new();
    for item in list
        .split(',')
        .map(|item| item.trim().trim_start_matches('-'))
    {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        match (first.parse(), last.parse()) {
            (Ok(first @ 1..=9), Ok(last @ 1..=9)) if first <= last => levels.extend(first..=last),
            _ => {
                let advice = "list levels from 1 to 9, like 1,3 or 1-9";
                return Err(Error::Invalid(format!("{item:?} is not a level; {advice}")));
            }
        }
    }
    Ok(levels)
}

impl Args for Settings {
    fn augment_args(command: Command) -> Command {
        CompressionArgs::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Settings {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut settings = Settings {
            threads: match CompressionArgs::from_arg_matches(matches)?
                .budget
                .budget()
                .threads
            {
                0 => std::thread::available_parallelism().map_or(1, usize::from),
                threads => threads,
            },
            ..Settings::default()
        };
        for option in command().get_arguments() {
            let id = option.get_id().as_str();
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            let mut argument = match option.get_long() {
                Some(long) => format!("--{long}"),
                None => format!("-{}", option.get_short().unwrap_or_default()),
            };
            let value = matches.get_raw(id).and_then(Iterator::last);
            if let Some(value) = value.filter(|_| option.get_action().takes_values()) {
                argument = format!("{argument}={}", value.to_string_lossy());
            }
            match (id, id.parse()) {
                (_, Ok(level)) => settings.levels.push(level),
                ("stages", _) => settings.stages = Some(argument),
                ("threads", _) => {}
                _ => settings.shared.push(argument),
            }
        }
        Ok(settings)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|settings| *self = settings)
    }
}
