//! Frame streams whose payloads come unmasked. The harness makes every checksum right, but
//! for those inside a long block: the seeds bring them, and the list is read before they are checked.

#![no_main]

use tuff::internals::frame::{HEADER_LEN, MARKER, mask};
use tuff::internals::stage::{self, Chain, Workspace};
use tuff_fuzz::{MOST_OUTPUT, merge_halves, read_every_way, reference};

fn number(header: &[u8], at: usize) -> usize {
    u32::from_le_bytes(header[at..at + 4].try_into().unwrap()) as usize
}

fn original_crc(header: &[u8], payload: &[u8]) -> Option<u32> {
    let chain = Chain::from_ids(header[28..36].try_into().ok()?).ok()?;
    let length = Some(number(header, 20)).filter(|&length| length < MOST_OUTPUT)?;
    let mut original = Vec::new();
    stage::decode(
        chain,
        payload,
        length,
        &mut Workspace::default(),
        &mut original,
    )
    .ok()?;
    Some(crc32fast::hash(&original))
}

/// Bytes between records stay as they are, and so are damage.
fn seal(mut rest: &mut [u8]) {
    let mut digest = blake3::Hasher::new();
    while let Some(at) = rest.windows(4).position(|bytes| bytes == MARKER)
        && let Some((header, after)) = rest[at..].split_first_chunk_mut::<HEADER_LEN>()
    {
        let is_end = header[5].eq_ignore_ascii_case(&b'E');
        let length = if is_end { 0 } else { number(header, 24) };
        let (payload, after) = after.split_at_mut(length.min(after.len()));
        if is_end {
            header[32..44].copy_from_slice(&digest.finalize().as_bytes()[..12]);
            digest.reset();
        } else if header[5] == b'd' {
            header[40..44].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        } else {
            let crcs = [
                original_crc(header, payload).unwrap_or(0),
                crc32fast::hash(payload),
            ];
            header[36..44].copy_from_slice(crcs.map(u32::to_le_bytes).as_flattened());
        }
        let crc = crc32fast::hash(&header[..44]);
        header[44..].copy_from_slice(&crc.to_le_bytes());
        mask(header, payload);
        if header[5].eq_ignore_ascii_case(&b'D') {
            digest.update(header);
        }
        rest = after;
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut file = data.to_vec();
    seal(&mut file);
    merge_halves(&file);
    if let Some(original) = read_every_way(&file)
        && let Ok(second_opinion) = reference::decode(&file)
    {
        assert!(second_opinion.original == original);
    }
});
