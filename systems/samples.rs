//! Quadrature points for a batch of elements, gathered so that formulas can be evaluated on all at once.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use nalgebra::{Vector3, Vector4};

use crate::geometry::quadrature::quadratic;
use crate::geometry::{Region, Simplex, cut};
use crate::mesh::Mesh;
use crate::world::*;

/// Enough elements to hide the cost of a call to a formula, and few enough to stay in the cache.
pub const BATCH: usize = 64;

#[derive(Default)]
pub struct Samples<const D: usize> {
    pub cells: Vec<u32>,
    pub simplices: Vec<Simplex<D>>,
    /// Where each cell's points end.
    ends: Vec<usize>,
    pub hosts: Vec<u32>,
    pub positions: Vec<[f64; 3]>,
    pub bases: Vec<Vector4<f64>>,
    pub weights: Vec<f64>,
    /// For points on a surface only.
    pub normals: Vec<Vector3<f64>>,
}

impl<const D: usize> Samples<D> {
    /// Starts on new cells.
    #[inline(always)]
    pub fn select(&mut self, mesh: &Mesh, cells: impl Iterator<Item = u32>) {
        self.cells.clear();
        self.simplices.clear();
        for cell in cells {
            self.cells.push(cell);
            self.simplices.push(mesh.simplex(cell as usize));
        }
    }

    pub fn clear_points(&mut self) {
        self.ends.clear();
        self.hosts.clear();
        self.positions.clear();
        self.bases.clear();
        self.weights.clear();
        self.normals.clear();
    }

    /// Adds a point to the first cell that is not ended yet.
    #[inline(always)]
    pub fn push(&mut self, basis: Vector4<f64>, weight: f64) {
        self.hosts.push(self.cells[self.ends.len()]);
        self.positions.push(self.simplices[self.ends.len()].point(&basis).into());
        self.bases.push(basis);
        self.weights.push(weight);
    }

    #[inline(always)]
    pub fn end_cell(&mut self) {
        self.ends.push(self.weights.len());
    }

    #[inline(always)]
    fn push_whole_cell(&mut self) {
        let volume = self.simplices[self.ends.len()].volume;
        for (point, share) in quadratic(D + 1) {
            self.push((*point).into(), share * volume);
        }
    }

    /// Covers all of each cell.
    #[inline(always)]
    pub fn cover_whole_cells(&mut self) {
        self.clear_points();
        for _ in 0..self.cells.len() {
            self.push_whole_cell();
            self.end_cell();
        }
    }

    /// Covers what lies in `region` at a quadrature time.
    #[inline(always)]
    pub fn cover(&mut self, geometry: &Geometry, region: Region, time: usize) {
        self.clear_points();
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            let (phase, place) =
                (geometry.statuses[cell as usize].at[time], geometry.band.cell_to_place[cell as usize]);
            if phase.is_within(region) {
                self.push_whole_cell();
            }
            for point in
                if phase == Phase::Cut { geometry.index.points(place as usize, time, region) } else { 0..0 }
            {
                self.hosts.push(cell);
                self.positions.push(geometry.positions[point].0);
                self.bases.push(geometry.bases[point].0);
                self.weights.push(geometry.weights[point].0);
                if region == Region::Surface {
                    self.normals.push(geometry.normals[point].0.into());
                }
            }
            self.end_cell();
        }
    }

    /// Becomes the lumped form of other samples: a point for each vertex, with the weight ∫ φ. It lies at the centre
    /// of that weight, since the vertex itself may be where formulas do not hold.
    pub fn lump(&mut self, other: &Self) -> &Self {
        self.cells.clone_from(&other.cells);
        self.simplices.clone_from(&other.simplices);
        self.clear_points();
        for (index, &cell) in other.cells.iter().enumerate() {
            for corner in 0..=D {
                let share = |point: usize| other.weights[point] * other.bases[point][corner];
                let weight: f64 = other.points_of(index).map(share).sum();
                if weight > 0.0 {
                    let moments = other
                        .points_of(index)
                        .map(|point| Vector3::from(other.positions[point]) * share(point));
                    self.hosts.push(cell);
                    self.positions.push((moments.sum::<Vector3<f64>>() / weight).into());
                    self.bases.push(Vector4::ith(corner, 1.0));
                    self.weights.push(weight);
                }
            }
            self.end_cell();
        }
        self
    }

    /// The points of the cell at this place in the batch.
    #[inline(always)]
    pub fn points_of(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }
}

