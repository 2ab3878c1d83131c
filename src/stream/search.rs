//! Looks past unreadable bytes for the next thing of ours.

use crate::pipeline::{Budget, Lookahead};
use crate::{Result, armor, frame};
use std::io::Read;

/// What comes first.
pub enum Next {
    /// The header of a frame record.
    Frame,
    /// A protected stream, which starts this many bytes on.
    Armor(usize),
}

/// Consumes nothing, and so looks only as far as memory should go.
pub fn search(input: &mut Lookahead<dyn Read + '_>, budget: Budget) -> Result<Option<Next>> {
    let allowed = budget.memory.map_or(u64::MAX, |memory| memory / 2);
    let limit = allowed.clamp(1 << 20, armor::SEARCH_LIMIT as u64) as usize;
    let mut ended = false;
    loop {
        let bytes = input.buffered();
        let header = frame::find_header(bytes);
        if let Some(at) = armor::find(&bytes[..header.unwrap_or(bytes.len())]) {
            return Ok(Some(Next::Armor(at)));
        }
        if header.is_some() || ended || bytes.len() >= limit {
            return Ok(header.map(|_| Next::Frame));
        }
        let wanted = (bytes.len() * 4).clamp(Lookahead::<dyn Read>::STEP, limit);
        ended = input.peek(wanted)?.len() < wanted;
    }
}

/// Whether a protected stream starts here, however damaged its first sectors are.
pub fn starts_armor(input: &mut Lookahead<dyn Read + '_>, budget: Budget) -> Result<bool> {
    Ok(armor::starts_here(input.buffered())
        || matches!(search(input, budget)?, Some(Next::Armor(at)) if armor::is_slip(at as u64)))
}
