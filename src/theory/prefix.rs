//! The classic constructions of a prefix code, on exact probabilities.
//!
//! For 0.4, 0.15, 0.15, 0.15, 0.15 the mean length is 2.6 bits by Shannon's method, 2.3 by Fano's
//! and 2.2 by Huffman's.

use super::distribution::Distribution;
use num_bigint::BigUint;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;

/// A way to build a binary prefix code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Words of one length.
    Uniform,
    /// The first ⌈−log₂ p⌉ bits of the cumulative probability.
    Shannon,
    /// Shannon-Fano: split the sorted symbols into nearly equal halves, again and again.
    Fano,
    /// Merge the two rarest symbols, again and again. Of the optimal codes, the least variable.
    Huffman,
    /// Huffman's lengths, with words that count upwards.
    CanonicalHuffman,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Method::Uniform => "uniform",
            Method::Shannon => "Shannon",
            Method::Fano => "Shannon-Fano",
            Method::Huffman => "Huffman",
            Method::CanonicalHuffman => "canonical Huffman",
        })
    }
}

/// A binary prefix code for a [`Distribution`], with its figures of merit.
#[derive(Clone, Debug)]
pub struct PrefixCode {
    words: Vec<String>,
    probabilities: Vec<f64>,
}

impl PrefixCode {
    /// Builds the code. A lone symbol gets the word `0`.
    pub fn new(source: &Distribution, method: Method) -> PrefixCode {
        let count = source.weights.len();
        let words = match method {
            _ if count <= 1 => vec!["0".to_owned(); count],
            Method::Uniform => {
                let width = count.next_power_of_two().ilog2() as usize;
                (0..count).map(|i| format!("{i:0width$b}")).collect()
            }
            Method::Shannon => shannon(source),
            Method::Fano => fano(source),
            Method::Huffman => huffman(source, 2),
            Method::CanonicalHuffman => {
                let lengths: Vec<usize> = huffman(source, 2).iter().map(String::len).collect();
                canonical(&lengths, 2).expect("Huffman's lengths meet Kraft's inequality")
            }
        };
        PrefixCode::with_words(source, words)
    }

    pub(super) fn with_words(source: &Distribution, words: Vec<String>) -> PrefixCode {
        PrefixCode {
            words,
            probabilities: source.probabilities().collect(),
        }
    }

    /// The words, in the order of [`Distribution::symbols`].
    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// The expected length of a word, in bits.
    pub fn mean_length(&self) -> f64 {
        self.sum(|p, length| p * length)
    }

    /// The variance of that length.
    pub fn variance(&self) -> f64 {
        let mean = self.mean_length();
        self.sum(|p, length| p * (length - mean).powi(2))
    }

    /// The entropy over the mean length, from 0 to 1.
    pub fn efficiency(&self) -> f64 {
        super::distribution::entropy(self.probabilities.iter().copied())
            / self.mean_length().max(1.0)
    }

    /// The sum of 2 to the minus each length. It is 1 when no word could be shorter.
    pub fn kraft_sum(&self) -> f64 {
        self.sum(|_, length| (-length).exp2())
    }

    fn sum(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        (self.probabilities.iter().zip(&self.words))
            .fold(0.0, |sum, (&p, word)| sum + term(p, word.len() as f64))
    }
}

fn likeliest_first(source: &Distribution) -> Vec<usize> {
    let mut order: Vec<usize> = (0..source.weights.len()).collect();
    order.sort_by_key(|&symbol| Reverse(&source.weights[symbol]));
    order
}

fn shannon(source: &Distribution) -> Vec<String> {
    let mut words = vec![String::new(); source.weights.len()];
    let mut cumulative = BigUint::ZERO;
    for symbol in likeliest_first(source) {
        let weight = &source.weights[symbol];
        let mut length = (source.total.bits() - weight.bits()) as usize;
        length += usize::from(weight << length < source.total);
        words[symbol] = format!("{:0length$b}", (&cumulative << length) / &source.total);
        cumulative += weight;
    }
    words
}

fn fano(source: &Distribution) -> Vec<String> {
    let order = likeliest_first(source);
    let mut before = vec![BigUint::ZERO];
    for (rank, &symbol) in order.iter().enumerate() {
        before.push(&before[rank] + &source.weights[symbol]);
    }
    let mut words = vec![String::new(); order.len()];
    let mut groups = vec![(0, order.len(), String::new())];
    while let Some((start, end, word)) = groups.pop() {
        if end - start == 1 {
            words[order[start]] = word;
            continue;
        }
        // Move the cut on while the middle of the next symbol lies before the middle of the group.
        let middle = &before[start] + &before[end];
        let cut = (start + 1..end - 1)
            .find(|&cut| &before[cut] + &before[cut + 1] >= middle)
            .unwrap_or(end - 1);
        groups.push((start, cut, format!("{word}0")));
        groups.push((cut, end, format!("{word}1")));
    }
    words
}

/// Huffman's code over `radix` digits, for a source of at least one symbol.
pub(super) fn huffman(source: &Distribution, radix: u32) -> Vec<String> {
    let count = source.weights.len();
    // Among equal weights the older node goes first, which keeps the tree shallow.
    let mut heap: BinaryHeap<_> = (source.weights.iter().cloned().zip(0..).map(Reverse)).collect();
    let mut children: Vec<Vec<usize>> = vec![Vec::new(); count];
    // Only the first merge may be short of children, so that the gap falls on the longest words.
    let mut width = 2 + count.saturating_sub(2) % (radix as usize - 1);
    while heap.len() > 1 || children.len() == count {
        let (weights, nodes): (Vec<BigUint>, Vec<usize>) = (0..width)
            .filter_map(|_| heap.pop())
            .map(|node| node.0)
            .unzip();
        heap.push(Reverse((weights.into_iter().sum(), children.len())));
        children.push(nodes);
        width = radix as usize;
    }
    let mut words = vec![String::new(); children.len()];
    for node in (count..children.len()).rev() {
        for (value, &child) in (0..).zip(&children[node]) {
            words[child] = format!("{}{}", words[node], digit(value));
        }
    }
    words.truncate(count);
    words
}

/// The code whose words count upwards from the shortest, if these lengths admit a prefix code.
pub(super) fn canonical(lengths: &[usize], radix: u32) -> Option<Vec<String>> {
    let mut order: Vec<usize> = (0..lengths.len()).collect();
    order.sort_by_key(|&symbol| lengths[symbol]);
    let mut words = vec![String::new(); lengths.len()];
    let mut word: Vec<u32> = Vec::new();
    for symbol in order {
        if !word.is_empty() {
            let carry_to = word.iter().rposition(|&value| value + 1 < radix)?;
            word.truncate(carry_to + 1);
            word[carry_to] += 1;
        }
        word.resize(lengths[symbol], 0);
        words[symbol] = word.iter().map(|&value| digit(value)).collect();
    }
    Some(words)
}

fn digit(value: u32) -> char {
    char::from_digit(value, 36).expect("a radix is at most 36")
}
