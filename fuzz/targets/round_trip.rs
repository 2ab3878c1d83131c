//! The encoders. Two bytes choose a level or a chain, and a third stretches the rest, so that
//! small inputs reach the code for large blocks. The top bit of the second makes a long stream.

#![no_main]

use std::io::Write;
use tuff::internals::stage::{self, Recipe, Workspace};
use tuff::{Encoder, Options};
use tuff_fuzz::{read_every_way, split};

/// Pieces of `data` from scattered places, joined.
fn stretched(data: &[u8], piece: usize) -> Vec<u8> {
    let (mut long, mut state) = (Vec::new(), 1u64);
    while long.len() < 40_000 {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        long.extend(
            data.iter()
                .skip((state >> 33) as usize % data.len())
                .take(piece),
        );
    }
    long
}

/// Copies of `data` between stretches that differ, so that the window wraps and old ones leave it.
fn long_round_trip(options: Options, data: &[u8], shape: u8) {
    let options = options.block_size(1024 << (shape & 3)).unwrap().threads(1);
    let mut encoder = Encoder::new(Vec::new(), &options.long(64 << 10).unwrap()).unwrap();
    let mut original = Vec::new();
    for turn in 0..4 {
        let other = data.iter().map(|byte| byte.wrapping_add(turn + 1));
        let part = Vec::from_iter(other.take(data.len() >> turn).chain(data.iter().copied()));
        encoder.write_all(&part).unwrap();
        original.extend(part);
        if shape & 4 != 0 {
            encoder.flush().unwrap();
        }
    }
    let file = encoder.finish().unwrap();
    if original.len() < tuff_fuzz::MOST_OUTPUT {
        assert!(read_every_way(&file) == Some(original));
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([first, second, piece], data @ [_, ..])) = split(data) else {
        return;
    };
    let block = match piece {
        0..32 => stretched(data, 1 + usize::from(piece)),
        _ => data.to_vec(),
    };
    let names = Vec::from_iter(stage::names());
    let chain = [first, second].map(|n| *names.get(usize::from(n % 32)).unwrap_or(&"store"));
    if second >= 128 {
        let by_chain = |_| Options::new().stages(&chain.join(","));
        if let Ok(options) = Options::new().level(first / 16).or_else(by_chain) {
            long_round_trip(options, &block, second >> 4);
        }
        return;
    }
    let by_chain = || chain.join(",").parse().map(Recipe::chain);
    let Ok(recipe) = Recipe::level(first / 16).or_else(|_| by_chain()) else {
        return;
    };
    let (mut work, mut stored, mut back) = (Workspace::default(), Vec::new(), Vec::new());
    let chain = stage::encode(&recipe, &block, &mut work, &mut stored).unwrap();
    stage::decode(chain, &stored, block.len(), &mut work, &mut back).unwrap();
    assert!(back == block && stored.len() <= block.len());
});
