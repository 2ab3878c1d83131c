//! What the decoders of gzip, xz, zstd and bzip2 have in common.

use crate::pipeline::Budget;
use crate::{Error, Result};

/// What a stream takes in buffers beside its codec's own memory, on one thread.
pub const BUFFERS: u64 = 2 * super::CHUNK as u64;

/// Another program's format whose streams have an end, so that any stream may follow one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Xz,
    Zstd,
    Bzip2,
}

/// The decoder of one stream.
pub trait Codec: Send + Sync {
    /// Decodes some of `stored` into `out`, which has room. No stored bytes mean that the input has
    /// ended. It takes nothing that lies past the end of its stream.
    fn step(&mut self, stored: &[u8], out: &mut [u8]) -> Step;
}

/// What one call has done. Even one that fails may have taken and given bytes.
pub struct Step {
    pub taken: usize,
    pub given: usize,
    /// Whether the stream has ended.
    pub outcome: Result<bool, Fault>,
}

/// Why a codec cannot go on.
pub enum Fault {
    /// The check that failed.
    Damaged(String),
    /// The input ends inside the stream.
    Cut,
    /// What the stream needs and tuff does not have.
    Needs(&'static str),
    Other(Error),
}

impl Packing {
    pub fn name(self) -> &'static str {
        match self {
            Packing::Gzip => "gzip",
            Packing::Xz => "xz",
            Packing::Zstd => "zstd",
            Packing::Bzip2 => "bzip2",
        }
    }

    /// How its own program decodes it.
    pub fn command(self) -> &'static str {
        match self {
            Packing::Gzip => "gzip -d",
            Packing::Xz => "xz -d",
            Packing::Zstd => "zstd -d",
            Packing::Bzip2 => "bzip2 -d",
        }
    }

    /// Whether this build reads it.
    pub fn is_built(self) -> bool {
        self == Packing::Gzip || cfg!(feature = "foreign")
    }

    /// A decoder for the stream that starts with `prefix`.
    #[cfg_attr(not(feature = "foreign"), allow(unused_variables))]
    pub(super) fn open(self, prefix: &[u8], budget: Budget) -> Result<Box<dyn Codec>> {
        Ok(match self {
            Packing::Gzip => Box::new(super::gzip::Gzip::new()),
            #[cfg(feature = "foreign")]
            Packing::Xz => Box::new(super::xz::Xz::new(prefix, budget)?),
            #[cfg(feature = "foreign")]
            Packing::Zstd => Box::new(super::zstd::Zstd::new(prefix, budget)?),
            #[cfg(feature = "foreign")]
            Packing::Bzip2 => Box::new(super::bzip2::Bzip2::new(prefix, budget)?),
            #[cfg(not(feature = "foreign"))]
            _ => return Err(crate::stream::Format::Packed(self).refusal()),
        })
    }

    /// The error for a fault that was met at `offset` of the input.
    pub(super) fn error(self, fault: Fault, offset: u64) -> Error {
        let (name, command) = (self.name(), self.command());
        match fault {
            Fault::Damaged(cause) => Error::corrupt(offset, format!("in {name} data, {cause}")),
            Fault::Cut => Error::Truncated { offset },
            Fault::Needs(what) => Error::NotTuff {
                hint: format!("this is {name} data that needs {what}; use `{command}`"),
            },
            Fault::Other(error) => error,
        }
    }

    /// The system has refused a codec memory.
    pub(super) fn out_of_memory(self) -> Error {
        let cause = format!(
            "the system refused the memory for this {} data; raise its limit (ulimit -v), or try \
             fewer threads (-T)",
            self.name()
        );
        std::io::Error::new(std::io::ErrorKind::OutOfMemory, cause).into()
    }
}
