//! archive.md, "The member index".

use super::input::Input;
use super::{Member, Refusal, damaged, require};

const LONGEST_NAME: usize = 65_536;
const LONGEST_OWNER_NAME: usize = 255;
const LONGEST_FILE: u64 = 1 << 62;
const MOST_MEMBERS: u64 = 100_000_000;
const LONGEST_INDEX: usize = 256 << 20;
const TAR_BLOCK: u64 = 512;

struct Columns<'a> {
    text: Input<'a>,
    shapes: Input<'a>,
    sizes: Input<'a>,
    times: Input<'a>,
}

pub fn read_index(index: &[u8], data_length: u64) -> Result<Vec<Member>, Refusal> {
    require(!index.is_empty(), "the stream has no member index")?;
    let mut input = Input::new(index);
    // In version 2 a member's blocks include its note of a flaw, so the rows are read alike.
    let version = input.byte()?;
    if !matches!(version, 1 | 2) {
        return Err(Refusal::Newer(format!("member index version {version}")));
    }
    require(index.len() <= LONGEST_INDEX, "the member index is too long")?;
    let rows = input.number_up_to(MOST_MEMBERS)?;
    let mut columns = Columns {
        text: Input::new(input.counted_bytes()?),
        shapes: Input::new(input.counted_bytes()?),
        sizes: Input::new(input.counted_bytes()?),
        times: Input::new(input.counted_bytes()?),
    };

    let mut members = Vec::new();
    let mut previous = Member::default();
    for _ in 0..rows {
        previous = columns.row(&previous, data_length)?;
        members.push(previous.clone());
    }

    let all = [
        input,
        columns.text,
        columns.shapes,
        columns.sizes,
        columns.times,
    ];
    require(
        all.iter().all(Input::is_empty),
        "bytes are left in the member index",
    )?;
    require(
        data_length - (previous.offset + previous.span) == 2 * TAR_BLOCK,
        "the members do not add up to the stream's data",
    )?;
    Ok(members)
}

impl Columns<'_> {
    fn row(&mut self, previous: &Member, data_length: u64) -> Result<Member, Refusal> {
        let mut member = Member::default();

        // Step 1.
        let shape = self.shapes.number_up_to(31)?;
        member.kind = (shape & 7) as u8;
        require(member.kind != 7, "a member has type 7")?;
        let (mode_follows, owners_follow) = (shape & 8 != 0, shape & 16 != 0);

        // Steps 2 to 4.
        let shared = self.shapes.number_up_to(previous.name.len() as u64)? as usize;
        member.name = [&previous.name[..shared], &self.text(LONGEST_NAME - shared)?].concat();
        let extra = self.shapes.signed()?;

        // Steps 5 and 6.
        member.mode = if mode_follows {
            self.shapes.number_up_to(0o7777)? as u32
        } else {
            previous.mode
        };
        (member.user, member.group) = if owners_follow {
            (self.owner()?, self.owner()?)
        } else {
            (previous.user.clone(), previous.group.clone())
        };

        // Step 7.
        match member.kind {
            0 => member.length = self.sizes.number_up_to(LONGEST_FILE)?,
            1 | 2 => member.link = self.text(LONGEST_NAME)?,
            3 | 4 => member.device = (number_32(&mut self.sizes)?, number_32(&mut self.sizes)?),
            _ => {}
        }

        // Steps 8 and 9.
        member.seconds = previous.seconds.wrapping_add(self.times.signed()?);
        member.nanoseconds = self.times.nanoseconds_after(previous.nanoseconds)?;

        member.offset = previous.offset + previous.span;
        let blocks = i128::from(member.length.div_ceil(TAR_BLOCK)) + i128::from(extra);
        let span = blocks * i128::from(TAR_BLOCK);
        require(
            span > member.name.len() as i128,
            "a member takes no more bytes than its name has",
        )?;
        require(
            span <= i128::from(data_length - member.offset),
            "a member passes the end of the stream's data",
        )?;
        member.span = span as u64;
        Ok(member)
    }

    fn owner(&mut self) -> Result<(u32, Vec<u8>), Refusal> {
        Ok((number_32(&mut self.shapes)?, self.text(LONGEST_OWNER_NAME)?))
    }

    fn text(&mut self, longest: usize) -> Result<Vec<u8>, Refusal> {
        let length = self.text.rest().iter().position(|&byte| byte == 0);
        let length = length.ok_or_else(|| damaged("a text has no NUL"))?;
        require(length <= longest, "a name or link is too long")?;
        Ok(self.text.take(length + 1)?[..length].to_vec())
    }
}

fn number_32(column: &mut Input) -> Result<u32, Refusal> {
    Ok(column.number_up_to(u64::from(u32::MAX))? as u32)
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    const DATA_LENGTH: u64 = 6 * 512;

    fn example() -> Vec<u8> {
        hex("01 03  09 64 00 2f 61 00 62 00 61 00
             0f 0d 00 02 ed 03 08 01 02 a4 03 0a 02 02 ff 03
             01 03  07 c8 01 00 00 00 00 00")
    }

    #[test]
    fn the_example_has_three_members() {
        let member = |kind, name: &str, mode, offset, span| Member {
            kind,
            name: name.into(),
            mode,
            seconds: 100,
            offset,
            span,
            ..Member::default()
        };
        let mut expected = [
            member(5, "d", 0o755, 0, 512),
            member(0, "d/a", 0o644, 512, 1024),
            member(2, "d/b", 0o777, 1536, 512),
        ];
        expected[1].length = 3;
        expected[2].link = b"a".to_vec();
        assert_eq!(read_index(&example(), DATA_LENGTH).unwrap(), expected);
    }

    #[test]
    fn version_2_is_read_alike_and_is_the_newest() {
        let read_as = |version| read_index(&[&[version], &example()[1..]].concat(), DATA_LENGTH);
        assert_eq!(read_as(2).unwrap(), read_as(1).unwrap());
        assert!(matches!(read_as(3), Err(Refusal::Newer(_))));
    }

    #[test]
    fn an_index_must_fit_its_bytes_and_its_stream() {
        let index = example();
        for length in 0..index.len() {
            assert!(read_index(&index[..length], DATA_LENGTH).is_err());
        }
        assert!(read_index(&[&index[..], &[0]].concat(), DATA_LENGTH).is_err());
        for data_length in [0, DATA_LENGTH - 512, DATA_LENGTH + 512] {
            assert!(read_index(&index, data_length).is_err());
        }
    }
}
