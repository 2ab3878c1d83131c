//! Feeds a codec from the input, and hands on what it gives.
//!
//! Each chunk depends on the one before it. So a long stream gets one worker, which decodes the next
//! chunk while the caller writes the last.

use super::CHUNK;
use super::codec::{Codec, Fault, Packing, Step};
use crate::Result;
use crate::pipeline::{Budget, Lookahead, Pool};
use std::io::{self, BufRead, Read};

/// Chunks grow from this length, so that a file of many short streams stays cheap.
const FIRST_CHUNK: usize = 16 << 10;
/// The most stored bytes that the worker is given at a time.
const PORTION: usize = 256 << 10;

pub struct Pump<R> {
    packing: Packing,
    input: Lookahead<R>,
    /// It is with the worker while that has a job.
    codec: Option<Box<dyn Codec>>,
    worker: Option<Pool<(), Job, (Job, Step)>>,
    may_hire: bool,
    is_file: bool,
    next_length: usize,
    /// A read for the worker has failed, which waits for the chunk before it.
    failure: Option<io::Error>,
}

struct Job {
    codec: Box<dyn Codec>,
    /// A copy of the next bytes. They are consumed once it is known how many were of this stream.
    stored: Vec<u8>,
    chunk: Vec<u8>,
}

impl<R: Read> Pump<R> {
    pub fn new(
        packing: Packing,
        codec: Box<dyn Codec>,
        input: Lookahead<R>,
        budget: Budget,
        is_file: bool,
    ) -> Self {
        Pump {
            packing,
            input,
            codec: Some(codec),
            worker: None,
            may_hire: budget.memory.is_none() && budget.max_threads() > 1,
            is_file,
            next_length: FIRST_CHUNK,
            failure: None,
        }
    }

    pub fn into_input(self) -> Lookahead<R> {
        self.input
    }

    /// As [`Foreign::read_chunk`](super::Foreign::read_chunk).
    pub fn read_chunk(&mut self, chunk: &mut Vec<u8>, most: usize) -> Result<bool> {
        let (mut stored, mut spare) = (Vec::new(), Vec::new());
        let outcome = if let Some((job, step)) = self.worker.as_mut().and_then(Pool::next) {
            self.codec = Some(job.codec);
            (stored, spare) = (job.stored, std::mem::replace(chunk, job.chunk));
            chunk.truncate(step.given);
            self.input.consume(step.taken);
            step.outcome
        } else {
            chunk.resize(self.next_length.min(most), 0);
            self.next_length = CHUNK.min(self.next_length * 4);
            self.fill_here(chunk)
        };
        let has_ended =
            outcome.map_err(|fault| self.packing.error(fault, self.input.position()))?;
        if !has_ended && self.may_hire && self.next_length.min(most) == CHUNK {
            self.failure = self.start_job(stored, spare).err();
        }
        Ok(!has_ended)
    }

    /// Fills `chunk` on the caller's thread, or cuts it to what there is.
    fn fill_here(&mut self, chunk: &mut Vec<u8>) -> Result<bool, Fault> {
        let failed = |error: io::Error| Err(Fault::Other(error.into()));
        let (mut filled, mut outcome) = (0, self.failure.take().map_or(Ok(false), failed));
        while let (Ok(false), Some(codec)) = (&outcome, &mut self.codec)
            && filled < chunk.len()
        {
            outcome = match self.input.fill_buf() {
                Ok(stored) => {
                    let step = decode(&mut **codec, stored, &mut chunk[filled..]);
                    self.input.consume(step.taken);
                    filled += step.given;
                    step.outcome
                }
                Err(error) => failed(error),
            };
        }
        chunk.truncate(filled);
        outcome
    }

    fn start_job(&mut self, mut stored: Vec<u8>, mut chunk: Vec<u8>) -> io::Result<()> {
        if self.is_file && self.input.buffered().len() < PORTION {
            self.input.peek(2 * PORTION)?;
        }
        let next = self.input.fill_buf()?;
        stored.clear();
        stored.extend_from_slice(&next[..next.len().min(PORTION)]);
        chunk.resize(CHUNK, 0);
        let work = |(): &mut (), mut job: Job| {
            let step = decode(&mut *job.codec, &job.stored, &mut job.chunk);
            (job, step)
        };
        if let Some(codec) = self.codec.take() {
            let worker = self.worker.get_or_insert_with(|| Pool::new(2, 0, work));
            worker.submit(Job {
                codec,
                stored,
                chunk,
            });
            worker.start();
        }
        Ok(())
    }
}

/// Goes on until `stored` is used up, `out` is full, or the stream is over.
fn decode(codec: &mut dyn Codec, stored: &[u8], out: &mut [u8]) -> Step {
    let (mut taken, mut given, mut was_idle) = (0, 0, false);
    let outcome = loop {
        let step = codec.step(&stored[taken..], &mut out[given..]);
        (taken, given) = (taken + step.taken, given + step.given);
        let is_used_up = taken > 0 && taken == stored.len();
        if !matches!(step.outcome, Ok(false)) || is_used_up || given == out.len() {
            break step.outcome;
        }
        // liblzma may rightly do nothing once, but not twice in a row.
        let is_idle = step.taken + step.given == 0;
        if is_idle && was_idle {
            break Err(match stored.is_empty() {
                true => Fault::Cut,
                false => Fault::Damaged("the decoder cannot go on".into()),
            });
        }
        was_idle = is_idle;
    };
    Step {
        taken,
        given,
        outcome,
    }
}
