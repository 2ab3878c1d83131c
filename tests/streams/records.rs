//! Takes streams apart and builds records from the specification alone.

pub const HEADER: usize = 48;

/// The records of undamaged streams.
pub fn split(mut stream: &[u8]) -> Vec<Vec<u8>> {
    let mut records = Vec::new();
    while !stream.is_empty() {
        let payload = match stream[5] {
            b'E' | b'e' => 0,
            _ => u32::from_le_bytes(stream[24..28].try_into().unwrap()) as usize,
        };
        let (record, rest) = stream.split_at(HEADER + payload);
        records.push(record.to_vec());
        stream = rest;
    }
    records
}

/// Changes a record with its mask off, then renews the header's CRC and the mask.
pub fn edit(record: &mut Vec<u8>, change: impl FnOnce(&mut Vec<u8>)) {
    mask(record);
    change(record);
    let crc = crc32fast::hash(&record[..44]);
    record[44..48].copy_from_slice(&crc.to_le_bytes());
    mask(record);
}

pub fn put(record: &mut Vec<u8>, at: usize, bytes: &[u8]) {
    edit(record, |record| {
        record[at..][..bytes.len()].copy_from_slice(bytes)
    });
}

fn mask(record: &mut [u8]) {
    for at in HEADER..record.len() {
        record[at] ^= record[44 + at % 4];
    }
}

fn sealed(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let mut record = vec![0; HEADER];
    let start = [b"\x89TUF\x01", &[kind][..], b"myself"].concat();
    edit(&mut record, |record| {
        *record = [start, fields.concat()].concat()
    });
    record
}

/// A stored block.
pub fn block(kind: u8, offset: u64, bytes: &[u8]) -> Vec<u8> {
    let length = &(bytes.len() as u32).to_le_bytes();
    let crc = &crc32fast::hash(bytes).to_le_bytes();
    let offset = &offset.to_le_bytes();
    sealed(
        kind,
        &[offset, length, length, &[0; 8], crc, crc, &[0; 4], bytes],
    )
}

/// A long block with a window of 64 KiB, whose literals are stored. `list` starts with the count.
pub fn long_block(offset: u64, original: &[u8], list: &[u8], literals: &[u8]) -> Vec<u8> {
    let crc = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    let length = |bytes: &[u8]| (bytes.len() as u32).to_le_bytes();
    let stored = [&crc(original), &crc(literals), list, literals].concat();
    let lengths = [length(original), length(&stored)].concat();
    let rest = [length(literals), crc(&stored), [0; 4]].concat();
    sealed(
        b'd',
        &[&offset.to_le_bytes(), &lengths, &[0; 8], &rest, &stored],
    )
}

/// The field of four bytes that starts at `at`.
pub fn field(record: &[u8], at: usize) -> usize {
    u32::from_le_bytes(record[at..at + 4].try_into().unwrap()) as usize
}

/// Blocks, and the end record that is right for them.
pub fn stream(blocks: &[Vec<u8>]) -> Vec<u8> {
    let data = || {
        blocks
            .iter()
            .filter(|block| matches!(block[5], b'D' | b'd'))
    };
    let data_len: usize = data().map(|block| field(block, 20)).sum();
    let headers: Vec<u8> = data().flat_map(|block| &block[..HEADER]).copied().collect();
    let index_len = blocks.last().filter(|b| b[5] == b'I').map_or(0, Vec::len);
    let body = blocks.concat();
    let end = sealed(
        b'E',
        &[
            &(data_len as u64).to_le_bytes(),
            &((body.len() + HEADER) as u64).to_le_bytes(),
            &(index_len as u32).to_le_bytes(),
            &blake3::hash(&headers).as_bytes()[..12],
            &[0; 4],
        ],
    );
    [body, end].concat()
}
