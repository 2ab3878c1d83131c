//! Codes that learn as they read, and spell a symbol out, in quotes, when they cannot foresee it.
//!
//! Adaptive Huffman codes `abb` as `'a' 0'b' 01`; the predictor codes `aaaa` as `0'a' 0'a' 0'a' 1`.

use super::{Parameters, Steps, check_decoded};
use crate::Result;
use crate::theory::notation::{Scanner, show_symbol, spaced};
use std::collections::HashMap;

#[derive(Clone, Copy, PartialEq)]
enum Node {
    /// Stands for every symbol not yet seen.
    Escape,
    Leaf(char),
    /// Its 1 child is at this place and its 0 child at the next.
    Fork(usize),
}

/// The tree of Faller, Gallager and Knuth. Weights never rise from one place to the next, the root
/// is first and the escape last.
struct Tree {
    nodes: Vec<Node>,
    weights: Vec<usize>,
    parents: Vec<usize>,
}

impl Tree {
    fn new() -> Tree {
        Tree {
            nodes: vec![Node::Escape],
            weights: vec![0],
            parents: vec![0],
        }
    }

    fn find(&self, symbol: char) -> Option<usize> {
        self.nodes
            .iter()
            .position(|&node| node == Node::Leaf(symbol))
    }

    fn word(&self, symbol: char) -> String {
        let known = self.find(symbol);
        let mut place = known.unwrap_or(self.nodes.len() - 1);
        let mut word = match known {
            Some(_) => String::new(),
            None => format!("'{}'", show_symbol(symbol)),
        };
        while place != 0 {
            word.insert(0, if place % 2 == 1 { '1' } else { '0' });
            place = self.parents[place];
        }
        word
    }

    fn count(&mut self, symbol: char) {
        let mut place = self.find(symbol).unwrap_or_else(|| {
            let escape = self.nodes.len() - 1;
            self.nodes[escape] = Node::Fork(escape + 1);
            self.nodes.extend([Node::Leaf(symbol), Node::Escape]);
            self.weights.extend([0, 0]);
            self.parents.extend([escape, escape]);
            escape + 1
        });
        while place != 0 {
            // Move ahead of the equally heavy nodes. The escape's sibling is as heavy as its own
            // parent, and so may trade places with leaves only.
            let weight = self.weights[place];
            let beside_escape = place == self.nodes.len() - 2;
            let can_lead = |&other: &usize| {
                self.weights[other] == weight
                    && !(beside_escape && matches!(self.nodes[other], Node::Fork(_)))
            };
            let leader = (1..place).find(can_lead).unwrap_or(place);
            self.nodes.swap(place, leader);
            for moved in [place, leader] {
                if let Node::Fork(child) = self.nodes[moved] {
                    self.parents[child..child + 2].fill(moved);
                }
            }
            self.weights[leader] += 1;
            place = self.parents[leader];
        }
        self.weights[0] += 1;
    }

    /// Counts the symbol, and returns the word that it had before.
    fn code(&mut self, symbol: char, steps: &mut Steps) -> String {
        let word = self.word(symbol);
        self.count(symbol);
        steps.add(|| {
            let leaves = self.nodes.iter().filter_map(|node| match *node {
                Node::Leaf(leaf) => Some(format!("{}={}", show_symbol(leaf), self.word(leaf))),
                _ => None,
            });
            format!(
                "{}: {word}, then {}",
                show_symbol(symbol),
                spaced(leaves.take(32))
            )
        });
        word
    }
}

pub fn huffman(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut tree = Tree::new();
    Ok(spaced(input.chars().map(|symbol| tree.code(symbol, steps))))
}

pub fn unhuffman(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut tree = Tree::new();
    decode_symbols(input, |scanner| {
        let mut place = 0;
        let symbol = loop {
            match tree.nodes[place] {
                Node::Fork(child) => place = child + usize::from(!scanner.bit()?),
                Node::Leaf(symbol) => break symbol,
                Node::Escape => break scanner.quoted()?,
            }
        };
        tree.code(symbol, steps);
        Ok(symbol)
    })
}

/// What last followed each pair of symbols.
#[derive(Default)]
struct Guesses {
    table: HashMap<[Option<char>; 2], char>,
    context: [Option<char>; 2],
}

impl Guesses {
    /// Records the symbol, and tells whether it was the guess.
    fn learn(&mut self, symbol: char, steps: &mut Steps) -> bool {
        let guess = self.table.insert(self.context, symbol);
        steps.add(|| {
            let context: String = self
                .context
                .into_iter()
                .flatten()
                .map(show_symbol)
                .collect();
            let guess = guess.map_or("nothing".to_owned(), show_symbol);
            format!(
                "after [{context}] guess {guess}, see {}",
                show_symbol(symbol)
            )
        });
        self.context = [self.context[1], Some(symbol)];
        guess == Some(symbol)
    }
}

pub fn predictor(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut guesses = Guesses::default();
    Ok(spaced(input.chars().map(
        |symbol| match guesses.learn(symbol, steps) {
            true => "1".to_owned(),
            false => format!("0'{}'", show_symbol(symbol)),
        },
    )))
}

pub fn unpredictor(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut guesses = Guesses::default();
    decode_symbols(input, |scanner| {
        let symbol = match (scanner.bit()?, guesses.table.get(&guesses.context)) {
            (false, _) => scanner.quoted()?,
            (true, Some(&guess)) => guess,
            (true, None) => refuse!("a 1 confirms a guess where the table has none yet"),
        };
        guesses.learn(symbol, steps);
        Ok(symbol)
    })
}

fn decode_symbols(
    input: &str,
    mut next: impl FnMut(&mut Scanner) -> Result<char>,
) -> Result<String> {
    let mut scanner = Scanner(input);
    let mut message = Vec::new();
    while !scanner.at_end() {
        message.push(next(&mut scanner)?);
        check_decoded(message.len())?;
    }
    Ok(String::from_iter(message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_keeps_the_sibling_property() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let mut tree = Tree::new();
            for _ in 0..100 {
                tree.count(rng.lowercase().min(rng.lowercase()));
                assert!(tree.weights.is_sorted_by(|a, b| a >= b));
                for (node, weight) in tree.nodes.iter().zip(&tree.weights) {
                    if let Node::Fork(child) = *node {
                        assert_eq!(*weight, tree.weights[child] + tree.weights[child + 1]);
                    }
                }
            }
        }
    }
}
