//! Finds from a few lines what a block's records look like.
//!
//! Lines like `7,"a,b",red` have three fields, which end at a comma, a comma and a newline. In
//! FASTQ a record has four lines, of which the first starts with `@` and the third with `+`.

use super::header::MAX_COLUMNS;
use memchr::{memchr, memchr_iter};

const DELIMITERS: [u8; 4] = *b"\t,;|";
/// These part the fields in the title line of a record, as in `@run:7:1101 length=76`.
const TITLE_DELIMITERS: &[u8] = b" :=/#_|,;\t";
const MOST_RECORD_LINES: usize = 8;
/// The block is looked at in so many places, and most of them must agree.
const PLACES: usize = 5;
const LINES_AT_A_PLACE: usize = 3 * MOST_RECORD_LINES;
/// The lines that tell whether a place is in a table.
const TABLE_LINES: usize = 10;
const LONGEST_LINE: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Field {
    pub separator: u8,
    /// What the field must start with. It keeps records of several lines in step.
    pub lead: Option<u8>,
}

#[derive(Debug, PartialEq)]
pub struct Shape {
    /// From 2 to `MAX_COLUMNS`. The last one ends at a newline.
    pub fields: Vec<Field>,
    /// In a table, the separator of all other fields.
    pub delimiter: Option<u8>,
}

