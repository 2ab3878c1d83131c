//! Picks the places at which repeats are looked for.
//!
//! The content picks them, so two copies have the same anchors however they are aligned.

/// One place in about this many is an anchor.
pub const SPACING: u64 = 64;
/// The bytes at an anchor that are hashed.
pub const KEY: usize = 64;
/// The most places that are examined in one call.
pub const BATCH: usize = 2048;
/// Keeps data with a short period from having an anchor at every turn.
const LEAST_STEP: usize = 16;
const LANES: usize = 64;

#[derive(Clone, Copy)]
pub struct Anchor {
    pub at: usize,
    pub hash: u64,
}

/// Replaces `anchors` with those among `places`, each of which has a whole key in `data`.
pub fn find(data: &[u8], places: std::ops::Range<usize>, anchors: &mut Vec<Anchor>) {
    anchors.clear();
    let mut next = places.start;
    for row in places.clone().step_by(LANES) {
        let Some(bytes) = data[row..].first_chunk() else {
            break;
        };
        let mut picked = picks(bytes);
        while picked != 0 {
            let at = row + picked.trailing_zeros() as usize;
            picked &= picked - 1;
            if (next..places.end).contains(&at) {
                anchors.push(Anchor { at, hash: 0 });
                next = at + LEAST_STEP;
            }
        }
    }
    for anchor in anchors {
        anchor.hash = hash(&data[anchor.at..][..KEY]);
    }
}

/// A bit for each of the first `LANES` places. The sums are of bytes, so that they vectorise.
#[inline]
fn picks(bytes: &[u8; LANES + 16]) -> u64 {
    let mut flags = [0u8; LANES];
    for (at, flag) in flags.iter_mut().enumerate() {
        let tap = |distance: usize| bytes[at + distance];
        let mut sum = tap(0);
        for distance in [1, 3, 6, 10, 15] {
            sum = sum.wrapping_add(sum).wrapping_add(sum) ^ tap(distance);
        }
        // Any bit of any tap then bears on the bits that decide.
        let mixed = sum.wrapping_add(sum >> 5) % SPACING as u8;
        *flag = u8::from(mixed == 0x2b);
    }
    let eights = flags.as_chunks::<8>().0.iter().rev();
    eights.fold(0, |bits, eight| {
        bits << 8 | u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}

/// Every bit of the result depends on all the whole pairs of words in `key`.
#[inline]
pub fn hash(key: &[u8]) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let folded = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let pairs = key.as_chunks::<8>().0.as_chunks::<2>().0;
    let (mut sum, mut salt) = (0u64, ODD);
    for &[first, second] in pairs {
        let [first, second] = [first, second].map(u64::from_le_bytes);
        sum = sum.wrapping_add(folded(first ^ salt, second ^ salt.rotate_left(29)));
        salt = salt.wrapping_add(ODD);
    }
    folded(sum, ODD)
}
