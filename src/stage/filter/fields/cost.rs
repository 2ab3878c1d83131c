//! Estimates the bits that a series of values will take after the stages that follow.
//!
//! Each value is a token, and costs what the other tokens of the sample say of it. In `a a a b`,
//! an `a` has about two chances in three, and `b` is a novelty that must be spelt.
//!
//! Only the four basic operations touch floats, so every machine makes the same choices.

use super::change::Change;
use super::dictionary::MAX_WORDS;
use super::header::Mode;
use super::span::Span;

/// What it takes to spell a byte of a value that is new.
const BITS_PER_NEW_BYTE: f32 = 3.5;
/// The most that it takes to spell the start of a new value, if the value above has it too.
const BITS_PER_KNOWN_START: f32 = 12.0;
/// Even a byte that is easy to predict takes time, and a little room.
const BITS_PER_BYTE: f32 = 0.1;
/// The words that a sample misses, for each that it has only once.
const UNSEEN_PER_NOVELTY: usize = 3;

/// A series of values as one mode tells them.
pub struct Told {
    pub mode: Mode,
    /// A hash of what is written for each value.
    pub tokens: Vec<u32>,
    /// Each token's chance without a context.
    chances: Vec<f32>,
    /// The bits that no context saves.
    fixed_bits: f32,
    /// All the bits, in a stream that holds nothing else.
    pub bits: f32,
}

/// Tables of counts by hash. A collision only blurs an estimate.
#[derive(Default)]
pub struct Estimator {
    counts: Vec<u16>,
    /// How often a context comes, and with how many different tokens.
    contexts: Vec<[u16; 2]>,
}

/// The most values in a series, so that a count fits in 16 bits.
pub const MAX_VALUES: usize = 1 << 15;

pub fn combine(first: u32, second: u32) -> u32 {
    let sum = (first.rotate_left(15) ^ second).wrapping_mul(0x9e37_79b1);
    sum ^ sum >> 15
}

/// The tokens, each moved to the place of the next.
pub fn above(tokens: &[u32]) -> impl Iterator<Item = u32> + Clone {
    std::iter::once(0).chain(tokens.iter().copied())
}

/// -log2, to within 0.01.
fn bits_for(chance: f32) -> f32 {
    let exponent = (chance.to_bits() >> 23) as i32 - 127;
    let fraction = (chance.to_bits() & 0x7f_ffff) as f32 / (1 << 23) as f32;
    -(exponent as f32 + fraction * (1.346 - 0.346 * fraction))
}

impl Estimator {
    /// Empties the tables, and returns the mask for their indices.
    fn reset(&mut self, values: usize) -> usize {
        let places = (values * 8).next_power_of_two();
        self.counts.clear();
        self.counts.resize(places, 0);
        places - 1
    }

    /// The values spelt out, or as words if that is allowed and they are few.
    pub fn as_text(&mut self, values: &[Span], may_be_words: bool, text: &[u8]) -> Told {
        let tokens = values.iter().map(|value| value.hash(text)).collect();
        let (mut told, variety) = self.tell(Mode::Text, tokens, |index| {
            let shared = values[index].shared(values[index.saturating_sub(1)], text);
            let shared = if index == 0 { 0 } else { shared };
            (values[index].len - shared) as f32 * BITS_PER_NEW_BYTE
                + (shared as f32 * BITS_PER_NEW_BYTE).min(BITS_PER_KNOWN_START)
        });
        let mut len = values.len();
        if may_be_words && variety <= MAX_WORDS.min(values.len() / 2) {
            told.mode = Mode::Word;
        } else {
            len += values.iter().map(|value| value.len).sum::<usize>();
        }
        told.charge_for(len)
    }

