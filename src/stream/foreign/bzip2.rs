//! One bzip2 stream.

use super::codec::{BUFFERS, Codec, Fault, Packing, Step};
use crate::Result;
use crate::pipeline::Budget;
use bzip2::{Decompress, Status};

/// The decoder's tables, whatever the level.
const TABLES: u64 = 100_000;
/// Each level adds 100,000 bytes to a block, and each of those takes a link of four.
const PER_LEVEL: u64 = 400_000;

pub struct Bzip2(Decompress);

impl Bzip2 {
    pub fn new(prefix: &[u8], budget: Budget) -> Result<Bzip2> {
        let level = prefix.get(3).map_or(0, |digit| digit & 0xf);
        budget.check(BUFFERS + TABLES + PER_LEVEL * u64::from(level))?;
        Ok(Bzip2(Decompress::new(false)))
    }
}

impl Codec for Bzip2 {
    fn step(&mut self, stored: &[u8], out: &mut [u8]) -> Step {
        let (taken, given) = (self.0.total_in(), self.0.total_out());
        let outcome = match self.0.decompress(stored, out) {
            Ok(Status::MemNeeded) => Err(Fault::Other(Packing::Bzip2.out_of_memory())),
            Ok(status) => Ok(status == Status::StreamEnd),
            Err(_) => Err(Fault::Damaged("a block fails its checks".into())),
        };
        Step {
            taken: (self.0.total_in() - taken) as usize,
            given: (self.0.total_out() - given) as usize,
            outcome,
        }
    }
}
