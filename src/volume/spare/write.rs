//! Makes spares from volumes that are whole.

use super::format::{Family, Header, SECTOR};
use super::{accumulate, row_window};
use crate::armor::crc_holds;
use crate::disk::{Medium, Staged};
use crate::ecc::reed_solomon::Code;
use crate::pipeline::parallel_map;
use crate::volume::label::Mark;
use crate::{Error, Result};
use std::io::{self, Read};
use std::path::Path;

const SECTORS_PER_JOB: usize = 32;

/// Fills a buffer from a volume, given its number and an offset in it.
type ReadVolume<'a> = &'a mut dyn FnMut(usize, u64, &mut [u8]) -> Result<()>;

/// Writes the spares with these numbers and names, in one pass over the volumes.
pub fn write_spares(
    family: Family,
    marks: &[Mark],
    outputs: Vec<(usize, &Path, &mut Staged)>,
    threads: usize,
    read: ReadVolume,
) -> Result<()> {
    let marks = marks.iter().flat_map(|mark| mark.to_bytes());
    let marks = Vec::from_iter(marks.take(family.marks_len() as usize));
    let start = |(number, path, file)| Output {
        header: Header { family, number },
        path,
        file,
        threads,
        waiting: Vec::new(),
        shards: 0,
    };
    let mut outputs = Vec::from_iter(outputs.into_iter().map(start));
    outputs.iter_mut().try_for_each(|it| it.add(&marks))?;
    let (plan, volumes) = (family.plan, family.volumes());
    let window = row_window(plan.spares);
    for offset in (0..family.parity_len()).step_by(window as usize) {
        let width = window.min(family.parity_len() - offset) as usize;
        let code = Code::new(volumes, plan.spares, width);
        let sum = accumulate(code, volumes, width, &mut |first, rows| {
            (rows.chunks_mut(width).zip(first..)).try_for_each(|(row, volume)| {
                let left = plan.len_of(volume, family.length).saturating_sub(offset);
                let (stored, beyond) = row.split_at_mut(left.min(width as u64) as usize);
                beyond.fill(0);
                read(volume, offset, stored)
            })
        })?;
        let parity = sum.into_parity();
        for output in &mut outputs {
            output.add(&parity[output.header.number * width..][..width])?;
        }
    }
    outputs.into_iter().try_for_each(Output::finish)
}

struct Output<'a> {
    header: Header,
    path: &'a Path,
    file: &'a mut Staged,
    threads: usize,
    /// Payload that does not fill a shard yet.
    waiting: Vec<u8>,
    /// How many shards of payload are written.
    shards: u64,
}

impl Output<'_> {
    fn add(&mut self, payload: &[u8]) -> Result<()> {
        let family = self.header.family;
        let (groups, shard_len) = (family.groups(), family.guard.shard_len());
        let joined = [&self.waiting, payload].concat();
        let mut rest = &joined[..];
        while rest.len() >= shard_len {
            let room = groups.data - (self.shards % groups.data as u64) as usize;
            let count = room.min(rest.len() / shard_len);
            let shards;
            (shards, rest) = rest.split_at(count * shard_len);
            self.store(groups.place_of(self.shards), shards)?;
            self.shards += count as u64;
        }
        self.waiting = rest.to_vec();
        Ok(())
    }

    fn store(&mut self, place: u64, shards: &[u8]) -> Result<()> {
        let (header, shard_len) = (self.header, self.header.family.guard.shard_len());
        let mut stored = vec![0; shards.len() / shard_len * SECTOR];
        let jobs = (stored.chunks_mut(SECTORS_PER_JOB * SECTOR))
            .zip(shards.chunks(SECTORS_PER_JOB * shard_len))
            .zip((place..).step_by(SECTORS_PER_JOB));
        parallel_map(
            self.threads,
            jobs,
            |_: &mut (), ((stored, shards), first)| {
                let pairs = stored.chunks_mut(SECTOR).zip(shards.chunks(shard_len));
                for ((stored, shard), place) in pairs.zip(first..) {
                    header.seal(place, shard, stored);
                }
            },
        );
        (self.file.write_at(&stored, place * SECTOR as u64)).map_err(Error::at(self.path))
    }

    /// The spare's own parity comes from reading it back, so that memory does not grow with the
    /// number of spares.
    fn finish(mut self) -> Result<()> {
        let header = self.header;
        let (groups, shard_len) = (header.family.groups(), header.family.guard.shard_len());
        while self.shards < groups.count * groups.data as u64 {
            self.add(&vec![0; shard_len - self.waiting.len()])?;
        }
        let code = Code::new(groups.data, groups.parity, shard_len);
        for start in (0..groups.count).map(|group| group * groups.sectors_in_each()) {
            let medium = Medium::lent(self.file.file());
            let (mut input, mut stored) =
                (medium.strict_reader(start * SECTOR as u64), [0; SECTOR]);
            let sum = accumulate(code, groups.data, shard_len, &mut |_, shards| {
                for shard in shards.chunks_mut(shard_len) {
                    input.read_exact(&mut stored)?;
                    if !crc_holds(&stored) {
                        return Err(not_as_written().into());
                    }
                    header.copy_shard(&stored, shard);
                }
                Ok(())
            });
            let parity = sum.map_err(|error| error.naming(self.path))?.into_parity();
            self.store(start + groups.data as u64, &parity)?;
        }
        Ok(())
    }
}

pub fn not_as_written() -> io::Error {
    io::Error::other("the medium does not give back what was written to it; check the disk")
}
