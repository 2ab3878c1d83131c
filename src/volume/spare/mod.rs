//! A spare volume: the marks of the volumes and one shard of parity across them, stored in sectors
//! that say what they are and have parity of their own.

mod format;
mod read;
mod write;

#[cfg(feature = "internals")]
pub use format::reseal;
pub use format::{Family, Guard, Header, Kin, longest};
pub use read::Spare;
pub use write::{not_as_written, write_spares};

use super::part::Part;
use super::sectors::{Step, scan};
use crate::Result;
use crate::ecc::reed_solomon::{Accumulator, Batch, Code};

/// The header of the first sector of a spare in a file.
pub fn probe(part: &Part) -> Result<Option<Header>> {
    /// A file with this many sectors of another kind in a row is something else.
    const STRANGERS: u32 = 256;
    let (mut found, mut strangers) = (Ok(None), 0);
    scan(part, 0..u64::MAX, &mut |layout, stored, _| {
        let Some((message, _)) = format::correct(layout, stored) else {
            return Step::Refused;
        };
        found = Header::parse(layout, &message).map(|parsed| parsed.map(|(header, _)| header));
        strangers += 1;
        match found {
            Ok(None) if strangers < STRANGERS => Step::Taken,
            _ => Step::Stop,
        }
    })?;
    found
}

/// Takes in the `count` data shards of a word, which `read` puts into a buffer a batch at a time,
/// given the number of the first. It leaves zeros for one that is lost.
pub fn accumulate(
    code: Code,
    count: usize,
    shard_len: usize,
    read: &mut dyn FnMut(usize, &mut [u8]) -> Result<()>,
) -> Result<Accumulator> {
    let (mut sum, mut scratch) = (Accumulator::new(code, shard_len), Batch::default());
    let mut shards = Vec::new();
    for (batch, first) in (0..count).step_by(code.batch_len()).enumerate() {
        shards.resize(code.batch_len().min(count - first) * shard_len, 0);
        read(first, &mut shards)?;
        sum.add(batch, &mut scratch, &|index| {
            Some(&shards[(index - first) * shard_len..][..shard_len])
        });
    }
    Ok(sum)
}

/// How many bytes of each volume to code at once, so that a batch of them stays within 8 MiB.
pub fn row_window(spares: usize) -> u64 {
    ((8 << 20) / spares.next_power_of_two() as u64).min(super::sectors::WINDOW)
}
