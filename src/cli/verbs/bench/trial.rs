//! What was measured on one input.

use super::process::Cost;
use crate::cli::reporting::names::label;
use std::path::PathBuf;

/// One tool on one input.
#[derive(Clone, Copy)]
pub struct Measurement {
    pub bytes: u64,
    pub compress: Cost,
    pub decompress: Cost,
}

impl Measurement {
    pub const NONE_YET: Measurement = {
        let cost = Cost {
            seconds: f64::INFINITY,
            memory: 0,
        };
        Measurement {
            bytes: 0,
            compress: cost,
            decompress: cost,
        }
    };

    /// The shorter times of two runs, and the higher peaks.
    pub fn best_of(self, other: Measurement) -> Measurement {
        self.merge(other, other.bytes, f64::min)
    }

    pub fn plus(self, other: Measurement) -> Measurement {
        self.merge(other, self.bytes + other.bytes, |a, b| a + b)
    }

    fn merge(self, other: Measurement, bytes: u64, seconds: fn(f64, f64) -> f64) -> Measurement {
        let merge = |a: Cost, b: Cost| Cost {
            seconds: seconds(a.seconds, b.seconds),
            memory: a.memory.max(b.memory),
        };
        let (compress, decompress) = (
            merge(self.compress, other.compress),
            merge(self.decompress, other.decompress),
        );
        Measurement {
            bytes,
            compress,
            decompress,
        }
    }

    /// The size and the two times.
    pub fn figures(&self) -> [f64; 3] {
        [
            self.bytes as f64,
            self.compress.seconds,
            self.decompress.seconds,
        ]
    }

    pub fn peak_memory(&self) -> u64 {
        self.compress.memory.max(self.decompress.memory)
    }
}

/// Every tool on one input.
pub struct Trial {
    pub path: PathBuf,
    pub is_generated: bool,
    pub length: u64,
    /// In the order of the tools. `None` where one failed or was skipped.
    pub measurements: Vec<Option<Measurement>>,
    /// The places of the tools that cannot take this input.
    pub skipped: Vec<usize>,
}

impl Trial {
    pub fn title(&self) -> String {
        let origin = if self.is_generated {
            " (generated, not real data)"
        } else {
            ""
        };
        format!("{}{origin}: {} bytes", label(&self.path), self.length)
    }

    pub fn share(&self, measurement: &Measurement) -> f64 {
        measurement.bytes as f64 / self.length as f64
    }

    /// In millions of original bytes a second.
    pub fn speed(&self, cost: Cost) -> f64 {
        self.length as f64 / 1e6 / cost.seconds
    }
}
