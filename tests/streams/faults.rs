//! Failed reads and writes, signals and tight limits: nothing that existed is lost.

use super::{Folder, packed, protected, small_blocks};
use crate::common::{noise, text};
#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};
use std::io::{self, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
#[cfg(unix)]
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use tuff::{Decoder, Encoder, Error, Protection};

/// Passes on a number of bytes, in short pieces and with interruptions, and then fails once.
struct Failing<T> {
    inner: T,
    left: Option<usize>,
    rng: fastrand::Rng,
}

impl<T> Failing<T> {
    fn after(count: usize, inner: T) -> Self {
        let (left, rng) = (Some(count), fastrand::Rng::with_seed(count as u64));
        Failing { inner, left, rng }
    }

    fn allow(&mut self, wanted: usize) -> io::Result<usize> {
        if self.rng.u8(..8) == 0 {
            return Err(io::ErrorKind::Interrupted.into());
        } else if self.left.take_if(|left| *left == 0).is_some() {
            return Err(io::Error::other("the device failed"));
        }
        let count = wanted
            .min(self.rng.usize(1..900))
            .min(self.left.unwrap_or(wanted));
        self.left = self.left.map(|left| left - count);
        Ok(count)
    }
}

impl<T: Read> Read for Failing<T> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.allow(out.len())?;
        let read = self.inner.read(&mut out[..count])?;
        self.left = self.left.map(|left| left + count - read);
        Ok(read)
    }
}

impl<T: Write> Write for Failing<T> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let count = self.allow(data.len())?;
        self.inner.write(&data[..count])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_failed_read_anywhere_is_an_io_error_after_right_bytes() {
    let data = text(10_000, 1);
    for whole in [packed(&data), protected(&data)] {
        for place in (0..whole.len()).step_by(61).chain([whole.len()]) {
            let mut decoder = Decoder::new(Failing::after(place, &whole[..]));
            let mut found = Vec::new();
            let error = Error::from(decoder.read_to_end(&mut found).unwrap_err());
            assert!(matches!(error, Error::Io(_)), "at {place}: {error}");
            assert!(data.starts_with(&found) && decoder.read(&mut [0]).is_err());
        }
    }
}

#[test]
fn after_a_failed_write_anywhere_the_encoder_never_reports_success() {
    let data = text(10_000, 2);
    for options in [small_blocks(), small_blocks().protect(Protection::new())] {
        let length = tuff::compress(&data, &options).unwrap().len();
        for place in (0..length).step_by(83).chain([length - 1, length]) {
            let mut encoder = Encoder::new(Failing::after(place, Vec::new()), &options).unwrap();
            let _ = encoder.write_all(&data);
            assert_eq!(encoder.finish().is_ok(), place == length, "at {place}");
        }
    }
}

