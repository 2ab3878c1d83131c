//! The options that limit threads and memory.

use super::size::parse_size;
use crate::Options;
use crate::pipeline::Budget;

#[derive(clap::Args)]
pub struct BudgetArgs {
    /// Use up to N threads [default: the cores available]
    #[arg(short = 'T', long, value_name = "N")]
    threads: Option<usize>,
    /// Use fewer threads to stay within SIZE, and refuse work that cannot
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
}

impl BudgetArgs {
    pub fn budget(&self) -> Budget {
        Budget {
            threads: self.threads.unwrap_or(0),
            memory: self.memory,
        }
    }

    /// The options for decoding.
    pub fn options(&self) -> Options {
        Options::new().with_budget(self.budget())
    }
}
