//! The system's limits on memory, and pages that take none until they are touched.

use crate::{Error, Result};
use memmap2::MmapMut;
use rustix::process::{Resource, getrlimit};
use std::path::Path;

/// Zeroed memory that is committed only as it is touched.
pub fn map(bytes: usize) -> Result<MmapMut> {
    let pages = MmapMut::map_anon(bytes.max(1)).map_err(|_| Error::out_of_memory(bytes))?;
    prefer_huge(&pages);
    Ok(pages)
}

/// Lengthens what `map` gave, keeping its contents.
#[allow(unsafe_code)]
pub fn grow(pages: &mut MmapMut, bytes: usize) -> Result<()> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: no file lies behind these pages, so all of the new length is valid, and the
        // borrow shows that nothing points into them.
        let moved = unsafe { pages.remap(bytes, memmap2::RemapOptions::new().may_move(true)) };
        moved.map_err(|_| Error::out_of_memory(bytes))?;
        prefer_huge(pages);
    }
    #[cfg(not(target_os = "linux"))]
    {
        let shorter = std::mem::replace(pages, map(bytes)?);
        pages[..shorter.len()].copy_from_slice(&shorter);
    }
    Ok(())
}

/// Columns of shards touch a page for each row. A refusal costs only speed.
fn prefer_huge(pages: &MmapMut) {
    #[cfg(target_os = "linux")]
    if pages.len() > 2 << 20 {
        let _ = pages.advise(memmap2::Advice::HugePage);
    }
}

/// The lower of `ulimit -v` and `ulimit -d`.
pub(super) fn address_space_limit() -> Option<u64> {
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits.into_iter().flatten().min()
}

/// The least that the address space, the cgroup and the machine allow.
pub fn tightest_limit() -> Option<u64> {
    let limits = [address_space_limit(), cgroup_limit(), physical_memory()];
    limits.into_iter().flatten().min()
}

fn physical_memory() -> Option<u64> {
    let report = std::fs::read_to_string("/proc/meminfo").ok()?;
    let total = report.lines().find_map(|l| l.strip_prefix("MemTotal:"))?;
    let kib: u64 = total.split_whitespace().next()?.parse().ok()?;
    kib.checked_mul(1024)
}

fn cgroup_limit() -> Option<u64> {
    let membership = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    tightest_cgroup(&membership, Path::new("/sys/fs/cgroup"))
}

/// A limit on any ancestor of our group binds too.
fn tightest_cgroup(membership: &str, root: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (tree, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(|group| std::fs::read_to_string(tree.join(group).join(file)).ok())
            .filter_map(|text| text.trim().parse::<u64>().ok())
            .min()
    };
    membership.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ancestor_cgroup_binds() {
        let root = tempfile::tempdir().unwrap();
        let root = root.path();
        std::fs::create_dir_all(root.join("a/b")).unwrap();
        std::fs::write(root.join("a/b/memory.max"), "max\n").unwrap();
        std::fs::write(root.join("a/memory.max"), "5000\n").unwrap();
        assert_eq!(tightest_cgroup("0::/a/b\n", root), Some(5000));
        assert_eq!(tightest_cgroup("0::/\n3:cpu:/a\n", root), None);
    }
}
