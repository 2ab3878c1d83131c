//! Looks past unreadable bytes for the next thing of ours.

use super::foreign::{Packing, is_damaged_within};
use crate::pipeline::{Budget, Lookahead, ReadAside};
use crate::{Result, armor, frame};
use std::io::BufRead;

type Input<'a> = Lookahead<dyn ReadAside + 'a>;

/// How far an input that cannot seek is searched before it is refused: all that a span of the
/// default length can lose.
const FLOWING_LIMIT: u64 = 1 << 30;
/// What is read at each place where an input is sampled.
const SAMPLE: usize = 256 << 10;

/// What comes first.
pub enum Next {
    /// The header of a frame record.
    Frame,
    /// A protected stream, which starts this many bytes on, or before.
    Armor(i64),
}

/// Consumes nothing, and so looks only as far as memory should go. Tells too if the input has ended.
fn look_ahead(input: &mut Input, budget: Budget) -> Result<(Option<Next>, bool)> {
    let allowed = budget.memory.map_or(u64::MAX, |memory| memory / 2);
    let limit = allowed.clamp(1 << 20, armor::SEARCH_LIMIT as u64) as usize;
    let mut ended = false;
    loop {
        let bytes = input.buffered();
        let header = frame::find_header(bytes);
        if let Some(at) = armor::find(&bytes[..header.unwrap_or(bytes.len())]) {
            return Ok((Some(Next::Armor(at)), ended));
        }
        if header.is_some() || ended || bytes.len() >= limit {
            return Ok((header.map(|_| Next::Frame), ended));
        }
        let wanted = (bytes.len() * 4).clamp(Input::STEP, limit);
        ended = input.peek(wanted)?.len() < wanted;
    }
}

/// Consumes the bytes of a long search as it goes. Unless it `persists`, it gives up on an input
/// that is likely to be none of ours.
pub fn search(input: &mut Input, budget: Budget, persists: bool) -> Result<Option<Next>> {
    let (mut next, mut ended) = look_ahead(input, budget)?;
    let start = input.position();
    let limit = match input.can_read_aside() {
        _ if next.is_some() || ended => 0,
        _ if persists => u64::MAX,
        true => sample(input).unwrap_or(0),
        false => FLOWING_LIMIT,
    };
    while next.is_none() && !ended && input.position() - start < limit {
        // The last bytes may start a sector or a record.
        input.consume(input.buffered().len() - Input::STEP);
        (next, ended) = look_ahead(input, budget)?;
    }
    Ok(next)
}

/// Samples the input ever further on. Tells how far on it met a protected stream that starts here.
fn sample(input: &mut Input) -> Option<u64> {
    let (mut distance, mut bytes) = (input.buffered().len().max(SAMPLE) as i64, vec![0; SAMPLE]);
    loop {
        let count = input.read_aside(distance, &mut bytes).ok()?;
        if armor::find(&bytes[..count]).is_some_and(|at| is_here(at + distance)) {
            return Some(distance as u64 + SAMPLE as u64);
        }
        distance = (distance.checked_add(distance / 4)).filter(|_| count == SAMPLE)?;
    }
}

fn is_here(start: i64) -> bool {
    armor::is_slip(start.max(0) as u64)
}

/// Whether another program's bytes have overwritten the start of a stream of ours. A stream that
/// such a program has compressed may show too, but is preceded by that program's header.
pub fn is_overwritten(
    input: &mut Input,
    packing: Packing,
    budget: Budget,
    is_thorough: bool,
) -> Result<bool> {
    if !is_thorough {
        // More would keep the reader of a pipe waiting, and a failure advises salvage anyway.
        let near = if input.can_read_aside() {
            Input::STEP
        } else {
            0
        };
        let bytes = input.peek(near)?;
        if armor::find(&bytes[..bytes.len().min(Input::STEP)]) != Some(0) {
            return Ok(false);
        }
    } else if look_ahead(input, budget)?.0.is_none() {
        return Ok(false);
    }
    Ok(is_damaged_within(packing, input.buffered(), budget))
}

/// Whether a protected stream starts here, however damaged its first sectors are.
pub fn starts_armor(input: &mut Input, budget: Budget) -> Result<bool> {
    Ok(armor::starts_here(input.buffered())
        || match look_ahead(input, budget)? {
            (Some(Next::Armor(at)), _) => is_here(at),
            (None, false) => sample(input).is_some(),
            _ => false,
        })
}