/// The slab's geometry, as queries.
#[derive(SystemParam)]
pub struct GeometryQuery<'w, 's> {
    setup: Res<'w, Setup>,
    band: Res<'w, Band>,
    index: Res<'w, QuadratureIndex>,
    statuses: Query<'w, 's, &'static CutStatus>,
    levels: Query<'w, 's, &'static LevelSet>,
    positions: Query<'w, 's, &'static Position, With<QuadraturePoint>>,
    bases: Query<'w, 's, &'static Basis>,
    weights: Query<'w, 's, &'static Weight>,
    normals: Query<'w, 's, &'static Normal>,
}

/// The slab's geometry, as slices that threads can share.
pub struct Geometry<'a> {
    pub setup: &'a Setup,
    pub mesh: &'a Mesh,
    pub band: &'a Band,
    pub statuses: &'a [CutStatus],
    pub levels: &'a [LevelSet],
    index: &'a QuadratureIndex,
    positions: &'a [Position],
    bases: &'a [Basis],
    weights: &'a [Weight],
    normals: &'a [Normal],
}

impl GeometryQuery<'_, '_> {
    pub fn get(&self) -> Geometry<'_> {
        Geometry {
            setup: &self.setup,
            mesh: &self.setup.mesh,
            band: &self.band,
            statuses: self.statuses.column(),
            levels: self.levels.column(),
            index: &self.index,
            positions: self.positions.column(),
            bases: self.bases.column(),
            weights: self.weights.column(),
            normals: self.normals.column(),
        }
    }
}

impl Geometry<'_> {
    /// The band's cells that may have some of `rows`.
    pub fn band_cells_touching(&self, unknowns: &Unknowns, rows: &Range<usize>) -> Vec<u32> {
        self.band
            .cells
            .iter()
            .copied()
            .filter(|&cell| unknowns.may_touch(rows, self.mesh.vertices_of(cell as usize)))
            .collect()
    }
}

/// Visits the simplices that make up the part of a cell in `region`, with their corners' barycentric coordinates
/// and their measures.
pub fn visit_pieces<const D: usize>(
    geometry: &Geometry,
    (cell, region, time): (usize, Region, usize),
    mut visit: impl FnMut(&[Vector4<f64>], f64),
) {
    let phase = geometry.statuses[cell].at[time];
    if phase.is_within(region) {
        visit(&[Vector4::x(), Vector4::y(), Vector4::z(), Vector4::w()][..=D], geometry.mesh.volumes[cell]);
    } else if phase == Phase::Cut {
        let simplex = geometry.mesh.simplex::<D>(cell);
        cut::<D>(&LevelSet::of_cell(geometry.levels, geometry.mesh, cell, time), |piece| {
            let measure = if piece.region == region { piece.measure(&simplex) } else { 0.0 };
            if measure > 0.0 {
                let corners: [_; 4] =
                    std::array::from_fn(|corner| piece.corners[corner % piece.corners.len()].barycentric);
                visit(&corners[..piece.corners.len()], measure);
            }
        });
    }
}

/// Visits the corners of all of a region's pieces, where a linear species has its extremes, each with its cell.
pub fn visit_corners<const D: usize>(
    geometry: &Geometry,
    region: Region,
    time: usize,
    mut visit: impl FnMut(usize, &Vector4<f64>),
) {
    for cell in 0..geometry.mesh.cell_count() {
        visit_pieces::<D>(geometry, (cell, region, time), |corners, _| {
            corners.iter().for_each(|at| visit(cell, at))
        });
    }
}
