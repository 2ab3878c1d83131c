//! undo.md, "Layout", "A change", "Steps" and "What a decoder must do".

use super::input::{Input, crc32, is_blake3_of};
use super::{Refusal, damaged, require, require_version_1};

const MAGIC: [u8; 4] = [0x89, 0x54, 0x55, 0x4E];
const DIGEST_LENGTH: usize = 32;
const LONGEST_NAME: usize = 1 << 21;
const LONGEST_FILE: u64 = 1 << 62;
const FARTHEST_SHIFT: u64 = 1 << 62;
const LONGEST_PIECE: u64 = 512;
static ZEROS: [u8; LONGEST_PIECE as usize] = [0; LONGEST_PIECE as usize];

/// How much longer than the file its former content may be. This decoder's limit, not the
/// format's: with shifts, a short record can repeat the file any number of times.
const MOST_GROWTH: u64 = 1 << 30;

struct Change<'a> {
    name: &'a [u8],
    shape: Shape,
    steps: Vec<Step<'a>>,
    former_digest: &'a [u8],
    /// Present only for a file that was written anew.
    repaired_digest: Option<&'a [u8]>,
}

/// The fields of a change that its steps must fit.
struct Shape {
    in_place: bool,
    former_length: u64,
    repaired_length: u64,
}

/// A step that gives bytes. Shifts are already applied to `from`.
enum Step<'a> {
    Same { from: u64, length: u64 },
    Piece { at: u64, crc: u64, bytes: &'a [u8] },
}

pub fn first_change(record: &[u8], present: &[u8]) -> Result<(Vec<u8>, Vec<u8>), Refusal> {
    let changes = read(record)?;
    let change = changes.first();
    let change = change.ok_or_else(|| damaged("the undo record has no change"))?;
    Ok((change.name.to_vec(), change.former_content(present)?))
}

fn read(record: &[u8]) -> Result<Vec<Change<'_>>, Refusal> {
    let mut input = Input::new(record);
    require(input.take(4)? == MAGIC, "the input is no undo record")?;
    require_version_1(input.byte()?, "undo record")?;
    let mut changes = Vec::new();
    loop {
        match input.byte()? {
            0 => break,
            way @ (1 | 2) => changes.push(Change::read(&mut input, way == 1)?),
            _ => return Err(damaged("a change's way is neither 1 nor 2")),
        }
    }
    let covered = &record[..record.len() - input.rest().len()];
    require(
        is_blake3_of(input.take(DIGEST_LENGTH)?, covered),
        "the undo record's digest fails",
    )?;
    require(input.is_empty(), "bytes follow the undo record")?;
    Ok(changes)
}

impl<'a> Change<'a> {
    fn read(input: &mut Input<'a>, in_place: bool) -> Result<Self, Refusal> {
        let name = input.counted_bytes()?;
        require(is_allowed(name), "a change's name is not allowed")?;
        let shape = Shape {
            in_place,
            former_length: input.number_up_to(LONGEST_FILE)?,
            repaired_length: input.number_up_to(LONGEST_FILE)?,
        };
        let _seconds = input.signed()?;
        let _nanoseconds = input.number_up_to(999_999_999)?;
        Ok(Self {
            name,
            steps: shape.read_steps(input)?,
            shape,
            former_digest: input.take(DIGEST_LENGTH)?,
            repaired_digest: (!in_place).then(|| input.take(DIGEST_LENGTH)).transpose()?,
        })
    }

    fn former_content(&self, file: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (former, repaired) = (self.shape.former_length, self.shape.repaired_length);
        let length = file.len() as u64;
        require_unchanged((former.min(repaired)..=former.max(repaired)).contains(&length))?;
        if let Some(repaired_digest) = self.repaired_digest {
            if length == former && is_blake3_of(self.former_digest, file) {
                return Ok(file.to_vec());
            }
            require_unchanged(length == repaired && is_blake3_of(repaired_digest, file))?;
        }
        require(
            self.shape.span() <= length + MOST_GROWTH,
            "the former content is too long for this decoder",
        )?;

        let mut given = Vec::new();
        for step in &self.steps {
            match *step {
                Step::Same { from, length } => given.extend(padded_part(file, from, length)),
                Step::Piece { at, crc, bytes } => {
                    if self.shape.in_place {
                        let found = padded_part(file, at, bytes.len() as u64);
                        require_unchanged(found == bytes || crc32(&found) == crc)?;
                    }
                    given.extend(bytes);
                }
            }
        }
        require_unchanged(is_blake3_of(self.former_digest, &given))?;
        given.truncate(former as usize);
        Ok(given)
    }
}

