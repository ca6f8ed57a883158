//! From a list of cells to a mesh that knows its edges, faces and boundary.

use std::collections::HashMap;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::{Facet, Mesh, Nodes, Outline, Portion, RawMesh, Share, Whole};
use crate::error::{Error, Result};
use crate::geometry::{describe, with_dimension};
use crate::graph::{Graph, NONE};
use crate::ranks::Ranks;

impl Mesh {
    /// For a raw mesh whose numbering is already good, and uses every point.
    pub fn in_order(raw: &RawMesh) -> Result<Self> {
        Self::new(Outline::in_order(raw)?, Share::default())
    }

    /// Drops unused points and numbers the rest along the longest axis.
    pub fn renumbered(raw: &RawMesh) -> Result<Self> {
        Self::new(Outline::renumbered(raw)?, Share::default())
    }

    /// One rank's share. Collective.
    pub fn of_portion(portion: Portion, ranks: &Ranks) -> Result<Self> {
        let (outline, share) = portion.split(ranks);
        Self::new(outline, share)
    }

    pub fn new(outline: Outline, share: Share) -> Result<Self> {
        let Outline { dimension, vertices, vertex_to_point, cell_to_vertices, periods, unwrapped, parts } =
            outline;
        let mut mesh = Self {
            dimension,
            degree: 1,
            vertices,
            vertex_to_point,
            cell_to_vertices,
            periods,
            unwrapped,
            share,
            ..Self::default()
        };
        let cells = (0..mesh.cell_count()).into_par_iter();
        mesh.volumes =
            with_dimension!(dimension, D => cells.map(|cell| mesh.simplex::<D>(cell).volume).collect());
        (mesh.vertex_to_cells, mesh.vertex_to_neighbours) =
            Graph::of_cells(mesh.vertices.len(), mesh.cell_count(), |cell| mesh.vertices_of(cell));
        let is_sound = mesh.check_periods().and_then(|()| mesh.find_faces());
        mesh.ranks().agree(is_sound)?;
        mesh.nodes = Nodes::new(&mesh, 2);
        mesh.whole = Whole::of(&mesh);
        mesh.name_parts(parts);
        Ok(mesh)
    }

    /// Otherwise two edges could join the same vertices, one each way round.
    fn check_periods(&self) -> Result<()> {
        const LONGEST_EDGE: f64 = 0.499;
        let is_long = |a: Vector3<f64>, b: Vector3<f64>| {
            self.periods.spans(&(a - b)).any(|span| span.abs() > LONGEST_EDGE)
        };
        match (0..self.unwrapped.len())
            .find(|&cell| self.corners_of(cell).any(|a| self.corners_of(cell).any(|b| is_long(a, b))))
        {
            Some(cell) => Err(Error::input(format!(
                "the cell at {} spans half of the mesh's period",
                describe(self.centre(cell).into(), self.dimension)
            ))
            .with_help("use three cells or more between periodic sides")),
            None => Ok(()),
        }
    }

    /// Pairs up the facets, taking those with the same least vertex together.
    fn find_faces(&mut self) -> Result<()> {
        self.cell_to_faces = vec![[NONE; 4]; self.cell_count()];
        let mut facets: Vec<([u32; 3], Facet)> = Vec::new();
        for vertex in 0..self.vertices.len() {
            facets.clear();
            for &cell in self.vertex_to_cells.row(vertex) {
                let sides = (0..=self.dimension).map(|opposite| Facet { cell: cell as usize, opposite });
                facets.extend(
                    sides
                        .map(|facet| (self.facet_key(facet), facet))
                        .filter(|(key, _)| key[0] as usize == vertex),
                );
            }
            facets.sort_by_key(|&(key, _)| key);
            for shared in facets.chunk_by(|a, b| a.0 == b.0) {
                match *shared {
                    [(_, alone)] if self.is_on_boundary(alone) => self.boundary.push(alone),
                    [_] => {}
                    [(_, a), (_, b)] => {
                        let face = self.face_to_cells.len() as u32;
                        self.cell_to_faces[a.cell][a.opposite] = face;
                        self.cell_to_faces[b.cell][b.opposite] = face;
                        self.face_to_cells.push([a.cell as u32, b.cell as u32]);
                    }
                    _ => {
                        let place = describe(self.vertices[vertex].into(), self.dimension);
                        return Err(Error::input(format!("more than two cells of the mesh share a face at {place}"))
                            .with_help("the cells overlap; in Gmsh, join the shapes with BooleanFragments and mesh again"));
                    }
                }
            }
        }
        self.boundary.sort_by_key(|facet| facet.cell);
        Ok(())
    }

    /// The facet's vertices in rising order.
    fn facet_key(&self, facet: Facet) -> [u32; 3] {
        let vertices = self.vertices_of(facet.cell).iter().enumerate();
        sorted_key(vertices.filter(|&(corner, _)| corner != facet.opposite).map(|(_, &vertex)| vertex))
    }

    fn name_parts(&mut self, parts: Vec<(String, Vec<[u32; 3]>)>) {
        let by_key: HashMap<[u32; 3], u32> =
            self.boundary.iter().map(|&facet| self.facet_key(facet)).zip(0..).collect();
        let find = |vertices: &[u32; 3]| {
            by_key.get(&sorted_key(vertices[..self.dimension].iter().copied())).copied()
        };
        self.parts = parts
            .into_iter()
            .map(|(name, facets)| (name, facets.iter().filter_map(find).collect()))
            .collect();
    }
}

fn sorted_key(mut vertices: impl Iterator<Item = u32>) -> [u32; 3] {
    let mut key = std::array::from_fn(|_| vertices.next().unwrap_or(NONE));
    key.sort_unstable();
    key
}
