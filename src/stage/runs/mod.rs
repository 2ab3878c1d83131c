//! The fast coder for the BWT's output. It works per run, of which there are about a quarter as
//! many as bytes.
//!
//! The symbols wait in a queue, in the order of their next runs. A run is its length, and the
//! place where its symbol goes back into the queue. `aaabbac` has the queue `a b c` and the runs
//! (3, place 1), (2, place 2), (1, place 1), (1, place 1). A place is the move-to-front rank of the
//! symbol's next run, but told while the symbol is known, which predicts it much better.
//!
//! Each number is one of sixteen classes, coded by rANS under adaptive distributions, plus raw bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod batch;
mod classes;
mod decoder;
mod encoder;
mod kernel;
mod model;
#[cfg(target_arch = "aarch64")]
mod neon;
mod places;

use super::StageError;
use super::adaptive::with_kernel;
use super::scratch::Scratch;

/// Runs between restarts of the rANS states. The encoder works backwards through that many.
const CHUNK: usize = 1 << 15;

pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    with_kernel!(kernel => encoder::encode(kernel, input, out, scratch))
}

pub fn inverse(
    input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    with_kernel!(kernel => decoder::decode(kernel, input, limit, out))
}

#[cfg(test)]
mod tests {
    use super::super::adaptive::Scalar;
    use super::*;

    #[test]
    fn the_vector_kernel_matches_its_scalar_twin() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut input = Vec::new();
        for _ in 0..2 * CHUNK + 99 {
            let len = if random.u8(..) == 0 {
                random.usize(1..2000)
            } else {
                random.usize(1..4)
            };
            input.extend(std::iter::repeat_n(random.u8(..) >> random.u8(..8), len));
        }
        let (mut best, mut scalar, mut decoded) = (Vec::new(), Vec::new(), Vec::new());
        forward(&input, &mut best, &mut Scratch::default()).unwrap();
        encoder::encode(Scalar, &input, &mut scalar, &mut Scratch::default()).unwrap();
        assert!(best == scalar);
        decoder::decode(Scalar, &best, input.len(), &mut decoded).unwrap();
        assert!(decoded == input);
    }
}
