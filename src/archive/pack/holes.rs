//! Finding the parts of a file that need storing.

use std::io::{self, Read};

use crate::archive::member::Limit;
use crate::archive::tar::Extent;
use crate::disk::{self, Medium, allocated_ranges};

/// The unit in which [`by_content`] finds holes.
const CHUNK: u64 = 1 << 16;

/// The ranges that the file system holds data for. One that cannot tell has no holes.
pub(super) fn allocated(file: &Medium, size: u64) -> Vec<Extent> {
    let mut extents = Vec::new();
    allocated_ranges(file.file(), size).for_each(|range| add(&mut extents, range.start, range.end));
    extents
}

/// All but the aligned chunks of zeros, which is the same for equal files however they were written.
pub(super) fn by_content(
    file: &Medium,
    size: u64,
    allocated: &[Extent],
) -> io::Result<Vec<Extent>> {
    let mut extents = Vec::new();
    let mut buffer = Vec::new();
    let whole_chunks_end = size - size % CHUNK;
    let mut next = 0;
    for extent in allocated {
        next = next.max(extent.offset - extent.offset % CHUNK);
        while next < extent.end().min(whole_chunks_end) {
            // A glance at the start settles most chunks.
            if !is_zeros(file, next, 64, &mut buffer)? || !is_zeros(file, next, CHUNK, &mut buffer)?
            {
                add(&mut extents, next, next + CHUNK);
            }
            next += CHUNK;
        }
    }
    add(&mut extents, whole_chunks_end, size);
    Ok(extents)
}

fn is_zeros(file: &Medium, offset: u64, length: u64, buffer: &mut Vec<u8>) -> io::Result<bool> {
    buffer.resize(length as usize, 0);
    file.strict_reader(offset).read_exact(buffer)?;
    Ok(disk::is_zeros(buffer))
}

/// Joins ranges that touch. Past the limit, less one for the map's closing entry, holes are stored as zeros.
fn add(extents: &mut Vec<Extent>, start: u64, end: u64) {
    let full = extents.len() as u64 + 1 >= Limit::EXTENTS.most;
    match extents.last_mut() {
        _ if start == end => {}
        Some(last) if full || last.end() == start => last.length = end - last.offset,
        _ => extents.push(Extent {
            offset: start,
            length: end - start,
        }),
    }
}
