//! Streaming counts of symbols, pairs and triples, and the entropies that follow from them.

use super::distribution::{Distribution, entropy_of_counts};
use super::notation::{show_byte, show_symbol};
use std::collections::{BTreeMap, HashMap};

/// The profile has between half this many windows and this many.
const MAX_WINDOWS: usize = 64;
/// Bounds the memory of the profile: a vast alphabet gets fewer windows.
const MAX_WINDOW_COUNTS: usize = 4 << 20;
/// Shorter windows would say more about their length than about the data.
const FIRST_WINDOW: u64 = 256;
/// Bounds the memory for triples that hold a symbol beyond the first 256.
const MAX_RARE_TRIPLES: usize = 3 << 20;

/// Entropy estimates of a stream, in one pass and bounded memory.
///
/// ```
/// let mut statistics = tuff::theory::Statistics::default();
/// statistics.add_text("abababab");
/// assert_eq!(statistics.entropy(0), Some(1.0));
/// assert_eq!(statistics.entropy(1), Some(0.0));
/// ```
#[derive(Clone, Debug)]
pub struct Statistics {
    length: u64,
    /// Characters are numbered as they first appear; bytes stand for themselves.
    characters: Vec<char>,
    numbers: HashMap<char, u32>,
    last: [u32; 2],
    /// For each pair of symbols below 256, the counts of those that followed it.
    common_triples: Vec<Option<Box<[u64; 256]>>>,
    /// `None` once there were too many to count.
    rare_triples: Option<HashMap<[u32; 3], u64>>,
    /// A histogram for each stretch of the stream. Neighbours merge as the stream grows.
    windows: Vec<Vec<u64>>,
    window_len: u64,
}

impl Default for Statistics {
    fn default() -> Statistics {
        Statistics {
            length: 0,
            characters: Vec::new(),
            numbers: HashMap::new(),
            last: [0; 2],
            common_triples: vec![None; 1 << 16],
            rare_triples: Some(HashMap::new()),
            windows: Vec::new(),
            window_len: FIRST_WINDOW,
        }
    }
}

