//! A scratch folder to run commands in, and tar streams made by hand.

use std::fs;
use std::io::Write;
#[cfg(unix)]
use std::os::unix::{fs::MetadataExt, fs::PermissionsExt, process::CommandExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use tar::{EntryType, Header};

use crate::common;
#[cfg(unix)]
pub use crate::common::system::is_root;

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
            self.stderr.contains(&common::system::in_own_words(words)),
            "no {words:?} in {:?}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn is_silent(&self) {
        assert_eq!(self.stderr, "");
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

    #[cfg(unix)]
    pub fn chmod(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    pub fn mode(&self, name: impl AsRef<Path>) -> u32 {
        common::system::mode(&self.path(name))
    }

    #[cfg(unix)]
    pub fn owners(&self, name: &str) -> (u32, u32) {
        let found = self.path(name).symlink_metadata().unwrap();
        (found.uid(), found.gid())
    }

    /// All that lies below a folder, sorted.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let mut names = Vec::new();
        for entry in self.path(folder).read_dir().unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            if entry.file_type().unwrap().is_dir() {
                let inner = self.names(&format!("{folder}/{name}"));
                names.extend(inner.iter().map(|inner| format!("{name}/{inner}")));
            }
            names.push(name);
        }
        names.sort();
        names
    }

    /// Stores the archive as `input`. Calls `check` with that name and with `-`, and with a new
    /// name for a folder.
    pub fn each_way(&self, archive: &[u8], check: impl Fn(&str, &str)) {
        static RUNS: AtomicUsize = AtomicUsize::new(0);
        self.write("input", archive);
        for input in ["input", "-"] {
            check(
                input,
                &format!("out{}", RUNS.fetch_add(1, Ordering::Relaxed)),
            );
        }
    }

    /// The same, with and without `--salvage`. `check` gets the way to unpack with more arguments,
    /// and the destination. From the file, chosen members come through the index.
    pub fn each_path(&self, archive: &[u8], check: impl Fn(&dyn Fn(&str, i32) -> Outcome, &str)) {
        for verb in ["unpack", "unpack --salvage"] {
            self.each_way(archive, |input, out| {
                let line = format!("{verb} {input} -C {out}");
                check(
                    &|more, code| self.pipe(&format!("{line} {more}"), archive, code),
                    out,
                )
            });
        }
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
    #[cfg(unix)]
    pub fn as_ordinary_user(&self, arguments: &str, code: i32) -> Outcome {
        self.unprivileged(&[], arguments, code)
    }

    /// The same under this umask.
    #[track_caller]
    #[cfg(unix)]
    pub fn under_umask_027(&self, arguments: &str, code: i32) -> Outcome {
        self.unprivileged(
            &["sh", "-c", r#"umask 027; exec "$0" "$@""#],
            arguments,
            code,
        )
    }

    #[track_caller]
    #[cfg(unix)]
    fn unprivileged(&self, launcher: &[&str], arguments: &str, code: i32) -> Outcome {
        // The build folder may be closed to others.
        let copy = self.path("tuff-copy");
        if is_root() && !copy.exists() {
            finish(Command::new("cp").arg(common::TUFF).arg(&copy), b"", 0);
            self.chmod("tuff-copy", 0o755);
            self.chmod(".", 0o777);
        }
        let program = if is_root() {
            copy.to_str().unwrap()
        } else {
            common::TUFF
        };
        let mut words = (launcher.iter().copied().chain([program])).chain(arguments.split(' '));
        let mut command = Command::new(words.next().unwrap());
        command
            .args(words)
            .current_dir(self.0.path())
            .env_remove("SOURCE_DATE_EPOCH");
        if is_root() {
            command.uid(65534).gid(65534);
        }
        finish(&mut command, b"", code)
    }
}

#[cfg(unix)]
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

pub fn file(name: &str, content: &[u8]) -> Vec<u8> {
    member(b'0', name, content)
}

/// A pax header with these short records, each as `KEY=VALUE`.
pub fn pax(records: &[&str]) -> Vec<u8> {
    let with_length = |record: &&str| format!("{:02} {record}\n", record.len() + 4);
    member(
        b'x',
        "pax",
        String::from_iter(records.iter().map(with_length)).as_bytes(),
    )
}

/// The member with a changed header.
pub fn edited(member: &[u8], edit: impl FnOnce(&mut Header)) -> Vec<u8> {
    let mut header = Header::from_byte_slice(&member[..512]).clone();
    edit(&mut header);
    header.set_cksum();
    [header.as_bytes(), &member[512..]].concat()
}

pub fn with_mode(member: &[u8], mode: u32) -> Vec<u8> {
    edited(member, |header| header.set_mode(mode))
}

pub fn tar_of(members: &[Vec<u8>]) -> Vec<u8> {
    [members.concat(), vec![0; 1024]].concat()
}

/// The members as a compressed tar stream without an index.
pub fn archive_of(members: &[Vec<u8>]) -> Vec<u8> {
    compressed(&tar_of(members))
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn compressed(bytes: &[u8]) -> Vec<u8> {
    tuff::compress(bytes, &tuff::Options::new().stages("store").unwrap()).unwrap()
}

/// Forty files of 10,000 bytes in four folders.
pub fn many_files(work: &Work) -> Vec<String> {
    let names: Vec<_> = (0..40)
        .map(|number| format!("t/d{}/f{number:02}", number / 10))
        .collect();
    for (name, seed) in names.iter().zip(0..) {
        work.write(name, common::noise(10_000, seed));
    }
    names
}
