//! What either version gives out at a time: a group, a section, or the parity of a span.

use crate::Error;
use std::io;
use std::ops::Range;

/// Takes stored sectors, with their offset in the undamaged stream.
pub type WriteAt<'a> = &'a mut dyn FnMut(u64, &[u8]) -> io::Result<()>;

#[derive(Default)]
pub struct Part {
    /// The bytes of its payload that are right, unless a failure says that the digest is not.
    pub known: Vec<Range<usize>>,
    /// Why the payload is not whole, or does not follow that of the part before.
    pub failure: Option<Error>,
    /// Whether its last sector was hit.
    pub ends_damaged: bool,
    /// Whether it follows another part, to which nothing ties it.
    pub stands_alone: bool,
}

/// The longest runs of numbers below `count` for which `holds` is true.
pub fn runs(count: usize, holds: impl Fn(usize) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let start = (from..count).find(|&number| holds(number))?;
        from = (start..count)
            .find(|&number| !holds(number))
            .unwrap_or(count);
        Some(start..from)
    })
}
