//! The command line.

use std::process::ExitCode;

/// Runs the `tuff` command on this process's arguments.
pub fn run_command_line() -> ExitCode {
    ExitCode::FAILURE
}