    /// The values as changes. `aboves` has the value of the record before each one.
    pub fn as_changes(&mut self, values: &[Span], aboves: &[Span], text: &[u8]) -> Told {
        let (mode, radix) = match is_hex(values, text) {
            true => (Mode::Hex, 16),
            false => (Mode::Decimal, 10),
        };
        let (mut last, mut len) = (Span::default(), values.len());
        let mut spelt = Vec::with_capacity(values.len());
        let tokens = values.iter().zip(aboves).map(|(&value, &above)| {
            let (token, bytes) = match Change::of(value, last, above, radix, text) {
                Change::Step(step) => (combine(1, step as u32), 0),
                Change::Above => (combine(2, 0), 0),
                Change::Keep(kept) => {
                    let rest = value.after(kept);
                    (combine(kept as u32, rest.hash(text)), rest.len + 1)
                }
            };
            spelt.push(bytes);
            (last, len) = (value, len + bytes);
            token
        });
        let tokens = tokens.collect();
        let (told, _) = self.tell(mode, tokens, |index| {
            spelt[index].max(2) as f32 * BITS_PER_NEW_BYTE
        });
        told.charge_for(len)
    }

    /// Also guesses how many different tokens the whole block has.
    fn tell(
        &mut self,
        mode: Mode,
        tokens: Vec<u32>,
        spelling_bits: impl Fn(usize) -> f32,
    ) -> (Told, usize) {
        let mask = self.reset(tokens.len());
        let (mut different, mut novelties, mut fixed_bits) = (0, 0, 0.0);
        for &token in &tokens {
            let count = &mut self.counts[token as usize & mask];
            different += usize::from(*count == 0);
            *count += 1;
        }
        let others = |token: u32| self.counts[token as usize & mask] - 1;
        for (index, &token) in tokens.iter().enumerate() {
            if others(token) == 0 {
                novelties += 1;
                fixed_bits += spelling_bits(index);
            }
        }
        let share = 1.0 / tokens.len() as f32;
        let chance = |&token: &u32| match others(token) {
            0 => novelties as f32 * share,
            count => f32::from(count) * share,
        };
        let chances: Vec<f32> = tokens.iter().map(chance).collect();
        let bits = fixed_bits + chances.iter().copied().map(bits_for).sum::<f32>();
        let mut told = Told {
            mode,
            tokens,
            chances,
            fixed_bits,
            bits,
        };
        told.bits = bits.min(self.bits_given(&told, above(&told.tokens)));
        (told, different + UNSEEN_PER_NOVELTY * novelties)
    }

    /// All the bits, where each token comes with a context.
    pub fn bits_given(&mut self, told: &Told, contexts: impl Iterator<Item = u32> + Clone) -> f32 {
        let mask = self.reset(told.tokens.len());
        self.contexts.clear();
        self.contexts.resize(mask + 1, [0; 2]);
        let places = contexts.zip(&told.tokens).map(|(context, &token)| {
            (
                context as usize & mask,
                combine(context, token) as usize & mask,
            )
        });
        for (context, pair) in places.clone() {
            self.contexts[context][0] += 1;
            self.contexts[context][1] += u16::from(self.counts[pair] == 0);
            self.counts[pair] += 1;
        }
        let bits = places.zip(&told.chances).map(|((context, pair), chance)| {
            // The more different tokens a context has seen, the less it is trusted (Witten-Bell).
            let [total, different] = self.contexts[context];
            let doubt = f32::from(different.max(1));
            let others = f32::from((self.counts[pair] - 1).min(total - 1));
            bits_for((others + doubt * chance) / (f32::from(total - 1) + doubt))
        });
        told.fixed_bits + bits.sum::<f32>()
    }
}

impl Told {
    fn charge_for(mut self, len: usize) -> Told {
        self.fixed_bits += len as f32 * BITS_PER_BYTE;
        self.bits += len as f32 * BITS_PER_BYTE;
        self
    }
}

/// Three in eight of a hexadecimal counter's values end in a letter.
fn is_hex(values: &[Span], text: &[u8]) -> bool {
    let last_bytes = values
        .iter()
        .map(|value| value.of(text).trim_ascii_end().last());
    let letters = last_bytes.filter(|byte| matches!(byte, Some(b'A'..=b'F')));
    letters.count() * 6 > values.len()
}
