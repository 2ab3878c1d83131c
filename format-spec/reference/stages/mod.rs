//! stages.md, its opening: the ids, the rules for a chain, and the limits.

mod bits;
mod bwt;
mod dedup;
mod fields;
mod fields_header;
mod filters;
mod huffman;
mod lz77;
mod lzans;
mod lzans_numbers;
mod lzw;
mod masses;
mod mix;
mod mixer;
mod mixes;
mod mtf;
mod output;
mod range;
mod range_decoder;
mod rans;
mod rle;
mod runs;
mod samples;
mod samples_mapping;
mod samples_residuals;

use super::input::Input;
use super::{Refusal, damaged, require};

/// Takes a stage's input and its limit.
type Inverse = fn(Input, usize) -> Result<Vec<u8>, Refusal>;

const CODERS: [u8; 7] = [4, 5, 12, 13, 14, 16, 18];

fn inverse(id: u8) -> Result<Inverse, Refusal> {
    Ok(match id {
        1 => bwt::undo,
        2 => mtf::undo,
        3 => rle::undo,
        4 => huffman::undo,
        5 => range::undo,
        6 => lzw::undo,
        7 => lz77::undo,
        8 => dedup::undo,
        9 => filters::undo_x86,
        10 => filters::undo_delta,
        11 => filters::undo_columns,
        12 => runs::undo,
        13 => mix::undo,
        14 => lzans::undo,
        15 => filters::undo_arm64,
        16 => samples::undo,
        17 => fields::undo,
        18 => mixes::undo,
        _ => return Err(Refusal::Newer(format!("stage {id}"))),
    })
}

/// The ids in a header's chain field, without the zeros that pad them.
pub fn read_chain(field: &[u8]) -> Result<Vec<u8>, Refusal> {
    let ids: Vec<u8> = field.iter().copied().filter(|&id| id != 0).collect();
    for &id in &ids {
        inverse(id)?;
    }
    for pair in field.windows(2) {
        let ends_the_chain = pair[0] == 0 || CODERS.contains(&pair[0]);
        require(
            !ends_the_chain || pair[1] == 0,
            "a stage follows a coder or a zero",
        )?;
    }
    Ok(ids)
}

/// Undoes the stages from last to first, for a block whose original length is `n`.
pub fn undo(chain: &[u8], stored: Vec<u8>, n: usize) -> Result<Vec<u8>, Refusal> {
    let mut bytes = stored;
    for (place, &id) in chain.iter().enumerate().rev() {
        let limit = if place == 0 { n } else { n + n / 2 + 1024 };
        bytes = inverse(id)?(Input::new(&bytes), limit)?;
    }
    Ok(bytes)
}

/// Moves the item at `place` to the front, past those before it.
fn move_to_front<T>(list: &mut [T], place: usize) {
    list[..=place].rotate_right(1);
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    fn undo_one(id: u8, input: &str, limit: usize) -> Result<Vec<u8>, Refusal> {
        undo(&[id], hex(input), limit)
    }

    #[test]
    fn only_zeros_follow_a_coder_or_a_zero() {
        assert_eq!(read_chain(&[1, 1, 2, 4, 0, 0, 0, 0]), Ok(vec![1, 1, 2, 4]));
        assert!(read_chain(&[4, 1, 0, 0, 0, 0, 0, 0]).is_err());
        assert!(read_chain(&[1, 0, 2, 0, 0, 0, 0, 0]).is_err());
    }

    #[test]
    fn small_inputs_decode_within_their_limit_only() {
        for (id, input, output) in [
            (1, "06 0e 04 61 6e 6e 62 61 61", "62 61 6e 61 6e 61"),
            (2, "61 00 62 01", "61 61 62 61"),
            (3, "00 63 01 ff 02", "61 00 00 ff"),
            (3, "01 63 00 00", "61 61 61 61"),
            (6, "03 61 02 02", "61 61 61"),
            (8, "06 01 02 03 02 61 62 63", "61 62 61 62 61 63"),
            (9, "01 e8 00 00 00 00 90", "e8 fb ff ff ff 90"),
            (10, "02 01 02 03 ff", "01 02 04 01"),
            (11, "02 00 02 04 01 03", "00 01 02 03 04"),
            (14, "01 61", "61"),
            (15, "04 61 00 00 00 94", "61 ff ff ff 97"),
            (16, "02 00 02 61 62", "61 62"),
            (17, "00 61 62", "61 62"),
        ] {
            let output = hex(output);
            assert!(undo_one(id, input, output.len() - 1).is_err(), "stage {id}");
            assert_eq!(undo_one(id, input, output.len()), Ok(output), "stage {id}");
        }
    }
}
