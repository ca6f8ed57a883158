//! Nested boxes around a mesh's cells, for visiting only the part where something happens.

use std::ops::Range;

use nalgebra::Vector3;

use super::Mesh;
use crate::geometry::bounding_box;

/// A balanced binary tree in an array: the root is branch 1, and branch b has the children 2b and 2b + 1.
pub struct CellTree {
    cells: Vec<u32>,
    pub bounds: Vec<[Vector3<f64>; 2]>,
    spans: Vec<Range<usize>>,
}

impl CellTree {
    pub const ROOT: usize = 1;

    pub fn new(mesh: &Mesh) -> Self {
        const CELLS_PER_LEAF: usize = 96;
        let leaves = mesh.cell_count().div_ceil(CELLS_PER_LEAF).next_power_of_two();
        let centre = |cell: usize| (mesh.centre(cell), cell as u32);
        let mut centres: Vec<_> = (0..mesh.cell_count()).map(centre).collect();
        let mut spans = vec![0..centres.len(); 2 * leaves];
        for branch in Self::ROOT..leaves {
            let span = spans[branch].clone();
            let own = &mut centres[span.clone()];
            let [min, max] = bounding_box(own.iter().map(|&(centre, _)| centre));
            let (axis, half) = ((max - min).imax(), own.len() / 2);
            own.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
            spans[2 * branch] = span.start..span.start + half;
            spans[2 * branch + 1] = span.start + half..span.end;
        }
        let cells = centres.into_iter().map(|(_, cell)| cell).collect();
        let mut tree = Self { cells, bounds: vec![Default::default(); 2 * leaves], spans };
        for branch in (Self::ROOT..2 * leaves).rev() {
            let corners = tree.cells(branch).iter().flat_map(|&cell| mesh.corners_of(cell as usize));
            tree.bounds[branch] = match tree.children(branch) {
                Some(children) => bounding_box(children.into_iter().flat_map(|child| tree.bounds[child])),
                None => bounding_box(corners),
            };
        }
        tree
    }

    pub fn children(&self, branch: usize) -> Option<[usize; 2]> {
        (2 * branch < self.spans.len()).then_some([2 * branch, 2 * branch + 1])
    }

    pub fn cells(&self, branch: usize) -> &[u32] {
        &self.cells[self.spans[branch].clone()]
    }
}
