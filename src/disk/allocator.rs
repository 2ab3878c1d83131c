//! What the command does when the system refuses it memory.

#![allow(unsafe_code)]

use super::system::process;
use super::temporary;
use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};

/// The system's allocator. Where a refusal would abort the process, it cleans up, says what helps
/// and exits with status 1.
#[derive(Debug)]
pub struct Allocator;

impl Allocator {
    #[inline]
    fn granted(memory: *mut u8, bytes: usize) -> *mut u8 {
        if memory.is_null() && !crate::error::is_refusal_expected() {
            Self::give_up(bytes);
        }
        memory
    }

    #[cold]
    pub(super) fn give_up(bytes: usize) -> ! {
        temporary::abandon_all();
        let _ = writeln!(io::stderr(), "tuff: {}", crate::error::Refused(bytes));
        process::fail_now()
    }
}

// SAFETY: every call goes to `System` unchanged, and `granted` returns its result or never returns.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        Self::granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        Self::granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        Self::granted(unsafe { System.realloc(memory, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(memory, layout) }
    }
}