impl Shape {
    fn span(&self) -> u64 {
        if self.in_place {
            self.former_length.max(self.repaired_length)
        } else {
            self.former_length
        }
    }

    fn read_steps<'a>(&self, input: &mut Input<'a>) -> Result<Vec<Step<'a>>, Refusal> {
        let mut steps = Vec::new();
        let (mut p, mut shift) = (0, 0);
        while p < self.span() {
            let number = input.number()?;
            let (n, kind) = (number / 4, number % 4);
            if kind == 3 {
                shift = input.signed()?;
                require(
                    !self.in_place && n == 0 && shift.unsigned_abs() <= FARTHEST_SHIFT,
                    "a shift is not allowed",
                )?;
                continue;
            }
            require(
                (1..=self.span() - p).contains(&n),
                "a step is empty or passes the span",
            )?;
            steps.push(match kind {
                0 => self.same(p, n, shift)?,
                _ => read_piece(input, p, n, kind == 2)?,
            });
            p += n;
        }
        Ok(steps)
    }

    fn same<'a>(&self, p: u64, n: u64, shift: i64) -> Result<Step<'a>, Refusal> {
        require(
            p + n <= self.former_length,
            "same bytes pass the former length",
        )?;
        match p.checked_add_signed(-shift) {
            Some(from) if from + n <= self.repaired_length => Ok(Step::Same { from, length: n }),
            _ => Err(damaged("same bytes lie outside the repaired file")),
        }
    }
}

fn read_piece<'a>(input: &mut Input<'a>, p: u64, n: u64, zeros: bool) -> Result<Step<'a>, Refusal> {
    require(
        p % LONGEST_PIECE + n <= LONGEST_PIECE,
        "a piece crosses a multiple of 512",
    )?;
    let crc = input.integer(4)?;
    let bytes = if zeros {
        &ZEROS[..n as usize]
    } else {
        input.take(n as usize)?
    };
    Ok(Step::Piece { at: p, crc, bytes })
}

fn is_allowed(name: &[u8]) -> bool {
    let mut parts = name.split(|&byte| byte == b'/');
    name.is_empty()
        || name.len() <= LONGEST_NAME
            && !name.contains(&0)
            && parts.all(|part| !matches!(part, b"" | b"." | b".."))
}

/// `length` bytes of the file from `from` on, with zeros past its end.
fn padded_part(file: &[u8], from: u64, length: u64) -> Vec<u8> {
    let within = |at: u64| at.min(file.len() as u64) as usize;
    let mut part = file[within(from)..within(from + length)].to_vec();
    part.resize(length as usize, 0);
    part
}

