//! `tuff completions`, made from the argument definitions.

use crate::Result;
use crate::cli::reporting::status::Status;
use crate::cli::whole_command;
use std::io::{self, Write};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  tuff completions bash > ~/.local/share/bash-completion/completions/tuff"
)]
pub struct Args {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<Status> {
    // The generator panics when a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut whole_command(), "tuff", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Status::Success)
}
