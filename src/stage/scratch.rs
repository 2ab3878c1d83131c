//! Memory for stages, which reports a refused allocation in place of aborting.

use super::StageError;
use crate::error::try_reserve;
use crate::pipeline::SpareCores;
use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

/// From this size on, huge pages save more in page faults than they cost in zeroing.
const HUGE_PAGE: usize = 2 << 20;

/// What a stage may use beside its input and its output.
#[derive(Default)]
pub struct Scratch {
    /// One reusable area that the system commits only as it is touched.
    pages: Option<MmapMut>,
    /// For the parts of a large block. They never change the bytes.
    pub cores: SpareCores,
}

impl Scratch {
    /// Gives the area back to the system.
    pub fn release(&mut self) {
        self.pages = None;
    }

    /// A slice of `len` items that hold whatever was left in them.
    pub fn slice<T: FromBytes + IntoBytes + KnownLayout>(
        &mut self,
        len: usize,
    ) -> Result<&mut [T], StageError> {
        let bytes = len.saturating_mul(size_of::<T>());
        let refused = StageError::OutOfMemory(bytes);
        let map = match self.pages.take().filter(|map| map.len() >= bytes) {
            Some(map) => map,
            None => map_pages(bytes).ok_or(refused)?,
        };
        <[T]>::mut_from_bytes(&mut self.pages.insert(map)[..bytes]).map_err(|_| refused)
    }
}

fn map_pages(bytes: usize) -> Option<MmapMut> {
    if bytes < HUGE_PAGE {
        return MmapMut::map_anon(bytes.max(1)).ok();
    }
    let map = MmapMut::map_anon(bytes.checked_next_multiple_of(HUGE_PAGE)?).ok()?;
    // Only a hint: a kernel without huge pages refuses it, and nothing changes.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Some(map)
}

/// Makes room for `len` more items.
pub fn reserve<T>(out: &mut Vec<T>, len: usize) -> Result<(), StageError> {
    let refused = StageError::OutOfMemory(len.saturating_mul(size_of::<T>()));
    try_reserve(out, len).then_some(()).ok_or(refused)
}

/// Makes room for `len` more items in a vector that grows often, so a quarter more besides.
#[inline]
pub fn reserve_ahead<T>(out: &mut Vec<T>, len: usize) -> Result<(), StageError> {
    if out.capacity() - out.len() < len {
        reserve(out, len + out.len() / 4 + 64)?;
    }
    Ok(())
}

/// Appends `len` zeros and returns them.
pub fn grow(out: &mut Vec<u8>, len: usize) -> Result<&mut [u8], StageError> {
    let start = out.len();
    reserve(out, len)?;
    out.resize(start + len, 0);
    Ok(&mut out[start..])
}
