//! samples.md, "Frames", "A channel" and "Weights".

use super::bits::BitStream;
use super::samples_mapping::Mapping;
use super::samples_residuals::{self, unfold};
use super::{Input, Refusal, require};

const MOST_RECORDS: usize = 16_384;
const MOST_WEIGHTS: usize = 32;
const LONGEST_DISTANCE: u64 = 1 << 24;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let len = input.varint_up_to(limit)?;
    let mut output = Vec::new();
    while output.len() < len {
        let room = len - output.len();
        match input.byte()? {
            0 => {
                let count = input.varint_up_to(room)?;
                output.extend(input.take(count)?);
            }
            kind => {
                let mut frame = Frame::append(kind, &mut input, &mut output, room)?;
                let mut stream = BitStream::new(input.varint_and_bytes()?);
                for c in 0..frame.channels {
                    read_channel(&mut stream, &mut frame, c)?;
                }
                stream.finish()?;
            }
        }
    }
    require(input.is_empty(), "bytes follow the last frame of samples")?;
    Ok(output)
}

/// The whole output so far, seen as the words of its last frame.
struct Frame<'a> {
    output: &'a mut [u8],
    start: usize,
    width: usize,
    big_endian: bool,
    channels: isize,
    records: isize,
}

impl<'a> Frame<'a> {
    /// Takes `records`, and appends the frame's zeros.
    fn append(
        kind: u8,
        input: &mut Input,
        output: &'a mut Vec<u8>,
        room: usize,
    ) -> Result<Self, Refusal> {
        let (width, channels) = (usize::from(kind % 4 + 1), usize::from(kind / 8 + 1));
        require(width != 1, "a frame has words of one byte")?;
        let records = input.varint_up_to(MOST_RECORDS)?;
        require(records > 0, "a frame has no records")?;
        let (start, length) = (output.len(), records * channels * width);
        require(length <= room, "a frame passes len")?;
        output.resize(start + length, 0);
        Ok(Self {
            output,
            start,
            width,
            big_endian: kind / 4 % 2 == 1,
            channels: channels as isize,
            records: records as isize,
        })
    }

    fn word(&self, p: isize) -> i32 {
        let Some(at) = self.start.checked_add_signed(p * self.width as isize) else {
            return 0;
        };
        let mut bytes = [0; 4];
        let highest_first = &mut bytes[..self.width];
        highest_first.copy_from_slice(&self.output[at..at + self.width]);
        if !self.big_endian {
            highest_first.reverse();
        }
        i32::from_be_bytes(bytes) >> (8 * (4 - self.width))
    }

    fn set_word(&mut self, p: usize, word: i32) {
        let bytes = &mut self.output[self.start + p * self.width..][..self.width];
        bytes.copy_from_slice(&word.to_le_bytes()[..self.width]);
        if self.big_endian {
            bytes.reverse();
        }
    }
}

/// Weights and the numbers that they apply to, which start one record back for each weight.
struct Filter {
    weights: Vec<i32>,
    numbers: Vec<i32>,
}

impl Filter {
    /// The sum of `weights[j]` times the number of record `i - 1 - j`.
    fn sum_before(&self, i: usize) -> i64 {
        let newest_first = self.numbers[i..i + self.weights.len()].iter().rev();
        let pairs = self.weights.iter().zip(newest_first);
        let products = pairs.map(|(&weight, &number)| i64::from(weight) * i64::from(number));
        products.fold(0, i64::wrapping_add)
    }
}

fn read_channel(stream: &mut BitStream, frame: &mut Frame, c: isize) -> Result<(), Refusal> {
    let mapping = Mapping::read(stream)?;
    let filter = |weights: Vec<i32>, distance: isize, records: isize| Filter {
        numbers: (-(weights.len() as isize)..records)
            .map(|i| mapping.number(frame.word(i * frame.channels + c - distance)))
            .collect(),
        weights,
    };
    let mut own = filter(read_weights(stream)?, 0, 0);
    let mut references = Vec::new();
    for _ in 0..stream.bits(2)? {
        let distance = stream.golomb(0)? + 1;
        require(distance <= LONGEST_DISTANCE, "a reference is too distant")?;
        references.push(filter(
            read_weights(stream)?,
            distance as isize,
            frame.records,
        ));
    }
    let residuals = samples_residuals::read(stream, frame.records as usize)?;

    // The filters hold all that they need of the output, so each word can be set at once.
    for (i, residual) in residuals.into_iter().enumerate() {
        let mut sum = own.sum_before(i).wrapping_add(1 << 19);
        for reference in &references {
            sum = sum.wrapping_add(reference.sum_before(i + 1));
        }
        let x = ((sum >> 20) + residual) as i32;
        own.numbers.push(x);
        let place = i * frame.channels as usize + c as usize;
        frame.set_word(place, mapping.word(x, stream)?);
    }
    Ok(())
}

fn read_weights(stream: &mut BitStream) -> Result<Vec<i32>, Refusal> {
    let count = stream.bits(6)?;
    require(count <= MOST_WEIGHTS, "there are too many weights")?;
    let (mut coarseness, mut k) = (12, 7);
    let mut weights = Vec::new();
    for _ in 0..count {
        coarseness -= unfold(stream.golomb(0)?);
        require(
            (0..=20).contains(&coarseness),
            "a coarseness is out of range",
        )?;
        let u = stream.golomb(k)?;
        weights.push((unfold(u) << coarseness) as i32);
        k = (k + u.max(1).ilog2() as usize).div_ceil(2).min(30);
    }
    Ok(weights)
}
