//! Puts together the payload of a block that is damaged in every copy, with its CRC as the judge.
//!
//! The CRC of joined parts follows from theirs, so the payload is never held, and the combinations
//! of one half of the disputes are looked up among those of the other.

use super::quilt::Quilt;
use super::scan::CHUNK;
use super::splice::{AGREEMENT, FIRM_AGREEMENT, Stretch, splice};
use super::view::{Strand, Views};
use crate::Result;
use crate::frame::{BlockHeader, mask};
use crate::stage::Chain;
use crc32fast::Hasher;
use std::collections::HashMap;
use std::io;
use std::ops::Range;

/// Each dispute doubles the chance that a wrong combination has the right CRC-32.
const MOST_DISPUTES: usize = 20;
/// A block that is stored as it is has no second CRC to catch one.
const MOST_DISPUTES_IF_STORED: usize = 12;
/// The parts in which the outcome of a vote is compared with the copies.
const VOTED_PART: usize = 4096;

/// Adds the payload if it can be confirmed, and tells whether it was.
pub fn recover(quilt: &mut Quilt, header: BlockHeader, views: &Views) -> Result<bool> {
    let length = u64::from(header.stored_len);
    if views.all.iter().map(|view| view.held()).sum::<u64>() < length {
        return Ok(false);
    }
    let goal = masked(header);
    let (agreements, most_disputes) = match header.chain {
        Chain::STORE => (&[AGREEMENT, FIRM_AGREEMENT][..], MOST_DISPUTES_IF_STORED),
        _ => (&[AGREEMENT][..], MOST_DISPUTES),
    };
    let solve = |strands: [&dyn Strand; 2]| {
        let attempt = |&agreement| match splice(strands, agreement, most_disputes)? {
            Some(stretches) => solve(strands, stretches, goal),
            None => Ok(None),
        };
        agreements
            .iter()
            .map(attempt)
            .find_map(io::Result::transpose)
            .transpose()
    };
    // Only its header may have been hit.
    for view in views.all.iter().filter(|view| view.len() == length) {
        if view.held() == length && Sum::of(view, 0..length)? == goal {
            quilt.take(view.copy.number, view.in_copy(0..length))?;
            return Ok(true);
        }
    }
    // One copy is cut short and another goes on, though by too few bytes to show as a hole.
    for [head, tail] in views
        .pairs()
        .flat_map(|[one, other]| [[one, other], [other, one]])
    {
        let cut = head.held().min(length);
        let (front, back) = (head.in_copy(0..cut), tail.in_copy(cut..length));
        if cut < length
            && (front.end - front.start) + (back.end - back.start) == length
            && Sum::of(head, 0..cut)?.then(Sum::of(tail, cut..length)?) == goal
        {
            quilt.take(head.copy.number, front)?;
            return quilt.take(tail.copy.number, back).map(|()| true);
        }
    }
    let votes = views.votes();
    if views.voters.len() > 2
        && let Some(parts) = solve([&votes[0], &votes[1]])?
    {
        for (side, part) in parts {
            for_each_part(&votes[side], part, VOTED_PART, |offset, bytes| {
                Ok(quilt.take_mix(bytes, &views.voters, offset)?)
            })?;
        }
        return Ok(true);
    }
    for pair in views.pairs() {
        let Some(parts) = solve([pair[0], pair[1]])? else {
            continue;
        };
        for (view, part) in parts.into_iter().map(|(side, part)| (pair[side], part)) {
            match view.in_copy(part.clone()) {
                bytes if bytes.end - bytes.start == part.end - part.start => {
                    quilt.take(view.copy.number, bytes)?;
                }
                // The zeros that stand for what it lacks have turned out right.
                _ => for_each_part(view, part, CHUNK, |offset, bytes| {
                    Ok(quilt.take_mix(bytes, std::slice::from_ref(view), offset)?)
                })?,
            }
        }
        return Ok(true);
    }
    Ok(false)
}

