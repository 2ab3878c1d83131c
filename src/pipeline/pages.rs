//! A large buffer that grows in place, and takes memory only where it is touched.

use crate::Result;
use crate::disk::memory;
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};

/// Bytes that start on a page boundary. Growing never holds two copies of them.
#[derive(Default)]
pub struct Pages(Option<MmapMut>);

impl Pages {
    /// Lengthens the buffer with zeros, unless it is that long already.
    pub fn grow_to(&mut self, length: usize) -> Result<()> {
        match &mut self.0 {
            Some(pages) if pages.len() >= length => Ok(()),
            Some(pages) => memory::grow(pages, length),
            None => memory::map(length).map(|pages| self.0 = Some(pages)),
        }
    }
}

impl Deref for Pages {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Pages {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}
