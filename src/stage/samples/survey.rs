//! Divides a block into stretches, each of one layout or of plain bytes.
//!
//! In a tar of a mono and a stereo file, a probe in the second finds that stereo has become cheaper.
//! A trial on more bytes confirms it, and the border goes where the rough costs cross.

use super::effort::Effort;
use super::frame::FrameEncoder;
use super::probe::{PROBE_LEN, Track, UNIT, rank};
use super::trial::Trial;
use std::ops::Range;

/// Rough costs cannot tell some layouts apart, so trials are held anyway, at most this many probes apart.
const LONGEST_PAUSE: usize = 6;
/// After a change, probes are this close at first. No trial is longer.
const SHORTEST_GAP: usize = 6 << 10;
/// A border is placed to within this many bytes.
const CELL: usize = 192;

/// Where each stretch of the range starts, and its track if it has samples.
pub fn survey(
    block: &[u8],
    range: Range<usize>,
    effort: &Effort,
    encoder: &mut FrameEncoder,
) -> Vec<(usize, Option<Track>)> {
    let mut stretches = vec![(range.start, None)];
    let (mut until_trial, mut wins, mut last_favourite) = (0, 0, None);
    // A file may well start at the start, with its header.
    let (mut next, mut gap) = (range.start + (range.len() / 8).min(1024), SHORTEST_GAP);
    while next < range.end {
        let (since, current) = stretches[stretches.len() - 1];
        let (place, earliest) = (next, since.max(next.saturating_sub(gap)));
        gap = effort.probe_gap.min(2 * gap);
        next += gap;
        let ranking = rank(block, place);
        let (least, favourite) = ranking[0];
        let present = rough_cost(current, block, place, PROBE_LEN);
        let is_news = !last_favourite.is_some_and(|last| favourite.is_rotation_of(last));
        let is_beaten = least + UNIT / 16 < present;
        let is_useless = current.is_some() && present > 8 * UNIT;
        if until_trial > 0 && !(is_news && (is_beaten || is_useless)) {
            until_trial -= 1;
            continue;
        }
        let winner = Trial {
            block,
            encoder,
            current,
        }
        .hold(place..range.end, &ranking, effort);
        last_favourite = Some(favourite);
        // One trial may mislead, so a layout earns trust only by winning again.
        wins = if winner == current { wins + 1 } else { 0 };
        until_trial = LONGEST_PAUSE.min(wins / 2);
        if winner != current {
            (next, gap) = (place + SHORTEST_GAP, SHORTEST_GAP);
            let latest = range.end.min(place + effort.trial_len);
            let border = find_border(block, earliest..latest, current, winner);
            if border < since + 2 * CELL {
                stretches.pop();
                stretches.push((since, winner));
            } else {
                stretches.push((border, winner));
            }
        }
    }
    stretches
}

fn rough_cost(track: Option<Track>, block: &[u8], place: usize, len: usize) -> u32 {
    track.map_or(8 * UNIT, |track| track.cost(block, place, len))
}

/// The place in the range from which the new track saves the most.
fn find_border(block: &[u8], range: Range<usize>, old: Option<Track>, new: Option<Track>) -> usize {
    let (mut loss, mut best) = (0, (0, range.start));
    for place in range.step_by(CELL) {
        if loss > best.0 {
            best = (loss, place);
        }
        let [old, new] = [old, new].map(|track| rough_cost(track, block, place, CELL + CELL / 2));
        // Above plain bytes the rough costs mean little: shrill tones have the highest.
        let [old, new] = [old, new].map(|cost| cost.min(8 * UNIT));
        // Where the costs tell nothing, the change comes early.
        loss += i64::from(new) - i64::from(old) - i64::from(UNIT / 16);
    }
    best.1
}
