//! Writes a first corpus for each target into `fuzz/corpus`, from the golden files.

use std::fs;
use std::io::{self, Read};
use std::path::Path;
use tuff::internals::frame::{HEADER_LEN, MARKER, mask};
use tuff::internals::{archive, sidecar, stage};
use tuff::{InnerCode, Options, Protection};
use tuff_fuzz::SIGNATURES;

fn unmasked(mut stream: Vec<u8>) -> Vec<u8> {
    let mut rest = &mut stream[..];
    while let Some((header, after)) = rest.split_first_chunk_mut::<HEADER_LEN>()
        && header.starts_with(&MARKER)
    {
        let length = match header[5].eq_ignore_ascii_case(&b'E') {
            true => 0,
            false => u32::from_le_bytes(header[24..28].try_into().unwrap()),
        };
        let payload;
        (payload, rest) = after.split_at_mut(length as usize);
        mask(header, payload);
    }
    stream
}

/// The same data in each format of `SIGNATURES`.
fn foreign_streams(data: &[u8]) -> io::Result<[Vec<u8>; 5]> {
    let [mut gzip, mut xz, mut bzip2] = [const { Vec::new() }; 3];
    flate2::read::GzEncoder::new(data, Default::default()).read_to_end(&mut gzip)?;
    liblzma::read::XzEncoder::new(data, 0).read_to_end(&mut xz)?;
    bzip2::read::BzEncoder::new(data, bzip2::Compression::fast()).read_to_end(&mut bzip2)?;
    let mut zstd = Vec::with_capacity(zstd_safe::compress_bound(data.len()));
    zstd_safe::compress(&mut zstd, data, 3).unwrap();
    let skipping = [SIGNATURES[3], &[1, 0, 0, 0, 9], &zstd].concat();
    Ok([gzip, xz, zstd, skipping, bzip2])
}

