//! Armor of version 2 that is too large for a golden file. Its digest stands in for the file.

use super::frozen::digest;
use tuff::{Options, Protection};

/// If the encoder comes to choose otherwise, this must still make the same bytes by some means.
#[test]
fn spans_of_several_stripes_and_sections_keep_their_bytes_and_repair() {
    let full = Protection::new().parity(100.0).unwrap();
    let short_spans = full.span(5 << 20).unwrap();
    // One span of two stripes and three sections, and three spans, two of them like it.
    for (length, protection, expected) in [
        (4_400_000, full, "80cf193e0f2863138f2896622fd0153c"),
        (11_000_000, short_spans, "4a44c5904a9215968bf98a381f3ef30c"),
    ] {
        let mut original = vec![0; length];
        blake3::Hasher::new().finalize_xof().fill(&mut original);
        let options = Options::new().stages("store").unwrap();
        let options = options.block_size(1 << 20).unwrap().protect(protection);
        let mut stored = tuff::compress(&original, &options).unwrap();
        assert_eq!(digest(&stored), expected, "{length}");
        stored[1 << 20..3 << 20].fill(0);
        assert!(tuff::decompress(&stored).unwrap() == original, "{length}");
    }
}
