//! One xz stream. Its blocks are decoded on several threads if their headers give their sizes.

use super::codec::{BUFFERS, Codec, Fault, Packing, Step};
use crate::pipeline::Budget;
use crate::{Error, Result};
use liblzma::stream::{Action, Error as Failure, Status, Stream};

/// None, CRC-32, CRC-64 and SHA-256. The other numbers are reserved.
const CHECKS: [u8; 4] = [0, 1, 4, 10];

pub struct Xz {
    stream: Stream,
    limit: u64,
}

impl Xz {
    pub fn new(prefix: &[u8], budget: Budget) -> Result<Xz> {
        // liblzma would decode such a stream, and check nothing.
        if has_unknown_check(prefix) {
            return Err(Packing::Xz.error(Fault::Needs("an unknown check"), 0));
        }
        let limit = budget.memory.unwrap_or(u64::MAX);
        let stream = match budget.workers(0, 0)? {
            // A thread holds a whole block. Blocks too long for this share pass through in order.
            #[cfg(not(target_os = "freebsd"))]
            threads if threads > 1 && budget.memory.is_none() => {
                (liblzma::stream::MtStreamBuilder::new().threads(threads as u32))
                    .memlimit_threading(budget.spare(0) / 3)
                    .memlimit_stop(limit)
                    .decoder()
            }
            // Only the decoder for one thread tells how much memory it lacks.
            _ => Stream::new_stream_decoder(limit.saturating_sub(BUFFERS).max(1), 0),
        };
        let stream = stream.map_err(|_| Packing::Xz.out_of_memory())?;
        Ok(Xz { stream, limit })
    }

    /// The least limit that the decoder accepts is what its next block needs.
    fn needed(&mut self) -> u64 {
        let (mut refused, mut accepted) = (0, u64::MAX);
        while accepted - refused > 1 {
            let middle = refused.midpoint(accepted);
            match self.stream.set_memlimit(middle) {
                Ok(()) => accepted = middle,
                Err(_) => refused = middle,
            }
        }
        accepted.saturating_add(BUFFERS)
    }

    fn fault(&mut self, failure: Failure) -> Fault {
        match failure {
            Failure::MemLimit => Fault::Other(Error::Memory {
                needed: self.needed(),
                limit: self.limit,
            }),
            Failure::Mem => Fault::Other(Packing::Xz.out_of_memory()),
            // Headers have checksums, so this is no damage.
            Failure::Options => Fault::Needs("an unknown filter or option"),
            _ => Fault::Damaged("a block or a header fails its checks".into()),
        }
    }
}

/// After the six bytes of magic come two of flags, and their CRC-32.
fn has_unknown_check(prefix: &[u8]) -> bool {
    prefix.get(6..12).is_some_and(|fields| {
        let (flags, crc) = fields.split_at(2);
        crc32fast::hash(flags).to_le_bytes() == crc && !CHECKS.contains(&flags[1])
    })
}

impl Codec for Xz {
    fn step(&mut self, stored: &[u8], out: &mut [u8]) -> Step {
        let (taken, given) = (self.stream.total_in(), self.stream.total_out());
        // At the end of the input, the threads must give up all that they still hold.
        let action = match stored.is_empty() {
            true => Action::Finish,
            false => Action::Run,
        };
        let outcome = self.stream.process(stored, out, action);
        Step {
            taken: (self.stream.total_in() - taken) as usize,
            given: (self.stream.total_out() - given) as usize,
            outcome: (outcome.map(|status| status == Status::StreamEnd))
                .map_err(|failure| self.fault(failure)),
        }
    }
}
