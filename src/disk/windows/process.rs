//! Ctrl-C, the end of this process, and the running of others. Only the command needs these.

#![allow(unsafe_code)]

use super::handle::checked;
use crate::disk::temporary;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::process::{Command, ExitStatus};
use std::sync::Once;
use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::ProcessStatus::{GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};
use windows_sys::core::BOOL;

/// No limit on resources ends a process here, so there is nothing to prepare.
pub fn prepare() {}

/// From now on, Ctrl-C, Ctrl-Break and the closing of the console remove temporary files first.
pub fn clean_up_on_signals() {
    /// Windows calls it on a thread of its own.
    extern "system" fn on_event(_event: u32) -> BOOL {
        temporary::uninterrupted(|| {
            temporary::abandon_all();
            terminate(STATUS_CONTROL_C_EXIT as u32)
        })
    }
    static WATCH: Once = Once::new();
    WATCH.call_once(|| {
        // SAFETY: the handler is a function, which stays valid and may run on any thread.
        unsafe { SetConsoleCtrlHandler(Some(on_event), 1) };
    });
}

/// Ends the run quietly, with the status that a Unix shell gives for a closed pipe.
pub fn die_of_closed_pipe() -> ! {
    temporary::abandon_all();
    terminate(141)
}

/// Ends the process with status 1, and runs nothing that could need memory.
pub(in crate::disk) fn fail_now() -> ! {
    terminate(1)
}

fn terminate(status: u32) -> ! {
    // SAFETY: neither call takes a pointer.
    unsafe { TerminateProcess(GetCurrentProcess(), status) };
    std::process::abort()
}

/// Runs a command to its end, and tells its most resident bytes.
pub fn run_measured(mut command: Command) -> io::Result<(ExitStatus, u64)> {
    let mut child = command.spawn()?;
    let (status, mut counters) = (child.wait()?, PROCESS_MEMORY_COUNTERS::default());
    let length = size_of_val(&counters) as u32;
    // SAFETY: `child` keeps the handle open, and `counters` has the length that is given.
    checked(unsafe { GetProcessMemoryInfo(child.as_raw_handle(), &mut counters, length) })?;
    Ok((status, counters.PeakWorkingSetSize as u64))
}
