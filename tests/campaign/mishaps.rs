//! Commands that are killed, or whose reads and writes fail, at random places. Nothing that existed
//! before is lost, exit 0 means that the work is done, and a second run finishes it.

use super::jobs::{self, Job};
use super::scene::{Scene, Tally};
use crate::common::{self, TUFF};
use fastrand::Rng;
use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The calls that strace may fail or kill at.
const CALLS: &str = "read,pread64,write,pwrite64,openat,close,fsync,fdatasync,ftruncate,\
                     ?rename,?renameat,renameat2,linkat,?unlink,unlinkat";

/// A job, and what it does when nothing disturbs it.
struct Rehearsed {
    job: Job,
    duration: Duration,
    /// The name of each call that it makes. Empty without strace.
    calls: Vec<String>,
}

fn rehearse(job: Job) -> Rehearsed {
    let (scene, start) = (Scene::with(&job.before), Instant::now());
    scene.tuff(job.line, b"").ends(0, "");
    let duration = start.elapsed().min(Duration::from_millis(300));
    let options = ["-e", &format!("trace={CALLS}")];
    let trace = strace(&Scene::with(&job.before), job.line, &options);
    let name = |line: &str| Some(line.split_once('(')?.0.rsplit(' ').next()?.to_owned());
    let is_call = |name: &String| CALLS.split([',', '?']).any(|call| call == name);
    let calls = (trace.filter(|run| run.code == 0).iter())
        .flat_map(|run| run.stderr.lines().filter_map(name).filter(is_call))
        .collect();
    Rehearsed {
        job,
        duration,
        calls,
    }
}

fn strace(scene: &Scene, line: &str, options: &[&str]) -> Option<common::Run> {
    let is_there = !common::is_emulated() && Command::new("strace").arg("-V").output().is_ok();
    let mut command = Command::new("strace");
    // Without the runner's library path, the loader makes few calls of its own.
    command
        .current_dir(scene.path())
        .env_remove("LD_LIBRARY_PATH");
    command.arg("-fqq").args(options);
    is_there.then(|| common::capture(command.arg(TUFF).args(line.split(' ')), b""))
}

/// A bad sector in any of the job's files, or a file system that lacks or fails something.
fn disk_fault(job: &Job, rng: &mut Rng) -> (&'static str, String) {
    let habit = *rng
        .choice(&[
            "",
            "no-direct",
            "no-links",
            "lock=nfs",
            "lock=smb",
            "lock=none",
        ])
        .unwrap();
    let files = Vec::from_iter(job.before.iter().filter(|(_, bytes)| !bytes.is_empty()));
    let (name, bytes) = rng.choice(files).unwrap();
    let sector = format!("{name}:{}:512", rng.usize(..bytes.len()) & !511);
    match rng.u8(..6) {
        0 | 1 => ("bad sector", format!("{habit} bad={sector}")),
        2 => ("bad sector", format!("{habit} dead={sector}")),
        3 => (
            "failed sync or close",
            format!(
                "{habit} sync={}",
                [common::system::EIO, common::system::EINVAL][rng.usize(..2)]
            ),
        ),
        4 => (
            "failed sync or close",
            format!("{habit} close={}", common::system::EDQUOT),
        ),
        _ => ("other file system", habit.into()),
    }
}

