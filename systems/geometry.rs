//! The slab's cut geometry, and its quadrature points as samples.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use nalgebra::Vector4;

use crate::cut::{CutQuadrature, Point, Region, cut};
use crate::fem::{Samples, Space};
use crate::mesh::Mesh;
use crate::world::{
    Band, Basis, Column, CutStatus, LevelSet, Normal, Phase, Position, QuadratureIndex, QuadraturePoint,
    Setup, Unknowns, Weight,
};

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
    pub space: &'a Space,
    pub quadrature: &'a CutQuadrature,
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
            space: &self.setup.space,
            quadrature: &self.setup.quadrature,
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
    pub fn samples<const D: usize>(&self) -> Samples<D> {
        Samples::new(self.space.element)
    }

    /// The work on a cell, relative to degree 1.
    pub fn cell_cost(&self) -> usize {
        self.space.element.degree().pow(4)
    }

    /// The band's cells that may have some of `rows`.
    pub fn band_cells_touching(&self, unknowns: &Unknowns, rows: &Range<usize>) -> Vec<u32> {
        self.band
            .cells
            .iter()
            .copied()
            .filter(|&cell| unknowns.may_touch(rows, self.space.dofs_of(cell as usize)))
            .collect()
    }

    /// Covers what the sampled cells have of `region` at a quadrature time.
    #[inline(always)]
    pub fn cover<const D: usize>(&self, samples: &mut Samples<D>, region: Region, time: usize) {
        samples.clear_points();
        for index in 0..samples.cells.len() {
            let cell = samples.cells[index] as usize;
            match self.statuses[cell].at[time] {
                Phase::Cut => {
                    for point in self.index.points(self.band.cell_to_place[cell] as usize, time, region) {
                        samples.push_at(self.positions[point].0, self.bases[point].0, self.weights[point].0);
                        if region == Region::Surface {
                            samples.normals.push(self.normals[point].0.into());
                        }
                    }
                }
                side if side.is_within(region) => self.quadrature.push_cell(samples, index),
                _ => {}
            }
            samples.end_cell();
        }
    }

    /// The same from the level set itself, piece by piece and by any rule. It leaves out the normals.
    pub fn cover_afresh<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        rule: &CutQuadrature,
        region: Region,
        time: usize,
    ) {
        samples.clear_points();
        for index in 0..samples.cells.len() {
            let cell = samples.cells[index] as usize;
            match self.statuses[cell].at[time] {
                Phase::Cut => {
                    let (simplex, levels) =
                        (samples.simplices[index], LevelSet::of_cell(self.levels, self.mesh, cell, time));
                    let mut push = |point: Point| {
                        if point.weight != 0.0 {
                            samples.push(point.coordinates, point.weight);
                        }
                    };
                    cut::<D>(&levels, |piece| {
                        if piece.region == region {
                            rule.on_piece((&simplex, &levels), &piece, None, &mut push);
                        }
                    });
                }
                side if side.is_within(region) => rule.push_cell(samples, index),
                _ => {}
            }
            samples.end_cell();
        }
    }

    /// Visits the flat simplices that make up the part of a cell in a region at a quadrature time, with their corners'
    /// barycentric coordinates and their measures in the mesh.
    pub fn visit_pieces<const D: usize>(
        &self,
        (cell, region, time): (usize, Region, usize),
        mut visit: impl FnMut(&[Vector4<f64>], f64),
    ) {
        let phase = self.statuses[cell].at[time];
        if phase.is_within(region) {
            visit(&self.space.element.lattice.coordinates[..=D], self.mesh.volumes[cell]);
        } else if phase == Phase::Cut {
            let simplex = self.mesh.simplex::<D>(cell);
            cut::<D>(&LevelSet::of_cell(self.levels, self.mesh, cell, time), |piece| {
                let measure = if piece.region == region { piece.measure(&simplex) } else { 0.0 };
                if measure > 0.0 {
                    let corners: [_; 4] =
                        std::array::from_fn(|corner| piece.corners[corner % piece.corners.len()].barycentric);
                    visit(&corners[..piece.corners.len()], measure);
                }
            });
        }
    }

    /// Visits the places in that part at which a species' extremes are sought: the nodes of its element, and the
    /// corners of the cut's pieces. A linear species has them there.
    pub fn visit_corners<const D: usize>(
        &self,
        part: (usize, Region, usize),
        mut visit: impl FnMut(&Vector4<f64>),
    ) {
        let (cell, region, time) = part;
        if self.statuses[cell].at[time].is_within(region) {
            self.space.element.lattice.coordinates.iter().for_each(visit);
        } else {
            self.visit_pieces::<D>(part, |corners, _| corners.iter().for_each(&mut visit));
        }
    }
}
