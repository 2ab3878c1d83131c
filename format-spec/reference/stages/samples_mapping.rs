//! samples.md, "Mappings".

use super::bits::BitStream;
use super::{Refusal, require};

/// The bit that a binary32 number implies above its fraction.
const LEADING_ONE: u32 = 1 << 23;

#[derive(Clone, Copy)]
pub enum Mapping {
    Same,
    Shifted { shift: usize },
    Divided { divisor: f64 },
    Scaled { top: i32 },
}

impl Mapping {
    pub fn read(stream: &mut BitStream) -> Result<Self, Refusal> {
        Ok(match stream.bits(2)? {
            0 => Self::Same,
            1 => Self::Shifted {
                shift: stream.bits(5)?,
            },
            2 => {
                let divisor = stream.bits(32)?;
                require(divisor != 0, "a divisor is 0")?;
                Self::Divided {
                    divisor: divisor as f64,
                }
            }
            _ => Self::Scaled {
                top: stream.bits(8)? as i32,
            },
        })
    }

    pub fn number(self, word: i32) -> i32 {
        match self {
            Self::Same => word,
            Self::Shifted { shift } => word >> shift,
            Self::Divided { divisor } => divided_number(word, divisor),
            Self::Scaled { top } => scaled_number(word, top),
        }
    }

    /// The low 32 bits of the word for `x`. Takes its tail, if the mapping has tails.
    pub fn word(self, x: i32, stream: &mut BitStream) -> Result<i32, Refusal> {
        Ok(match self {
            Self::Same => x,
            Self::Shifted { shift } => x << shift,
            Self::Divided { divisor } => ((f64::from(x) / divisor) as f32).to_bits() as i32,
            Self::Scaled { top } => scaled_word(x, top, stream)? as i32,
        })
    }
}

fn divided_number(word: i32, divisor: f64) -> i32 {
    let product = f64::from(f32::from_bits(word as u32)) * divisor;
    if product.is_nan() || product.abs() >= f64::from(1 << 30) {
        return 0;
    }
    product.round_ties_even() as i32
}

fn scaled_number(word: i32, top: i32) -> i32 {
    let (e, f) = ((word >> 23) & 0xFF, word as u32 % LEADING_ONE);
    if e == 0 || !(top - 23..=top + 7).contains(&e) {
        return 0;
    }
    let size = (((LEADING_ONE + f) << 7) >> (top + 7 - e)) as i32;
    if word < 0 { -size } else { size }
}

fn scaled_word(x: i32, top: i32, stream: &mut BitStream) -> Result<u32, Refusal> {
    if x == 0 {
        return Ok(if stream.bit()? {
            stream.bits(32)? as u32
        } else {
            0
        });
    }
    let drop = 23 - x.unsigned_abs().ilog2() as i32;
    require((0..top).contains(&drop), "a number does not fit its float")?;
    let (sign, e) = (u32::from(x < 0), (top - drop) as u32);
    let f = (x.unsigned_abs() << drop) + stream.bits(drop as usize)? as u32 - LEADING_ONE;
    Ok((sign << 31) + (e << 23) + f)
}
