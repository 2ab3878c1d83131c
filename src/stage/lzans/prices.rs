//! What tokens would cost under the model as it stands.

use super::super::adaptive::{CLASSES, PRECISION, ROW_TOTAL};
use super::super::statistics::{BIT, log2};
use super::model::{Context, Model, Rows};
use super::tokens::Distance;

/// Prices are in this fraction of a bit.
pub const PER_BIT: u32 = 32;
const WIDTH_STEP: usize = 8;

static BY_WIDTH: [u16; (1 << PRECISION) / WIDTH_STEP] = {
    let (mut table, mut index) = ([0; _], 0);
    while index < (1 << PRECISION) / WIDTH_STEP {
        let bits = PRECISION as u64 * BIT - log2((index * WIDTH_STEP + WIDTH_STEP / 2) as u32);
        table[index] = (bits * PER_BIT as u64 / BIT) as u16;
        index += 1;
    }
    table
};

/// The price of a class that has this share of 2^15.
#[inline(always)]
pub fn of_width(width: usize) -> u32 {
    BY_WIDTH[width / WIDTH_STEP % BY_WIDTH.len()].into()
}

impl Model {
    #[inline(always)]
    pub fn price(&self, rows: Rows, class: usize) -> u32 {
        let mut sum = 0;
        for row in rows {
            let row = &self.rows[row].0;
            let start = if class == 0 { 0 } else { row[class % CLASSES] };
            let end = if class == CLASSES - 1 {
                ROW_TOTAL
            } else {
                row[(class + 1) % CLASSES]
            };
            sum += (end - start) as usize;
        }
        of_width(sum / 2)
    }

    #[inline(always)]
    pub fn literal_price(&self, context: Context, byte: u8) -> u32 {
        let (high, low) = (usize::from(byte >> 4), usize::from(byte & 15));
        self.price(context.high_half(), high) + self.price(context.low_half(high), low)
    }

    #[inline(always)]
    pub fn distance_price(&self, context: Context, distance: u32) -> u32 {
        let Distance { scale, raw, low } = Distance::split(distance);
        self.price(context.scale_high(), scale / 16)
            + self.price(Context::scale_low(scale / 16), scale % 16)
            + self.price(Context::low_bits(scale), low)
            + raw.bits * PER_BIT
    }
}
