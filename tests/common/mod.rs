//! What the integration tests share: running the command, and seeded data and damage.

#![allow(dead_code, reason = "each test binary uses its own part")]

pub mod faults;
pub mod samples;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
pub mod system;

pub use system::shell;

use std::ffi::OsStr;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The path of the command under test.
pub const TUFF: &str = env!("CARGO_BIN_EXE_tuff");

/// The command under test.
pub fn tuff() -> Command {
    Command::new(TUFF)
}

/// How a command ended. Death by a signal has the code that a shell would give it.
pub struct Run {
    pub code: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    /// Asserts the exit code, and that stderr holds `message`.
    #[track_caller]
    pub fn ends(self, code: i32, message: &str) -> Run {
        assert_eq!(self.code, code, "stderr: {}", self.stderr);
        assert!(
            self.stderr.contains(&system::in_own_words(message)),
            "stderr: {}",
            self.stderr
        );
        self
    }

    /// Asserts silent success, and returns stdout.
    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        assert_eq!((self.code, self.stderr.as_str()), (0, ""));
        self.stdout
    }
}

/// Runs `tuff` in `folder`.
pub fn run(folder: &Path, args: &[impl AsRef<OsStr>], stdin: &[u8]) -> Run {
    capture(tuff().current_dir(folder).args(args), stdin)
}

/// Runs `tuff` in `folder`, on a stand-in for the disk with the faults of `src/disk/faulty/`.
pub fn run_on(folder: &Path, faults: &str, line: &str) -> Run {
    let mut command = tuff();
    command.current_dir(folder).env("TUFF_FAULTS", faults);
    capture(command.args(line.split_whitespace()), b"")
}

/// Runs a shell script in `folder`, with `tuff` on its path.
pub fn local_shell(folder: &Path, script: &str) -> Run {
    let (own, usual) = (
        Path::new(TUFF).parent().unwrap(),
        std::env::var_os("PATH").unwrap_or_default(),
    );
    let path = std::env::join_paths(
        [own.into()]
            .into_iter()
            .chain(std::env::split_paths(&usual)),
    )
    .unwrap();
    let mut command = Command::new("sh");
    command.current_dir(folder).env("PATH", path);
    // qemu writes a file before tuff starts, and would die of a low `ulimit -f`.
    let start = if is_emulated() { "trap '' XFSZ; " } else { "" };
    capture(command.args(["-c", &format!("{start}{script}")]), b"")
}

/// Runs any command with `stdin` on a pipe.
pub fn capture(command: &mut Command, stdin: &[u8]) -> Run {
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = system::spawn(command.stderr(Stdio::piped()));
    let mut pipe = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // A command may end without reading all its input.
        scope.spawn(move || drop(pipe.write_all(stdin)));
        child.wait_with_output().unwrap()
    });
    Run {
        code: system::code_of(output.status),
        stdout: output.stdout,
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// Whether a tool is installed. If it is not, says that the test is skipped.
pub fn have(tool: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let program = format!("{tool}{}", std::env::consts::EXE_SUFFIX);
    let found = std::env::split_paths(&path).any(|folder| folder.join(&program).is_file());
    if !found {
        // Written directly, since the harness hides what `eprintln!` prints.
        let _ = writeln!(std::io::stderr(), "skipped: {tool} is not installed");
    }
    found
}

/// Under qemu, what limits or traces a process meets the emulator.
pub fn is_emulated() -> bool {
    std::env::var_os("QEMU_LD_PREFIX").is_some()
}

/// Whether `ulimit -v` binds tuff. If it does not, says that the test is skipped.
pub fn can_limit_memory() -> bool {
    let can = cfg!(target_os = "linux") && !is_emulated();
    if !can {
        let _ = writeln!(std::io::stderr(), "skipped: memory cannot be limited here");
    }
    can
}

/// When a file, a folder or a link was last changed, since 1970.
pub fn modified(path: &Path) -> Duration {
    let time = path.symlink_metadata().unwrap().modified().unwrap();
    time.duration_since(UNIX_EPOCH).unwrap()
}

pub fn set_modified(path: &Path, time: SystemTime) {
    // Windows needs the right to write, and Unix may not give it.
    let file = File::options().read(true).write(cfg!(windows)).open(path);
    file.unwrap().set_modified(time).unwrap();
}

/// Bytes that do not compress.
pub fn noise(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Lines of made-up words, a few of them common and most of them rare.
pub fn text(length: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let words: Vec<String> = (0..512)
        .map(|_| (0..rng.usize(2..9)).map(|_| rng.lowercase()).collect())
        .collect();
    let mut bytes = Vec::with_capacity(length + 10);
    while bytes.len() < length {
        let rarest = words.len() >> rng.usize(0..7);
        bytes.extend_from_slice(words[rng.usize(..rarest)].as_bytes());
        bytes.push(if rng.u8(..10) == 0 { b'\n' } else { b' ' });
    }
    bytes.truncate(length);
    bytes
}

/// The bytes of the first `hex` block of a page, whose lines have their comments after two spaces.
pub fn hex_example(page: &str) -> Vec<u8> {
    let example = page.split("```hex\n").nth(1).unwrap().split("```").next();
    let bytes =
        (example.unwrap().lines()).flat_map(|line| line.split("  ").next().unwrap().split(' '));
    bytes
        .map(|byte| u8::from_str_radix(byte, 16).unwrap())
        .collect()
}
