//! Reads and writes of any range, on a disk that takes only whole sectors.
//!
//! With sectors of 512 bytes, a write of 1000..1100 reads 512..1536, changes it and writes it back.

use rustix::io::Errno;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// Bounds the copy that a read or a write goes through.
const LONGEST_PART: usize = 1 << 20;

/// Its length is a whole number of sectors.
#[derive(Clone, Copy)]
pub struct Disk {
    pub sector: u64,
    pub len: u64,
}

impl Disk {
    /// The sectors that hold the start of a range, and where that lies in them.
    fn around(self, offset: u64, length: usize) -> Option<(Range<u64>, Range<usize>)> {
        let length = (length.min(LONGEST_PART) as u64).min(self.len.checked_sub(offset)?);
        let start = offset - offset.checked_rem(self.sector)?;
        let end = (offset + length).checked_next_multiple_of(self.sector)?;
        let skip = (offset - start) as usize;
        (length > 0).then_some((start..end, skip..skip + length as usize))
    }

    pub fn read_at(self, file: &impl FileExt, out: &mut [u8], offset: u64) -> io::Result<usize> {
        let Some((sectors, part)) = self.around(offset, out.len()) else {
            return Ok(0);
        };
        let mut whole = vec![0; (sectors.end - sectors.start) as usize];
        file.read_exact_at(&mut whole, sectors.start)?;
        out[..part.len()].copy_from_slice(&whole[part.clone()]);
        Ok(part.len())
    }

    /// Reads only the sectors that it changes in part, so that a bad one can be written over.
    pub fn write_all_at(
        self,
        file: &impl FileExt,
        mut bytes: &[u8],
        mut offset: u64,
    ) -> io::Result<()> {
        while !bytes.is_empty() {
            let (sectors, part) = self.around(offset, bytes.len()).ok_or(Errno::NOSPC)?;
            let mut whole = vec![0; (sectors.end - sectors.start) as usize];
            let sector = self.sector as usize;
            if part.start > 0 {
                file.read_exact_at(&mut whole[..sector], sectors.start)?;
            }
            if part.end < whole.len() {
                let last = whole.len() - sector;
                file.read_exact_at(&mut whole[last..], sectors.end - self.sector)?;
            }
            let head;
            (head, bytes) = bytes.split_at(part.len());
            whole[part].copy_from_slice(head);
            file.write_all_at(&whole, sectors.start)?;
            offset += head.len() as u64;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::RefCell;

    const DISK: Disk = Disk {
        sector: 512,
        len: 3 << 20,
    };

    struct Strict {
        bytes: RefCell<Vec<u8>>,
        unreadable: Option<usize>,
    }

    fn strict(unreadable: Option<usize>) -> Strict {
        let mut bytes = vec![0; DISK.len as usize];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let bytes = RefCell::new(bytes);
        Strict { bytes, unreadable }
    }

    fn whole_sectors(offset: u64, length: usize) -> Range<usize> {
        assert_eq!((offset % DISK.sector, length as u64 % DISK.sector), (0, 0));
        offset as usize..offset as usize + length
    }

    impl FileExt for Strict {
        fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
            let range = whole_sectors(offset, out.len());
            if self.unreadable.is_some_and(|bad| range.contains(&bad)) {
                return Err(Errno::IO.into());
            }
            out.copy_from_slice(&self.bytes.borrow()[range]);
            Ok(out.len())
        }

        fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
            self.bytes.borrow_mut()[whole_sectors(offset, bytes.len())].copy_from_slice(bytes);
            Ok(bytes.len())
        }
    }

    #[test]
    fn any_range_is_written_and_read_and_its_neighbours_stay() {
        let (file, mut rng) = (strict(None), fastrand::Rng::with_seed(2));
        let mut expected = file.bytes.borrow().clone();
        for offset in [0, 1, 511, 512, 1000] {
            for length in [1, 24, 511, 512, 513, 2 * LONGEST_PART + 7] {
                let part = &mut expected[offset..][..length];
                rng.fill(part);
                DISK.write_all_at(&file, part, offset as u64).unwrap();
                let mut found = vec![0; length];
                let count = DISK.read_at(&file, &mut found, offset as u64).unwrap();
                assert!(found[..count] == part[..length.min(LONGEST_PART)]);
                assert!(*file.bytes.borrow() == expected, "{length} at {offset}");
            }
        }
    }

    #[test]
    fn nothing_lies_past_the_end() {
        let file = strict(None);
        let read = |offset| DISK.read_at(&file, &mut [0; 10], offset).unwrap();
        assert_eq!([DISK.len - 3, DISK.len, u64::MAX].map(read), [3, 0, 0]);
        let refusal = DISK.write_all_at(&file, &[0; 4], DISK.len - 3).unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::StorageFull);
    }

    #[test]
    fn a_bad_sector_is_written_only_whole() {
        let file = strict(Some(512));
        DISK.write_all_at(&file, &[1; 600], 500).unwrap();
        assert!(DISK.write_all_at(&file, &[2; 100], 500).is_err());
        assert_eq!(file.bytes.borrow()[500..1100], [1; 600]);
    }
}
