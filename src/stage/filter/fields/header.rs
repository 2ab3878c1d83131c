//! What the decoder is told of each column, and its form in bytes.
//!
//! A column of words that ends at a comma and has a stream of its own is `2c 00 01`.

use crate::stage::StageError;
use crate::stage::bits::take_byte;

pub const MAX_COLUMNS: usize = 255;
/// In all columns together. It bounds the decoder's tables.
pub const MAX_GROUPS: usize = 4096;

/// How a value is told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// Spelt, with a newline after it.
    Text,
    /// As one byte, from the column's dictionary.
    Word,
    /// As a change to the group's last value.
    Decimal,
    Hex,
    /// Spelt, and as long as the value in this earlier column.
    AsLongAs(u8),
}

/// Where a column's values go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Alone,
    /// Into the stream that the value to the left went to.
    Joined,
    /// Into a stream for each word of this earlier column.
    GroupedBy(u8),
}

pub struct Column {
    pub separator: u8,
    pub route: Route,
    /// One for each group. A column that is not grouped is one group.
    pub modes: Vec<Mode>,
}

pub fn put_columns(out: &mut Vec<u8>, columns: &[Column]) {
    out.push(columns.len() as u8);
    for column in columns {
        out.push(column.separator);
        match column.route {
            Route::Alone => out.push(0),
            Route::Joined => out.push(1),
            Route::GroupedBy(key) => out.extend([2, key, (column.modes.len() - 1) as u8]),
        }
        for &mode in &column.modes {
            match mode {
                Mode::Text => out.push(0),
                Mode::Word => out.push(1),
                Mode::Decimal => out.push(2),
                Mode::Hex => out.push(3),
                Mode::AsLongAs(other) => out.extend([4, other]),
            }
        }
    }
}

pub fn take_columns(input: &mut &[u8]) -> Result<Vec<Column>, StageError> {
    let (mut columns, mut all_groups) = (Vec::new(), 0);
    for index in 0..take_byte(input)? {
        let take_earlier = |input: &mut &[u8]| match take_byte(input)? {
            other if other < index => Ok(other),
            _ => Err(StageError::Corrupt("a column refers to no earlier one")),
        };
        let separator = take_byte(input)?;
        let (route, groups) = match take_byte(input)? {
            0 => (Route::Alone, 1),
            1 if index > 0 => (Route::Joined, 1),
            2 => (
                Route::GroupedBy(take_earlier(input)?),
                usize::from(take_byte(input)?) + 1,
            ),
            _ => return Err(StageError::Corrupt("a column's route is invalid")),
        };
        all_groups += groups;
        if all_groups > MAX_GROUPS {
            return Err(StageError::Corrupt("the columns have too many groups"));
        }
        let modes = (0..groups).map(|_| match take_byte(input)? {
            0 => Ok(Mode::Text),
            1 => Ok(Mode::Word),
            2 => Ok(Mode::Decimal),
            3 => Ok(Mode::Hex),
            4 => take_earlier(input).map(Mode::AsLongAs),
            _ => Err(StageError::Corrupt("a column's mode is invalid")),
        });
        columns.push(Column {
            separator,
            route,
            modes: modes.collect::<Result<_, _>>()?,
        });
    }
    Ok(columns)
}
