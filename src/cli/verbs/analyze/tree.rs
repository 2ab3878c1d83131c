//! The tree of a prefix code, as text or as Graphviz source.

use crate::theory::{Distribution, PrefixCode};
use crate::{Error, Result};
use std::collections::BTreeMap;

const MAX_LEAVES: usize = 4096;
const MAX_DEPTH: usize = 128;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    #[value(alias = "graphviz")]
    Dot,
}

#[derive(Default)]
struct Node<'a> {
    probability: f64,
    symbol: Option<&'a str>,
}

/// Nodes by the bits that lead to them. Sorted so, each comes just before its subtree.
type Nodes<'a> = BTreeMap<&'a str, Node<'a>>;

pub fn draw(source: &Distribution, code: &PrefixCode, format: Format) -> Result<String> {
    let words = code.words();
    let (leaves, depth) = (
        words.len(),
        words.iter().map(String::len).max().unwrap_or(0),
    );
    if leaves > MAX_LEAVES || depth > MAX_DEPTH {
        return Err(Error::Invalid(format!(
            "a tree of {leaves} leaves and depth {depth} is too large to draw; \
             the limits are {MAX_LEAVES} and {MAX_DEPTH}"
        )));
    }
    let mut nodes = Nodes::new();
    for ((word, symbol), probability) in words
        .iter()
        .zip(source.symbols())
        .zip(source.probabilities())
    {
        for length in 0..=word.len() {
            let node = nodes.entry(&word[..length]).or_default();
            node.probability += probability;
            node.symbol = (length == word.len()).then_some(symbol);
        }
    }
    Ok(match format {
        Format::Text => text(&nodes),
        Format::Dot => dot(&nodes),
    })
}

fn text(nodes: &Nodes) -> String {
    let is_last = |path: &str| {
        let sibling = path.strip_suffix('0').map(|parent| format!("{parent}1"));
        sibling.is_none_or(|sibling| !nodes.contains_key(&sibling[..]))
    };
    let mut text = String::new();
    for (path, node) in nodes {
        for depth in 1..=path.len() {
            text += match (depth == path.len(), is_last(&path[..depth])) {
                (true, true) => "└─",
                (true, false) => "├─",
                (false, true) => "  ",
                (false, false) => "│ ",
            };
        }
        let space = if path.is_empty() { "" } else { " " };
        let symbol = node
            .symbol
            .map(|name| format!(" {name}"))
            .unwrap_or_default();
        text += &format!("{path}{space}({:.4}){symbol}\n", node.probability);
    }
    text
}

fn dot(nodes: &Nodes) -> String {
    let mut text = "digraph code {\n".to_owned();
    for (
        path,
        Node {
            probability,
            symbol,
        },
    ) in nodes
    {
        text += &match symbol {
            Some(name) => {
                let name = name
                    .replace('\\', r"\\")
                    .replace('"', "\\\"")
                    .replace('&', "&amp;");
                format!("  n{path} [shape=box, label=\"{name}\\n{probability:.4}\\n{path}\"];\n")
            }
            None => format!("  n{path} [label=\"{probability:.4}\"];\n"),
        };
        if let Some(last) = path.len().checked_sub(1) {
            let (parent, bit) = path.split_at(last);
            text += &format!("  n{parent} -> n{path} [label=\"{bit}\"];\n");
        }
    }
    text + "}\n"
}
