//! Counts the damage in each file of a protected set.

use super::examined::Examined;
use super::findings::{Flaw, Flawed};
use super::label::{Mark, Marker};
use super::names::Role;
use super::sectors::{Sectors, WINDOW};
use super::view::View;
use crate::armor::{Harm, Report};
use crate::{Repaired, Result};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Counts the damage in each volume. Gives the mark of each that has lost nothing.
pub fn tally_volumes(
    examined: &mut Examined,
    view: &View,
    advance: &dyn Fn(u64),
) -> Result<Vec<Option<Mark>>> {
    let (mut report, mut marks) = (Report::default(), Vec::new());
    for volume in 0..examined.found.volumes.len() {
        let (length, size) = (view.len_of(volume), view.kin.layout.size);
        let Some(sectors) = view.volume(volume) else {
            let mut missing = Report::default();
            missing.mark(0..length, Harm::Rebuilt);
            (missing.sectors_lost, missing.stored) = (length / size as u64, length);
            report.merge(&missing);
            marks.push(None);
            continue;
        };
        let mut marker = Marker::default();
        let mut read = |offset, out: &mut [u8]| {
            let flips = view.read_stored(volume, offset, out)?;
            marker.add(out);
            advance(out.len() as u64);
            Ok(flips)
        };
        let tally = tally(&sectors, &mut read, &mut examined.damaged)?;
        report.merge(&tally);
        marks.push((tally.sectors_lost == 0).then(|| marker.mark()));
    }
    // The survey has seen only what was left after the inner code and the spares.
    let seen = &mut examined.survey.report;
    (
        seen.bits_corrected,
        seen.sectors_lost,
        seen.slips,
        seen.stored,
    ) = (0, 0, 0, 0);
    seen.merge(&report);
    seen.data_harmed =
        report.is_damaged()
            || examined.found.flawed.iter().any(|it| {
                it.is_harmful() && matches!(Role::of(&it.path), Some((_, Role::Volume(_))))
            });
    Ok(marks)
}

/// The same for the spares. One that was made from other volumes is foreign.
pub fn tally_spares(examined: &mut Examined) -> Result<()> {
    let due = examined.spares_due.as_ref().map(|(family, _)| *family);
    for place in &mut examined.found.spares {
        if let Some(stale) = place.take_if(|it| due.is_some_and(|due| due != it.header.family)) {
            let path = stale.sectors.part.path.clone();
            examined.found.flawed.retain(|it| it.path != path);
            examined.found.flawed.push(Flawed::new(path, Flaw::Foreign));
        } else if let Some(spare) = place {
            let mut read = |offset, out: &mut [u8]| spare.sectors.read(offset, out);
            tally(&spare.sectors, &mut read, &mut examined.damaged)?;
        }
    }
    Ok(())
}

/// As [`Sectors::read`].
type ReadSectors<'a> = &'a mut dyn FnMut(u64, &mut [u8]) -> Result<Vec<Option<u32>>>;

/// Reads all of a file, and notes it if it is damaged.
fn tally(
    sectors: &Sectors,
    read: ReadSectors,
    damaged: &mut BTreeMap<PathBuf, Repaired>,
) -> Result<Report> {
    let (length, size) = (sectors.length, sectors.sector_size());
    let (mut report, mut bytes) = (Report::default(), Vec::new());
    // A few bytes can claim any length.
    let end = length.min((sectors.part.len() * 16).next_multiple_of(WINDOW) + WINDOW);
    for offset in (0..end).step_by(WINDOW as usize) {
        bytes.resize(WINDOW.min(end - offset) as usize, 0);
        let found = read(offset, &mut bytes)?;
        for (flips, at) in found.into_iter().zip((offset..).step_by(size)) {
            report.bits_corrected += u64::from(flips.unwrap_or(0));
            report.sectors_lost += u64::from(flips.is_none());
            let harm = match flips {
                Some(0) => Harm::None,
                Some(_) => Harm::Corrected,
                None => Harm::Rebuilt,
            };
            report.mark(at..at + size as u64, harm);
        }
    }
    report.sectors_lost += (length - end) / size as u64;
    report.mark(end..length, Harm::Rebuilt);
    sectors
        .slips()
        .into_iter()
        .for_each(|at| report.note_slip(at));
    report.stored = length;
    if report.is_damaged() || sectors.part.has_bad_sectors() {
        let damage = Repaired {
            bits_corrected: report.bits_corrected,
            sectors_lost: report.sectors_lost,
            slips: report.slips,
            stray_bytes: sectors.part.len().saturating_sub(length),
        };
        damaged.insert(sectors.part.path.clone(), damage);
    }
    Ok(report)
}
