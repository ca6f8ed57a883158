//! From a list of cells to a mesh that knows its edges, faces and boundary.

use std::collections::HashMap;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::{Facet, Mesh, Nodes, Periods, RawMesh};
use crate::error::{Error, Result};
use crate::geometry::{describe, with_dimension};
use crate::graph::{Graph, NONE, components};

impl Mesh {
    /// For a raw mesh whose numbering is already good, and uses every point.
    pub fn in_order(raw: &RawMesh) -> Result<Self> {
        Self::with_order(raw, (0..raw.points.len() as u32).collect())
    }

    /// Drops unused points and numbers the rest along the longest axis.
    pub fn renumbered(raw: &RawMesh) -> Result<Self> {
        let mut used: Vec<u32> =
            raw.cell_to_points.iter().flat_map(|cell| &cell[..=raw.dimension]).copied().collect();
        used.par_sort_unstable();
        used.dedup();
        let [min, max] =
            crate::geometry::bounding_box(used.iter().map(|&point| raw.points[point as usize].into()));
        let axis = (max - min).imax();
        // The other axes break ties, so that results do not depend on how a file numbers its points.
        let key = |point: u32| [0, 1, 2].map(|turn| raw.points[point as usize][(axis + turn) % 3]);
        used.par_sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        Self::with_order(raw, used)
    }

    /// Of twins, the first in `order` gives the vertex its place.
    fn with_order(raw: &RawMesh, order: Vec<u32>) -> Result<Self> {
        let dimension = raw.dimension;
        let mut point_to_class = Vec::new();
        let classes =
            components(raw.points.len(), raw.twins.iter().map(|&[a, b]| (a, b)), &mut point_to_class);
        let (mut class_to_vertex, mut vertex_to_point) = (vec![NONE; classes], Vec::new());
        for point in order {
            let vertex = &mut class_to_vertex[point_to_class[point as usize] as usize];
            if *vertex == NONE {
                *vertex = vertex_to_point.len() as u32;
                vertex_to_point.push(point);
            }
        }
        let point_to_vertex: Vec<u32> =
            point_to_class.iter().map(|&class| class_to_vertex[class as usize]).collect();
        // Sorted corners make results independent of how a file orients its cells.
        let renumber = |cell: &[u32; 4]| {
            let mut vertices = cell.map(|point| point_to_vertex[point as usize]);
            vertices[..=dimension].sort_unstable();
            [vertices[0], vertices[1], vertices[2], vertices[dimension]]
        };
        let mut cell_to_vertices: Vec<[u32; 4]> = raw.cell_to_points.iter().map(renumber).collect();
        cell_to_vertices.par_sort_by_key(|cell| cell[0]);
        let vertices = vertex_to_point.iter().map(|&point| raw.points[point as usize].into()).collect();

        let mut mesh =
            Self { dimension, degree: 1, vertices, vertex_to_point, cell_to_vertices, ..Self::default() };
        if !raw.twins.is_empty() {
            mesh.unwrap_cells(raw, &point_to_vertex)?;
        }
        let cells = (0..mesh.cell_count()).into_par_iter();
        mesh.volumes =
            with_dimension!(dimension, D => cells.map(|cell| mesh.simplex::<D>(cell).volume).collect());
        (mesh.vertex_to_cells, mesh.vertex_to_neighbours) =
            Graph::of_cells(mesh.vertices.len(), mesh.cell_count(), |cell| mesh.vertices_of(cell));
        mesh.nodes = Nodes::new(&mesh, 2);
        mesh.find_faces()?;
        mesh.name_parts(raw, &point_to_vertex);
        Ok(mesh)
    }

    /// Notes where the corners of a periodic mesh's cells lie.
    fn unwrap_cells(&mut self, raw: &RawMesh, point_to_vertex: &[u32]) -> Result<()> {
        self.periods = Periods::of(raw).ok_or_else(|| {
            Error::input("the periodic sides of the mesh are not translations of each other")
        })?;
        let sorted = |cell: &[u32; 4]| {
            let mut points = *cell;
            points[..=raw.dimension].sort_unstable_by_key(|&point| point_to_vertex[point as usize]);
            points
        };
        let mut cells: Vec<[u32; 4]> = raw.cell_to_points.iter().map(sorted).collect();
        cells.par_sort_by_key(|cell| point_to_vertex[cell[0] as usize]);
        let place = |cell: &[u32; 4], corner: usize| {
            if corner <= raw.dimension { raw.points[cell[corner] as usize].into() } else { Vector3::zeros() }
        };
        self.unwrapped = cells.iter().map(|cell| std::array::from_fn(|corner| place(cell, corner))).collect();

        // Otherwise two edges could join the same vertices, one each way round.
        const LONGEST_EDGE: f64 = 0.499;
        let is_long = |a: Vector3<f64>, b: Vector3<f64>| {
            self.periods.spans(&(a - b)).any(|span| span.abs() > LONGEST_EDGE)
        };
        match (0..self.cell_count())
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
                    [(_, alone)] => self.boundary.push(alone),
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

    fn name_parts(&mut self, raw: &RawMesh, point_to_vertex: &[u32]) {
        let by_key: HashMap<[u32; 3], u32> =
            self.boundary.iter().map(|&facet| self.facet_key(facet)).zip(0..).collect();
        let find = |points: &[u32; 3]| {
            by_key
                .get(&sorted_key(
                    points[..raw.dimension].iter().map(|&point| point_to_vertex[point as usize]),
                ))
                .copied()
        };
        self.parts = raw
            .parts
            .iter()
            .map(|(name, facets)| (name.clone(), facets.iter().filter_map(find).collect()))
            .collect();
    }
}

fn sorted_key(mut vertices: impl Iterator<Item = u32>) -> [u32; 3] {
    let mut key = std::array::from_fn(|_| vertices.next().unwrap_or(NONE));
    key.sort_unstable();
    key
}
