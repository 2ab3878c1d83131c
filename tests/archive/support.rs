//! A scratch folder to run commands in, and tar streams made by hand.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tar::{EntryType, Header};

use crate::common;

pub struct Work(tempfile::TempDir);

pub struct Outcome {
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn lines(&self) -> Vec<&str> {
        str::from_utf8(&self.stdout).unwrap().lines().collect()
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(
            self.stderr.contains(words),
            "no {words:?} in {:?}",
            self.stderr
        );
        self
    }
}

impl Work {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the folders on the way too.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn has(&self, name: impl AsRef<Path>) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    pub fn chmod(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    /// `arguments` are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = common::tuff();
        command
            .args(arguments.split(' '))
            .current_dir(self.0.path())
            .env_remove("SOURCE_DATE_EPOCH");
        command
    }

    /// Runs tuff, which must exit with `code`.
    #[track_caller]
    pub fn tuff(&self, arguments: &str, code: i32) -> Outcome {
        self.pipe(arguments, b"", code)
    }

    #[track_caller]
    pub fn pipe(&self, arguments: &str, stdin: &[u8], code: i32) -> Outcome {
        finish(&mut self.command(arguments), stdin, code)
    }

    /// Runs tuff without root's rights.
    #[track_caller]
    pub fn as_ordinary_user(&self, arguments: &str, code: i32) -> Outcome {
        if !is_root() {
            return self.tuff(arguments, code);
        }
        // The build folder may be closed to others.
        let program = self.path("tuff-copy");
        if !program.exists() {
            finish(Command::new("cp").arg(common::TUFF).arg(&program), b"", 0);
            self.chmod("tuff-copy", 0o755);
            self.chmod(".", 0o777);
        }
        let mut command = Command::new(program);
        command
            .args(arguments.split(' '))
            .current_dir(self.0.path())
            .uid(65534)
            .gid(65534);
        finish(&mut command, b"", code)
    }
}

impl Drop for Work {
    /// Read-only folders would outlast the test.
    fn drop(&mut self) {
        let _ = Command::new("chmod")
            .args(["-Rf", "u+rwX"])
            .arg(self.0.path())
            .status();
    }
}

#[track_caller]
pub fn finish(command: &mut Command, stdin: &[u8], code: i32) -> Outcome {
    let common::Run {
        code: actual,
        stdout,
        stderr,
    } = common::capture(command, stdin);
    assert_eq!(actual, code, "{command:?} said: {stderr}");
    Outcome { stdout, stderr }
}

/// Written directly, since the harness hides what `eprintln!` prints.
pub fn skipped(reason: &str) {
    let _ = writeln!(std::io::stderr(), "skipped: {reason}");
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// One member with any name at all. `content` is a link's target or a file's data.
pub fn member(flag: u8, name: &str, content: &[u8]) -> Vec<u8> {
    let mut header = Header::new_ustar();
    header.set_entry_type(EntryType::new(flag));
    header.set_mode(0o755);
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    let (link, data) = if matches!(flag, b'1' | b'2') {
        (content, &[][..])
    } else {
        (&[][..], content)
    };
    header.as_old_mut().linkname[..link.len()].copy_from_slice(link);
    header.set_size(data.len() as u64);
    header.set_cksum();
    let mut bytes = [header.as_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

/// The members as a compressed tar stream without an index.
pub fn archive_of(members: &[Vec<u8>]) -> Vec<u8> {
    compressed(&[members.concat(), vec![0; 1024]].concat())
}

pub fn compressed(bytes: &[u8]) -> Vec<u8> {
    tuff::compress(bytes, &tuff::Options::new().stages("store").unwrap()).unwrap()
}
