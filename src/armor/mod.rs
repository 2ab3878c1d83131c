//! Error protection around any bytes.
#![allow(unused, missing_docs)]

mod protection;
use crate::{Result, pipeline::Budget};
pub use protection::{InnerCode, Protection};
use std::io::{self, BufRead, Read, Seek, Write};

pub const MARKER_LEN: usize = 8;
pub const SEARCH_LIMIT: usize = 72 << 20;
pub fn starts_here(head: &[u8]) -> bool {
    false
}
pub fn find(bytes: &[u8]) -> Option<usize> {
    None
}
pub fn start_before(source: &mut (impl Read + Seek), end: u64) -> Result<Option<u64>> {
    Ok(None)
}
pub fn protect_bytes(data: &[u8], protection: Protection, budget: Budget) -> Result<Vec<u8>> {
    todo!()
}
pub fn recover_bytes(data: &[u8], budget: Budget) -> Result<(Vec<u8>, Report)> {
    todo!()
}
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub bits_corrected: u64,
    pub sectors_lost: u64,
    pub lost: Vec<std::ops::Range<u64>>,
}
impl Report {
    pub fn is_damaged(&self) -> bool {
        false
    }
    pub fn merge(&mut self, other: &Report) {}
}
impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}
#[derive(Clone, Copy, Debug)]
pub struct Description {
    pub inner_code: InnerCode,
    pub parity_percent: f64,
    pub sector_size: usize,
    pub stored: u64,
    pub payload: u64,
    pub burst: u64,
    pub bit_error_rate: f64,
}
impl Description {
    pub fn json(&self) -> serde_json::Value {
        todo!()
    }
}
impl std::fmt::Display for Description {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}
pub struct Writer<W>(W);
impl<W: Write> Writer<W> {
    pub fn new(out: W, protection: Protection, budget: Budget) -> Result<Self> {
        todo!()
    }
    pub fn get_ref(&self) -> &W {
        &self.0
    }
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.0
    }
    pub fn finish(self) -> Result<W> {
        todo!()
    }
}
impl<W: Write> Write for Writer<W> {
    fn write(&mut self, d: &[u8]) -> io::Result<usize> {
        todo!()
    }
    fn flush(&mut self) -> io::Result<()> {
        todo!()
    }
}
pub struct Reader<R>(R);
impl<R: Read> Reader<R> {
    pub fn new(input: R, budget: Budget) -> Self {
        Reader(input)
    }
    pub fn salvage(self, on: bool) -> Self {
        self
    }
    pub fn stop_at(self, magic: &'static [u8]) -> Self {
        self
    }
    pub fn report(&self) -> &Report {
        todo!()
    }
    pub fn description(&self) -> Option<Description> {
        None
    }
    pub fn consumed(&self) -> u64 {
        0
    }
    pub fn into_rest(self) -> (Vec<u8>, R) {
        todo!()
    }
}
impl<R: Read> Read for Reader<R> {
    fn read(&mut self, d: &mut [u8]) -> io::Result<usize> {
        todo!()
    }
}
impl<R: Read> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        todo!()
    }
    fn consume(&mut self, n: usize) {}
}
pub struct Tolerant<R>(R);
impl<R> Tolerant<R> {
    pub fn new(input: R) -> Self {
        Tolerant(input)
    }
    pub fn unreadable(&self) -> u64 {
        0
    }
    pub fn get_ref(&self) -> &R {
        &self.0
    }
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.0
    }
    pub fn into_inner(self) -> R {
        self.0
    }
}
impl<R: Read + Seek> Read for Tolerant<R> {
    fn read(&mut self, d: &mut [u8]) -> io::Result<usize> {
        self.0.read(d)
    }
}
impl<R: Seek> Seek for Tolerant<R> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
pub struct Seeker;
impl Seeker {
    pub fn open(source: &mut (impl Read + Seek), start: u64, budget: Budget) -> Result<Seeker> {
        todo!()
    }
    pub fn payload_len(&self) -> u64 {
        0
    }
    pub fn end(&self) -> u64 {
        0
    }
    pub fn description(&self) -> Description {
        todo!()
    }
    pub fn report(&self) -> &Report {
        todo!()
    }
    pub fn read_exact_at(
        &mut self,
        source: &mut (impl Read + Seek),
        offset: u64,
        out: &mut [u8],
    ) -> Result<()> {
        todo!()
    }
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {}
