//! The machine's memory, and pages that take none until they are touched.

use crate::{Error, Result};
use memmap2::MmapMut;
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

/// Zeroed memory. It counts against the page file at once, and takes RAM only as it is touched.
pub fn map(bytes: usize) -> Result<MmapMut> {
    MmapMut::map_anon(bytes.max(1)).map_err(|_| Error::out_of_memory(bytes))
}

/// Lengthens what `map` gave, keeping its contents.
pub fn grow(pages: &mut MmapMut, bytes: usize) -> Result<()> {
    let shorter = std::mem::replace(pages, map(bytes)?);
    pages[..shorter.len()].copy_from_slice(&shorter);
    Ok(())
}

/// The machine's RAM.
#[allow(unsafe_code)]
pub fn tightest_limit() -> Option<u64> {
    let mut status = MEMORYSTATUSEX {
        dwLength: size_of::<MEMORYSTATUSEX>() as u32,
        ..Default::default()
    };
    // SAFETY: `status` outlives the call, and gives its own length.
    (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullTotalPhys)
}
