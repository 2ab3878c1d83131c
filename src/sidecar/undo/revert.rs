//! Puts back what the last repair overwrote.
//!
//! A file is checked in full before any of it is written. One that was mended in place may be any
//! mixture of its former and its repaired pieces, so a repair or an undo that was cut short is no
//! obstacle.

use super::format::{Record, Recorded, Step};
use crate::disk::{self, Folder, Medium, Mending, PAGE, Stat, as_leaf, aside};
use crate::pipeline::read_full;
use crate::sidecar::{Sidecar, Skipped, Undone};
use crate::{Error, Result, armor};
use std::borrow::Cow;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

/// The former content is made in parts of this length.
const WINDOW: usize = 1 << 20;

pub fn undo(sidecar: &Sidecar) -> Result<Undone> {
    let series = sidecar.undo_path();
    let _lock = match Stat::behind(&sidecar.path).is_ok_and(|stat| stat.is_file()) {
        true => Some(disk::open_locked(&sidecar.path).map_err(Error::at(&sidecar.path))?),
        false => None,
    };
    let Some(path) = aside::newest(&series).map_err(Error::at(&series))? else {
        let cause =
            "does not exist, so there is nothing to undo; only a repair from a sidecar writes one";
        return Err(Error::at(&series)(io::Error::new(
            io::ErrorKind::NotFound,
            cause,
        )));
    };
    let medium = Medium::new(
        Folder::current()
            .open_file(&path)
            .map_err(Error::at(&path))?,
    );
    let record = Record::open(&medium).map_err(|error| error.naming(&path))?;
    let mut undone = Undone {
        files: Vec::new(),
        refused: Vec::new(),
        has_earlier: false,
    };
    for recorded in &record.changes {
        let mut path = PathBuf::from_iter(sidecar.data.components());
        path.extend(parts_of(&recorded.change.name));
        match revert(&record, recorded, &sidecar.root) {
            Ok(()) => undone.files.push(path),
            Err(Error::Io(cause) | Error::File { source: cause, .. }) => {
                undone.refused.push(Skipped { path, cause });
            }
            Err(error) => return Err(error),
        }
    }
    // On Windows, the name of an open file may stay taken after its removal.
    drop(record);
    drop(medium);
    if undone.refused.is_empty() {
        undone.has_earlier = aside::pop(&series).map_err(Error::at(&path))?;
    }
    Ok(undone)
}

fn parts_of(name: &[u8]) -> impl Iterator<Item = Cow<'_, Path>> {
    let parts = name.split(|&byte| byte == b'/');
    parts.filter(|part| !part.is_empty()).map(as_leaf)
}

fn has_changed() -> Error {
    io::Error::other("has changed since the repair, and is left as it is").into()
}

fn revert(record: &Record, recorded: &Recorded, root: &Path) -> Result<()> {
    let (change, mut path) = (&recorded.change, root.to_owned());
    for part in parts_of(&change.name) {
        // No link below the protected path is followed.
        Stat::at(&path)?
            .is_folder()
            .then_some(())
            .ok_or_else(has_changed)?;
        path.push(part);
    }
    let stat = Some(Stat::at(&path)?)
        .filter(Stat::is_file)
        .ok_or_else(has_changed)?;
    let now = Medium::new(Folder::current().open_file(&path)?);
    let lengths =
        change.former_len.min(change.repaired_len)..=change.former_len.max(change.repaired_len);
    if !lengths.contains(&stat.len) {
        return Err(has_changed());
    } else if let Some(repaired) = recorded.repaired {
        let found = blake3::Hasher::new()
            .update_reader(now.strict_reader(0))?
            .finalize();
        if found == recorded.former {
            return Ok(());
        } else if found != repaired {
            return Err(has_changed());
        }
    }
    let replay =
        |visit: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| replay(record, recorded, &now, visit);
    let mut mending = Mending::new(&path, &now, stat.stamp(), change.modified)?;
    if change.is_in_place && stat.links == 1 {
        replay(&mut |_, _| Ok(()))?;
        let patch = |write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| {
            replay(&mut |offset, former| write_differences(&now, offset, former, write))
        };
        if mending.in_place(Some(change.former_len), patch)? {
            return Ok(());
        }
    }
    mending.anew(None, |new| {
        replay(&mut |offset, former| new.write_sparsely(former, offset))?;
        Ok(new.set_len(change.former_len)?)
    })
}

/// Writes the pages of `former` that the file does not have already.
fn write_differences(
    now: &Medium,
    offset: u64,
    former: &[u8],
    write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut present = vec![0; former.len()];
    now.fill(&mut present, offset)?;
    let bytes =
        |first: usize, end: usize| first * PAGE as usize..former.len().min(end * PAGE as usize);
    let differs = |page| former[bytes(page, page + 1)] != present[bytes(page, page + 1)];
    let mut runs = armor::runs(former.len().div_ceil(PAGE as usize), differs)
        .map(|run| bytes(run.start, run.end));
    runs.try_for_each(|run| write(offset + run.start as u64, &former[run]))
}

/// Shows `visit` the former content in windows. Fails, perhaps only at the end, if the file has
/// changed since the repair.
fn replay(
    record: &Record,
    recorded: &Recorded,
    now: &Medium,
    visit: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>,
) -> Result<()> {
    let change = &recorded.change;
    let (mut input, mut position, mut shift) = (BufReader::new(now.strict_reader(0)), 0, 0);
    let mut read = |out: &mut [u8], offset: u64| {
        input.seek_relative(offset as i64 - position as i64)?;
        let count = read_full(input.by_ref(), out)?;
        out[count..].fill(0);
        position = offset + count as u64;
        io::Result::Ok(())
    };
    let (mut window, mut start, mut hasher) = (Vec::new(), 0, blake3::Hasher::new());
    // Adds `length` bytes for `fill` to set. No piece crosses the end of a window.
    let mut extend = |length: u64, fill: &mut dyn FnMut(&mut [u8], u64) -> io::Result<()>| {
        let end = start + window.len() as u64 + length;
        while start + (window.len() as u64) < end {
            let filled = window.len();
            window.resize((end - start).min(WINDOW as u64) as usize, 0);
            fill(&mut window[filled..], start + filled as u64)?;
            if window.len() == WINDOW || start + window.len() as u64 == change.span() {
                hasher.update(&window);
                let within = change
                    .former_len
                    .saturating_sub(start)
                    .min(window.len() as u64);
                visit(start, &window[..within as usize])?;
                start += std::mem::take(&mut window).len() as u64;
            }
        }
        Result::Ok(())
    };
    record.walk(recorded, |step| match step {
        Step::Shift(new) => {
            shift = new;
            Ok(())
        }
        Step::Same(length) => extend(length, &mut |out, at| {
            read(out, at.wrapping_add_signed(-shift))
        }),
        Step::Piece(former, crc) => extend(former.len() as u64, &mut |out, at| {
            if change.is_in_place {
                read(out, at)?;
                if out != former && crc32fast::hash(out) != crc {
                    return Err(has_changed().into());
                }
            }
            out.copy_from_slice(former);
            Ok(())
        }),
    })?;
    (hasher.finalize() == recorded.former)
        .then_some(())
        .ok_or_else(has_changed)
}
