//! The stretch of a mesh's lists that lies around some vertices, so that a thread need not search them whole.
//!
//! Cells and faces are sorted by their least vertex, and neighbours have close indices.

use std::ops::Range;

use super::Mesh;

/// It holds at least the cells at the vertices, and the faces of those cells.
pub struct Vicinity<'a> {
    mesh: &'a Mesh,
    /// The vertices, with their neighbours.
    reach: Range<u32>,
}

impl Mesh {
    pub fn vicinity(&self, vertices: impl Iterator<Item = u32>) -> Vicinity<'_> {
        let widen = |reach: Range<u32>, vertex: u32| {
            let around = self.vertex_to_neighbours.row(vertex as usize);
            reach.start.min(around[0])..reach.end.max(around[around.len() - 1] + 1)
        };
        let Range { start, end } = vertices.fold(Range { start: u32::MAX, end: 0 }, widen);
        Vicinity { mesh: self, reach: start.min(end)..end }
    }

    pub fn everywhere(&self) -> Vicinity<'_> {
        Vicinity { mesh: self, reach: 0..self.vertices.len() as u32 }
    }
}

impl Vicinity<'_> {
    pub fn cells(&self) -> Range<usize> {
        self.stretch(&self.mesh.cell_to_vertices, |vertices| vertices[0])
    }

    pub fn faces(&self) -> Range<usize> {
        self.stretch(&self.mesh.face_to_cells, |cells| {
            let [own, other] = cells.map(|cell| self.mesh.vertices_of(cell as usize));
            if other.contains(&own[0]) { own[0] } else { own[1] }
        })
    }

    fn stretch<T>(&self, items: &[T], least_vertex: impl Fn(&T) -> u32) -> Range<usize> {
        let first_from = |vertex: u32| items.partition_point(|item| least_vertex(item) < vertex);
        first_from(self.reach.start)..first_from(self.reach.end)
    }
}
