//! Runs one filter from file to file, and measures its time and memory.

use crate::Result;
use crate::cli::reporting::names::shown_bytes;
use crate::disk::{process, scratch_file};
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::Command;
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Cost {
    /// Wall time from start to exit.
    pub seconds: f64,
    /// The most resident bytes.
    pub memory: u64,
}

/// Returns what the command wrote, given all of `input`.
pub fn filter(mut command: Command, mut input: &File) -> Result<(File, Cost)> {
    let (output, mut messages) = (scratch_file()?, scratch_file()?);
    input.rewind()?;
    command
        .stdin(input.try_clone()?)
        .stdout(output.try_clone()?)
        .stderr(messages.try_clone()?);
    let start = Instant::now();
    let (status, memory) = process::run_measured(command)?;
    let seconds = start.elapsed().as_secs_f64();
    if !status.success() {
        let mut said = Vec::new();
        messages.rewind()?;
        messages.take(300).read_to_end(&mut said)?;
        let said = shown_bytes(said.trim_ascii());
        let message = format!("failed ({status}) {said}");
        return Err(io::Error::other(message.trim_end()).into());
    }
    Ok((output, Cost { seconds, memory }))
}
