//! Memory on macOS and FreeBSD, which cannot move pages to a longer mapping.

#![allow(unsafe_code)]

use memmap2::MmapMut;
use rustix::process::Resource;
use std::io;

/// `ulimit -d` is about `sbrk`, which nothing here uses. FreeBSD sets it to 32 GiB unasked.
#[cfg_attr(target_os = "linux", expect(dead_code, reason = "Linux has its own"))]
pub const LIMITS: &[Resource] = &[Resource::As];

/// Each part is given back once it is copied, so that two whole copies are never needed.
pub fn grow(pages: &mut MmapMut, bytes: usize) -> io::Result<()> {
    const PART: usize = 4 << 20;
    let mut shorter = std::mem::replace(pages, MmapMut::map_anon(bytes)?);
    for (from, to) in shorter.chunks_mut(PART).zip(pages.chunks_mut(PART)) {
        from.iter().zip(to).for_each(|(from, to)| *to = *from);
        // SAFETY: the part starts at a page of a mapping of our own, and is not read again.
        unsafe { libc::madvise(from.as_mut_ptr().cast(), from.len(), libc::MADV_FREE) };
    }
    Ok(())
}

/// The system alone decides on large pages.
#[cfg_attr(target_os = "linux", expect(dead_code, reason = "Linux has its own"))]
pub fn prefer_huge(_: &MmapMut) {}

/// The machine's memory.
pub fn available() -> Option<u64> {
    // SAFETY: takes no pointers.
    let ask = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    ask(libc::_SC_PHYS_PAGES)?.checked_mul(ask(libc::_SC_PAGESIZE)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growing_keeps_the_contents_and_adds_zeros() {
        let mut pages = MmapMut::map_anon((9 << 20) + 5).unwrap();
        fastrand::Rng::with_seed(1).fill(&mut pages);
        let mut expected = pages.to_vec();
        expected.resize(13 << 20, 0);
        grow(&mut pages, expected.len()).unwrap();
        assert!(pages[..] == expected);
    }

    #[test]
    fn memory_is_counted_in_bytes() {
        assert!(available().unwrap() > 64 << 20);
    }
}
