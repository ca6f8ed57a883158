//! A mesh's vertices and cells in their final order, before anything is derived from them.

use nalgebra::Vector3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Periods, RawMesh};
use crate::error::{Error, Result};
use crate::geometry::bounding_box;
use crate::graph::{NONE, components};

/// The fields are those of [`Mesh`](super::Mesh). Each cell's corners rise, and the cells are sorted by their first.
#[derive(Default, Serialize, Deserialize)]
pub struct Outline {
    pub dimension: usize,
    pub vertices: Vec<Vector3<f64>>,
    pub vertex_to_point: Vec<u32>,
    pub cell_to_vertices: Vec<[u32; 4]>,
    pub periods: Periods,
    pub unwrapped: Vec<[Vector3<f64>; 4]>,
    /// Named sets of facets, as their vertices.
    pub parts: Vec<(String, Vec<[u32; 3]>)>,
}

impl Outline {
    /// For a raw mesh whose numbering is already good, and uses every point.
    pub fn in_order(raw: &RawMesh) -> Result<Self> {
        Ok(Self::new(raw, (0..raw.points.len() as u32).collect(), periods_of(raw)?))
    }

    /// Drops unused points and numbers the rest along the longest axis.
    pub fn renumbered(raw: &RawMesh) -> Result<Self> {
        let mut used: Vec<u32> =
            raw.cell_to_points.iter().flat_map(|cell| &cell[..=raw.dimension]).copied().collect();
        used.par_sort_unstable();
        used.dedup();
        let [min, max] = bounding_box(used.iter().map(|&point| raw.points[point as usize].into()));
        let axis = (max - min).imax();
        // The other axes break ties, so that results do not depend on how a file numbers its points.
        let key = |point: u32| [0, 1, 2].map(|turn| raw.points[point as usize][(axis + turn) % 3]);
        used.par_sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        Ok(Self::new(raw, used, periods_of(raw)?))
    }

    /// Of twins, the first in `order` gives the vertex its place.
    pub fn new(raw: &RawMesh, order: Vec<u32>, periods: Periods) -> Self {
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
        let (vertex, place) =
            (|point: u32| point_to_vertex[point as usize], |point: u32| raw.points[point as usize].into());

        // Sorted corners make results independent of how a file orients its cells.
        let sorted = |cell: &[u32; 4]| {
            let mut points = *cell;
            points[..=dimension].sort_unstable_by_key(|&point| vertex(point));
            [points[0], points[1], points[2], points[dimension]]
        };
        let mut cells: Vec<[u32; 4]> = raw.cell_to_points.iter().map(sorted).collect();
        cells.par_sort_by_key(|cell| vertex(cell[0]));
        let corners = |cell: &[u32; 4]| {
            std::array::from_fn(
                |corner| if corner <= dimension { place(cell[corner]) } else { Vector3::zeros() },
            )
        };
        let facet = |points: &[u32; 3]| [points[0], points[1], points[dimension - 1]].map(vertex);
        Self {
            dimension,
            vertices: vertex_to_point.iter().map(|&point| place(point)).collect(),
            vertex_to_point,
            unwrapped: if periods.is_empty() { Vec::new() } else { cells.iter().map(corners).collect() },
            cell_to_vertices: cells.into_iter().map(|cell| cell.map(vertex)).collect(),
            periods,
            parts: raw
                .parts
                .iter()
                .map(|(name, facets)| (name.clone(), facets.iter().map(facet).collect()))
                .collect(),
        }
    }

    /// The cells within `layers` of the vertices that `is_seed` picks, in the same order. Also gives, for each of its vertices,
    /// the index here and the layers between it and those.
    pub fn around(&self, is_seed: impl Fn(usize) -> bool, layers: u8) -> (Self, Vec<u32>, Vec<u8>) {
        let mut depths: Vec<u8> =
            (0..self.vertices.len()).map(|it| if is_seed(it) { 0 } else { u8::MAX }).collect();
        let is_within =
            |depths: &[u8], cell: &[u32; 4], layer: u8| cell.iter().any(|&it| depths[it as usize] < layer);
        for layer in 1..=layers {
            for cell in &self.cell_to_vertices {
                if is_within(&depths, cell, layer) {
                    cell.iter()
                        .for_each(|&vertex| depths[vertex as usize] = depths[vertex as usize].min(layer));
                }
            }
        }
        let kept: Vec<u32> =
            (0..self.vertices.len() as u32).filter(|&it| depths[it as usize] <= layers).collect();
        let mut renumbered = vec![NONE; self.vertices.len()];
        kept.iter().zip(0..).for_each(|(&vertex, index)| renumbered[vertex as usize] = index);
        let renumber = |vertex: u32| renumbered.get(vertex as usize).copied().unwrap_or(NONE);
        let cells = || {
            (0..self.cell_to_vertices.len())
                .filter(|&it| is_within(&depths, &self.cell_to_vertices[it], layers))
        };
        let facets = |facets: &[[u32; 3]]| {
            facets.iter().map(|facet| facet.map(renumber)).filter(|facet| !facet.contains(&NONE)).collect()
        };
        let part = Self {
            dimension: self.dimension,
            vertices: kept.iter().map(|&vertex| self.vertices[vertex as usize]).collect(),
            vertex_to_point: kept.iter().map(|&vertex| self.vertex_to_point[vertex as usize]).collect(),
            cell_to_vertices: cells().map(|cell| self.cell_to_vertices[cell].map(renumber)).collect(),
            periods: self.periods.clone(),
            unwrapped: cells().filter_map(|cell| self.unwrapped.get(cell)).copied().collect(),
            parts: self.parts.iter().map(|(name, own)| (name.clone(), facets(own))).collect(),
        };
        let depths = kept.iter().map(|&vertex| depths[vertex as usize]).collect();
        (part, kept, depths)
    }
}

fn periods_of(raw: &RawMesh) -> Result<Periods> {
    Periods::of(raw)
        .ok_or_else(|| Error::input("the periodic sides of the mesh are not translations of each other"))
}
