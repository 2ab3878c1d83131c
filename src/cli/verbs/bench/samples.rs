//! Generated inputs for a run without files: the same bytes every time, and only like real data.

use crate::Result;
use crate::disk::scratch_file;
use fastrand::Rng;
use std::fs::File;
use std::io::{BufWriter, Write};

pub struct Sample {
    pub name: &'static str,
    /// Makes the next line or record, given the last state.
    record: fn(&mut Rng, &mut u64) -> Vec<u8>,
}

pub const ALL: [Sample; 3] = [
    Sample {
        name: "prose",
        record: sentence,
    },
    Sample {
        name: "log",
        record: log_line,
    },
    Sample {
        name: "records",
        record: reading,
    },
];

impl Sample {
    /// A temporary file of this length.
    pub fn generate(&self, length: u64) -> Result<(File, u64)> {
        let file = scratch_file()?;
        let mut output = BufWriter::new(&file);
        let (mut rng, mut state, mut written) = (Rng::with_seed(1), 0, 0);
        while written < length {
            let record = (self.record)(&mut rng, &mut state);
            output.write_all(&record)?;
            written += record.len() as u64;
        }
        output.flush()?;
        drop(output);
        file.set_len(length)?;
        Ok((file, length))
    }
}

/// A rank below 2 to the `bits`, about as likely as its reciprocal: Zipf's law.
fn rank(rng: &mut Rng, bits: u32) -> u64 {
    let octave = 1 << rng.u32(..bits);
    rng.u64(octave..2 * octave)
}

/// The invented word of this rank. Rarer words are longer.
fn word(rank: u64) -> String {
    let mut rng = Rng::with_seed(rank);
    let mut letter = |of: &[u8]| char::from(of[rng.usize(..of.len()).min(rng.usize(..of.len()))]);
    let syllable = |_| [letter(b"tnshrdlcmwfgpbvk"), letter(b"eaoiuy")];
    (0..=rank.ilog2() / 4).flat_map(syllable).collect()
}

/// Each word has its favourite followers, as in a language.
fn sentence(rng: &mut Rng, last: &mut u64) -> Vec<u8> {
    let length = rng.usize(4..16);
    let next = |_| {
        *last = match rng.u8(..4) {
            0 => rank(rng, 14),
            _ => rank(&mut Rng::with_seed(*last << 8 | rank(rng, 3)), 14),
        };
        word(*last)
    };
    let mut text = (0..length)
        .map(next)
        .collect::<Vec<_>>()
        .join(" ")
        .into_bytes();
    text[0].make_ascii_uppercase();
    [&text[..], b".\n"].concat()
}

fn log_line(rng: &mut Rng, milliseconds: &mut u64) -> Vec<u8> {
    *milliseconds += rank(rng, 8);
    let (seconds, page, user) = (*milliseconds / 1000, rank(rng, 10), word(rank(rng, 9)));
    let time = format!(
        "{:02}:{:02}:{:02}",
        seconds / 3600 % 24,
        seconds / 60 % 60,
        seconds % 60
    );
    let (level, status) = if rng.u8(..32) == 0 {
        ("WARN", 404)
    } else {
        ("INFO", 200)
    };
    let (folder, name, bytes) = (word(page % 12 + 16), word(page), page * 7919 % 50_000);
    let request = format!("GET /{folder}/{name}.html user={user} status={status} bytes={bytes}");
    format!("{time}.{:03} {level} {request}\n", *milliseconds % 1000).into_bytes()
}

/// Sixteen bytes: a counter, a sensor, its noisy value, and flags.
fn reading(rng: &mut Rng, count: &mut u64) -> Vec<u8> {
    *count += 1;
    let sensor = *count % 8;
    let value = 20_000 * sensor + (*count / 64 % 512).abs_diff(256) + rng.u64(..8);
    let fields = [*count, sensor, value, u64::from(rng.u8(..) == 0)];
    fields
        .iter()
        .flat_map(|&field| (field as u32).to_le_bytes())
        .collect()
}
