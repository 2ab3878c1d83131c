//! Parity that spans the file: what it survives, read by name, through a pipe and by seeking.

mod holes;
mod limits;
mod strangers;

use super::{MIB, Work, faults, protected};
use crate::common::noise;
use fastrand::Rng;
use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use tuff::{Decoder, Error, Options, Protection, SeekReader};

const SECTOR: usize = 4096;

fn options(span: usize, percent: f64) -> Options {
    let protection = Protection::new().parity(percent).unwrap();
    let options = Options::new().stages("store").unwrap();
    let options = options.block_size(64 << 10).unwrap();
    options.protect(protection.span(span as u64).unwrap())
}

fn spanned(data: &[u8], span: usize, percent: f64) -> Vec<u8> {
    tuff::compress(data, &options(span, percent)).unwrap()
}

fn read_all(mut input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map(|_| bytes)
}

fn repaired(damaged: &[u8]) -> tuff::Result<Vec<u8>> {
    let (mut file, mut restored) = (tempfile::tempfile().unwrap(), Vec::new());
    file.write_all(damaged).unwrap();
    tuff::repair(&file, &mut restored, &Options::new()).map(|_| restored)
}

#[track_caller]
fn assert_restored(data: &[u8], whole: &[u8], damaged: &[u8], story: &str) {
    let is = |found: io::Result<Vec<u8>>, expected: &[u8], way: &str| match found {
        Ok(found) => assert!(found == expected, "{story}: {way} gives wrong bytes"),
        Err(error) => panic!("{story}: {way} fails: {error}"),
    };
    is(read_all(Decoder::new(damaged)), data, "a pipe");
    is(
        tuff::decompress(damaged).map_err(Into::into),
        data,
        "a file",
    );
    is(repaired(damaged).map_err(Into::into), whole, "a repair");
    let seeking = SeekReader::new(Cursor::new(damaged)).map_err(Into::into);
    is(seeking.and_then(read_all), data, "seeking");
}

#[track_caller]
fn assert_survives(data: &[u8], whole: &[u8], all: &[impl AsRef<str>]) {
    for (seed, fault) in (0..).zip(all) {
        let damaged = faults::apply(whole, fault.as_ref(), seed);
        assert_restored(data, whole, &damaged, fault.as_ref());
    }
}
