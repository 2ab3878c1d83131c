//! Commands that are killed, or whose reads and writes fail, at random places. Nothing that existed
//! before is lost, exit 0 means that the work is done, and a second run finishes it.

use crate::common::{self, TUFF, faults};
use crate::scene::{Files, Scene, Tally, made, one_file, sample, tree};
use fastrand::Rng;
use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The calls that strace may fail or kill at.
const CALLS: &str = "read,pread64,write,pwrite64,openat,close,fsync,fdatasync,ftruncate,\
                     ?rename,?renameat,renameat2,linkat,?unlink,unlinkat";

struct Job {
    line: &'static str,
    before: Files,
    after: Files,
    duration: Duration,
    /// The name of each call that an undisturbed run makes. Empty without strace.
    calls: Vec<String>,
}

impl Job {
    fn new(line: &'static str, before: Files) -> Job {
        let (scene, start) = (Scene::with(&before), Instant::now());
        scene.tuff(line, b"").ends(0, "");
        let duration = start.elapsed().min(Duration::from_millis(300));
        let trace = strace(
            &Scene::with(&before),
            line,
            &["-e", &format!("trace={CALLS}")],
        );
        let name = |line: &str| Some(line.split_once('(')?.0.rsplit(' ').next()?.to_owned());
        let is_call = |name: &String| CALLS.split([',', '?']).any(|call| call == name);
        let calls = (trace.filter(|run| run.code == 0).iter())
            .flat_map(|run| run.stderr.lines().filter_map(name).filter(is_call))
            .collect();
        Job {
            line,
            after: scene.files(),
            before,
            duration,
            calls,
        }
    }

    /// Each file is as it was or as it should become; only a repair may leave a mixture of the two.
    /// A file may be gone only if all the work is done.
    fn is_safe(&self, now: &Files) -> bool {
        let is_done = self.is_done(now);
        let mut names = self.before.keys().chain(self.after.keys());
        names.all(|name| {
            let [old, new, found] = [&self.before, &self.after, now].map(|files| files.get(name));
            match (old, new, found) {
                (Some(_), _, None) => is_done,
                _ if found == old || found == new => true,
                (Some(old), Some(new), Some(found)) if self.line.starts_with("repair") => {
                    let is_either = |at| [old.get(at), new.get(at)].contains(&found.get(at));
                    found.len() >= old.len().min(new.len()) && (0..found.len()).all(is_either)
                }
                _ => false,
            }
        })
    }

    fn is_done(&self, now: &Files) -> bool {
        (self.after.iter()).all(|(name, bytes)| now.get(name) == Some(bytes))
    }
}

fn strace(scene: &Scene, line: &str, options: &[&str]) -> Option<common::Run> {
    let is_there = Command::new("strace").arg("-V").output().is_ok();
    let mut command = Command::new("strace");
    // Without the runner's library path, the loader makes few calls of its own.
    command
        .current_dir(scene.path())
        .env_remove("LD_LIBRARY_PATH");
    command.arg("-fqq").args(options);
    is_there.then(|| common::capture(command.arg(TUFF).args(line.split(' ')), b""))
}

fn jobs() -> Vec<Job> {
    let with = |mut files: Files, name: &str, bytes: &[u8]| {
        files.insert(name.into(), bytes.into());
        files
    };
    let hurt = |mut files: Files, name: &str, fault: &str| {
        files.insert(name.into(), faults::apply(&files[name], fault, 1));
        files
    };
    let (file, folder) = (one_file("a", &sample(300_000, 1)), tree(80_000));
    let stored = |files, line| one_file("s.tuff", &made(files, line, "s.tuff"));
    let stream = stored(&file, "--group-size 64K --stages store -b 16K -o s.tuff a");
    let archive = stored(&folder, "pack --reproducible -b 16K -o s.tuff t");
    let guarded = with(file.clone(), "a.tpar", &made(&file, "protect a", "a.tpar"));
    let parity = made(&folder, "protect --protect=20 t", "t.tpar");
    let mut thinned = hurt(
        with(folder.clone(), "t.tpar", &parity),
        "t/d2/f11",
        "slips=2",
    );
    thinned.remove("t/d0/f6");
    let older = |files: &Files, name| with(files.clone(), name, b"older");
    let jobs = [
        ("-f -b 16K a", older(&file, "a.tuff")),
        ("-fp --rm -b 16K a", older(&file, "a.tuff")),
        ("-df --rm s.tuff", older(&stream, "s")),
        (
            "pack -f --reproducible -o s.tuff t",
            older(&folder, "s.tuff"),
        ),
        (
            "unpack -f s.tuff",
            older(&older(&archive, "t/d1/f10"), "t/other"),
        ),
        ("protect -f a", older(&file, "a.tpar")),
        (
            "repair s.tuff",
            hurt(stream.clone(), "s.tuff", "flips=30 zero=9000:900"),
        ),
        (
            "repair s.tuff",
            hurt(stream, "s.tuff", "flips=30 delete=9000:9"),
        ),
        (
            "repair a",
            hurt(
                hurt(guarded, "a", "flips=30 zero=9000:5000"),
                "a.tpar",
                "flips=9",
            ),
        ),
        ("repair t", thinned),
    ];
    Vec::from(jobs.map(|(line, before)| Job::new(line, before)))
}

/// Runs the job under one mishap, and gives its kind, the details and the exit code.
fn disturb(job: &Job, scene: &Scene, rng: &mut Rng) -> (&'static str, String, i32) {
    match rng.u8(..if job.calls.is_empty() { 2 } else { 6 }) {
        0 => {
            let mut command = common::tuff();
            command.current_dir(scene.path()).args(job.line.split(' '));
            let silent = command.stdout(Stdio::null()).stderr(Stdio::null());
            let (mut child, wait) = (silent.spawn().unwrap(), job.duration.mul_f64(rng.f64()));
            std::thread::sleep(wait);
            child.kill().unwrap();
            let code = child.wait().unwrap().code().unwrap_or(137);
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
            let call = rng.choice(&job.calls).unwrap();
            let nth = rng.usize(1..=job.calls.iter().filter(|other| *other == call).count());
            let (kind, effect) = match choice {
                2 => ("kill at a call", format!("signal=KILL:when={nth}")),
                3 => ("failed call", format!("error=ENOSPC:when={nth}")),
                4 => ("failed call", format!("error=EIO:when={nth}")),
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

pub fn run(seeds: Range<u64>) -> Tally {
    let jobs = jobs();
    if jobs.iter().any(|job| job.calls.is_empty()) {
        let _ = writeln!(std::io::stderr(), "skipped: failed calls need strace");
    }
    Tally::of(seeds, |rng| {
        let job = rng.choice(&jobs).unwrap();
        let scene = Scene::with(&job.before);
        let (kind, details, code) = disturb(job, &scene, rng);
        let (now, story) = (
            scene.files(),
            format!("`{}`, {details}: exit {code}", job.line),
        );
        // 127 is the loader's, when a call fails before tuff starts.
        assert!(matches!(code, 0..=3 | 127 | 137), "{story}");
        // A file that cannot be read is left out of an archive, with a warning or a failure.
        let is_partial = job.line.starts_with("pack") && matches!(code, 1 | 2);
        assert!(is_partial || job.is_safe(&now), "{story}");
        assert!(code != 0 || job.is_done(&now), "{story}");
        if !job.is_done(&now) {
            let rerun = scene.tuff(job.line, b"");
            let is_done = rerun.code == 0 && job.is_done(&scene.files());
            assert!(is_done, "{story}; then {}", rerun.stderr);
        }
        (kind, code)
    })
}
