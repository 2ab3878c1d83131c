//! Protects a stream of unknown length in one pass.

use super::layout::LARGE_PAYLOAD;
use super::protection::{Protection, Reach};
use super::spans::Destination;
use super::{groups, spans};
use crate::Result;
use crate::ecc::reed_solomon::{SMALL_WORK, prepare};
use crate::pipeline::Budget;
use std::io::{self, Write};

/// Takes a payload and writes its sectors. Without `finish` the stream is left truncated.
pub struct Writer<W> {
    out: W,
    /// Gone after a failed write, from which there is no way on.
    cutter: Option<Cutter>,
    lacks_room: bool,
}

struct Cutter {
    groups: groups::Writer,
    /// Goes first, if there is one. It hands a small payload over, which needs small sectors.
    spans: Option<Box<spans::Writer>>,
    /// How much more payload will show that the parity needs the fast engine. Another thread then
    /// prepares that, since at the end of the stream all would wait for it.
    until_preparing: Option<usize>,
}

impl<W: Write> Writer<W> {
    /// Starts a stream.
    pub fn new(out: W, protection: Protection, budget: Budget) -> Result<Self> {
        Self::to(out, Destination::default(), protection, budget)
    }

    /// The same, for an output of which more is known.
    pub fn to(
        out: W,
        destination: Destination,
        protection: Protection,
        budget: Budget,
    ) -> Result<Self> {
        let spans = |span| spans::Writer::new(protection, span, budget, destination).map(Box::new);
        let spans = protection.span_len().map(spans).transpose()?;
        // Groups need less, so what ran within a limit on memory runs even without a temporary file.
        let spans = spans.filter(|spans| protection.reach != Reach::Default || spans.has_room());
        let lacks_room = spans.is_none() && protection.reach == Reach::Default;
        let group_size = match spans {
            Some(_) => Protection::new().group_size,
            None => protection.group_size,
        };
        let groups = groups::Writer::new(
            Protection {
                group_size,
                ..protection
            },
            budget,
        );
        let has_helper = budget.workers(0, 32 << 20).is_ok_and(|threads| threads > 1);
        let until_preparing = (has_helper && protection.rate > 0).then_some(SMALL_WORK);
        let cutter = Some(Cutter {
            groups,
            spans,
            until_preparing,
        });
        Ok(Writer {
            out,
            cutter,
            lacks_room,
        })
    }

    /// Says, before the first write, that the payload will have at least this length. That saves
    /// memory and a copy, and leaves the bytes as they are.
    pub fn promise(&mut self, length: u64) {
        if let Some(cutter) = &mut self.cutter {
            cutter.groups.promised = length;
        }
    }

    /// Whether it cuts groups only because there is no room for the sums of a span.
    pub fn lacks_room(&self) -> bool {
        self.lacks_room
    }

    /// Writes the last data and parity, and gives the output back.
    pub fn finish(mut self) -> Result<W> {
        self.cutter
            .ok_or_else(failed_earlier)?
            .finish(&mut self.out)?;
        Ok(self.out)
    }
}

impl Cutter {
    fn write(&mut self, data: &[u8], out: &mut dyn Write) -> Result<usize> {
        if let Some(rest) = self.until_preparing {
            self.until_preparing = rest.checked_sub(data.len());
            if self.until_preparing.is_none() {
                // A thread that the system refuses costs only time.
                drop(std::thread::Builder::new().spawn(prepare));
            }
        }
        match &mut self.spans {
            Some(spans) => spans.write(data, out),
            None => self.groups.write(data, out),
        }
    }

    fn finish(mut self, out: &mut dyn Write) -> Result<()> {
        if let Some(spans) = self.spans {
            let Some(mut small) = spans.unwritten().filter(|all| all.len() < LARGE_PAYLOAD) else {
                return spans.finish(out);
            };
            while !small.is_empty() {
                small = &small[self.groups.write(small, out)?..];
            }
        }
        self.groups.finish(out)
    }
}

fn failed_earlier() -> io::Error {
    io::Error::other("an earlier write of this protected stream failed")
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let cutter = self.cutter.as_mut().ok_or_else(failed_earlier)?;
        Ok((cutter.write(data, &mut self.out)).inspect_err(|_| self.cutter = None)?)
    }

    /// Flushes the output. Bytes that wait for their section or group to fill stay behind.
    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
