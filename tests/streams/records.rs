//! Takes streams apart and builds records from the specification alone.

pub const HEADER: usize = 48;

/// The records of undamaged streams.
pub fn split(mut stream: &[u8]) -> Vec<Vec<u8>> {
    let mut records = Vec::new();
    while !stream.is_empty() {
        let payload = match stream[5] {
            b'E' => 0,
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

/// Stored blocks, and the end record that is right for them.
pub fn stream(blocks: &[Vec<u8>]) -> Vec<u8> {
    let data = || blocks.iter().filter(|block| block[5] == b'D');
    let data_len: usize = data().map(|block| block.len() - HEADER).sum();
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
