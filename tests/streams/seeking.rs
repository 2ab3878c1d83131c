//! Random access.

use super::records::{self, HEADER, split};
use super::{Folder, packed, protected, small_blocks};
use crate::common::{noise, text};
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use tuff::{Error, SeekReader};

fn part(reader: &mut (impl Read + Seek), start: usize, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.seek(SeekFrom::Start(start as u64))?;
    reader.take(length as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[track_caller]
fn assert_reads_like(input: &[u8], original: &[u8]) {
    let mut reader = SeekReader::with_options(Cursor::new(input), &small_blocks()).unwrap();
    assert_eq!(reader.len(), original.len() as u64);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let (start, length) = (rng.usize(..original.len() + 50), rng.usize(..5000));
        let expected = part(&mut Cursor::new(original), start, length).unwrap();
        assert!(part(&mut reader, start, length).unwrap() == expected);
    }
}

#[test]
fn any_range_of_any_concatenation() {
    let parts = [text(20_000, 2), Vec::new(), noise(700, 3), text(9000, 4)];
    let makers = [packed, protected];
    for choice in 0..16 {
        let padding = vec![0; choice % 3 * 5000];
        let stream = |n: usize| [makers[choice >> n & 1](&parts[n]), padding.clone()].concat();
        assert_reads_like(&[0, 1, 2, 3].map(stream).concat(), &parts.concat());
    }
}

#[test]
fn a_damaged_or_misleading_index_costs_nothing() {
    let data = text(20_000, 5);
    let records = split(&packed(&data));
    let index = records.len() - 2;
    for at in [10, HEADER + 40] {
        let mut damaged = records.clone();
        damaged[index][at] ^= 1;
        assert_reads_like(&damaged.concat(), &data);
    }
    let mut misleading = records.clone();
    records::edit(&mut misleading[index], |record| {
        record[HEADER + 8..]
            .iter_mut()
            .step_by(16)
            .for_each(|b| *b ^= 2);
        let crc = crc32fast::hash(&record[HEADER..]).to_le_bytes();
        record[36..44].copy_from_slice(&crc.repeat(2));
    });
    assert_reads_like(&misleading.concat(), &data);
}

#[test]
fn a_damaged_block_fails_only_the_reads_that_need_it() {
    let data = text(10_000, 6);
    for at in [10, 100] {
        let mut records = split(&packed(&data));
        records[4][at] ^= 1;
        let mut reader = SeekReader::new(Cursor::new(records.concat())).unwrap();
        assert_eq!(part(&mut reader, 0, 4096).unwrap(), data[..4096]);
        let error = Error::from(part(&mut reader, 4096, 1).unwrap_err());
        assert!(matches!(error, Error::Corrupt { .. }));
        assert_eq!(part(&mut reader, 5120, 9999).unwrap(), data[5120..]);
    }
}

#[test]
fn protection_repairs_what_is_read() {
    let data = noise(200_000, 7);
    let mut damaged = protected(&data);
    damaged[..2000].fill(0);
    damaged[90_000..92_000].fill(0);
    assert_reads_like(&damaged, &data);
}

#[test]
fn what_is_not_whole_cannot_be_opened() {
    let records = split(&packed(&text(5000, 8)));
    let open = |input: Vec<u8>| SeekReader::new(Cursor::new(input)).unwrap_err();
    assert!(matches!(
        open(records[..4].concat()),
        Error::Truncated { .. }
    ));
    assert!(matches!(open(records[1..].concat()), Error::Corrupt { .. }));
    assert!(matches!(open(b"plain text".into()), Error::NotTuff { .. }));
    assert!(matches!(open(Vec::new()), Error::NotTuff { .. }));
}

/// Counts the bytes read.
struct Metered(Cursor<Vec<u8>>, usize);

impl Read for Metered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|count| self.1 += count)
    }
}

impl Seek for Metered {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_small_range_reads_little() {
    let data = noise(4 << 20, 9);
    let options = small_blocks().block_size(16 << 10).unwrap();
    for options in [options.clone(), options.protect(tuff::Protection::new())] {
        let mut input = Metered(Cursor::new(tuff::compress(&data, &options).unwrap()), 0);
        let found = part(&mut SeekReader::new(&mut input).unwrap(), 3 << 20, 10);
        assert_eq!(found.unwrap(), data[3 << 20..][..10]);
        assert!(input.1 < 400_000, "{} bytes were read", input.1);
    }
}

#[test]
fn range_on_the_command_line() {
    let data = text(10_000, 10);
    let whole = packed(&data);
    let folder = Folder::with(&[("a.tuff", &whole), ("cut.tuff", &whole[..whole.len() / 2])]);
    assert_eq!(
        folder.tuff("-d --range 1K:2000 a.tuff").ok(),
        data[1024..3024]
    );
    assert_eq!(folder.tuff("-d --range 9990:1M a.tuff").ok(), data[9990..]);
    assert_eq!(folder.tuff("-d --range 10000: a.tuff").ok(), b"");
    assert_eq!(folder.pipe("-d --range 5000:", &whole).ok(), data[5000..]);
    assert_eq!(folder.tuff("-d --range 5:5 cut.tuff").ok(), data[5..10]);
    folder
        .tuff("-d --range 9000:5 cut.tuff")
        .ends(3, "truncated");
    folder
        .tuff("-d --range 10001:1 a.tuff")
        .ends(1, "has 10000 bytes");
    folder
        .pipe("-d --range 10001:1", &whole)
        .ends(1, "has 10000 bytes");
    folder.tuff("-d --range 0:3 --rm -o part a.tuff").ok();
    assert_eq!(folder.read("part"), data[..3]);
    assert_eq!(folder.names(), "a.tuff cut.tuff part");
}
