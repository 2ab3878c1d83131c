//! What to write in place of an option that a verb lacks, but another program or verb has.

use clap::Command;
use clap::error::{ContextKind, ContextValue, ErrorKind};

const LEVELS: &str = "a level is written as -1 to -9, as in `-9`";
const TOP_LEVEL: &str = "the top level is -9";
const PARITY: &str = "write --protect=PERCENT, as in --protect=10";

/// The commands, the options that they lack, and what to write. `tuff` is the gzip-style command.
#[rustfmt::skip]
const SPELLINGS: &[(&str, &str, &str)] = &[
    ("tuff pack", "--level --compression-level -0", LEVELS),
    ("bench", "--level", "write --levels LIST"),
    ("tuff pack", "--ultra --extreme -e --max", TOP_LEVEL),
    ("tuff pack protect", "--parity --redundancy --recovery", PARITY),
    ("protect", "-r -p", PARITY),
    ("tuff pack unpack list", "--memlimit -M", "write --memory SIZE"),
    ("tuff unpack list protect verify repair", "--jobs --processes", "write --threads N"),
    ("tuff", "-C --directory", "-o OUT names an output, and `tuff unpack -C DIR` extracts an archive"),
    ("tuff", "-x --extract", "-d decompresses, and `tuff unpack` extracts an archive"),
    ("tuff", "--remove --delete", "write --rm"),
    ("pack", "-c --create -z --gzip -j --bzip2 -J --xz --zstd", "it always compresses, as in `tuff pack -o OUT PATH`"),
    ("pack", "--file", "name the archive with -o OUT"),
    ("pack", "--stdout --to-stdout", "write `-o -`"),
    ("unpack", "-o --output --output-dir -d --dir --destination", "name the folder with -C DIR"),
    ("unpack list", "-x --extract -z --gzip -j --bzip2 -J --xz --zstd --file", "name only the archive, whose format is recognised"),
    ("unpack", "-t --list", "write `tuff list ARCHIVE`"),
    ("unpack", "--overwrite", "write -f"),
    ("list", "-l --long", "write -v"),
    ("repair", "--salvage", "`tuff -d --salvage FILE` or `tuff unpack --salvage FILE` recovers what survives, and `tuff repair -o OUT` copies what can be restored"),
    ("verify list", "--salvage", "`tuff -t --salvage FILE` lists what is lost, and `tuff unpack --salvage FILE` extracts the rest"),
    ("protect", "-o --output", "name the parity's file with --sidecar FILE"),
];

/// The option that the parser did not know, if that is why it failed.
pub fn unknown_option(error: &clap::Error) -> Option<&str> {
    match (error.kind(), error.get(ContextKind::InvalidArg)?) {
        (ErrorKind::UnknownArgument, ContextValue::String(word)) => word.split('=').next(),
        _ => None,
    }
}

/// The right spelling, for an option that people bring from other programs.
pub fn advice(command: &str, option: &str) -> Option<String> {
    let has = |list: &str, word| list.split(' ').any(|known| known == word);
    let (.., advice) = (SPELLINGS.iter())
        .find(|(commands, options, _)| has(commands, command) && has(options, option))?;
    Some(format!("{} has no {option}; {advice}", title(command)))
}

/// Which commands have this long option. `whole` is the command with all its verbs.
pub fn owners(whole: &Command, option: &str) -> Option<String> {
    let long = option.strip_prefix("--")?;
    let has_it = |command: &&Command| (command.get_arguments()).any(|a| a.get_long() == Some(long));
    let commands = [whole].into_iter().chain(whole.get_subcommands());
    let titles = Vec::from_iter(commands.filter(has_it).map(|it| title(it.get_name())));
    (!titles.is_empty()).then(|| format!("{option} is an option of {}", titles.join(", ")))
}

fn title(command: &str) -> String {
    match command {
        "tuff" => "`tuff` without a verb".into(),
        verb => format!("`tuff {verb}`"),
    }
}
