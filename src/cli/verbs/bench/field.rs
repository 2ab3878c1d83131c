//! Which tools take part in a comparison.

use super::peers::{self, Choice};
use super::tools::{Tool, flate2, ours};
use crate::{Error, Result};

/// All the tools of a comparison, each once.
pub struct Field {
    pub tools: Vec<Tool>,
    threads: usize,
}

impl Field {
    /// Our rows, and gzip.
    pub fn new(variants: Vec<Vec<String>>, threads: usize) -> Result<Field> {
        let tools = ours(variants, threads)?;
        let mut field = Field { tools, threads };
        field.enter("gzip")?;
        Ok(field)
    }

    /// Enters the peers listed, or else those of the usual ones that are installed.
    pub fn enter_peers(&mut self, list: Option<&str>, with_long: bool) -> Result<()> {
        if let Some(list) = list {
            let items = list.split(',').map(str::trim);
            let mut items = items.filter(|item| !["", "none"].contains(item));
            return items.try_for_each(|item| self.enter(item).map(drop));
        }
        let long = with_long.then_some(peers::LONG);
        for item in peers::USUAL.into_iter().chain(long) {
            let choice = Choice::parse(item).map_err(Error::Invalid)?;
            self.tools.extend(choice.tool(self.threads));
        }
        Ok(())
    }

    /// Enters a peer unless it is there already, and returns its place.
    pub fn enter(&mut self, item: &str) -> Result<usize> {
        let choice = Choice::parse(item).map_err(Error::Invalid)?;
        let tool = match choice.tool(self.threads) {
            Some(tool) => tool,
            None if item == "gzip" => flate2()?,
            None => {
                let (name, advice) = (
                    choice.program_name(),
                    "leave it out of --peers and --baseline",
                );
                return Err(Error::Invalid(format!("{name} is not installed; {advice}")));
            }
        };
        let place = self.tools.iter().position(|known| known.name == tool.name);
        Ok(place.unwrap_or_else(|| {
            self.tools.push(tool);
            self.tools.len() - 1
        }))
    }
}