fn require_unchanged(rule_holds: bool) -> Result<(), Refusal> {
    require(rule_holds, "the file has changed since the repair")
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    fn tiny_record() -> Vec<u8> {
        hex("89 54 55 4e 01  01 00 0a 0a 78 00  24  05 21 df db f4 31
             36 1d 67 10 3b de b8 a2 2b 96 04 9a d5 9d b7 b4
             8c ee ee d5 6a cc 7e 44 b4 23 7f 2a d3 72 55 ee  00
             20 24 62 37 42 f4 7c f9 93 11 82 b4 85 f2 89 0b
             39 6a 68 24 33 d3 a6 00 a4 78 03 af 8e 3f 0f d2")
    }

    /// The fields up to the last step, and then the digest of each content.
    fn change(fields: &str, contents: &[&[u8]]) -> Vec<u8> {
        let digests = contents
            .iter()
            .flat_map(|bytes| *blake3::hash(bytes).as_bytes());
        hex(fields).into_iter().chain(digests).collect()
    }

    fn record(changes: &[u8]) -> Vec<u8> {
        let covered = [&MAGIC[..], &[1], changes, &[0]].concat();
        [&covered[..], blake3::hash(&covered).as_bytes()].concat()
    }

    fn former(record: &[u8], present: &[u8]) -> Option<Vec<u8>> {
        first_change(record, present).ok().map(|(_, former)| former)
    }

    #[test]
    fn the_tiny_record_accepts_only_its_two_contents() {
        for present in [b"meet at 10", b"meet at 11"] {
            let expected = (Vec::new(), b"meet at 11".to_vec());
            assert_eq!(first_change(&tiny_record(), present), Ok(expected));
        }
        for present in ["meet at 12", "meat at 10", "meet at 1", "meet at 10\0"] {
            assert_eq!(former(&tiny_record(), present.as_bytes()), None);
        }
    }

    #[test]
    fn every_byte_of_a_record_is_checked() {
        let record = tiny_record();
        for at in 0..record.len() {
            let mut flipped = record.clone();
            flipped[at] ^= 2;
            let is_newer = matches!(read(&flipped), Err(Refusal::Newer(_)));
            assert!(
                read(&flipped).is_err() && is_newer == (at == 4),
                "byte {at}"
            );
            assert!(read(&record[..at]).is_err(), "length {at}");
        }
        assert!(read(&[&record[..], &[0]].concat()).is_err());
    }

    #[test]
    fn a_mixture_of_the_two_contents_is_accepted_in_place() {
        // "1" became "000".
        let steps = "05 21 df db f4 31  06 21 df db f4  06 21 df db f4";
        let record = record(&change(&format!("01 00 01 03 00 00 {steps}"), &[b"1\0\0"]));
        for present in ["1", "0", "10", "1\x000", "000"] {
            assert_eq!(former(&record, present.as_bytes()).unwrap(), b"1");
        }
    }

    #[test]
    fn shifts_move_the_same_bytes() {
        let fields = "02 00 05 04 00 00  03 03 08  06 00 00 00 00  03 06 08";
        let record = record(&change(fields, &[b"cd\0ab", b"abcd"]));
        for present in [&b"abcd"[..], b"cd\0ab"] {
            assert_eq!(former(&record, present).unwrap(), b"cd\0ab");
        }
        assert_eq!(former(&record, b"abce"), None);
    }

    #[test]
    fn a_later_change_that_breaks_a_rule_is_refused() {
        let first = change("01 03 61 2f 62 00 00 00 00", &[b""]);
        let after_the_first = |fields: &str| {
            let digests = if fields.starts_with("02") { 2 } else { 1 };
            let second = change(fields, &vec![&b""[..]; digests]);
            first_change(&record(&[&first[..], &second].concat()), b"")
        };
        let expected = (b"a/b".to_vec(), Vec::new());
        assert_eq!(after_the_first("01 01 63 01 01 00 00 04"), Ok(expected));
        for (fields, fault) in [
            ("03 00 00 00 00 00", "way 3"),
            ("01 02 2e 2e 00 00 00 00", "the name .."),
            ("01 02 61 2f 00 00 00 00", "an empty part"),
            ("01 01 00 00 00 00 00", "a zero in the name"),
            ("01 00 00 00 00 80 94 eb dc 03", "a whole second"),
            ("01 00 01 01 00 00 00 04", "an empty step"),
            ("02 00 01 01 00 00 0a 00 00 00 00", "past the span"),
            ("01 00 01 02 00 00 08", "past the former length"),
            ("01 00 02 01 00 00 08", "past the repaired length"),
            ("02 00 01 01 00 00 03 02 04", "before the repaired file"),
            ("01 00 01 01 00 00 03 00 04", "a shift in place"),
            ("02 00 01 01 00 00 07 00 04", "a shift with a length"),
            ("02 00 81 04 01 00 00 04 82 10 00 00 00 00", "across 512"),
        ] {
            assert!(after_the_first(fields).is_err(), "{fault}");
        }
        assert_eq!(former(&record(&[]), b""), None);
    }

    #[test]
    fn a_file_is_not_repeated_without_bound() {
        let file = vec![0; 1 << 20];
        let (from, length) = (0, file.len() as u64);
        let digest = blake3::hash(&file);
        let change = Change {
            name: b"",
            shape: Shape {
                in_place: false,
                former_length: length << 16,
                repaired_length: length,
            },
            steps: (0..1 << 16).map(|_| Step::Same { from, length }).collect(),
            former_digest: &[0; DIGEST_LENGTH],
            repaired_digest: Some(digest.as_bytes()),
        };
        let expected = damaged("the former content is too long for this decoder");
        assert_eq!(change.former_content(&file), Err(expected));
    }
}
