//! The `tuff` command.

#[global_allocator]
static ALLOCATOR: tuff::Allocator = tuff::Allocator;

fn main() -> std::process::ExitCode {
    tuff::run_command_line()
}
