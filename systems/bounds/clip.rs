//! Where a species must be within its bounds, and the least change that puts it there.
//!
//! A vertex beyond the interface holds only a continuation, which leaves the range whenever the species meets a bound
//! at the interface with a slope. Clipping it would cost an order. So in cut cells the bounds hold at the crossings.

use nalgebra::Vector4;

use crate::geometry::Region;
use crate::scene::{Bounds, Species};
use crate::systems::samples::{Geometry, visit_pieces};
use crate::world::Phase;

/// Rounds of clipping just as far as needed. Two bounds in one cell may undo each other, and then it goes all the way.
const GENTLE_ROUNDS: usize = 3;
/// A gentle round overshoots by this share, so that rounding leaves nothing to do.
const MARGIN: f64 = 1e-9;

pub struct Limits {
    bounds: Bounds,
    /// The vertices of the cells that lie wholly in the species' region.
    whole: Vec<u32>,
    /// The corners of its pieces in cut cells.
    corners: Vec<Corner>,
}

#[derive(Clone, Copy, PartialEq)]
struct Corner {
    vertices: [u32; 4],
    weights: Vector4<f64>,
}

impl Corner {
    /// The vertices that it lies between, with their weights.
    fn supports(&self) -> impl Iterator<Item = (usize, f64)> {
        self.vertices
            .iter()
            .zip(&self.weights)
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(&vertex, &weight)| (vertex as usize, weight))
    }

    fn value(&self, values: &[f64]) -> f64 {
        self.supports().map(|(vertex, weight)| weight * values[vertex]).sum()
    }
}

impl Limits {
    pub fn new<const D: usize>(geometry: &Geometry, species: &Species, time: usize) -> Self {
        let Geometry { mesh, band, statuses, .. } = geometry;
        let is_whole = |&vertex: &u32| match band.vertex_phases[vertex as usize] {
            Phase::Cut => mesh
                .vertex_to_cells
                .row(vertex as usize)
                .iter()
                .any(|&cell| statuses[cell as usize].at[time].is_within(species.region)),
            phase => phase.is_within(species.region),
        };
        let candidates = if species.region == Region::Surface { 0 } else { mesh.vertices.len() as u32 };
        let mut corners: Vec<Corner> = Vec::new();
        for cell in
            band.cells.iter().map(|&cell| cell as usize).filter(|&cell| statuses[cell].at[time] == Phase::Cut)
        {
            let (first, vertices) = (corners.len(), mesh.cell_to_vertices[cell]);
            visit_pieces::<D>(geometry, (cell, species.region, time), |own, _| {
                for corner in own.iter().map(|&weights| Corner { vertices, weights }) {
                    if !corners[first..].contains(&corner) {
                        corners.push(corner);
                    }
                }
            });
        }
        Self { bounds: species.bounds, whole: (0..candidates).filter(is_whole).collect(), corners }
    }

    /// Moves values that are out of range toward it. Gives each change with its vertex.
    pub fn clip(&self, values: &mut [f64]) -> Vec<(u32, f64)> {
        let mut changes = Vec::new();
        let mut move_by = |values: &mut [f64], vertex: usize, share: f64| {
            let (value, clipped) = (values[vertex], self.bounds.clamp(values[vertex]));
            if clipped != value {
                values[vertex] = if share < 1.0 { value + share * (clipped - value) } else { clipped };
                changes.push((vertex as u32, values[vertex] - value));
            }
            clipped != value
        };
        self.whole.iter().for_each(|&vertex| _ = move_by(values, vertex as usize, 1.0));
        for round in 0.. {
            let mut shares: Vec<(usize, f64)> = Vec::new();
            for corner in &self.corners {
                let value = corner.value(values);
                let needed = self.bounds.clamp(value) - value;
                if needed != 0.0 {
                    let gain = |vertex: usize| (self.bounds.clamp(values[vertex]) - values[vertex]) / needed;
                    let helping = || corner.supports().filter(|&(vertex, _)| gain(vertex) > 0.0);
                    let reach: f64 = helping().map(|(vertex, weight)| weight * gain(vertex)).sum();
                    let share = if round < GENTLE_ROUNDS { (1.0 + MARGIN) / reach } else { 1.0 };
                    shares.extend(helping().map(|(vertex, _)| (vertex, share)));
                }
            }
            // Each vertex moves by the largest share that is asked of it.
            shares.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
            shares.dedup_by_key(|&mut (vertex, _)| vertex);
            if shares.into_iter().filter(|&(vertex, share)| move_by(values, vertex, share)).count() == 0 {
                break;
            }
        }
        changes
    }

    /// How far each vertex can fall and rise, with all others doing the same, before any bound is broken.
    pub fn room(&self, values: &[f64]) -> Vec<[f64; 2]> {
        let mut room = vec![[f64::NAN; 2]; values.len()];
        let mut narrow = |vertex: usize, value: f64| {
            let [below, above] = &mut room[vertex];
            (*below, *above) = (below.min(value - self.bounds.low), above.min(self.bounds.high - value));
        };
        self.whole.iter().for_each(|&vertex| narrow(vertex as usize, values[vertex as usize]));
        for corner in &self.corners {
            let value = corner.value(values);
            corner.supports().for_each(|(vertex, _)| narrow(vertex, value));
        }
        // A vertex that nothing limits carries no mass, and gets no room.
        room.iter_mut().flatten().for_each(|room| *room = room.max(0.0) * (1.0 - MARGIN));
        room
    }
}
