//! Decodes the blocks that a seeking reader asks for, and ahead of it those that it will want.

use super::stream_map::StreamMap;
use crate::Result;
use crate::frame::{Decoded, Decoders};
use crate::pipeline::Budget;
use std::collections::VecDeque;
use std::io::{Read, Seek};
use std::ops::Range;

pub struct Prefetcher<R> {
    map: StreamMap<R>,
    decoders: Decoders,
    /// The offsets of the blocks submitted ahead.
    ahead: VecDeque<Range<u64>>,
    /// The first of those blocks, if they had to make way for others.
    ready: VecDeque<Result<Decoded>>,
    plan: Option<Vec<Range<u64>>>,
}

impl<R: Read + Seek> Prefetcher<R> {
    pub fn new(map: StreamMap<R>, budget: Budget) -> Self {
        Prefetcher {
            map,
            decoders: Decoders::new(budget),
            ahead: VecDeque::new(),
            ready: VecDeque::new(),
            plan: None,
        }
    }

    pub fn map(&self) -> &StreamMap<R> {
        &self.map
    }

    pub fn decoders(&mut self) -> &mut Decoders {
        &mut self.decoders
    }

    /// Decodes ahead the blocks of these ascending ranges, none of them empty, and no others.
    pub fn plan(&mut self, ranges: Vec<Range<u64>>) {
        self.plan = Some(ranges);
    }

    /// How far the plan runs on from `offset` without a break, looking no further than `most`.
    pub fn planned_end(&self, offset: u64, most: u64) -> Option<u64> {
        let plan = self.plan.as_ref()?;
        let mut end = offset;
        for range in &plan[plan.partition_point(|range| range.end <= offset)..] {
            if range.start > end || end - offset >= most {
                break;
            }
            end = end.max(range.end);
        }
        (end > offset).then_some(end)
    }

    /// A stream's side data, unless it is longer than `limit`.
    pub fn side(&mut self, stream: usize, limit: u64) -> Result<Option<Vec<u8>>> {
        self.discard_ahead();
        let side = self.map.side(stream, limit, &mut self.decoders);
        self.discard_ahead();
        side
    }

    /// Takes back the bytes of a block.
    pub fn recycle(&self, bytes: Vec<u8>) {
        self.decoders.originals().give(bytes);
    }

    /// The block that holds `offset`, and the offsets that it covers. With `runs_on`, reading has
    /// come to it from the block before.
    pub fn load(&mut self, offset: u64, runs_on: bool) -> Result<(Range<u64>, Decoded)> {
        if !self.ahead.iter().any(|next| next.contains(&offset)) {
            self.discard_ahead();
            self.submit(offset)?;
        }
        // An error here comes again if that block is ever needed.
        while self.ahead.len() < self.decoders.depth()
            && let Some(next) = self.next_wanted(runs_on)
            && self.submit(next).is_ok()
        {}
        loop {
            let (covered, decoded) = self.take_oldest().expect("the block has been submitted");
            if covered.contains(&offset) {
                return Ok((covered, decoded?));
            }
            self.recycle(decoded.unwrap_or_default().bytes);
        }
    }

    /// Decodes the blocks at these offsets out of turn, and gives each to `take` with its number
    /// among them. Once one fails or `take` says `false`, no more are begun.
    pub fn fetch(&mut self, offsets: &[u64], take: &mut dyn FnMut(usize, Result<Decoded>) -> bool) {
        self.ready.extend(&mut self.decoders);
        let depth = self.decoders.depth().min(self.decoders.threads() + 1);
        let (mut in_flight, mut goes_on) = (0..0, true);
        loop {
            while goes_on
                && in_flight.len() < depth
                && let Some(&offset) = offsets.get(in_flight.end)
            {
                match self.map.submit(offset, &mut self.decoders) {
                    Ok(_) => in_flight.end += 1,
                    Err(error) => {
                        take(in_flight.end, Err(error));
                        goes_on = false;
                    }
                }
            }
            let Some((number, decoded)) = in_flight.next().zip(self.decoders.next()) else {
                return;
            };
            goes_on &= take(number, decoded);
        }
    }

    fn take_oldest(&mut self) -> Option<(Range<u64>, Result<Decoded>)> {
        let decoded = self.ready.pop_front().or_else(|| self.decoders.next());
        self.ahead.pop_front().zip(decoded)
    }

    fn discard_ahead(&mut self) {
        self.ahead.clear();
        while let Some(unwanted) = self.ready.pop_front().or_else(|| self.decoders.next()) {
            self.recycle(unwanted.unwrap_or_default().bytes);
        }
    }

    /// The first offset past the blocks in flight that is likely to be read.
    fn next_wanted(&self, runs_on: bool) -> Option<u64> {
        let frontier = self.ahead.back()?.end;
        let wanted = match &self.plan {
            Some(plan) => {
                let next = plan.get(plan.partition_point(|range| range.end <= frontier))?;
                next.start.max(frontier)
            }
            None => runs_on.then_some(frontier)?,
        };
        (wanted < self.map.data_len()).then_some(wanted)
    }

    fn submit(&mut self, offset: u64) -> Result<()> {
        let covered = self.map.submit(offset, &mut self.decoders)?;
        self.ahead.push_back(covered);
        Ok(())
    }
}
