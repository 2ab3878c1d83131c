//! The inverse: frames one after another, and in each frame channel after channel.
//!
//! History and references are read back from the output, so nothing else lasts from frame to frame.
//! `03 00 03 61 62 63` is the length 3 and one frame of plain bytes, `abc`.

use super::super::StageError;
use super::super::bits::{BitReader, take_byte, take_bytes, take_varint};
use super::super::scratch::{Scratch, grow};
use super::layout::{Layout, PLAIN};
use super::mapping::Mapping;
use super::model::GROUP;
use super::predictor::{HISTORY, Predictor};
use super::residual_reader::ResidualReader;
use super::{MAX_RECORDS, filter};

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let mut decoder = ChannelDecoder::default();
    while out.len() < len {
        let (kind, start) = (take_byte(&mut input)?, out.len());
        if kind == PLAIN {
            let count = take_varint(&mut input, len - start)?;
            let bytes = take_bytes(&mut input, count)?;
            grow(out, count)?.copy_from_slice(bytes);
            continue;
        }
        let layout = Layout::from_byte(kind).ok_or(StageError::Corrupt("a layout is unknown"))?;
        let records = take_varint(&mut input, MAX_RECORDS.min((len - start) / layout.stride()))?;
        if records == 0 {
            return Err(StageError::Corrupt("a frame has no records"));
        }
        let size = take_varint(&mut input, usize::MAX)?;
        let mut reader = BitReader::new(take_bytes(&mut input, size)?);
        grow(out, records * layout.stride())?;
        for channel in 0..layout.channels {
            decoder.decode(
                &mut reader,
                layout,
                records,
                start + channel * layout.width,
                out,
            )?;
        }
        reader.finish()?;
    }
    match input.is_empty() {
        true => Ok(()),
        false => Err(StageError::Corrupt("bytes follow the last frame")),
    }
}

#[derive(Default)]
struct ChannelDecoder {
    series: Vec<i32>,
    sums: Vec<i64>,
    residuals: ResidualReader,
}

impl ChannelDecoder {
    /// Writes the channel whose first sample is at `first`.
    fn decode(
        &mut self,
        reader: &mut BitReader,
        layout: Layout,
        records: usize,
        first: usize,
        out: &mut [u8],
    ) -> Result<(), StageError> {
        let (mapping, predictor) = (Mapping::take(reader)?, Predictor::take(reader)?);
        let origin = first as isize - (HISTORY * layout.stride()) as isize;
        self.series.resize(HISTORY + records, 0);
        self.sums.clear();
        self.sums.resize(records, filter::HALF);
        for (distance, weights) in &predictor.references {
            layout.read(
                out,
                origin - (distance * layout.width) as isize,
                &mut self.series,
            );
            mapping.to_numbers(&mut self.series);
            filter::accumulate(&weights.values, &self.series, 0, &mut self.sums);
        }
        let history = &mut self.series[..HISTORY];
        layout.read(out, origin, history);
        mapping.to_numbers(history);
        self.series
            .resize(HISTORY + records.next_multiple_of(GROUP), 0);
        self.residuals.take(reader, &mut self.series[HISTORY..])?;
        self.series.truncate(HISTORY + records);
        filter::restore(&predictor.own.values, &mut self.series, &self.sums);
        mapping.to_words(&mut self.series[HISTORY..], reader)?;
        layout.write(&self.series[HISTORY..], &mut out[first..]);
        Ok(())
    }
}
