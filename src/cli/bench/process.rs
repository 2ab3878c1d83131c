//! Runs one filter from file to file, and measures its time and memory.

#![allow(unsafe_code)]

use crate::Result;
use crate::cli::damage::temporary_file;
use crate::cli::names::shown_bytes;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::time::Instant;

/// The unit of `ru_maxrss`, in bytes.
const RSS_UNIT: u64 = if cfg!(target_vendor = "apple") {
    1
} else {
    1024
};

#[derive(Clone, Copy)]
pub struct Cost {
    /// Wall time from start to exit.
    pub seconds: f64,
    /// The most resident bytes.
    pub memory: u64,
}

/// Returns what the command wrote, given all of `input`.
pub fn filter(mut command: Command, mut input: &File) -> Result<(File, Cost)> {
    let (output, mut messages) = (temporary_file()?, temporary_file()?);
    input.rewind()?;
    command
        .stdin(input.try_clone()?)
        .stdout(output.try_clone()?)
        .stderr(messages.try_clone()?);
    // SAFETY: the hook does nothing. Having one makes `spawn` fork; a child of `posix_spawn` shares
    // our memory until it execs, and would report our peak as its own.
    unsafe { command.pre_exec(|| Ok(())) };
    let start = Instant::now();
    let (status, memory) = wait(command.spawn()?.id())?;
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

/// The standard library's `wait` does not tell the peak memory.
fn wait(child: u32) -> io::Result<(ExitStatus, u64)> {
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to locals that outlive the call.
    while unsafe { libc::wait4(child as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((
        ExitStatus::from_raw(status),
        usage.ru_maxrss as u64 * RSS_UNIT,
    ))
}
