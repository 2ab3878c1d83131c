//! What a user asks of a set, and the sizes that follow.

use super::names::{MOST_SPARES, MOST_VOLUMES};
use super::spare::{self, Guard};
use crate::ecc::reed_solomon::Code;
use crate::{Error, Protection, Result};

/// Volumes are cut at multiples of this, so that sectors of every size stay whole.
pub const UNIT: u64 = 4096;
/// Far beyond any medium, and small enough that no offset in a set overflows.
pub const LARGEST_VOLUME: u64 = 1 << 46;
const FAT32_LIMIT: u64 = 4 << 30;

/// How to cut an output.
///
/// ```
/// let volumes = tuff::volume::Volumes::new(4 << 30)?.spares(2)?;
/// assert!(volumes.spares(256).is_err());
/// # Ok::<(), tuff::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Volumes {
    size: u64,
    spares: usize,
}

impl Volumes {
    /// No file is to be larger than `size`, which is 4 KiB or more. With exactly 4 GiB every file is
    /// smaller, since FAT32 holds one byte less.
    pub fn new(size: u64) -> Result<Self> {
        if size < UNIT {
            let message = format!("the volume size is {size} bytes; choose 4K or more");
            return Err(Error::Invalid(message));
        }
        let size = (size - u64::from(size == FAT32_LIMIT)).min(LARGEST_VOLUME) / UNIT * UNIT;
        Ok(Volumes { size, spares: 0 })
    }

    /// Adds up to 255 spares, so that as many files of the set may be lost. They imply protection.
    pub fn spares(mut self, count: usize) -> Result<Self> {
        if count > MOST_SPARES {
            let message = format!("{count} spare volumes are too many; choose up to {MOST_SPARES}");
            return Err(Error::Invalid(message));
        }
        self.spares = count;
        Ok(self)
    }

    pub(super) fn has_spares(self) -> bool {
        self.spares > 0
    }

    /// A spare holds a volume's worth of parity and its own checks, so the volumes get less.
    pub(super) fn plan(self, protection: Option<Protection>) -> Result<Plan> {
        let Some(guard) = protection.filter(|_| self.has_spares()).map(Guard::like) else {
            return Ok(Plan::without_spares(self.size));
        };
        let (mut fits, mut too_many) = (0, self.size / UNIT);
        while fits + 1 < too_many {
            let units = fits.midpoint(too_many);
            match spare::longest(guard, units * UNIT) <= self.size {
                true => fits = units,
                false => too_many = units,
            }
        }
        if fits == 0 {
            let least = spare::longest(guard, UNIT) >> 10;
            let message = format!("spare volumes need a volume size of {least}K or more");
            return Err(Error::Invalid(message));
        }
        Ok(Plan {
            volume_len: fits * UNIT,
            spares: self.spares,
            guard: Some(guard),
        })
    }
}

/// How a set is cut. With its volumes, this fixes every byte of its spares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    /// The length of every volume but the last.
    pub volume_len: u64,
    pub spares: usize,
    /// The protection of the spares, if there are any.
    pub guard: Option<Guard>,
}

impl Plan {
    pub fn without_spares(volume_len: u64) -> Plan {
        Plan {
            volume_len,
            spares: 0,
            guard: None,
        }
    }

    /// From stored fields, unless they are out of range.
    pub fn checked(volume_len: u64, spares: u8, guard: Option<Guard>) -> Option<Plan> {
        let plan = Plan {
            volume_len,
            spares: spares.into(),
            guard: guard.filter(|_| spares > 0),
        };
        (is_volume_len(volume_len) && (spares == 0 || guard.is_some())).then_some(plan)
    }

    pub fn most_volumes(self) -> usize {
        match self.spares {
            0 => MOST_VOLUMES,
            _ => Code::MAX_SHARDS,
        }
    }

    /// The volumes that hold `length` bytes.
    pub fn count(self, length: u64) -> usize {
        length.div_ceil(self.volume_len) as usize
    }

    pub fn start(self, volume: usize) -> u64 {
        volume as u64 * self.volume_len
    }

    /// The length of one volume, in a set of `length` bytes.
    pub fn len_of(self, volume: usize, length: u64) -> u64 {
        (length.saturating_sub(self.start(volume))).min(self.volume_len)
    }
}

pub fn is_volume_len(length: u64) -> bool {
    (UNIT..=LARGEST_VOLUME).contains(&length) && length.is_multiple_of(UNIT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_file_of_a_4g_set_fits_fat32() {
        let volumes = Volumes::new(4 << 30).unwrap();
        assert_eq!(volumes.plan(None).unwrap().volume_len, (4 << 30) - 4096);
        let protection = Some(Protection::new());
        let plan = volumes.spares(1).unwrap().plan(protection).unwrap();
        let spare = spare::longest(plan.guard.unwrap(), plan.volume_len);
        assert!(((4 << 30) - (1 << 20)..4 << 30).contains(&spare));
    }
}
