//! Puts finished blocks on the output, and closes the stream.

use super::block::{Place, seal};
use super::header::{BlockHeader, End, HEADER_LEN, Kind, StreamId, shortened};
use super::index::{Index, Point};
use crate::Result;
use crate::stage::Chain;
use std::io::Write;

/// Writes records, and keeps what the index and the end record will say of them.
pub struct Records<W> {
    pub output: W,
    position: u64,
    data_len: u64,
    digest: blake3::Hasher,
    index: Index,
}

impl<W: Write> Records<W> {
    pub fn new(output: W) -> Self {
        Records {
            output,
            position: 0,
            data_len: 0,
            digest: blake3::Hasher::new(),
            index: Index::default(),
        }
    }

    pub fn write(&mut self, header: BlockHeader, payload: &[u8]) -> Result<()> {
        let bytes = header.to_bytes();
        if header.kind == Kind::Data {
            self.digest.update(&bytes);
            self.data_len = header.end_offset();
            self.index.note(Point {
                offset: header.offset,
                position: self.position,
            });
        }
        self.output.write_all(&bytes)?;
        self.output.write_all(payload)?;
        self.position += header.record_len();
        Ok(())
    }

    /// Writes the only block of its kind, uncompressed.
    pub fn store(
        &mut self,
        kind: Kind,
        stream: StreamId,
        is_long: bool,
        bytes: &[u8],
    ) -> Result<()> {
        let place = Place {
            kind,
            stream,
            offset: 0,
            is_long,
        };
        let mut payload = bytes.to_vec();
        let header = seal(place, bytes, Chain::STORE, &mut payload);
        self.write(header, &payload)
    }

    pub fn finish(mut self, stream: StreamId, is_long: bool) -> Result<W> {
        let index_start = self.position;
        if let Some(entries) = self.index.payload().map(<[u8]>::to_vec) {
            self.store(Kind::Index, stream, is_long, &entries)?;
        }
        let end = End {
            stream,
            data_len: self.data_len,
            stream_len: self.position + HEADER_LEN as u64,
            index_len: (self.position - index_start) as u32,
            digest: shortened(self.digest.finalize()),
            is_long,
        };
        self.output.write_all(&end.to_bytes())?;
        Ok(self.output)
    }
}
