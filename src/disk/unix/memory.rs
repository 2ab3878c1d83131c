//! The system's limits on memory, and pages that take none until they are touched.

use super::host::memory as host;
use crate::{Error, Result};
use memmap2::MmapMut;
use rustix::process::getrlimit;

/// Zeroed memory that is committed only as it is touched.
pub fn map(bytes: usize) -> Result<MmapMut> {
    let pages = MmapMut::map_anon(bytes.max(1)).map_err(|_| Error::out_of_memory(bytes))?;
    host::prefer_huge(&pages);
    Ok(pages)
}

/// Lengthens what `map` gave, keeping its contents.
pub fn grow(pages: &mut MmapMut, bytes: usize) -> Result<()> {
    host::grow(pages, bytes).map_err(|_| Error::out_of_memory(bytes))?;
    host::prefer_huge(pages);
    Ok(())
}

/// The lowest `ulimit` that binds mapped memory.
pub(super) fn address_space_limit() -> Option<u64> {
    let limit = |&resource| getrlimit(resource).current;
    host::LIMITS.iter().filter_map(limit).min()
}

/// The least that the address space, any cgroup and the machine allow.
pub fn tightest_limit() -> Option<u64> {
    let limits = [address_space_limit(), host::available()];
    limits.into_iter().flatten().min()
}
