//! The entropies of a joint distribution, and Prüfer's code for labelled trees.
//!
//! Prüfer's code names the neighbour of the smallest leaf and removes that leaf, until one edge is
//! left: the star `1-2 2-3 2-4` becomes `2 2`.

use super::{MAX_MESSAGE, Parameters, Steps, check_decoded};
use crate::Result;
use crate::theory::distribution::{check_sum, entropy};
use crate::theory::notation::spaced;
use crate::theory::number::{Fraction, common_denominator, items, numeric_items, ratio, wholes};

/// Rows end at closing brackets if there are any, else at line ends, else at semicolons.
fn parse_matrix(input: &str) -> Result<Vec<Vec<f64>>> {
    let input = input.trim();
    let separators: &[char] = match input {
        _ if input.matches([')', ']', '}']).count() > 1 => &[')', ']', '}'],
        _ if input.contains(['\n', '\r']) => &['\n', '\r'],
        _ => &[';', '|'],
    };
    let mut rows: Vec<Vec<String>> = input.split(separators).map(numeric_items).collect();
    rows.retain(|row| !row.is_empty());
    let Some(width) = rows.first().map(Vec::len) else {
        refuse!("give a matrix of probabilities, like '0.4 0.1; 0 0.5'");
    };
    let cells = rows.iter().flatten().map(|cell| cell.parse());
    let cells = cells.collect::<Result<Vec<Fraction>>>()?;
    if let Some(index) = rows.iter().position(|row| row.len() != width) {
        refuse!(
            "row {} has {} numbers, but row 1 has {width}",
            index + 1,
            rows[index].len()
        );
    }
    let (weights, one) = common_denominator(&cells)?;
    let total = weights.iter().sum();
    check_sum(&total, &one)?;
    let row = |row: &[_]| row.iter().map(|weight| ratio(weight, &total)).collect();
    Ok(weights.chunks(width).map(row).collect())
}

pub fn joint(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let matrix = parse_matrix(input)?;
    let row_sums: Vec<f64> = matrix.iter().map(|row| row.iter().sum()).collect();
    let column_sums: Vec<f64> = (0..matrix[0].len())
        .map(|column| matrix.iter().map(|row| row[column]).sum())
        .collect();
    for (name, sums) in [("row", &row_sums), ("column", &column_sums)] {
        steps.add(|| {
            format!(
                "{name} sums {}",
                spaced(sums.iter().map(|sum| format!("{sum:.4}")))
            )
        });
    }
    let [joint, rows, columns] = [matrix.concat(), row_sums, column_sums].map(entropy);
    let figures = [
        ("joint", joint),
        ("rows", rows),
        ("columns", columns),
        ("rows given columns", joint - columns),
        ("columns given rows", joint - rows),
        ("mutual information", rows + columns - joint),
    ];
    // Rounding can leave a difference of equal entropies just below zero.
    let lines = figures.map(|(name, bits)| format!("{name} {:.4}", bits.abs()));
    Ok(lines.join("\n"))
}

fn smallest_leaf(degrees: &[usize]) -> Option<usize> {
    degrees.iter().position(|&degree| degree == 1)
}

pub fn prufer(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let input = input.replace(['-', '–'], " ");
    let count = items(&input).count();
    if count == 0 || count % 2 == 1 {
        refuse!("give the edges of a tree, like 1-2 2-3 2-4");
    }
    let vertices = count / 2 + 1;
    let what = format!("with {} edges, a vertex", count / 2);
    let ends = wholes(&input, &what, 1..=vertices as u64)?;
    let mut degrees = vec![0; vertices + 1];
    // The exclusive or of a vertex's neighbours is, for a leaf, its one neighbour.
    let mut neighbours = vec![0; vertices + 1];
    for (index, &end) in ends.iter().enumerate() {
        degrees[end as usize] += 1;
        neighbours[end as usize] ^= ends[index ^ 1] as usize;
    }
    let mut code = Vec::new();
    for remaining in (1..vertices).rev() {
        let Some(leaf) = smallest_leaf(&degrees) else {
            refuse!("these edges hold a cycle, so they are not a tree");
        };
        let neighbour = neighbours[leaf];
        degrees[leaf] = 0;
        degrees[neighbour] -= 1;
        neighbours[neighbour] ^= leaf;
        if remaining > 1 {
            steps.add(|| format!("remove leaf {leaf}, write {neighbour}"));
            code.push(neighbour);
        }
    }
    Ok(spaced(code))
}

pub fn unprufer(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let vertices = items(input).take(MAX_MESSAGE).count() + 2;
    check_decoded(vertices)?;
    let code = wholes(input, "a vertex", 1..=vertices as u64)?;
    // The largest vertex is never removed, so it ends the last edge.
    let neighbours = || code.iter().map(|&vertex| vertex as usize).chain([vertices]);
    let mut degrees = vec![1; vertices + 1];
    degrees[0] = 0;
    for vertex in neighbours() {
        degrees[vertex] += 1;
    }
    let mut edges = Vec::new();
    for neighbour in neighbours() {
        let leaf = smallest_leaf(&degrees).expect("more vertices remain than numbers of the code");
        steps.add(|| format!("join leaf {leaf} to {neighbour}"));
        degrees[leaf] = 0;
        degrees[neighbour] -= 1;
        edges.push((leaf.min(neighbour), leaf.max(neighbour)));
    }
    edges.sort_unstable();
    Ok(spaced(edges.iter().map(|(a, b)| format!("{a}-{b}"))))
}
