//! Memory on Linux: moving pages, large pages, and the limits of cgroups.

use memmap2::{Advice, MmapMut, RemapOptions};
use rustix::process::Resource;
use std::io;
use std::path::Path;

/// `ulimit -v` and `ulimit -d`.
pub const LIMITS: &[Resource] = &[Resource::As, Resource::Data];

#[allow(unsafe_code)]
pub fn grow(pages: &mut MmapMut, bytes: usize) -> io::Result<()> {
    // SAFETY: no file lies behind these pages, so all of the new length is valid, and the
    // borrow shows that nothing points into them.
    unsafe { pages.remap(bytes, RemapOptions::new().may_move(true)) }
}

/// Columns of shards touch a page for each row. A refusal costs only speed.
pub fn prefer_huge(pages: &MmapMut) {
    if pages.len() > 2 << 20 {
        let _ = pages.advise(Advice::HugePage);
    }
}

/// The least that the cgroup and the machine allow.
pub fn available() -> Option<u64> {
    cgroup_limit().into_iter().chain(physical_memory()).min()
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