impl Statistics {
    /// Appends bytes. A stream is made of bytes or of characters, not both.
    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.add(bytes, 256);
    }

    /// Appends characters.
    pub fn add_text(&mut self, text: &str) {
        let number = |character| {
            *self.numbers.entry(character).or_insert_with(|| {
                self.characters.push(character);
                self.characters.len() as u32 - 1
            })
        };
        let symbols: Vec<u32> = text.chars().map(number).collect();
        self.add(&symbols, self.characters.len());
    }

    /// The number of symbols so far.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// The frequencies of the symbols, in the order of their values.
    pub fn distribution(&self) -> Distribution {
        let mut counts: Vec<_> = (self.counts().into_iter().enumerate())
            .map(|(number, count)| (self.characters.get(number), number, count))
            .collect();
        counts.sort();
        Distribution::from_counts(counts.into_iter().map(|(character, number, count)| {
            let name = character.map_or_else(|| show_byte(number as u8), |&c| show_symbol(c));
            (name, count)
        }))
    }

    /// Bits per symbol, given the `order` symbols before it.
    ///
    /// `None` above order 2, and above order 0 for a text with millions of distinct triples.
    pub fn entropy(&self, order: usize) -> Option<f64> {
        if order == 0 {
            return Some(entropy_of_counts(&self.counts()));
        }
        let rare = self.rare_triples.as_ref().filter(|_| order <= 2)?;
        // The sum of n log n over the contexts, less that over the contexts with their successors.
        let weigh = |count: u64| count as f64 * (count.max(1) as f64).log2();
        let mut contexts = BTreeMap::<[u32; 2], u64>::new();
        let mut triples_weight = 0.0;
        for (pair, row) in (0u32..).zip(&self.common_triples) {
            if let Some(row) = row {
                contexts.insert([pair >> 8, pair & 255], row.iter().sum());
                triples_weight += row.iter().map(|&count| weigh(count)).sum::<f64>();
            }
        }
        let mut rare: Vec<_> = rare.iter().collect();
        rare.sort_unstable();
        for (&[a, b, _], &count) in rare {
            *contexts.entry([a, b]).or_default() += count;
            triples_weight += weigh(count);
        }
        let bits = if order == 2 {
            contexts.into_values().map(weigh).sum::<f64>() - triples_weight
        } else {
            // Every pair but the last is the context of a triple.
            *contexts.entry(self.last).or_default() += u64::from(self.length >= 2);
            let mut singles = BTreeMap::<u32, u64>::new();
            for (&[a, _], &count) in &contexts {
                *singles.entry(a).or_default() += count;
            }
            singles.into_values().map(weigh).sum::<f64>()
                - contexts.into_values().map(weigh).sum::<f64>()
        };
        let predicted = self.length.saturating_sub(order as u64).max(1);
        Some(if bits > 0.0 {
            bits / predicted as f64
        } else {
            0.0
        })
    }

    /// A window length in symbols, and the order-0 entropy of each window along the stream.
    /// There are at most 64 windows, and the last may be short.
    pub fn profile(&self) -> (u64, Vec<f64>) {
        let entropies = self.windows.iter().map(|window| entropy_of_counts(window));
        (self.window_len, entropies.collect())
    }

    fn add<T: Copy + Into<u32>>(&mut self, mut symbols: &[T], alphabet: usize) {
        let most_windows = (MAX_WINDOW_COUNTS / alphabet.max(1)).clamp(2, MAX_WINDOWS);
        while !symbols.is_empty() {
            while self.length >= self.window_len * most_windows as u64 {
                self.windows = self.windows.chunks(2).map(sum_histograms).collect();
                self.window_len *= 2;
            }
            let index = (self.length / self.window_len) as usize;
            self.windows.resize(index + 1, Vec::new());
            let room = self.window_len - self.length % self.window_len;
            let (part, rest) = symbols.split_at(room.min(symbols.len() as u64) as usize);
            let window = &mut self.windows[index];
            window.resize(alphabet.max(window.len()), 0);
            for &symbol in part {
                window[symbol.into() as usize] += 1;
            }
            self.count_triples(part);
            symbols = rest;
        }
    }

    fn count_triples<T: Copy + Into<u32>>(&mut self, symbols: &[T]) {
        let [mut a, mut b] = self.last;
        let without_context = 2u64.saturating_sub(self.length) as usize;
        for (index, &symbol) in symbols.iter().enumerate() {
            let c: u32 = symbol.into();
            if index < without_context {
                // The first two symbols end no triple.
            } else if a | b | c < 256 {
                let row = &mut self.common_triples[(a << 8 | b) as usize];
                row.get_or_insert_with(|| Box::new([0; 256]))[c as usize] += 1;
            } else if let Some(rare) = &mut self.rare_triples {
                *rare.entry([a, b, c]).or_default() += 1;
                if rare.len() > MAX_RARE_TRIPLES {
                    self.rare_triples = None;
                }
            }
            (a, b) = (b, c);
        }
        self.last = [a, b];
        self.length += symbols.len() as u64;
    }

    fn counts(&self) -> Vec<u64> {
        sum_histograms(&self.windows)
    }
}

fn sum_histograms(histograms: &[Vec<u64>]) -> Vec<u64> {
    let mut sums = vec![0; histograms.iter().map(Vec::len).max().unwrap_or(0)];
    for histogram in histograms {
        for (sum, count) in sums.iter_mut().zip(histogram) {
            *sum += count;
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(text: &[char], order: usize) -> f64 {
        let grams: Vec<&[char]> = text.windows(order + 1).collect();
        let count = |start: &[char]| grams.iter().filter(|g| g.starts_with(start)).count() as f64;
        let surprise = |gram: &&[char]| (count(&gram[..order]) / count(gram)).log2();
        grams.iter().map(surprise).sum::<f64>() / grams.len().max(1) as f64
    }

    #[test]
    fn entropies_follow_the_definition_however_the_text_is_cut() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (length, last) in [
            (0, 'b'),
            (1, 'b'),
            (2, 'z'),
            (3, 'b'),
            (900, 'e'),
            (900, 'я'),
        ] {
            let text: Vec<char> = (0..length).map(|_| rng.char('a'..=last)).collect();
            let text = [&text[..], &text[..length / 2]].concat();
            let mut statistics = Statistics::default();
            for piece in text.chunks(rng.usize(1..9)) {
                statistics.add_text(&String::from_iter(piece));
            }
            for order in 0..3 {
                let error = statistics.entropy(order).unwrap() - by_definition(&text, order);
                assert!(error.abs() < 1e-9, "length {length}, order {order}");
            }
        }
    }

    #[test]
    fn the_profile_shows_where_the_content_changes() {
        let mut statistics = Statistics::default();
        statistics.add_bytes(&[0; 1 << 16]);
        statistics.add_bytes(&(0..1 << 16).map(|i| i as u8).collect::<Vec<u8>>());
        assert_eq!(
            statistics.profile(),
            (2048, [[0.0; 32], [8.0; 32]].concat())
        );
    }
}
