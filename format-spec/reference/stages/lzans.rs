//! lzans.md, its opening and "Tokens".

use super::lzans_numbers::{Chunk, Rows};
use super::output::Output;
use super::{Input, Refusal, damaged, move_to_front, require};

const TOKENS_IN_A_CHUNK: usize = 16_384;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    if output.room() > 0 {
        output.write(input.take(1)?)?;
    }
    let mut model = Model::new();
    while output.room() > 0 {
        let mut chunk = Chunk::start(&mut input)?;
        let mut tokens = 0;
        while tokens < TOKENS_IN_A_CHUNK && output.room() > 0 {
            model.token(&mut chunk, &mut output)?;
            tokens += 1;
        }
        chunk.finish()?;
    }
    require(input.is_empty(), "bytes follow the last chunk of lzans")?;
    output.into_len_bytes()
}

/// What is known where a token starts.
#[derive(Clone, Copy)]
struct Start {
    phase: usize,
    previous: usize,
    expected: usize,
    after: usize,
}

struct Model {
    recent: [usize; 8],
    k1: usize,
    k2: usize,
    k3: usize,
    kind: Rows,
    high: Rows,
    low: Rows,
    coarse: Rows,
    fine: Rows,
    last: Rows,
    size: Rows,
    more: Rows,
}

impl Model {
    /// The parts of a context are joined as digits, so each count is the product of their ranges.
    fn new() -> Self {
        Self {
            recent: [1; 8],
            k1: 0,
            k2: 0,
            k3: 0,
            kind: Rows::new(4 * 4 * 4 * 4, 256 * 4),
            high: Rows::new(256, 256 * 2),
            low: Rows::new(256 * 16, 16 * 36),
            coarse: Rows::new(256, 4 * 4 * 4),
            fine: Rows::new(16, 16),
            last: Rows::new(256, 17),
            size: Rows::new(16 * 4 * 4, 256 * 2),
            more: Rows::new(16 * 16, 256 * 16),
        }
    }

    fn token(&mut self, chunk: &mut Chunk, output: &mut Output) -> Result<(), Refusal> {
        let start = Start {
            phase: output.written().len() % 4,
            previous: usize::from(output.byte_before_end(1)?),
            expected: usize::from(output.byte_before_end(self.recent[0])?),
            after: usize::from(self.k1 >= 2),
        };
        let steady = ((self.k1 * 4 + self.k2) * 4 + self.k3) * 4 + start.phase;
        let nimble = start.expected * 4 + self.k1;
        let kind = chunk.class(&mut self.kind, steady, nimble)?;
        match kind {
            0 => output.write(&[self.literal(chunk, start)?])?,
            1 => output.write(&[start.expected as u8])?,
            2 => {
                self.recent.rotate_right(1);
                self.recent[0] = self.new_distance(chunk, start)?;
                self.copy_match(chunk, start, kind, output)?;
            }
            3..=10 => {
                move_to_front(&mut self.recent, kind - 3);
                self.copy_match(chunk, start, kind, output)?;
            }
            _ => return Err(damaged("a token's kind is above 10")),
        }
        (self.k1, self.k2, self.k3) = (kind.min(3), self.k1, self.k2);
        Ok(())
    }

    fn literal(&mut self, chunk: &mut Chunk, start: Start) -> Result<u8, Refusal> {
        let nimble = start.expected * 2 + start.after;
        let high = chunk.class(&mut self.high, start.previous, nimble)?;
        let detail = if high == start.expected / 16 {
            4 + 2 * (start.expected % 16) + start.after
        } else {
            start.phase
        };
        let low = chunk.class(
            &mut self.low,
            start.previous * 16 + high,
            high * 36 + detail,
        )?;
        Ok((16 * high + low) as u8)
    }

    fn new_distance(&mut self, chunk: &mut Chunk, start: Start) -> Result<usize, Refusal> {
        let nimble = (self.k1 * 4 + self.k2) * 4 + start.phase;
        let coarse = chunk.class(&mut self.coarse, start.previous, nimble)?;
        let b_of = |fine: usize| ((16 * coarse + fine) / 8).saturating_sub(1);
        let (fine, r1) = chunk.class_and_raw(&mut self.fine, coarse, coarse, |fine| {
            b_of(fine).div_ceil(2)
        })?;
        let (scale, b) = (16 * coarse + fine, b_of(fine));
        let (last, r2) = chunk.class_and_raw(&mut self.last, scale, scale.min(16), |_| b / 2)?;
        Ok((((scale - 8 * b) << b) + (r1 << (b / 2)) + r2) * 16 + last)
    }

    /// Decodes the length of a match whose distance is now `recent[0]`, and copies it.
    fn copy_match(
        &mut self,
        chunk: &mut Chunk,
        start: Start,
        kind: usize,
        output: &mut Output,
    ) -> Result<(), Refusal> {
        let distance = self.recent[0];
        let first = usize::from(output.byte_before_end(distance)?);
        let source = match kind {
            2 => 3 + (distance.ilog2() as usize / 2).min(12),
            _ => (kind - 3).min(2),
        };
        let steady = (source * 4 + start.phase) * 4 + self.k1;
        let size = chunk.class(&mut self.size, steady, first * 2 + usize::from(kind == 2))?;
        if size <= 10 {
            return output.copy(size + 2, distance);
        }
        let raw_bits = |more| match size {
            14 => 2,
            15 => more + 1,
            _ => 0,
        };
        let (steady, nimble) = (source * 16 + size, first * 16 + size);
        let (more, raw) = chunk.class_and_raw(&mut self.more, steady, nimble, raw_bits)?;
        let length = match size {
            14 => 61 + 4 * more + raw,
            15 => 123 + (1 << (more + 1)) + raw,
            _ => 13 + 16 * (size - 11) + more,
        };
        output.copy(length, distance)
    }
}
