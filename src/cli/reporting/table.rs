//! Text in aligned columns.

use std::fmt;
use unicode_width::UnicodeWidthStr;

/// Columns of words on the left, then columns of figures, which align to the right.
pub struct Table {
    rows: Vec<Vec<String>>,
    word_columns: usize,
}

impl Table {
    /// A table with this first row, and one column of words.
    pub fn new(heading: impl IntoIterator<Item = impl Into<String>>) -> Table {
        let mut table = Table {
            rows: Vec::new(),
            word_columns: 1,
        };
        table.row(heading);
        table
    }

    /// Aligns every column to the left.
    pub fn all_words(mut self) -> Table {
        self.word_columns = usize::MAX;
        self
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        self.rows.push(cells.into_iter().map(Into::into).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut widths = Vec::new();
        for row in &self.rows {
            widths.resize(widths.len().max(row.len()), 0);
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        for row in &self.rows {
            let mut line = String::new();
            for (column, cell) in row.iter().enumerate() {
                let padding = " ".repeat(widths[column] - cell.width());
                match column < self.word_columns {
                    true => line.extend([cell, &padding, "  "]),
                    false => line.extend([&padding, cell, "  "]),
                }
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// A share from 0 to 1, to two decimals of a percent.
pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}
