//! A file's content for a stream, which has no holes.

use std::io::{self, Read, Write};

use crate::archive::tar::{Entry, Flaw, Reader};
use crate::{Error, Result};

/// Writes the file at whose data `reader` stands, and returns any flaw that is noted after it.
pub(super) fn write(
    entry: &Entry,
    reader: &mut Reader,
    out: &mut dyn Write,
) -> Result<Option<Flaw>> {
    let mut written = 0;
    for extent in &entry.extents {
        write_zeros(extent.offset - written, out)?;
        reader.read_data(extent.length, |piece| {
            out.write_all(piece).map_err(Error::from)
        })?;
        written = extent.end();
    }
    write_zeros(entry.member.size - written, out)?;
    reader.flaw()
}

fn write_zeros(length: u64, out: &mut dyn Write) -> io::Result<()> {
    io::copy(&mut io::repeat(0).take(length), out).map(drop)
}
