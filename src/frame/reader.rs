//! Turns records into decoded data and reports of damage, in order.

use super::block::Decoded;
use super::decoders::Decoders;
use super::long::Expander;
use super::needs::Needs;
use super::record_finder::{Found, RecordFinder};
use super::sequence::{Event, Sequence};
use crate::pipeline::{Budget, Recycler};
use crate::{Error, Result};
use std::collections::VecDeque;

/// The most events of any kind that wait behind a block.
const MAX_STEPS: usize = 4096;

/// Push records while it `has_room`, then take the next event.
pub struct Reader {
    sequence: Sequence,
    decoders: Decoders,
    expander: Expander,
    needs: Needs,
    steps: VecDeque<Step>,
    /// How many of the steps hold a block's worth of memory.
    blocks: usize,
    wants_side: bool,
    /// Whether a part of the current stream's side data failed to decode.
    side_broken: bool,
}

enum Step {
    /// A data block of this original length is with the decoders.
    Data(u32),
    Side,
    Ready(Event),
    /// A block does not fit in memory beside those that it may quote.
    Refused(Error),
}

impl Reader {
    /// Side data is decoded only if it is wanted.
    pub fn new(budget: Budget, wants_side: bool) -> Reader {
        Reader {
            sequence: Sequence::default(),
            decoders: Decoders::new(budget),
            expander: Expander::default(),
            needs: Needs::default(),
            steps: VecDeque::new(),
            blocks: 0,
            wants_side,
            side_broken: false,
        }
    }

    /// Says that the input is read from its very start, so that links can be checked.
    pub fn check_links(&mut self) {
        self.sequence.before = Some(0);
    }

    /// A finder that shares this reader's buffers and budget.
    pub fn finder(&self) -> RecordFinder {
        RecordFinder::new(self.decoders.budget(), self.decoders.payloads().clone())
    }

    /// The buffers for data that is to be inserted.
    pub fn buffers(&self) -> &Recycler {
        self.decoders.originals()
    }

    /// Takes back the bytes of the last event, before the next is asked for.
    pub fn recycle(&mut self, bytes: Vec<u8>) {
        self.expander.recycle(bytes, self.decoders.originals());
    }

    /// Whether to read on before taking the next event.
    pub fn has_room(&self) -> bool {
        self.sequence.events.is_empty()
            && self.accepts_step()
            && !matches!(self.steps.front(), Some(Step::Ready(_) | Step::Refused(_)))
    }

    /// Takes the next thing that a finder found.
    pub fn push(&mut self, found: Found) {
        self.sequence.push(found);
        self.start_work();
    }

    /// The records end at `position`: a stream that is still open is cut short.
    pub fn finish(&mut self, position: u64) {
        self.sequence.finish(position);
        self.start_work();
    }

    /// The rest of the current stream cannot be had.
    pub fn abandon(&mut self, cause: Error) {
        self.sequence.abandon(cause);
        self.start_work();
    }

    /// Queues an event that needs no decoding, such as data in another format.
    pub fn insert(&mut self, event: Event) {
        self.blocks += usize::from(matches!(event, Event::Data(_)));
        self.steps.push_back(Step::Ready(event));
    }

    /// Waits for the next event. `None` means that more records are needed.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        loop {
            self.start_work();
            if let Some(event) = self.expander.next_event(self.decoders.originals())? {
                return Ok(Some(event));
            }
            let (length, decoded) = match self.steps.pop_front() {
                None => return Ok(None),
                Some(Step::Refused(error)) => return Err(error),
                Some(Step::Ready(event)) => {
                    self.blocks -= usize::from(matches!(event, Event::Data(_)));
                    if matches!(event, Event::End) {
                        self.side_broken = false;
                        self.expander.forget();
                    }
                    return Ok(Some(event));
                }
                Some(Step::Data(length)) => (Some(length), self.decoders.next()),
                Some(Step::Side) => (None, self.decoders.next()),
            };
            self.blocks -= 1;
            return Ok(Some(match (decoded, length) {
                (Some(Err(error @ Error::Io(_))), _) => return Err(error),
                (Some(Ok(Decoded { bytes, quotes })), Some(_)) => match quotes {
                    None => Event::Data(bytes),
                    Some(quotes) => match self.expander.begin(quotes, bytes)? {
                        Some(event) => event,
                        None => continue,
                    },
                },
                (Some(Ok(side)), None) if !self.side_broken => Event::Side(side.bytes),
                (Some(Err(cause)), Some(length)) => Event::Lost(Some(length.into()), cause),
                (Some(Err(cause)), None) => {
                    self.side_broken = true;
                    Event::Fault(cause)
                }
                _ => continue,
            }));
        }
    }

    fn accepts_step(&self) -> bool {
        self.blocks < self.decoders.depth() && self.steps.len() < MAX_STEPS
    }

    fn start_work(&mut self) {
        while self.accepts_step()
            && let Some(event) = self.sequence.events.pop_front()
        {
            let (step, block) = match event {
                Event::Data(block) => (Step::Data(block.header.original_len), block),
                Event::Side(block) if self.wants_side => (Step::Side, block),
                Event::Side(_) => continue,
                report => {
                    if matches!(report, Event::End) {
                        self.needs = Needs::default();
                    }
                    self.insert(report.map(|block| block.stored));
                    continue;
                }
            };
            self.blocks += 1;
            self.needs.note(&block.header);
            if let Err(error) = self.needs.check(self.decoders.budget()) {
                self.steps.push_back(Step::Refused(error));
                continue;
            }
            self.steps.push_back(step);
            self.decoders.set_aside(self.needs.history());
            self.decoders.submit(block);
        }
    }
}
