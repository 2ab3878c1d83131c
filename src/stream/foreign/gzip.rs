//! One gzip member.

use super::codec::{Codec, Fault, Step};
use flate2::{Decompress, FlushDecompress, Status};

/// zlib reads the header too. It keeps none of the fields, so they may have any length.
pub struct Gzip(Decompress);

impl Gzip {
    pub fn new() -> Gzip {
        const WINDOW_BITS: u8 = 15;
        Gzip(Decompress::new_gzip(WINDOW_BITS))
    }
}

impl Codec for Gzip {
    fn step(&mut self, stored: &[u8], out: &mut [u8]) -> Step {
        let (taken, given) = (self.0.total_in(), self.0.total_out());
        let outcome = self.0.decompress(stored, out, FlushDecompress::None);
        Step {
            taken: (self.0.total_in() - taken) as usize,
            given: (self.0.total_out() - given) as usize,
            outcome: (outcome.map(|status| status == Status::StreamEnd))
                .map_err(|error| Fault::Damaged(error.message().unwrap_or("a check fails").into())),
        }
    }
}
