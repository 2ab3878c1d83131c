//! Goes through the streams that are lined up, and has each merged, with what lies between them.

use super::between::bridge;
use super::lineup::Slot;
use super::quilt::Quilt;
use super::scan::{Identity, Scanned};
use super::{records, sectors};
use crate::Result;
use crate::pipeline::Budget;

pub struct Sewn {
    /// Whether it is sure that each stream is of one version.
    pub is_confirmed: bool,
    /// The bytes of the first copy that are left out between the streams.
    pub stray_bytes: u64,
    /// Whether some of those start it.
    pub has_stray_head: bool,
}

pub fn sew(
    quilt: &mut Quilt,
    copies: &[Scanned],
    slots: &mut [Slot],
    identities: &[Identity],
    budget: Budget,
) -> Result<Sewn> {
    let mut sewn = Sewn {
        is_confirmed: true,
        stray_bytes: 0,
        has_stray_head: false,
    };
    let mut dropped = bridge(quilt, copies, None, slots.first())?;
    // Where each copy should have the next stream.
    let mut starts = vec![quilt.len() as i64; copies.len()];
    for index in 0..slots.len() {
        let (slot, start) = (&mut slots[index], quilt.len());
        for sighting in &slot.sightings {
            if let Some(edge) = sighting.first_edge().filter(|edge| edge.is_seen) {
                starts[sighting.copy.number] = edge.at;
            }
        }
        sewn.is_confirmed &= match identities[slot.stream] {
            Identity::Plain(identity) => records::merge(quilt, copies, slot, identity, &starts)?,
            Identity::Protected(stream) => {
                sectors::merge(quilt, copies, slot, stream, &starts, budget)?
            }
        };
        let stray = dropped.saturating_sub(slot.inserted());
        sewn.stray_bytes += stray;
        sewn.has_stray_head |= index == 0 && stray > 0;
        let (slot, end) = (&slots[index], quilt.len());
        dropped = bridge(quilt, copies, Some(slot), slots.get(index + 1))?;
        for (number, next) in starts.iter_mut().enumerate() {
            let reckoned = next.saturating_add_unsigned(end - start);
            let reached = slot.last_edge(number).map_or(reckoned, |edge| edge.at);
            *next = reached.saturating_add_unsigned(quilt.len() - end);
        }
    }
    sewn.stray_bytes += dropped;
    Ok(sewn)
}