fn for_each_part(
    strand: &dyn Strand,
    range: Range<u64>,
    step: usize,
    mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = Vec::new();
    for offset in range.clone().step_by(step) {
        buffer.resize((range.end - offset).min(step as u64) as usize, 0);
        strand.read(&mut buffer, offset)?;
        visit(offset, &buffer)?;
    }
    Ok(())
}

/// The length and the CRC of some bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Sum {
    len: u64,
    crc: u32,
}

impl Sum {
    fn of(strand: &dyn Strand, range: Range<u64>) -> io::Result<Sum> {
        let (mut hasher, len) = (Hasher::new(), range.end - range.start);
        for_each_part(strand, range, CHUNK, |_, bytes| {
            hasher.update(bytes);
            Ok(())
        })?;
        let crc = hasher.finalize();
        Ok(Sum { len, crc })
    }

    fn then(self, next: Sum) -> Sum {
        let mut hasher = Hasher::new_with_initial_len(self.crc, self.len);
        hasher.combine(&Hasher::new_with_initial_len(next.crc, next.len));
        Sum {
            len: self.len + next.len,
            crc: hasher.finalize(),
        }
    }
}

/// The sum of the payload with its mask on. A CRC of three rows of one length, XORed, is the XOR of theirs.
fn masked(header: BlockHeader) -> Sum {
    let length = header.stored_len as usize;
    let mut row = vec![0; length.min(CHUNK)];
    let crc_of = |row: &[u8]| {
        let mut hasher = Hasher::new();
        for done in (0..length).step_by(CHUNK) {
            hasher.update(&row[..(length - done).min(CHUNK)]);
        }
        hasher.finalize()
    };
    let of_zeros = crc_of(&row);
    mask(&header.to_bytes(), &mut row);
    Sum {
        len: length as u64,
        crc: header.stored_crc ^ of_zeros ^ crc_of(&row),
    }
}

/// Parts of two strands, each with the number of its strand.
type Parts = Vec<(usize, Range<u64>)>;

/// The parts that give `goal` when they are joined.
fn solve(
    strands: [&dyn Strand; 2],
    stretches: Vec<Stretch>,
    goal: Sum,
) -> io::Result<Option<Parts>> {
    // Each choice takes in what is settled before it.
    let (mut choices, mut settled) = (Vec::new(), Sum::default());
    for Stretch { parts, side } in &stretches {
        let sum = |side: usize| Sum::of(strands[side], parts[side].clone());
        match *side {
            Some(side) => settled = settled.then(sum(side)?),
            None => {
                choices.push([settled.then(sum(0)?), settled.then(sum(1)?)]);
                settled = Sum::default();
            }
        }
    }
    let (front, back) = choices.split_at(choices.len() / 2);
    let mut wanted = HashMap::new();
    for (picks, head) in combinations(front).into_iter().enumerate() {
        if let Some(len) = goal.len.checked_sub(head.len) {
            let crc = goal.crc ^ head.then(Sum { len, crc: 0 }).crc;
            wanted.entry(Sum { len, crc }).or_insert(picks);
        }
    }
    let mut tails = combinations(back).into_iter().enumerate();
    let found = tails.find_map(|(picks, tail)| {
        let earlier = wanted.get(&tail.then(settled))?;
        Some(earlier | picks << front.len())
    });
    Ok(found.map(|mut picks| {
        let choose = |stretch: Stretch| {
            let side = stretch.side.unwrap_or(picks & 1);
            picks >>= usize::from(stretch.side.is_none());
            (side, stretch.parts[side].clone())
        };
        stretches.into_iter().map(choose).collect()
    }))
}

/// The sum of each combination. Bit `k` of its index is the side that it takes in choice `k`.
fn combinations(choices: &[[Sum; 2]]) -> Vec<Sum> {
    choices.iter().fold(vec![Sum::default()], |sums, options| {
        let with = |&option| sums.iter().map(move |sum| sum.then(option));
        options.iter().flat_map(with).collect()
    })
}
