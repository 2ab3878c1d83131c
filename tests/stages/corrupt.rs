//! No bytes make an inverse panic, hang or give a wrong length.

use super::{Codec, chain, chains};
use crate::common::samples::{KINDS, text};
use tuff::internals::stage::{self, StageError};

#[test]
fn damaged_blocks_fail_or_keep_their_length() {
    let (mut codec, mut random) = (Codec::default(), fastrand::Rng::with_seed(1));
    for chain in chains() {
        let mut refused = 0;
        for kind in KINDS {
            let data = kind(random.u64(..), random.usize(1..3000));
            codec.apply(chain, &data);
            for _ in 0..60 {
                let mut damaged = codec.coded.clone();
                // Headers come first, so early places are favoured.
                let at = random.usize(..damaged.len()) >> random.u32(..8);
                match random.u8(..5) {
                    0 => damaged.truncate(at),
                    1 => damaged.insert(at, random.u8(..)),
                    2 => damaged[at..].fill(random.choice([0, 255]).unwrap()),
                    3 => random.fill(&mut damaged[at..]),
                    _ => damaged[at] ^= 1 << random.u8(..8),
                }
                match stage::decode(
                    chain,
                    &damaged,
                    data.len(),
                    &mut codec.work,
                    &mut codec.decoded,
                ) {
                    Ok(()) => assert_eq!(codec.decoded.len(), data.len(), "{chain}"),
                    Err(StageError::Corrupt(_)) => refused += 1,
                    Err(other) => panic!("{chain}: {other}"),
                }
            }
        }
        assert!(refused > 0, "{chain}");
    }
}

#[test]
fn a_block_never_outgrows_its_stated_length() {
    let data = text(1, 5000);
    for name in stage::names() {
        let mut codec = Codec::default();
        codec.apply(chain(name), &data);
        let result = stage::decode(
            chain(name),
            &codec.coded,
            100,
            &mut codec.work,
            &mut Vec::new(),
        );
        assert!(matches!(result, Err(StageError::Corrupt(_))), "{name}");
    }
}
