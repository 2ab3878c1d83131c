//! volumes.md, "Volumes", "Marks" and "Files of a newer encoder".

use super::input::Input;
use super::label::{self, Label};
use super::sector::MAGIC;
use super::{Decoded, Refusal, damaged, file, frame, require, spares};

pub const MARK_LENGTH: usize = 16;
const END_LENGTH: usize = 64;
const MOST_VOLUMES: usize = 99_999;

pub type Mark = [u8; MARK_LENGTH];

pub fn read(volumes: &[Vec<u8>], spares: &[Vec<u8>]) -> Result<Decoded, Refusal> {
    let mut files = volumes.iter().chain(spares);
    match files.try_for_each(|file| spares::refuse_newer_file(file)) {
        Ok(()) => read_known(volumes, Some(spares)),
        Err(newer) => read_known(volumes, None).or(Err(newer)),
    }
}

/// Without `spares`, the volumes are checked alone.
fn read_known(volumes: &[Vec<u8>], spares: Option<&[Vec<u8>]>) -> Result<Decoded, Refusal> {
    require(
        (1..=MOST_VOLUMES).contains(&volumes.len()),
        "the number of volumes is out of range",
    )?;
    let whole = volumes.concat();
    let mut input = Input::new(&whole);
    let is_protected = whole.starts_with(&MAGIC);
    let armor = is_protected.then(|| file::read_armor(&mut input));
    let armor = armor.transpose()?;
    let stream = match &armor {
        Some(armor) => {
            require(input.is_empty(), "bytes follow the armor of a set")?;
            &armor.payload
        }
        None => &whole,
    };
    let decoded = decode_one(stream, armor.as_ref().map(|armor| armor.inner_code))?;

    let marks: Vec<Mark> = volumes.iter().map(|volume| mark(volume)).collect();
    let label = label::read(stream)?;
    if let Some(label) = &label {
        check_lengths(volumes, label.volume_length)?;
        label.check_marks(&marks, is_protected)?;
        require(
            spares.is_none_or(|spares| label.spares.count == spares.len() as u64),
            "the number of spares is not the label's",
        )?;
    }
    let spares = spares.unwrap_or_default();
    if spares.is_empty() {
        // Without a label, any V that the first volume allows.
        let volume_length = (volumes[0].len() as u64).next_multiple_of(4096);
        check_lengths(volumes, volume_length)?;
        return Ok(decoded);
    }

    let Some(armor) = &armor else {
        return Err(damaged("a set with spares is not protected"));
    };
    let set = spares::check(spares, volumes, &marks, &whole, armor.identity)?;
    check_lengths(volumes, set.volume_length)?;
    let agrees =
        |label: Label| (label.spares, label.volume_length) == (set.spares, set.volume_length);
    require(label.is_none_or(agrees), "the spares differ from the label")?;
    Ok(decoded)
}

fn decode_one(stream: &[u8], inner_code: Option<u8>) -> Result<Decoded, Refusal> {
    let mut decoded = file::nothing_decoded();
    let mut input = Input::new(stream);
    frame::read_stream(&mut input, inner_code, &mut decoded)?;
    require(input.is_empty(), "bytes follow the frame stream of a set")?;
    Ok(decoded)
}

pub fn is_volume_length(length: u64) -> bool {
    (4096..=1 << 46).contains(&length) && length.is_multiple_of(4096)
}

fn check_lengths(volumes: &[Vec<u8>], volume_length: u64) -> Result<(), Refusal> {
    for (i, volume) in volumes.iter().enumerate() {
        let is_last = i + 1 == volumes.len();
        let least = if is_last { 1 } else { volume_length };
        require(
            (least..=volume_length).contains(&(volume.len() as u64)),
            "a volume has the wrong length",
        )?;
    }
    Ok(())
}

fn mark(volume: &[u8]) -> Mark {
    let end_length = volume.len().min(END_LENGTH);
    let (first, last) = (&volume[..end_length], &volume[volume.len() - end_length..]);
    let mut mark = [0; MARK_LENGTH];
    for (at, size, bytes) in [(0, 4, first), (4, 4, last), (8, 8, volume)] {
        mark[at..][..size].copy_from_slice(&blake3::hash(bytes).as_bytes()[..size]);
    }
    mark
}
