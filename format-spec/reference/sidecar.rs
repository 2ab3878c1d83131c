//! sidecar.md, "Header", "Blocks", "Records" and "Parity", and sidecar-2.md, "Records".

use super::inner::InnerCode;
use super::input::{Input, crc32, is_blake3_of};
use super::manifest::{self, Entry, Kind};
use super::preamble::{Data, Preamble};
use super::stale::{self, Stale};
use super::{Refusal, armor, require, sector};
use std::ffi::OsStr;
use std::path::{Path, PathBuf, is_separator};
use std::{fs, io};

const MAGIC: [u8; 4] = [0x89, 0x54, 0x50, 0x52];
const SHORTEST_RECORD: usize = 12;

struct Header {
    version: u8,
    code: InnerCode,
    block_length: usize,
    run: usize,
    m: usize,
    stripes: usize,
    manifest_length: usize,
}

pub fn check(sidecar: &[u8], protected: &Path) -> Result<(), Refusal> {
    require(
        sector::version(sidecar)? == 1,
        "a sidecar's armor is not version 1",
    )?;
    let mut file = Input::new(sidecar);
    let armor = armor::read_stream(&mut file)?;
    require(file.is_empty(), "bytes follow the sidecar's armor")?;

    let mut payload = Input::new(&armor.payload);
    let header = Header::read(&mut payload)?;
    let manifest = payload.take(header.manifest_length)?;
    if header.version == 2 {
        return header.check_version_2(manifest, payload, protected);
    }
    let entries = manifest::read(manifest, header.block_length as u64)?;
    let data = read_data(&entries, protected, header.block_length)?;
    header.check_records_and_parity(payload, &data)
}

impl Header {
    fn read(input: &mut Input) -> Result<Self, Refusal> {
        require(input.take(4)? == MAGIC, "the payload is no sidecar")?;
        let version = input.byte()?;
        if !matches!(version, 1 | 2) {
            return Err(Refusal::Newer(format!("sidecar version {version}")));
        }
        let header = Self {
            version,
            code: InnerCode::new(input.byte()?)?,
            block_length: input.integer(2)? as usize,
            run: input.integer(2)? as usize,
            m: input.integer(2)? as usize,
            stripes: input.integer(4)? as usize,
            manifest_length: input.integer(4)? as usize,
        };
        let in_range = !matches!(header.code, InnerCode::Convolutional(_))
            && [512, 1024, 2048, 4096].contains(&header.block_length)
            && [1, 2, 4, 8, 16].contains(&header.run)
            && (header.run == 1 || header.run <= header.m)
            && header.m <= 2048
            && header.manifest_length <= 1 << 28;
        require(in_range, "a field of the sidecar's header is out of range")?;
        Ok(header)
    }

    fn check_version_2(
        &self,
        manifest: &[u8],
        input: Input,
        protected: &Path,
    ) -> Result<(), Refusal> {
        let mut manifest = Input::new(manifest);
        let preamble = Preamble::read(&mut manifest, self.block_length as u64)?;
        let entries = manifest::read(manifest.rest(), self.block_length as u64)?;
        let starts = preamble.starts(&entries)?;
        require(
            preamble.blocks <= (input.rest().len() / SHORTEST_RECORD) as u64,
            "the sidecar's payload is too short",
        )?;
        let files = read_files(&entries, protected)?;
        let data = Data::new(starts.into_iter().zip(files), self.block_length);
        let blocks: Vec<&[u8]> = (0..preamble.blocks)
            .map(|b| &data.block(b).bytes[..])
            .collect();
        self.check_blocks(input, &blocks, |b| {
            preamble.is_stale(b).then(|| &data.block(b).in_files[..])
        })
    }

    fn check_records_and_parity(&self, input: Input, data: &[u8]) -> Result<(), Refusal> {
        let blocks: Vec<&[u8]> = data.chunks(self.block_length).collect();
        self.check_blocks(input, &blocks, |_| None)
    }

