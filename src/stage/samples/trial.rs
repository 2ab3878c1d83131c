//! Chooses between layouts by really coding a little in each.
//!
//! Loud 16-bit sound has much the same differences when it is read big-endian and one byte late, as
//! the top bytes are the same. Only a fitted predictor shows that the low bytes are then wrong.

use super::effort::{Effort, Fitting, trial_fitting};
use super::frame::{Frame, FrameEncoder};
use super::layout::Layout;
use super::probe::{Track, UNIT};
use std::ops::Range;

/// The tracks worth a trial: the best of each width, unless it is far behind.
fn rivals(ranking: &[(u32, Track)]) -> Vec<Track> {
    let least = ranking[0].0;
    // Floats and noisy sound gain more from real coding than their differences show.
    let of_width = |width| {
        ranking
            .iter()
            .find(|(_, track)| track.layout.width == width)
    };
    let others = [2, 3, 4].into_iter().filter_map(of_width);
    let others = others.filter(|(cost, _)| *cost < least + 2 * UNIT);
    others.map(|&(_, track)| track).collect()
}

/// The other byte order with the same top bytes. Loud samples look alike in both.
fn mirror(track: Track) -> Track {
    let Track { layout, phase } = track;
    let big_endian = !layout.big_endian;
    let first = match big_endian {
        true => phase + layout.width - 1,
        false => phase + layout.stride() - (layout.width - 1),
    };
    Track::through(
        first,
        Layout {
            big_endian,
            ..layout
        },
    )
}

/// The same samples as mono, and as stereo with either channel first.
fn regroupings(track: Track) -> [Track; 3] {
    [(1, 0), (2, 0), (2, track.layout.width)].map(|(channels, offset)| {
        Track::through(
            track.phase + offset,
            Layout {
                channels,
                ..track.layout
            },
        )
    })
}

/// Codes a range of the block in several ways, to find the best.
pub struct Trial<'a> {
    pub block: &'a [u8],
    pub encoder: &'a mut FrameEncoder,
    /// This stays unless another is clearly better.
    pub current: Option<Track>,
}

impl Trial<'_> {
    /// The size in hundredths of a byte, with a handicap for unlikely layouts.
    fn score(&mut self, track: Option<Track>, range: &Range<usize>, fitting: &Fitting) -> u64 {
        let mut score = 100 * range.len() as u64;
        if let Some(track) = track {
            let (layout, start) = (track.layout, track.align(range.start));
            let records = range.end.saturating_sub(start) / layout.stride();
            if records == 0 {
                return u64::MAX;
            }
            let frame = Frame {
                layout,
                start,
                records,
                row: None,
            };
            // The channels' headers weigh less in a real frame, which is longer.
            let coded = self.encoder.encode(self.block, frame, fitting).len();
            let coded = coded.saturating_sub(8 * layout.channels) as u64;
            // A tone with a short period passes for many channels, but only while it lasts.
            let handicap = 4 * u64::from(layout.channels > 2) + u64::from(layout.big_endian);
            score = (100 + handicap) * coded * range.len() as u64 / (frame.end() - start) as u64;
        }
        match track == self.current {
            true => score.saturating_sub(score / 128 + 400),
            false => score,
        }
    }

    /// Scores the tracks that have no score yet, and keeps the list sorted.
    fn admit(
        &mut self,
        tracks: impl IntoIterator<Item = Option<Track>>,
        range: &Range<usize>,
        scores: &mut Vec<(u64, Option<Track>)>,
    ) {
        for track in tracks {
            if scores.iter().all(|&(_, known)| known != track) {
                let fitting = trial_fitting(track.map_or(1, |track| track.layout.channels));
                scores.push((self.score(track, range, &fitting), track));
            }
        }
        scores.sort_by_key(|&(score, _)| score);
    }

    /// The winner on the start of the range. A close call goes to the effort's own fitting, on more.
    pub fn hold(
        &mut self,
        range: Range<usize>,
        ranking: &[(u32, Track)],
        effort: &Effort,
    ) -> Option<Track> {
        let first = |len: usize| range.start..range.end.min(range.start + len);
        let (short, long) = (first(effort.trial_len), first(2 * effort.trial_len));
        let mut scores = Vec::new();
        self.admit([self.current], &short, &mut scores);
        self.admit(rivals(ranking).into_iter().map(Some), &short, &mut scores);
        let leader = scores[0].1?;
        self.admit([Some(mirror(leader))], &short, &mut scores);
        let leader = scores[0].1?;
        self.admit(regroupings(leader).map(Some), &short, &mut scores);

        let (least, leader) = (scores[0].0, scores[0].1?);
        let mut close = scores
            .iter()
            .take_while(|(score, _)| score - least < least / 24);
        let regrouped = |track: Track| track.layout.channels != leader.layout.channels;
        let Some(&(_, other)) = close.find(|(_, track)| track.is_some_and(regrouped)) else {
            return Some(leader);
        };
        let finalists = [Some(leader), other].into_iter();
        finalists.min_by_key(|&track| self.score(track, &long, &effort.fitting))?
    }
}
