//! The `tuff` command.

fn main() -> std::process::ExitCode {
    tuff::run_command_line()
}
