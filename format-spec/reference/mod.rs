//! A slow, plain decoder that follows the pages of `format-spec/` step by step.
//!
//! It repairs nothing, and checks all that an encoder writes, parity and hints included.

mod archive;
mod armor;
mod bch;
mod file;
mod frame;
mod header;
mod inner;
mod input;
mod label;
mod long;
mod long_list;
mod manifest;
mod preamble;
mod reed_solomon;
mod sector;
mod sidecar;
mod spans;
mod spares;
mod stages;
mod stale;
mod undo;
mod volumes;

use std::fmt;
use std::path::Path;

/// Why an input is not accepted.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    /// It was made by a newer encoder.
    Newer(String),
    /// It breaks a rule of its version, or does not fit the file that it describes.
    Damaged(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Newer(reason) => write!(formatter, "made by a newer tuff: {reason}"),
            Self::Damaged(reason) => write!(formatter, "damaged: {reason}"),
        }
    }
}

/// What a `.tuff` file holds.
#[derive(Debug, PartialEq)]
pub struct Decoded {
    /// The originals of all its streams, joined.
    pub original: Vec<u8>,
    /// Its frame streams, in order.
    pub streams: Vec<Stream>,
    /// Whether bytes that a decoder must report were passed over.
    pub stray: bool,
}

/// One frame stream.
#[derive(Debug, PartialEq)]
pub struct Stream {
    /// The length of its original.
    pub data_length: u64,
    /// Its side blocks, decoded and joined.
    pub side_data: Vec<u8>,
    /// The stage ids of each data block, long or not, without padding: none for `store`.
    pub chains: Vec<Vec<u8>>,
    /// The inner code of the armor around it, if it is protected.
    pub inner_code: Option<u8>,
}

/// One row of an archive's member index.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Member {
    /// The type flag's digit as a number, 0 to 6.
    pub kind: u8,
    /// The name. A folder's has no final `/`.
    pub name: Vec<u8>,
    /// The target of a hard or symbolic link, otherwise empty.
    pub link: Vec<u8>,
    /// A file's length, holes included, otherwise 0.
    pub length: u64,
    /// The permission bits.
    pub mode: u32,
    /// The user's number and name.
    pub user: (u32, Vec<u8>),
    /// The group's number and name.
    pub group: (u32, Vec<u8>),
    /// A device's major and minor number, otherwise zeros.
    pub device: (u32, u32),
    /// The modification time, in seconds since 1970.
    pub seconds: i64,
    /// The nanoseconds after that second.
    pub nanoseconds: u32,
    /// Where its first header lies in the stream's original.
    pub offset: u64,
    /// The bytes that it takes from there, with headers, padding and any note of a flaw.
    pub span: u64,
}

/// Decodes a `.tuff` file of plain and protected streams.
pub fn decode(file: &[u8]) -> Result<Decoded, Refusal> {
    file::read(file)
}

/// Decodes a set of volumes, and checks its label and its spares. Both lists are whole and in order.
pub fn decode_set(volumes: &[Vec<u8>], spares: &[Vec<u8>]) -> Result<Decoded, Refusal> {
    volumes::read(volumes, spares)
}

/// Reads the member index of a stream. A refusal means that it has none that may be used.
pub fn members(stream: &Stream) -> Result<Vec<Member>, Refusal> {
    archive::read_index(&stream.side_data, stream.data_length)
}

/// Checks a `.tpar` file against the contents of what it protects, but not the modes and times.
pub fn check_sidecar(sidecar: &[u8], protected: &Path) -> Result<(), Refusal> {
    sidecar::check(sidecar, protected)
}

/// Checks a `.tundo` file, and gives the name and the former content of its first change.
///
/// `present` is what that file holds now. It is refused if it has changed since the repair.
pub fn undo(record: &[u8], present: &[u8]) -> Result<(Vec<u8>, Vec<u8>), Refusal> {
    undo::first_change(record, present)
}

/// The parity symbols of one Reed-Solomon word, or none if the word is too long for the field.
pub fn reed_solomon_parity(data: &[u16], parity_count: usize) -> Vec<u16> {
    reed_solomon::parity(data, parity_count)
}

fn damaged(reason: &str) -> Refusal {
    Refusal::Damaged(reason.to_owned())
}

fn require(rule_holds: bool, otherwise: &str) -> Result<(), Refusal> {
    if rule_holds {
        Ok(())
    } else {
        Err(damaged(otherwise))
    }
}

fn require_version_1(version: u8, of: &str) -> Result<(), Refusal> {
    match version {
        1 => Ok(()),
        _ => Err(Refusal::Newer(format!("{of} version {version}"))),
    }
}

#[cfg(test)]
fn hex(text: &str) -> Vec<u8> {
    let byte = |digits| u8::from_str_radix(digits, 16).unwrap();
    text.split_whitespace().map(byte).collect()
}
