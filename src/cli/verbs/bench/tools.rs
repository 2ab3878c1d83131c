//! A compressor, and how it is called.

use crate::Result;
use crate::cli::reporting::status::Status;
use std::io::{self, BufWriter, Write};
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

/// The row of the library that runs where gzip is missing.
pub const STAND_IN: &str = "flate2 -6";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Direction {
    Compress,
    Decompress,
}

pub struct Tool {
    pub name: String,
    pub is_ours: bool,
    /// How many it may use.
    pub threads: usize,
    /// It takes only inputs whose length is a multiple of this, such as whole samples of sound.
    pub input_unit: u64,
    pub program: PathBuf,
    /// By direction.
    pub arguments: [Vec<String>; 2],
}

impl Tool {
    pub fn takes(&self, length: u64) -> bool {
        length.is_multiple_of(self.input_unit)
    }

    pub fn command(&self, direction: Direction) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments[direction as usize]);
        for variable in OPTION_VARIABLES {
            command.env_remove(variable);
        }
        command
    }
}

/// Relative entries of PATH are passed over: the current folder may hold anyone's files.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let is_program = |path: &PathBuf| {
        let metadata = crate::disk::Stat::behind(path);
        path.is_absolute() && metadata.is_ok_and(|it| it.is_file() && it.mode & 0o111 != 0)
    };
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(format!("{name}{}", std::env::consts::EXE_SUFFIX)))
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
            threads,
            input_unit: 1,
            program,
            arguments,
        }
    };
    Ok(variants.into_iter().map(tool).collect())
}

pub fn flate2() -> Result<Tool> {
    let arguments = |direction| vec!["bench".into(), format!("--flate2={direction}")];
    Ok(Tool {
        name: STAND_IN.into(),
        is_ours: false,
        threads: 1,
        input_unit: 1,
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