#[test]
#[cfg(unix)]
fn a_full_disk_anywhere_keeps_the_input_and_the_older_output() {
    let data = noise(100_000, 3);
    let files = [
        ("a", &data[..]),
        ("b.tuff", &packed(&data)),
        ("out", b"older"),
    ];
    let folder = Folder::with(&files);
    let mut rng = fastrand::Rng::with_seed(4);
    for args in ["-b 4K a", "-p a", "-Z a", "-d b.tuff"] {
        // Shells count in 512 or 1024 bytes.
        for blocks in [0, rng.u32(1..48), rng.u32(48..97)] {
            let script = format!("ulimit -f {blocks}; tuff -f --rm -o out {args}");
            folder.sh(&script).ends(1, "out: File too large");
            assert_eq!(folder.names(), "a b.tuff out");
            assert!(
                files
                    .iter()
                    .all(|(name, bytes)| folder.read(name) == *bytes)
            );
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_last_write_to_stdout_is_an_error() {
    let folder = Folder::with(&[("a", b"data"), ("b.tuff", &packed(b"data"))]);
    for args in [
        "-c a",
        "-pc a",
        "-Zc a",
        "-dc b.tuff",
        "-l b.tuff",
        "-l --json b.tuff",
        "man",
    ] {
        folder
            .sh(&format!("tuff {args} > /dev/full"))
            .ends(1, "No space left");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_read_that_fails_part_way_leaves_the_older_output() {
    let data = text(30_000, 5);
    let folder = Folder::with(&[("out", b"older")]);
    let mut rng = fastrand::Rng::with_seed(6);
    for (args, input) in [
        ("-b 1K", data.clone()),
        ("-d", packed(&data)),
        ("-d", protected(&data)),
    ] {
        for place in [0, rng.usize(..input.len()), input.len()] {
            // Closing one end of a pair with bytes unread makes the other end's last read fail.
            let (mut ours, mut theirs) = std::os::unix::net::UnixStream::pair().unwrap();
            theirs.write_all(b"unread").unwrap();
            ours.write_all(&input[..place]).unwrap();
            drop(ours);
            let mut command = folder.command(&format!("-f -o out {args}"));
            let run = command
                .stdin(std::os::fd::OwnedFd::from(theirs))
                .output()
                .unwrap();
            assert_eq!(run.status.code(), Some(1), "{args} at {place}");
            assert_eq!(
                (folder.names(), folder.read("out")),
                ("out".into(), b"older".into())
            );
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(&[]);
    let run = folder.sh("tuff --stages store < /dev/zero | tuff -d | head -c 5");
    assert_eq!(run.ok(), [0; 5]);
}

fn wait_for_temporary(folder: &Folder) -> PathBuf {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(name) = folder.names().split(' ').find(|n| n.starts_with(".tuff-")) {
            return folder.join(name);
        }
        assert!(Instant::now() < deadline, "no temporary file appeared");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[cfg(unix)]
fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

#[test]
#[cfg(unix)]
fn a_signal_leaves_the_older_output_and_no_temporary() {
    for sent in [Signal::INT, Signal::TERM, Signal::HUP] {
        let folder = Folder::with(&[("out", b"older")]);
        // A signal that the test runner ignores is rightly ignored by the command too.
        if folder.sh(&format!("kill -{} $$", sent.as_raw())).code == 0 {
            continue;
        }
        let mut command = folder.command("-f -b 1K -o out");
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&text(20_000, 7)).unwrap();
        assert_eq!(
            wait_for_temporary(&folder).metadata().unwrap().mode() & 0o777,
            0o600
        );
        signal(&child, sent);
        assert_eq!(child.wait().unwrap().signal(), Some(sent.as_raw()));
        assert_eq!(
            (folder.names(), folder.read("out")),
            ("out".into(), b"older".into())
        );
    }
}

#[test]
#[cfg(unix)]
fn a_kill_at_any_moment_of_rm_loses_nothing() {
    let data = text(200_000, 8);
    let compressed = packed(&data);
    let mut rng = fastrand::Rng::with_seed(9);
    for (args, input, output, bytes) in [
        ("-b 16K a", "a", "a.tuff", &data),
        ("-d a.tuff", "a.tuff", "a", &compressed),
    ] {
        let mut span = None;
        for round in 0..20 {
            let folder = Folder::with(&[(input, bytes), (output, b"older")]);
            let start = Instant::now();
            let mut child = folder.command(&format!("-f --rm {args}")).spawn().unwrap();
            let sent = [Signal::KILL, Signal::TERM][round % 2];
            if let Some(span) = span {
                std::thread::sleep(Duration::mul_f64(span, rng.f64() * 1.1));
                signal(&child, sent);
            }
            child.wait().unwrap();
            span.get_or_insert(start.elapsed().min(Duration::from_millis(200)));
            let written = folder.read(output);
            let whole = written == data || tuff::decompress(&written).is_ok_and(|d| d == data);
            let kept = std::fs::read(folder.join(input)).is_ok_and(|found| found == *bytes);
            assert!(
                whole || kept && written == b"older",
                "{args}, round {round}"
            );
            assert!(sent == Signal::KILL || !folder.names().contains(".tuff-"));
        }
    }
}

#[test]
fn a_file_that_changes_while_it_is_read_is_a_warning() {
    let folder = Folder::with(&[("a", &noise(4 << 20, 10))]);
    let mut command = folder.command("-c -b 16K a");
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = child.unwrap();
    // It now waits on a full pipe, part-way through the file.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    folder.sh("echo more >> a").ok();
    let run = child.wait_with_output().unwrap();
    assert_eq!(run.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&run.stderr).contains("changed while it was read"));
}

#[test]
#[cfg(target_os = "linux")]
fn little_memory_means_fewer_threads_and_the_same_bytes() {
    if !crate::common::can_limit_memory() {
        return;
    }
    let data = text(1 << 20, 11).repeat(12);
    let folder = Folder::with(&[("a", &data), ("tiny", b"tiny")]);
    let expected = folder.tuff("-1c a").ok();
    assert!(folder.tuff("-1c -T64 --memory 16M a").ok() == expected);
    folder
        .sh("ulimit -v 80000; tuff -1 -T64 a && tuff -9 -b 256M tiny && tuff -t -T64 *.tuff")
        .ok();
    assert!(folder.read("a.tuff") == expected);
    folder
        .tuff("-t --memory 64K a.tuff")
        .ends(1, "the limit is 65536; raise --memory");
    folder
        .sh("ulimit -v 80000; tuff -b 256M < /dev/zero > /dev/null")
        .ends(1, "memory");
}