/// Runs the job under one mishap, and gives its kind, the details and the exit code.
fn disturb(rehearsed: &Rehearsed, scene: &Scene, rng: &mut Rng) -> (&'static str, String, i32) {
    let Rehearsed {
        job,
        duration,
        calls,
    } = rehearsed;
    match rng.u8(..if calls.is_empty() { 5 } else { 9 }) {
        2..5 => {
            let (kind, faults) = disk_fault(job, rng);
            let code = scene.tuff_on(&faults, job.line).code;
            (kind, faults, code)
        }
        // Windows has no limit on the size of a file.
        choice @ (0 | 1) if choice == 0 || cfg!(windows) => {
            let mut command = common::tuff();
            command.current_dir(scene.path()).args(job.line.split(' '));
            let silent = command.stdout(Stdio::null()).stderr(Stdio::null());
            let (mut child, wait) = (silent.spawn().unwrap(), duration.mul_f64(rng.f64()));
            std::thread::sleep(wait);
            child.kill().unwrap();
            let code = match child.wait().unwrap().code() {
                // On Windows, that is the code that a kill gives.
                Some(1) if cfg!(windows) => 137,
                code => code.unwrap_or(137),
            };
            ("kill", format!("after {wait:?}"), code)
        }
        1 => {
            let script = format!(
                "ulimit -f {}; tuff {}",
                rng.u32(..400) >> rng.u32(..3),
                job.line
            );
            let code = common::shell(scene.path(), &script).code;
            ("full disk", script, code)
        }
        choice => {
            let call = rng.choice(calls).unwrap();
            let nth = rng.usize(1..=calls.iter().filter(|other| *other == call).count());
            let (kind, effect) = match choice {
                5 => ("kill at a call", format!("signal=KILL:when={nth}")),
                6 => ("failed call", format!("error=ENOSPC:when={nth}")),
                7 => ("failed call", format!("error=EIO:when={nth}")),
                _ => ("failed call", format!("error=EIO:when={nth}+")),
            };
            let inject = format!("inject={call}:{effect}");
            let run = strace(scene, job.line, &["-o", "/dev/null", "-e", &inject]);
            let run = run.unwrap();
            // Closing a folder cannot really fail, and Rust's library panics if it does.
            let is_unreal = call == "close" && run.stderr.contains("closedir");
            (kind, inject, if is_unreal { 1 } else { run.code })
        }
    }
}

/// The file and the page that these faults make unreadable.
fn bad_page(faults: &str) -> Option<(&str, Range<usize>)> {
    let (_, place) = faults.split_once("bad=").or(faults.split_once("dead="))?;
    let mut parts = place.split(':');
    let (name, start) = (parts.next()?, parts.next()?.parse::<usize>().ok()? & !4095);
    Some((name, start..start + 4096))
}

/// A copy that is kept of a file can have only zeros for that file's bad page.
fn fill_in_kept(job: &Job, scene: &Scene, name: &str, page: &Range<usize>) {
    for suffix in [".damaged", ".old"] {
        let path = scene.path().join(format!("{name}{suffix}"));
        if let Ok(mut kept) = std::fs::read(&path) {
            let bytes = kept
                .iter_mut()
                .zip(&job.before[name])
                .take(page.end)
                .skip(page.start);
            bytes
                .filter(|(byte, _)| **byte == 0)
                .for_each(|(byte, old)| *byte = *old);
            std::fs::write(path, kept).unwrap();
        }
    }
}

pub fn run(seeds: Range<u64>) -> Tally {
    let jobs = Vec::from_iter(jobs::all().into_iter().map(rehearse));
    if jobs.iter().any(|job| job.calls.is_empty()) {
        let _ = writeln!(
            std::io::stderr(),
            "skipped: failed calls need strace, and no emulator"
        );
    }
    Tally::of(seeds, |rng| {
        let rehearsed = rng.choice(&jobs).unwrap();
        let job = &rehearsed.job;
        let scene = Scene::with(&job.before);
        let (kind, details, code) = disturb(rehearsed, &scene, rng);
        let (name, page) = bad_page(&details).unwrap_or_default();
        fill_in_kept(job, &scene, name, &page);
        // So it is for any part whose reads fail, as long as the file itself stays.
        if details.contains("pread64:error=EIO") {
            let now = scene.files();
            for (name, bytes) in job.before.iter().filter(|it| now.get(it.0) == Some(it.1)) {
                fill_in_kept(job, &scene, name, &(0..bytes.len()));
            }
        }
        let (mut now, story) = (
            scene.files(),
            format!("`{}`, {details}: exit {code}", job.line),
        );
        if job.line.starts_with("protect --update") && !kind.starts_with("kill") {
            assert!(matches!(code, 0..=4 | 127), "{story}");
            assert!(kind != "other file system" || job.is_done(&now), "{story}");
            job.finish_update(&scene, &story);
            return (kind, code);
        }
        // 127 is the loader's, when a call fails before tuff starts.
        assert!(matches!(code, 0..=3 | 127 | 137), "{story}");
        assert!(kind != "other file system" || code == 0, "{story}");
        // Exit 3 says that the copy has only what could be read.
        now.retain(|name, _| code != 3 || !name.starts_with("copy/"));
        assert!(job.is_safe(&now), "{story}");
        assert!(code != 0 || job.is_done(&now), "{story}");
        job.finish(&scene, &story, if name == "edited" { page } else { 0..0 });
        (kind, code)
    })
}