    /// For a stale block and no other, `if_stale` tells which of its bytes belong to files.
    fn check_blocks<'a>(
        &self,
        mut input: Input,
        blocks: &[&[u8]],
        if_stale: impl Fn(u64) -> Option<&'a [u8]>,
    ) -> Result<(), Refusal> {
        let fewest_stripes = blocks.len().div_ceil(16_384).max(1);
        require(
            (fewest_stripes..=1 + blocks.len() / 8).contains(&self.stripes),
            "the number of stripes is out of range",
        )?;
        require(
            self.m == 0 || !blocks.is_empty(),
            "there is parity but no block",
        )?;

        let mut stripes = vec![(Vec::new(), Vec::new()); self.stripes];
        for (b, &block) in blocks.iter().enumerate() {
            self.check_record(&mut input, block)?;
            let (stripe, stale) = &mut stripes[b / self.run % self.stripes];
            let index = stripe.len();
            stale.extend(if_stale(b as u64).map(|in_files| Stale { index, in_files }));
            stripe.push(block);
        }
        for (stripe, stale) in stripes {
            let parity = input.take(self.m * self.block_length)?;
            let parity: Vec<&[u8]> = parity.chunks(self.block_length).collect();
            stale::check_stripe(&stripe, &stale, &parity)?;
        }
        require(input.is_empty(), "the sidecar's payload is too long")
    }

    fn check_record(&self, input: &mut Input, block: &[u8]) -> Result<(), Refusal> {
        let digest = input.take(8)?;
        require(is_blake3_of(digest, block), "a block's digest fails")?;
        let anchored = if digest[0] % 2 == 0 {
            block
        } else {
            &block[..32]
        };
        require(
            input.integer(4)? == crc32(anchored),
            "a block's anchor is wrong",
        )?;
        let checks = match &self.code {
            InnerCode::Hamming(code) => code.checks(block, block.len() / code.data_planes),
            InnerCode::Bch(code) => code.parity(block),
            InnerCode::None | InnerCode::Convolutional(_) => Vec::new(),
        };
        require(
            input.take(checks.len())? == checks,
            "a block's checks are wrong",
        )
    }
}

/// The data of "Blocks", from the files that the entries list.
fn read_data(entries: &[Entry], protected: &Path, block_length: usize) -> Result<Vec<u8>, Refusal> {
    let pad = |data: &mut Vec<u8>| data.resize(data.len().next_multiple_of(block_length), 0);
    let (mut data, mut small_files) = (Vec::new(), Vec::new());
    for contents in read_files(entries, protected)? {
        if contents.len() < 16 * block_length {
            small_files.extend(contents);
        } else {
            data.extend(contents);
            pad(&mut data);
        }
    }
    data.extend(small_files);
    pad(&mut data);
    Ok(data)
}

/// Checks every entry, and gives the bytes of each file that is not empty.
fn read_files(entries: &[Entry], protected: &Path) -> Result<Vec<Vec<u8>>, Refusal> {
    let mut files = Vec::new();
    let mut path_at_depth: Vec<PathBuf> = Vec::new();
    for entry in entries {
        path_at_depth.truncate(entry.depth);
        let path = match path_at_depth.last() {
            Some(parent) => parent.join(local_name(&entry.name)?),
            None => protected.to_owned(),
        };
        let contents = read_entry(entry, &path)
            .map_err(|error| Refusal::Damaged(format!("{}: {error}", path.display())))?;
        if !contents.is_empty() {
            files.push(contents);
        }
        path_at_depth.push(path);
    }
    Ok(files)
}

#[cfg(unix)]
fn local_name(name: &[u8]) -> Result<&OsStr, Refusal> {
    Ok(std::os::unix::ffi::OsStrExt::from_bytes(name))
}

#[cfg(windows)]
fn local_name(name: &[u8]) -> Result<&OsStr, Refusal> {
    let plain = str::from_utf8(name)
        .ok()
        .filter(|name| !name.contains(['\\', ':']));
    plain
        .map(OsStr::new)
        .ok_or_else(|| Refusal::Damaged("no file can have this name here".into()))
}

