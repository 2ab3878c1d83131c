//! What the ratios refer to: one peer, the best of several, or others for decompression.
//!
//! `pigz/gzip` is pigz's size and time to compress, with gzip's time to decompress. `bzip3+xz` is
//! the lower of the two for each figure, input by input.

use super::field::Field;
use super::trial::Trial;
use crate::{Error, Result};

pub struct Baseline {
    pub name: String,
    /// Places among the tools.
    compressors: Vec<usize>,
    decompressors: Vec<usize>,
}

impl Baseline {
    /// Reads a list, and enters the peers that it names in the field.
    pub fn parse_list(list: &str, field: &mut Field) -> Result<Vec<Baseline>> {
        let baselines = list.split(',').map(|item| Baseline::parse(item, field));
        baselines.collect()
    }

    fn parse(item: &str, field: &mut Field) -> Result<Baseline> {
        let mut side = |side: &str| -> Result<(Vec<usize>, String)> {
            let places = side.split('+').map(|peer| field.enter(peer.trim()));
            let places: Vec<usize> = places.collect::<Result<_>>()?;
            let names = Vec::from_iter(places.iter().map(|&place| &*field.tools[place].name));
            let name = match names[..] {
                [only] => only.into(),
                _ => format!("the best of {}", names.join(", ")),
            };
            Ok((places, name))
        };
        let (compressors, decompressors, name) = match item.split('/').collect::<Vec<_>>()[..] {
            [both] => side(both).map(|(places, name)| (places.clone(), places, name))?,
            [first, second] => {
                let (first, second) = (side(first)?, side(second)?);
                let name = format!("{}, and to decompress {}", first.1, second.1);
                (first.0, second.0, name)
            }
            _ => {
                let advice = "name a peer for each direction, like pigz/gzip";
                return Err(Error::Invalid(format!(
                    "{item:?} is not a baseline; {advice}"
                )));
            }
        };
        Ok(Baseline {
            name,
            compressors,
            decompressors,
        })
    }

    /// A tool's size and two times over the baseline's, if both have figures for this input.
    pub fn ratios(&self, trial: &Trial, tool: usize) -> Option<[f64; 3]> {
        let own = trial.measurements[tool]?.figures();
        let ratio = |figure: usize, places: &[usize]| {
            let measured = places.iter().filter_map(|&place| trial.measurements[place]);
            let best = measured.map(|it| it.figures()[figure]).reduce(f64::min)?;
            Some(own[figure] / best)
        };
        Some([
            ratio(0, &self.compressors)?,
            ratio(1, &self.compressors)?,
            ratio(2, &self.decompressors)?,
        ])
    }
}
