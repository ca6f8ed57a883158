//! The subdomains that smooth higher degrees in 3D. A vertex's *star* is the dofs of the edges and faces that meet at it.
//!
//! Stars with a coarse level of degree 1 converge at a rate that hardly depends on the degree or the mesh. An
//! incomplete factorisation breaks down on the ghost penalty of such elements.

use fixedbitset::FixedBitSet;

use super::coarse::Coarse;
use crate::graph::{Graph, NONE};

/// The stars, by colour. Each has the rows of all fields, unless the fields `are_apart`.
pub(super) fn coloured(linear: &Coarse, are_apart: bool) -> Vec<Graph> {
    let mut colours: Vec<Graph> = Vec::new();
    let mut row_to_colour = vec![NONE; linear.labels.len()];
    let (mut is_taken, mut first) = (Vec::new(), 0);
    for labels in linear.labels.chunk_by(|a, b| !are_apart && a[0] == b[0]) {
        let rows = first..first + labels.len();
        first = rows.end;
        is_taken.clear();
        is_taken.resize(colours.len(), false);
        for &neighbour in rows.clone().flat_map(|row| linear.matrix.pattern.row(row)) {
            if let Some(is_taken) = is_taken.get_mut(row_to_colour[neighbour as usize] as usize) {
                *is_taken = true;
            }
        }
        let colour = is_taken.iter().position(|is_taken| !is_taken).unwrap_or_else(|| {
            colours.push(Graph::default());
            colours.len() - 1
        });
        row_to_colour[rows.clone()].fill(colour as u32);
        colours[colour].targets.extend(rows.flat_map(|row| linear.children.row(row)));
        colours[colour].end_sorted_row();
    }
    colours
}

/// What the stars have of some rows.
pub fn within(stars: &Graph, rows: &FixedBitSet) -> Graph {
    let mut kept = Graph::default();
    for star in (0..stars.rows())
        .map(|star| stars.row(star))
        .filter(|star| star.iter().any(|&row| rows.contains(row as usize)))
    {
        kept.targets.extend(star.iter().filter(|&&row| rows.contains(row as usize)));
        kept.end_row();
    }
    kept
}
