//! The compressors that take part, and how each is called.

use crate::cli::reporting::status::Status;
use crate::{Error, Result};
use std::io::{self, BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::Command;

/// Variables that would add options behind the table's back.
const OPTION_VARIABLES: [&str; 9] = [
    "GZIP",
    "PIGZ",
    "BZIP",
    "BZIP2",
    "LBZIP2",
    "XZ_DEFAULTS",
    "XZ_OPT",
    "ZSTD_CLEVEL",
    "ZSTD_NBTHREADS",
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Direction {
    Compress,
    Decompress,
}

pub struct Tool {
    pub name: String,
    pub is_ours: bool,
    /// gzip -6, or its stand-in: what the ratios refer to.
    pub is_baseline: bool,
    /// How many it may use.
    pub threads: usize,
    program: PathBuf,
    /// By direction.
    arguments: [Vec<String>; 2],
}

impl Tool {
    pub fn command(&self, direction: Direction) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments[direction as usize]);
        for variable in OPTION_VARIABLES {
            command.env_remove(variable);
        }
        command
    }
}

struct Peer {
    name: &'static str,
    /// The default, and all of them.
    levels: Option<(u8, RangeInclusive<u8>)>,
    threads_flag: Option<&'static str>,
}

#[rustfmt::skip]
static PEERS: [Peer; 7] = [
    Peer { name: "gzip", levels: Some((6, 1..=9)), threads_flag: None },
    Peer { name: "pigz", levels: Some((6, 1..=9)), threads_flag: Some("-p") },
    Peer { name: "bzip2", levels: Some((9, 1..=9)), threads_flag: None },
    Peer { name: "lbzip2", levels: Some((9, 1..=9)), threads_flag: Some("-n") },
    Peer { name: "bzip3", levels: None, threads_flag: Some("-j") },
    Peer { name: "xz", levels: Some((6, 0..=9)), threads_flag: Some("-T") },
    Peer { name: "zstd", levels: Some((3, 1..=19)), threads_flag: Some("-T") },
];

impl Peer {
    /// The tool at this level or its default, if it is installed.
    fn tool(&self, level: Option<u8>, threads: usize) -> Option<Tool> {
        let level = level.or(self.levels.as_ref().map(|levels| levels.0));
        let level = level.map(|level| format!("-{level}"));
        let arguments = |mode: Option<String>| {
            let threads = self.threads_flag.map(|flag| format!("{flag}{threads}"));
            ["-c".to_owned()]
                .into_iter()
                .chain(mode)
                .chain(threads)
                .collect()
        };
        Some(Tool {
            name: level
                .as_ref()
                .map_or(self.name.into(), |level| format!("{} {level}", self.name)),
            is_ours: false,
            is_baseline: false,
            threads: self.threads_flag.map_or(1, |_| threads),
            program: find_program(self.name)?,
            arguments: [arguments(level), arguments(Some("-d".into()))],
        })
    }
}

/// Relative entries of PATH are passed over: the current folder may hold anyone's files.
fn find_program(name: &str) -> Option<PathBuf> {
    let is_program = |path: &PathBuf| {
        let metadata = crate::disk::Stat::behind(path);
        path.is_absolute() && metadata.is_ok_and(|it| it.is_file() && it.mode & 0o111 != 0)
    };
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(name))
        .find(is_program)
}

/// This program, with each list of arguments.
pub fn ours(variants: Vec<Vec<String>>, threads: usize) -> Result<Vec<Tool>> {
    let program = std::env::current_exe()?;
    let tool = |mut compress: Vec<String>| {
        let name = format!("tuff {}", compress.join(" "));
        compress.push(format!("-T{threads}"));
        let budget = compress
            .iter()
            .filter(|it| it.starts_with("-T") || it.starts_with("--memory"));
        let decompress = budget.cloned().chain(["-d".into()]).collect();
        let (program, arguments) = (program.clone(), [compress, decompress]);
        Tool {
            name,
            is_ours: true,
            is_baseline: false,
            threads,
            program,
            arguments,
        }
    };
    Ok(variants.into_iter().map(tool).collect())
}

/// The baseline, then the peers listed, or else all that are installed.
pub fn peers(list: Option<&str>, threads: usize) -> Result<Vec<Tool>> {
    let baseline = PEERS[0].tool(None, threads).map_or_else(flate2, Ok)?;
    let mut tools = vec![Tool {
        is_baseline: true,
        ..baseline
    }];
    let Some(list) = list else {
        tools.extend(
            PEERS[1..]
                .iter()
                .filter_map(|peer| peer.tool(None, threads)),
        );
        return Ok(tools);
    };
    for item in list
        .split(',')
        .map(str::trim)
        .filter(|item| !["", "none", "gzip"].contains(item))
    {
        let tool = parse_peer(item, threads).map_err(Error::Invalid)?;
        if tools.iter().all(|known| known.name != tool.name) {
            tools.push(tool);
        }
    }
    Ok(tools)
}

/// Reads `zstd`, `zstd:19` or `zstd -19`.
fn parse_peer(item: &str, threads: usize) -> Result<Tool, String> {
    let (name, level) = item.split_at(item.find([':', '-', ' ']).unwrap_or(item.len()));
    let Some(peer) = PEERS.iter().find(|peer| peer.name == name) else {
        let names: Vec<&str> = PEERS.iter().map(|peer| peer.name).collect();
        return Err(format!(
            "{name:?} is not a peer; choose from {}",
            names.join(", ")
        ));
    };
    let level = match (level.trim_start_matches([':', '-', ' ']), &peer.levels) {
        ("", _) => None,
        (_, None) => return Err(format!("{name} has no levels")),
        (level, Some((_, all))) => match level.parse() {
            Ok(level) if all.contains(&level) => Some(level),
            _ => {
                return Err(format!(
                    "{name} has levels {} to {}, not {level:?}",
                    all.start(),
                    all.end()
                ));
            }
        },
    };
    peer.tool(level, threads)
        .ok_or(format!("{name} is not installed; leave it out of --peers"))
}

fn flate2() -> Result<Tool> {
    let arguments = |direction| vec!["bench".into(), format!("--flate2={direction}")];
    Ok(Tool {
        name: "flate2 -6".into(),
        is_ours: false,
        is_baseline: true,
        threads: 1,
        program: std::env::current_exe()?,
        arguments: ["compress", "decompress"].map(arguments),
    })
}

/// The stand-in for gzip, which runs as a process like every other tool.
pub fn run_flate2(direction: Direction) -> Result<Status> {
    let input = io::BufReader::with_capacity(1 << 16, io::stdin());
    let mut filter: Box<dyn io::Read> = match direction {
        Direction::Compress => Box::new(flate2::bufread::GzEncoder::new(
            input,
            flate2::Compression::new(6),
        )),
        Direction::Decompress => Box::new(flate2::bufread::GzDecoder::new(input)),
    };
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout());
    io::copy(&mut filter, &mut output)?;
    output.flush()?;
    Ok(Status::Success)
}
