//! Folder trees to and from a compressed tar stream, with an index for listing and random access.
//!
//! ```
//! use tuff::archive::{Archive, Pack};
//!
//! # let work = tempfile::tempdir()?;
//! # let (home, restored) = (work.path().join("home"), work.path().join("restored"));
//! std::fs::create_dir_all(home.join("notes"))?;
//! std::fs::write(home.join("notes/today.txt"), "ash")?;
//!
//! let options = tuff::Options::new();
//! let warn = |notice| eprintln!("{notice}");
//! let bytes = Pack::new(&options).base(&home).write(["notes"], Vec::new(), warn)?;
//!
//! let archive = Archive::new(std::io::Cursor::new(bytes), &options);
//! archive.select("*.txt").unpack(&restored, warn)?;
//! assert_eq!(std::fs::read(restored.join("notes/today.txt"))?, b"ash");
//! # Ok::<(), tuff::Error>(())
//! ```
//!
//! An `Err` means that the work stopped. What befalls a single member is a [`Notice`], and the work
//! goes on: the result is complete and exact only if no notice was graver than [`Severity::Note`].

mod accounts;
mod extract;
mod fetch;
mod index;
mod joined_indexes;
mod member;
mod name;
mod notice;
mod pack;
mod read;
mod salvage;
mod select;
mod source;
#[cfg(test)]
mod strategies;
mod tar;

pub(crate) use index::VERSION_WITH_FLAWS;
pub(crate) use member::Account;
pub use member::{Kind, Member};
pub(crate) use notice::Observer;
pub use notice::{Notice, Severity};
#[cfg(feature = "cli")]
pub(crate) use pack::append::open as open_to_append;
pub use pack::{NameList, Pack};
pub use read::Archive;
pub(crate) use read::Destination;
pub(crate) use source::Needed;

/// Whether these bytes start with a tar header.
pub(crate) fn starts_tar(head: &[u8]) -> bool {
    tar::find_header(head) == Some(0)
}

/// The parsers, for fuzzing.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    use super::Member;

    /// The members that an index names; `None` if it is refused.
    pub fn parse_index(bytes: &[u8]) -> Option<Vec<Member>> {
        let index = super::index::Index::parse(bytes.to_vec()).ok()?;
        let mut rows = index.rows();
        Some(std::iter::from_fn(|| rows.next().map(|(member, _)| member.clone())).collect())
    }

    /// The index of an archive's first stream.
    pub fn stored_index(archive: &[u8]) -> Option<Vec<u8>> {
        let mut reader = crate::SeekReader::new(std::io::Cursor::new(archive)).ok()?;
        reader.side(0, super::index::MOST_BYTES).ok()?
    }

    /// The members of an uncompressed tar stream.
    pub fn parse_tar(mut bytes: &[u8]) -> crate::Result<Vec<Member>> {
        let mut reader = super::tar::Reader::new(&mut bytes, 0);
        let mut members = Vec::new();
        while let Some(entry) = reader.next_entry()? {
            members.push(entry.member);
            reader.flaw()?;
        }
        Ok(members)
    }
}