impl Shape {
    pub fn of(block: &[u8]) -> Option<Shape> {
        let mut places = Vec::with_capacity(PLACES);
        let mut misses = 0;
        for place in 0..PLACES {
            let lines = lines_from(block, block.len() / (2 * PLACES) * (2 * place + 1));
            let kind = Kind::of(&lines);
            misses += usize::from(kind.is_none());
            if misses > PLACES / 2 {
                return None;
            }
            places.extend(kind.map(|kind| (kind, lines)));
        }
        let votes = |kind| places.iter().filter(|place| place.0 == kind).count();
        let kind = places.iter().find(|place| votes(place.0) > PLACES / 2)?.0;
        let agreeing = places.iter().filter(|place| place.0 == kind);
        let lines = agreeing.map(|place| &place.1[..]);
        Some(match kind {
            Kind::Table { delimiter } => Shape {
                fields: table_fields(lines, delimiter),
                delimiter: Some(delimiter),
            },
            Kind::Records { period, lead } => Shape {
                fields: record_fields(lines, period, lead)?,
                delimiter: None,
            },
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Table { delimiter: u8 },
    Records { period: usize, lead: u8 },
}

impl Kind {
    fn of(lines: &[&[u8]]) -> Option<Kind> {
        let first = lines.get(..TABLE_LINES)?;
        let tables = DELIMITERS.into_iter().filter_map(|delimiter| {
            let count = usual_count(first, delimiter)?;
            // Text that has a tab in every line seldom has it by chance.
            Some((delimiter == b'\t', count, delimiter))
        });
        if let Some((.., delimiter)) = tables.max() {
            return Some(Kind::Table { delimiter });
        }
        (2..=MOST_RECORD_LINES).find_map(|period| {
            let lead = [b'@', b'>']
                .into_iter()
                .find(|&lead| title_phase(lines, period, lead).is_some())?;
            Some(Kind::Records { period, lead })
        })
    }
}

/// Whole lines from after `start`, without their newlines.
fn lines_from(block: &[u8], start: usize) -> Vec<&[u8]> {
    let mut rest = &block[start..];
    let lines = std::iter::from_fn(|| {
        let len = memchr(b'\n', &rest[..rest.len().min(LONGEST_LINE)])?;
        let line = &rest[..len];
        rest = &rest[len + 1..];
        // Binary data has newlines too, but far apart, and reading on would be slow.
        (!line[..len.min(16)].contains(&0)).then_some(line)
    });
    let mut found = Vec::with_capacity(LINES_AT_A_PLACE);
    found.extend(lines.skip(1).take(LINES_AT_A_PLACE));
    found
}

/// The delimiters in the line that are outside quotes. Tabs that only indent are none.
fn count_delimiters(line: &[u8], delimiter: u8) -> usize {
    let indent = line.iter().take_while(|&&byte| byte == b'\t').count();
    let (mut count, mut start, mut quoted) = (0, 0, false);
    for end in memchr_iter(b'"', line).chain([line.len()]) {
        if !quoted || delimiter == b'\t' {
            count += memchr_iter(delimiter, &line[start..end]).count();
        }
        (start, quoted) = (end, !quoted);
    }
    match delimiter == b'\t' && count == indent {
        true => 0,
        false => count,
    }
}

/// How often the delimiter is in a line, if the lines are regular enough for a table.
fn usual_count(lines: &[&[u8]], delimiter: u8) -> Option<usize> {
    let (mut counts, mut without) = ([0; TABLE_LINES], 0);
    for (count, line) in counts.iter_mut().zip(lines) {
        // Lines of code and JSON start like this, or have their only comma or semicolon last.
        if !line.starts_with(b"  ") && !line.starts_with(b"{") {
            let inner = line.strip_suffix(b"\r").unwrap_or(line);
            *count = count_delimiters(&inner[..inner.len().saturating_sub(1)], delimiter);
        }
        without += usize::from(*count == 0);
        if without > 2 {
            return None;
        }
    }
    counts.sort_unstable();
    let usual = counts[TABLE_LINES / 2];
    let near = |&&count: &&usize| count.abs_diff(usual) <= usual / 3;
    (counts.iter().filter(near).count() >= TABLE_LINES - 3).then_some(usual)
}

fn table_fields<'a>(places: impl Iterator<Item = &'a [&'a [u8]]>, delimiter: u8) -> Vec<Field> {
    let counts = places
        .flatten()
        .map(|line| count_delimiters(line, delimiter));
    let mut counts: Vec<usize> = counts.filter(|&count| count > 0).collect();
    counts.sort_unstable();
    // A longer row leaves its excess in the last field, but a shorter one is no record at all.
    let count = counts[counts.len() / 16].min(MAX_COLUMNS - 1);
    let separators = std::iter::repeat_n(delimiter, count).chain([b'\n']);
    let field = |separator| Field {
        separator,
        lead: None,
    };
    separators.map(field).collect()
}

/// The first line from which every `period`-th starts with `lead`.
fn title_phase(lines: &[&[u8]], period: usize, lead: u8) -> Option<usize> {
    let is_title = |line: &&[u8]| line.first() == Some(&lead);
    if lines.len() < 3 * period || lines.iter().all(is_title) {
        return None;
    }
    (0..period).find(|&phase| lines[phase..].iter().step_by(period).all(is_title))
}

fn record_fields<'a>(
    places: impl Iterator<Item = &'a [&'a [u8]]>,
    period: usize,
    lead: u8,
) -> Option<Vec<Field>> {
    let mut records = Vec::new();
    for lines in places {
        records.extend(lines[title_phase(lines, period, lead)?..].chunks_exact(period));
    }
    let delimiters_of =
        |title: &'a [u8]| title.iter().filter(|byte| TITLE_DELIMITERS.contains(byte));
    let first = records.first()?;
    let mut common: Vec<u8> = delimiters_of(first[0]).copied().take(32).collect();
    for record in &records {
        let pairs = common.iter().zip(delimiters_of(record[0]));
        common.truncate(pairs.take_while(|(a, b)| a == b).count());
    }

    let field = |&separator: &u8| Field {
        separator,
        lead: None,
    };
    let mut fields: Vec<Field> = common.iter().chain(b"\n").map(field).collect();
    fields[0].lead = Some(lead);
    // A letter may be constant in a sample by chance, but FASTQ's `+` is a mark.
    fields.extend((1..period).map(|line| Field {
        separator: b'\n',
        lead: (records.iter().all(|record| record[line].starts_with(b"+"))).then_some(b'+'),
    }));
    Some(fields)
}