/// Checks that `path` is what the entry says, and gives its bytes if it is a file.
fn read_entry(entry: &Entry, path: &Path) -> io::Result<Vec<u8>> {
    // Only the protected path itself may be reached through a link.
    let found = if entry.depth == 0 {
        fs::metadata(path)?
    } else {
        fs::symlink_metadata(path)?
    };
    let mut contents = Vec::new();
    let agrees = match &entry.kind {
        Kind::File(file) if found.is_file() && found.len() == file.length => {
            contents = fs::read(path)?;
            file.crc.is_none_or(|crc| crc == crc32(&contents))
        }
        Kind::File(_) => false,
        Kind::Folder => found.is_dir(),
        Kind::Link(target) => {
            let found = fs::read_link(path)?.into_os_string().into_encoded_bytes();
            let slashed = |byte: u8| {
                if is_separator(byte.into()) {
                    b'/'
                } else {
                    byte
                }
            };
            found.into_iter().map(slashed).eq(target.iter().copied())
        }
    };
    if !agrees {
        return Err(io::Error::other("differs from its entry in the manifest"));
    }
    Ok(contents)
}

#[cfg(test)]
mod tests {
    use super::super::manifest::File;
    use super::super::{hex, reed_solomon};
    use super::*;

    fn tiny_data() -> Vec<u8> {
        [&b"hello\nworld\n"[..], &[0; 500]].concat()
    }

    fn tiny_payload() -> Vec<u8> {
        let up_to_the_parity = hex("89 54 50 52 01 07 00 02 01 00 02 00 01 00 00 00 1e 00 00 00
             00 00 00 b5 0f
             01 00 01 61 a5 02 06 78 00 20 30 3a 36
             01 01 01 62 00 06 01 00 a8 61 38 dd
             01 e7 84 00 61 7f b7 95 70 c9 c6 da
             e8 88 c1 45 1c 7e 24 f0 c4 d1 b8 3a ef e5 97 f6 f8 90 5c 4b b5 6c");
        let parity = reed_solomon::parity_shards(&tiny_data(), 2);
        [up_to_the_parity, parity.concat()].concat()
    }

    fn check_tiny(payload: &[u8]) -> Result<Vec<Entry>, Refusal> {
        let mut input = Input::new(payload);
        let header = Header::read(&mut input)?;
        let entries = manifest::read(input.take(header.manifest_length)?, 512)?;
        header.check_records_and_parity(input, &tiny_data())?;
        Ok(entries)
    }

    #[test]
    fn the_tiny_sidecar_fits_its_folder() {
        let payload = tiny_payload();
        assert_eq!(payload.len(), 1108);
        assert!(payload[84..].starts_with(&hex("ec e6 e3 e3 e1 07 db e1 d7 e3 e5 07")));
        assert!(payload[596..].starts_with(&hex("84 83 8f 8f 8e 0d ac 8e a5 8f 81 0d")));

        let entry = |depth, name: &str, mode, kind| Entry {
            depth,
            name: name.into(),
            mode,
            kind,
        };
        let file = |seconds, contents| {
            Kind::File(File {
                length: 6,
                seconds,
                nanoseconds: 0,
                crc: Some(crc32(contents)),
            })
        };
        let expected = [
            entry(0, "", 0o755, Kind::Folder),
            entry(1, "a", 0o644, file(60, b"hello\n")),
            entry(1, "ab", 0o644, file(59, b"world\n")),
        ];
        assert_eq!(check_tiny(&payload).unwrap(), expected);
    }

    #[test]
    fn every_byte_of_the_record_and_the_parity_is_checked() {
        let payload = tiny_payload();
        for at in 50..payload.len() {
            let mut flipped = payload.clone();
            flipped[at] ^= 1;
            assert!(check_tiny(&flipped).is_err(), "byte {at}");
        }
        assert!(check_tiny(&[&payload[..], &[0]].concat()).is_err());
    }
}
