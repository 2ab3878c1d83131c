//! Copies of joined streams from which bytes were removed across the joint.

use crate::common::noise;
use std::io::{Read, Write};
use tuff::{Merged, Options, Protection};

const SECTOR: usize = 512;

/// An original, and its stream of three sectors, any one of which restores it.
fn tiny(seed: u64) -> (Vec<u8>, Vec<u8>) {
    let original = noise(40, seed);
    let stream = tuff::compress(&original, &Options::new().protect(Protection::new())).unwrap();
    assert_eq!(stream.len(), 3 * SECTOR);
    (original, stream)
}

fn merged(file: &[u8], copy: &[u8]) -> Vec<u8> {
    let [file, copy] = [file, copy].map(|bytes| {
        let mut stored = tempfile::tempfile().unwrap();
        stored.write_all(bytes).unwrap();
        stored
    });
    let (merged, mut bytes) = (Merged::new(&file, &[&copy], &Options::new()), Vec::new());
    merged.unwrap().reader().read_to_end(&mut bytes).unwrap();
    tuff::decompress(&bytes).unwrap()
}

#[test]
fn a_stream_that_lies_where_the_rest_of_another_would_is_kept() {
    let [(first, one), (second, other)] = [1, 2].map(tiny);
    for joint in [SECTOR, 2 * SECTOR] {
        let file = [&one[..joint], &other[joint..]].concat();
        let both = [&first[..], &second].concat();
        assert_eq!(tuff::decompress(&file).unwrap(), both);
        assert_eq!(merged(&file, &file), both, "{joint}");
    }
}

#[test]
fn it_is_a_stranger_if_a_copy_has_that_rest() {
    let [(first, one), (second, other)] = [1, 2].map(tiny);
    let file = [&one[..2 * SECTOR], &other[2 * SECTOR..]].concat();
    assert_eq!(merged(&file, &one), first);
    let file = [&one[..SECTOR], &other[SECTOR..]].concat();
    assert_eq!(merged(&file, &other), second);
}