fn main() -> tuff::Result<()> {
    let home = Path::new(env!("CARGO_MANIFEST_DIR"));
    let golden = |name: &str| fs::read(home.join("../tests/golden").join(name));
    let add = |target: &str, parts: &[&[u8]]| {
        let (folder, bytes) = (home.join("corpus").join(target), parts.concat());
        fs::create_dir_all(&folder)?;
        fs::write(folder.join(&blake3::hash(&bytes).to_hex()[..16]), bytes)
    };
    let mixed = tuff::decompress(&golden("decode/level-1.tuff")?)?;
    let samples = [
        &mixed[..40],
        &mixed[..700],
        &mixed[8500..12500],
        &mixed[19000..23000],
    ];
    let mut special = Vec::new();
    for name in [
        "lzans",
        "arm64",
        "samples",
        "fields-csv",
        "fields-tsv",
        "fields-fastq",
    ] {
        special.push(tuff::decompress(&golden(&format!(
            "decode/stage-{name}.tuff"
        ))?)?);
    }
    let pieces = special
        .iter()
        .flat_map(|data| data.chunks(3000).step_by(7).take(6));
    for sample in pieces.chain(samples) {
        add("round_trip", &[&[48, 0, 99], sample])?;
        for (id, name) in (1..).zip(stage::names()) {
            let mut stored = Vec::new();
            stage::apply(name.parse()?, sample, &mut Default::default(), &mut stored).unwrap();
            add(
                "stages",
                &[&[id], &sample.len().to_le_bytes()[..3], &stored],
            )?;
            add("round_trip", &[&[160 + id - 1, 31, 99], sample])?;
        }
    }
    for sample in samples.into_iter().chain([&[][..], &[7; 900_000]]) {
        let streams = foreign_streams(sample)?;
        for (number, stream) in streams.iter().enumerate() {
            let (choice, rest) = ([number as u8], &stream[SIGNATURES[number].len()..]);
            let next = &streams[(number + 1) % streams.len()];
            add("foreign", &[&choice, rest])?;
            add("foreign", &[&choice, rest, &[0; 4], next])?;
        }
    }
    for sample in samples {
        for level in [1, 2, 3, 9] {
            let options = Options::new().level(level)?.block_size(1024)?;
            let stream = unmasked(tuff::compress(sample, &options)?);
            add("frame", &[&stream])?;
            add("frame", &[&stream, &[0; 9], &stream])?;
            add("round_trip", &[&[16 * level, 0, 3], sample])?;
        }
        let repeats = [sample, &[0; 5000], &sample[9..], b"edit", sample].concat();
        for (chain, first) in [("store", 191), ("lz77", 16), ("bwt,runs", 48)] {
            let options = Options::new().stages(chain)?.block_size(1024)?;
            let stream = unmasked(tuff::compress(&repeats, &options.long(64 << 10)?)?);
            add("frame", &[&stream])?;
            add("frame", &[&stream, &stream])?;
            add("round_trip", &[&[first, 0x9f, 99], &repeats])?;
            add("round_trip", &[&[first, 0xdf, 31], sample])?;
        }
        for code in ["bch", "hamming", "hamming74", "conv", "none"] {
            let protection = Protection::new().inner_code(code.parse::<InnerCode>()?);
            let stream = tuff::compress(sample, &Options::new().protect(protection))?;
            add("armor", &[&[0], &stream])?;
            add("armor", &[&[1], &stream, &golden("decode/one-byte.tuff")?])?;
        }
        for (code, percent) in [(InnerCode::None, 30.0), (InnerCode::Bch, 10.0)] {
            let protection = Protection::new().inner_code(code).parity(percent)?;
            let options = Options::new().stages("store")?;
            let data = Vec::from_iter(sample.iter().copied().chain([0]).cycle().take(66_000));
            let stream = tuff::compress(&data, &options.protect(protection.span(64 << 10)?))?;
            add("armor", &[&[0], &stream])?;
            add("armor", &[&[1], &stream])?;
        }
        let work = tempfile::tempdir()?;
        fs::create_dir_all(work.path().join("t/d"))?;
        std::os::unix::fs::symlink("d", work.path().join("t/link"))?;
        fs::write(work.path().join("t/d/a"), "ash")?;
        fs::write(work.path().join("t/z"), sample)?;
        for (name, code) in [("t", InnerCode::Bch), ("t/z", InnerCode::Hamming)] {
            let protection = Protection::new().inner_code(code);
            tuff::sidecar::Sidecar::of(work.path().join(name))?.protect(protection)?;
            let payload = sidecar::unwrap(&fs::read(work.path().join(format!("{name}.tpar")))?)?;
            add(
                "sidecar",
                &[&payload.len().to_le_bytes()[..2], &payload, sample],
            )?;
        }
        // Version 2, with stale blocks.
        let collection = tuff::sidecar::Sidecar::at(work.path().join("t"), work.path().join("p"))?;
        fs::write(work.path().join("t/gone"), "gone")?;
        collection.update(Some(Protection::new().parity(80.0)?))?;
        fs::remove_file(work.path().join("t/gone"))?;
        collection.update(None)?;
        let payload = sidecar::unwrap(&fs::read(work.path().join("p"))?)?;
        add(
            "sidecar",
            &[&payload.len().to_le_bytes()[..2], &payload, sample],
        )?;
        let sidecar = tuff::sidecar::Sidecar::of(work.path().join("t/z"))?;
        for (start, end) in [(0, 0), (1, 0), (0, 9)] {
            let damaged = [&sample[start..20], b"edit", &sample[24..sample.len() - end]];
            fs::write(work.path().join("t/z"), damaged.concat())?;
            if let Some(record) = sidecar.repair()?.undo.map(fs::read).transpose()? {
                let body = &record[..record.len() - 32];
                add("undo", &[&body.len().to_le_bytes()[..2], body, sample])?;
            }
        }
    }
    for (base, names) in [
        ("plain", ["001", "002", "003", "spare1", "spare2"]),
        ("spared", ["001", "002", "003", "spare1", "spare2"]),
        ("spared", ["none", "002", "none", "spare1", "spare2"]),
    ] {
        let file = |name| golden(&format!("volumes/{base}.tuff.{name}")).unwrap_or_default();
        let files = names.map(file);
        let lengths = files.each_ref().map(|it| (it.len() as u16).to_le_bytes());
        add("volumes", &[&[1], lengths.as_flattened(), &files.concat()])?;
    }
    let packed = golden("decode/archive.tuff")?;
    add("frame", &[&unmasked(packed.clone())])?;
    add("frame", &[&unmasked(golden("decode/extra-block.tuff")?)])?;
    // Its later streams have link blocks.
    add("frame", &[&unmasked(golden("decode/appended.tuff")?)])?;
    add("archive_index", &[&archive::stored_index(&packed).unwrap()])?;
    let flawed = golden("decode/archive-flawed.tuff")?;
    add("archive_index", &[&archive::stored_index(&flawed).unwrap()])?;
    add("tar", &[&tuff::decompress(&flawed)?[16384..]])?;
    let tar = tuff::decompress(&packed)?;
    for start in (0..tar.len()).step_by(512) {
        add("tar", &[&tar[start..tar.len().min(start + 4096)]])?;
    }
    Ok(add("dot_z", &[&golden("decode/classic.Z")?[2..3000]])?)
}
