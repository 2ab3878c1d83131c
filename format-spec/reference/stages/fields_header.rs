//! fields.md, "The header".

use super::{Input, Refusal, damaged, require};

const MOST_GROUPS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Alone,
    Joined,
    Grouped { key: usize },
}

#[derive(Clone, Copy)]
pub enum Mode {
    Text,
    Word,
    Decimal,
    Hex,
    AsLongAs { other: usize },
}

pub struct Description {
    pub separator: u8,
    pub route: Route,
    /// For each group.
    pub modes: Vec<Mode>,
    /// The number of the stream of group 0, unless the column is joined.
    pub first_stream: usize,
}

pub fn read_columns(input: &mut Input) -> Result<Vec<Description>, Refusal> {
    let mut columns = Vec::new();
    let mut all_groups = 0;
    for number in 0..usize::from(input.byte()?) {
        let separator = input.byte()?;
        let (route, groups) = match input.byte()? {
            0 => (Route::Alone, 1),
            1 if number > 0 => (Route::Joined, 1),
            2 => {
                let key = column_before(number, input)?;
                (Route::Grouped { key }, usize::from(input.byte()?) + 1)
            }
            _ => return Err(damaged("a column's route is not allowed")),
        };
        all_groups += groups;
        require(all_groups <= MOST_GROUPS, "there are too many groups")?;
        let modes = (0..groups).map(|_| read_mode(number, input));
        columns.push(Description {
            separator,
            route,
            modes: modes.collect::<Result<_, _>>()?,
            first_stream: stream_count(&columns),
        });
    }
    Ok(columns)
}

/// Takes the stream lengths, and the streams that end the input.
pub fn read_streams<'a>(
    mut input: Input<'a>,
    columns: &[Description],
) -> Result<Vec<Input<'a>>, Refusal> {
    let mut lengths = Vec::new();
    for _ in 0..stream_count(columns) {
        lengths.push(input.varint()? as usize);
    }
    let mut streams = Vec::new();
    for length in lengths {
        streams.push(Input::new(input.take(length)?));
    }
    require(input.is_empty(), "bytes follow the last stream of fields")?;
    Ok(streams)
}

/// The streams of these columns, and stream 0.
fn stream_count(columns: &[Description]) -> usize {
    let with_streams = columns
        .iter()
        .filter(|column| column.route != Route::Joined);
    1 + with_streams.map(|column| column.modes.len()).sum::<usize>()
}

fn read_mode(column: usize, input: &mut Input) -> Result<Mode, Refusal> {
    Ok(match input.byte()? {
        0 => Mode::Text,
        1 => Mode::Word,
        2 => Mode::Decimal,
        3 => Mode::Hex,
        4 => Mode::AsLongAs {
            other: column_before(column, input)?,
        },
        _ => return Err(damaged("a group's mode is above 4")),
    })
}

fn column_before(column: usize, input: &mut Input) -> Result<usize, Refusal> {
    let named = usize::from(input.byte()?);
    require(named < column, "a column names one that is not before it")?;
    Ok(named)
}
