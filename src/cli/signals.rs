//! Cleaning up before a signal ends the process, and other process-wide settings.

#![allow(unsafe_code)]

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

type Cleanups = BTreeMap<u64, Box<dyn Fn() + Send>>;

static CLEANUPS: Mutex<Cleanups> = Mutex::new(BTreeMap::new());

/// Keeps a cleanup registered until it is dropped.
#[must_use]
pub struct Guard(u64);

impl Drop for Guard {
    fn drop(&mut self) {
        cleanups().remove(&self.0);
    }
}

/// Runs `cleanup` if a signal ends the process while the guard lives.
pub fn on_interrupt(cleanup: impl Fn() + Send + 'static) -> Guard {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    static WATCH: Once = Once::new();
    WATCH.call_once(watch);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    cleanups().insert(number, Box::new(cleanup));
    Guard(number)
}

/// Runs `step` wholly before the cleanups, or not at all. It must not make or drop a [`Guard`].
pub fn uninterrupted<T>(step: impl FnOnce() -> T) -> T {
    let _held = cleanups();
    step()
}

/// Cleans up, then ends the process as the signal would have, so that a shell sees the cause.
pub fn die_of(signal: c_int) -> ! {
    let held = cleanups();
    held.values().for_each(|cleanup| cleanup());
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// Makes resource limits show as errors that can be reported, or as fewer threads.
pub fn prepare_process() {
    // SAFETY: ignoring a signal installs no code. Writes past `ulimit -f` now fail with EFBIG.
    unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if crate::pipeline::address_space_limit().is_some() {
        // SAFETY: takes no pointers, and no other thread runs yet. Without it glibc reserves
        // 64 MiB of address space for each thread.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

fn cleanups() -> MutexGuard<'static, Cleanups> {
    CLEANUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Signals are caught only once a thread is there to act on them.
fn watch() {
    let Ok(mut signals) = Signals::new([0; 0]) else {
        return;
    };
    let handle = signals.handle();
    let watcher = std::thread::Builder::new()
        .name("tuff-signals".into())
        .stack_size(128 << 10);
    if watcher
        .spawn(move || signals.forever().next().map(die_of))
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
