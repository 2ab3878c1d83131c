//! Volumes end to end as they are stored, with a gap for each that is missing.

use super::part::Part;
use crate::disk::Patchwork;
use std::io;

#[derive(Default)]
pub struct Joined {
    /// Each file or gap, after the offset at which it ends.
    parts: Vec<(u64, Option<Part>)>,
}

impl Joined {
    pub fn new(volumes: impl IntoIterator<Item = Option<Part>>, gap: u64) -> Joined {
        let mut end = 0u64;
        let place = |part: Option<Part>| {
            end = end.saturating_add(part.as_ref().map_or(gap, Part::len));
            (end, part)
        };
        Joined {
            parts: volumes.into_iter().map(place).collect(),
        }
    }
}

impl Patchwork for Joined {
    fn len(&self) -> u64 {
        self.parts.last().map_or(0, |(end, _)| *end)
    }

    fn fill(&self, mut out: &mut [u8], mut offset: u64, filler: u8) -> io::Result<()> {
        let first = self.parts.partition_point(|(end, _)| *end <= offset);
        for (end, part) in &self.parts[first..] {
            if out.is_empty() {
                break;
            }
            let (here, rest) = out.split_at_mut((end - offset).min(out.len() as u64) as usize);
            match part {
                Some(part) => part.fill(here, offset - (end - part.len()), filler)?,
                None => here.fill(filler),
            }
            (out, offset) = (rest, *end);
        }
        Ok(())
    }
}
