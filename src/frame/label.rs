//! The label: an extra block just before the index, in a stream that is cut into volumes.

use super::block::Block;
use super::header::{HEADER_LEN, Kind, MARKER, Record};
use super::layout::ReadAt;
use crate::Result;
use crate::stage::Chain;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub const LABEL: Kind = Kind::Extra(0x80);
/// How far before the index a label is looked for: first near, and then as far as one can start.
const REACHES: [u64; 2] = [4096, 2 << 20];

/// The payload of a label, which the stream's output adds to until the encoder takes it.
#[derive(Clone, Debug, Default)]
pub struct LabelDraft(Arc<Mutex<Vec<u8>>>);

impl LabelDraft {
    fn lock(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, bytes: &[u8]) {
        self.lock().extend_from_slice(bytes);
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.lock().clone()
    }
}

/// The length of the stream whose end record ends these bytes.
pub fn stream_len_at_end(bytes: &[u8]) -> Option<u64> {
    match Record::parse(bytes.last_chunk::<HEADER_LEN>()?, 0) {
        Ok(Some(Record::End(end))) => Some(end.stream_len),
        _ => None,
    }
}

/// The payload of the label of the stream that ends `input`, if it has one that is intact.
pub fn read_label(input: &mut dyn ReadAt) -> Result<Option<Vec<u8>>> {
    let (Some(last), mut bytes) = (input.size().checked_sub(HEADER_LEN as u64), [0; HEADER_LEN])
    else {
        return Ok(None);
    };
    input.read_at(last, &mut bytes)?;
    let Ok(Some(Record::End(end))) = Record::parse(&bytes, last) else {
        return Ok(None);
    };
    let index = last.saturating_sub(end.index_len.into());
    for reach in REACHES {
        let mut bytes = vec![0; reach.min(index) as usize];
        input.read_at(index - bytes.len() as u64, &mut bytes)?;
        for at in memchr::memmem::rfind_iter(&bytes, &MARKER) {
            if let Ok(Some(Record::Block(header))) = Record::parse(&bytes[at..], 0) {
                let is_label = (header.kind, header.chain) == (LABEL, Chain::STORE);
                let block = Block::open(header, 0, bytes[at + HEADER_LEN..].to_vec()).ok();
                let ours = block.filter(|_| is_label && header.stream == end.stream);
                return Ok(ours.map(|block| block.stored));
            }
        }
    }
    Ok(None)
}
