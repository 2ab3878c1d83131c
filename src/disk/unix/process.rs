//! Signals, the end of this process, and the running of others. Only the command needs these.

#![allow(unsafe_code)]

use crate::disk::{Allocator, temporary};
use rustix::process::{Resource, getrlimit};
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use std::ffi::c_int;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::sync::Once;

/// Makes resource limits show as errors that can be reported, or as fewer threads.
pub fn prepare() {
    // SAFETY: ignoring a signal installs no code. Writes past `ulimit -f` now fail with EFBIG.
    unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    if super::memory::address_space_limit().is_some() {
        // SAFETY: takes no pointers, and no other thread runs yet. Without it glibc reserves
        // 64 MiB of address space for each thread.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1)
        };
        claim_stack();
        report_refused_signal_stacks();
    }
}

/// The main thread's stack grows as it is used, and the system answers with SIGSEGV if the address
/// space is full by then. So it is grown now, once a mapping has shown that there is room.
fn claim_stack() {
    const DEPTH: usize = 1 << 20;
    #[inline(never)]
    fn touch() {
        std::hint::black_box(&mut [0u8; DEPTH]);
    }
    let limit = getrlimit(Resource::Stack).current;
    if limit.is_none_or(|limit| limit >= 4 * DEPTH as u64) {
        match super::memory::map(DEPTH).map(drop) {
            Ok(()) => touch(),
            Err(_) => Allocator::give_up(DEPTH),
        }
    }
}

/// A new thread maps a stack for signals before any of our code runs on it, and a refusal is a
/// panic that aborts the process.
fn report_refused_signal_stacks() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let place = panic.location().map_or("", |place| place.file());
        if place.ends_with("stack_overflow.rs") {
            Allocator::give_up(libc::SIGSTKSZ);
        }
        usual(panic);
    }));
}

/// From now on, a signal that ends the process removes its temporary files first.
pub fn clean_up_on_signals() {
    static WATCH: Once = Once::new();
    WATCH.call_once(watch);
}

/// Signals are caught only once a thread is there to act on them.
fn watch() {
    let Ok(mut signals) = Signals::new([0; 0]) else {
        return;
    };
    let handle = signals.handle();
    let die_in_turn = |signal| temporary::uninterrupted(|| die_of(signal));
    let watcher = std::thread::Builder::new()
        .name("tuff-signals".into())
        .stack_size(128 << 10);
    if watcher
        .spawn(move || signals.forever().next().map(die_in_turn))
        .is_ok()
    {
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU] {
            if !is_ignored(signal) {
                let _ = handle.add_signal(signal);
            }
        }
    }
}

/// A signal that the parent ignores, as `nohup` does, must stay ignored.
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and a null new action only reads the current one.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

/// Cleans up, then ends the process as the signal would have, so that a shell sees the cause.
fn die_of(signal: c_int) -> ! {
    temporary::abandon_all();
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// Ends the run quietly, as `head` expects.
pub fn die_of_closed_pipe() -> ! {
    die_of(SIGPIPE)
}

/// Ends the process with status 1, and runs nothing that could need memory.
pub(in crate::disk) fn fail_now() -> ! {
    signal_hook::low_level::exit(1)
}

/// Runs a command to its end, and tells its most resident bytes, which `Child::wait` does not.
pub fn run_measured(mut command: Command) -> io::Result<(ExitStatus, u64)> {
    const RSS_UNIT: u64 = if cfg!(target_vendor = "apple") {
        1
    } else {
        1024
    };
    // SAFETY: the hook does nothing. Having one makes `spawn` fork; a child of `posix_spawn` shares
    // our memory until it execs, and would report our peak as its own.
    unsafe { command.pre_exec(|| Ok(())) };
    let (child, mut status) = (command.spawn()?.id() as libc::pid_t, 0);
    // SAFETY: all zeros is a valid `rusage`.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to locals that outlive the call.
    while unsafe { libc::wait4(child, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let memory = usage.ru_maxrss as u64 * RSS_UNIT;
    Ok((ExitStatus::from_raw(status), memory))
}
