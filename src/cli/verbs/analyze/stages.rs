//! The size of an input after each stage of a chain, beside the order-0 bound at that point.

use crate::cli::reporting::table::{Table, percent};
use crate::stage::{self, Chain, StageError, Workspace};
use crate::theory::entropy_of_counts;
use crate::{Error, Result};
use serde_json::{Value, json};
use std::fmt;

/// The length of every block but the last.
pub const BLOCK: u64 = 1 << 20;
const DEFAULT_CHAIN: &str = "bwt,mtf,rle,range";
/// Sorting a whole input would take several times as long as all the rest of the analysis.
const MAX_SAMPLES: usize = 6;

struct Row {
    /// The stages so far.
    chain: Chain,
    bytes: u64,
    /// Summed over the blocks, each under its own frequencies.
    bound_bits: f64,
}

impl Row {
    fn name(&self) -> String {
        let names = self.chain.to_string();
        match self.chain == Chain::STORE {
            true => "input".into(),
            false => names.rsplit(',').next().unwrap_or_default().into(),
        }
    }

    fn bound(&self) -> u64 {
        (self.bound_bits / 8.0).ceil() as u64
    }

    fn entropy(&self) -> f64 {
        self.bound_bits / self.bytes.max(1) as f64
    }
}

pub struct Stages {
    rows: Vec<Row>,
    /// Every `stride`th block so far. `None` where all blocks are measured as they come.
    samples: Option<Vec<Vec<u8>>>,
    stride: u64,
    length: u64,
    work: Workspace,
}

impl Stages {
    /// Measures every block under `chain`, or else a sample under the default chain.
    pub fn new(chain: Option<Chain>) -> Result<Stages> {
        let prefixes = chain.map_or_else(|| DEFAULT_CHAIN.parse(), Ok)?.prefixes();
        let chains = [Chain::STORE]
            .into_iter()
            .chain(prefixes.filter(|&chain| chain != Chain::STORE));
        Ok(Stages {
            rows: chains
                .map(|chain| Row {
                    chain,
                    bytes: 0,
                    bound_bits: 0.0,
                })
                .collect(),
            samples: chain.is_none().then(Vec::new),
            stride: 1,
            length: 0,
            work: Workspace::default(),
        })
    }

    pub fn add(&mut self, block: &[u8]) -> Result<()> {
        let is_due = (self.length / BLOCK).is_multiple_of(self.stride);
        self.length += block.len() as u64;
        let Some(samples) = &mut self.samples else {
            return self.measure(block);
        };
        samples.extend(is_due.then(|| block.to_vec()));
        if samples.len() > MAX_SAMPLES {
            *samples = samples.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        let samples = self.samples.take().unwrap_or_default();
        samples.iter().try_for_each(|block| self.measure(block))
    }

    fn measure(&mut self, block: &[u8]) -> Result<()> {
        let mut coded = Vec::new();
        for row in &mut self.rows {
            stage::apply(row.chain, block, &mut self.work, &mut coded).map_err(
                |error| match error {
                    StageError::OutOfMemory(bytes) => Error::out_of_memory(bytes),
                    other => Error::Invalid(format!("{}: {other}", row.chain)),
                },
            )?;
            let mut counts = [0; 256];
            coded
                .iter()
                .for_each(|&byte| counts[usize::from(byte)] += 1);
            row.bytes += coded.len() as u64;
            row.bound_bits += entropy_of_counts(&counts) * coded.len() as f64;
        }
        Ok(())
    }

    pub fn add_json(&self, json: &mut Value) {
        let row = |row: &Row| json!({"stage": row.name(), "bytes": row.bytes, "entropy": row.entropy(), "bound": row.bound()});
        json["stages"] = self.rows.iter().map(row).collect();
    }
}

impl fmt::Display for Stages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measured = self.rows[0].bytes;
        if measured == 0 {
            return Ok(());
        }
        let mut table = Table::new(["stage", "bytes", "size", "entropy", "order-0 bound"]);
        for row in &self.rows {
            table.row([
                row.name(),
                row.bytes.to_string(),
                percent(row.bytes as f64 / measured as f64),
                format!("{:.4}", row.entropy()),
                row.bound().to_string(),
            ]);
        }
        write!(f, "\n{table}")?;
        if measured < self.length {
            let stride = self.stride;
            writeln!(
                f,
                "a sample of 1 MiB in every {stride}; --stages {DEFAULT_CHAIN} measures it all"
            )?;
        }
        Ok(())
    }
}
