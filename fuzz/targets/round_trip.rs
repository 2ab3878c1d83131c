//! The encoders. Two bytes choose a level or a chain, and a third stretches the rest, so that
//! small inputs reach the code for large blocks.

#![no_main]

use tuff::internals::stage::{self, Recipe, Workspace};
use tuff_fuzz::split;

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

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([first, second, piece], data @ [_, ..])) = split(data) else {
        return;
    };
    let block = match piece {
        0..32 => stretched(data, 1 + usize::from(piece)),
        _ => data.to_vec(),
    };
    let names = Vec::from_iter(stage::names());
    let chain = [first, second].map(|n| *names.get(usize::from(n % 16)).unwrap_or(&"store"));
    let by_chain = || chain.join(",").parse().map(Recipe::chain);
    let Ok(recipe) = Recipe::level(first / 16).or_else(|_| by_chain()) else {
        return;
    };
    let (mut work, mut stored, mut back) = (Workspace::default(), Vec::new(), Vec::new());
    let chain = stage::encode(&recipe, &block, &mut work, &mut stored).unwrap();
    stage::decode(chain, &stored, block.len(), &mut work, &mut back).unwrap();
    assert!(back == block && stored.len() <= block.len());
});
