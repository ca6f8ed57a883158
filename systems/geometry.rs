//! The slab's cut geometry, and its quadrature points as samples.

use std::ops::Range;

use arrayvec::ArrayVec;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use nalgebra::{Vector3, Vector4};

use crate::cut::{CellLevels, Corner, CutQuadrature, FineQuadrature, Piece, Point, Region, cut, is_on_wall};
use crate::features::Closeup;
use crate::fem::{Samples, Space};
use crate::mesh::{Facet, MAX_NODES, Mesh};
use crate::parallel;
use crate::world::{
    Band, Basis, Column, CutStatus, LevelSet, Normal, Part, Parts, Phase, Position, QuadratureIndex,
    QuadraturePoint, Setup, Solution, Unknowns, Weight,
};

/// The slab's geometry, as queries.
#[derive(SystemParam)]
pub struct GeometryQuery<'w, 's> {
    setup: Res<'w, Setup>,
    band: Res<'w, Band>,
    index: Res<'w, QuadratureIndex>,
    parts: Res<'w, Parts>,
    statuses: Query<'w, 's, &'static CutStatus>,
    levels: Query<'w, 's, &'static LevelSet>,
    positions: Query<'w, 's, &'static Position, With<QuadraturePoint>>,
    bases: Query<'w, 's, &'static Basis>,
    weights: Query<'w, 's, &'static Weight>,
    normals: Query<'w, 's, &'static Normal>,
}

/// The slab's geometry, as slices that threads can share.
#[derive(Clone, Copy)]
pub struct Geometry<'a> {
    pub setup: &'a Setup,
    pub mesh: &'a Mesh,
    pub space: &'a Space,
    pub quadrature: &'a CutQuadrature,
    pub band: &'a Band,
    pub parts: &'a Parts,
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
            parts: &self.parts,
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

impl<'a> Geometry<'a> {
    /// The same with the parts of a solution, which outlast the attempt that they were found in.
    pub fn of(self, solution: &'a Solution) -> Self {
        Self { parts: &solution.parts, ..self }
    }

    /// Those of the interface in the cell at this place in the band.
    pub fn normals_in(&self, place: usize, time: usize) -> &'a [Normal] {
        &self.normals[self.index.points(place, time, Region::Surface)]
    }

    /// One point of that interface, with its normal.
    pub fn interface_point(&self, place: usize, time: usize) -> Option<([f64; 3], Vector3<f64>)> {
        let point =
            self.index.points(place, time, Region::Surface).find(|&point| self.weights[point].0 > 0.0)?;
        Some((self.positions[point].0, self.normals[point].0.into()))
    }

    /// A species' dofs in a part. There are none if it has nothing of the species' region.
    #[inline(always)]
    pub fn dofs(&self, part: u32, species: usize) -> &'a [u32] {
        self.parts.dofs(self.space, part, self.setup.scene.species[species].region)
    }

    #[inline(always)]
    pub fn rows(&self, unknowns: &Unknowns, part: u32, species: usize) -> ArrayVec<usize, { 2 * MAX_NODES }> {
        unknowns.rows_at(self.dofs(part, species), species)
    }

    pub fn parts_of(&self, cells: impl IntoIterator<Item = u32>) -> impl Iterator<Item = u32> {
        cells.into_iter().flat_map(|cell| self.parts.of_cell(cell))
    }

    #[inline(always)]
    pub fn select<const D: usize>(&self, samples: &mut Samples<D>, parts: impl IntoIterator<Item = u32>) {
        samples.select_parts(self.mesh, parts.into_iter().map(|part| (part, self.parts.cell(part))));
    }

    /// Whether a part may have some of `rows`.
    #[inline]
    pub fn may_touch(&self, unknowns: &Unknowns, rows: &Range<usize>, part: u32) -> bool {
        match self.parts.get(part) {
            Some(Part { dofs, .. }) => dofs.iter().any(|dofs| unknowns.may_touch(rows, dofs)),
            None => unknowns.may_touch(rows, self.space.dofs_of(part as usize)),
        }
    }

    /// Where a part lies at a quadrature time, if it is there then.
    #[inline(always)]
    pub fn phase(&self, part: u32, time: usize) -> Option<Phase> {
        let is_there = self.parts.get(part).is_none_or(|part| part.is_at(time));
        is_there.then(|| self.statuses[self.parts.cell(part) as usize].at[time])
    }

    /// Visits the pieces of a part that is cut.
    #[inline(always)]
    pub fn cut<const D: usize>(&self, part: u32, time: usize, mut visit: impl FnMut(Piece, &CellLevels)) {
        let (own, levels) = (
            self.parts.get(part),
            LevelSet::of_cell(self.levels, self.mesh, self.parts.cell(part) as usize, time),
        );
        cut::<D>(&levels, |piece| {
            if own.is_none_or(|own| own.has(piece.child_index)) {
                visit(piece, &levels);
            }
        });
    }

    pub fn samples<const D: usize>(&self) -> Samples<D> {
        Samples::new(self.space.element)
    }

    /// The work on a cell, relative to degree 1.
    pub fn cell_cost(&self) -> usize {
        self.space.element.degree().pow(4)
    }

    /// The parts of the band that may have some of `rows`.
    pub fn band_parts_touching(&self, unknowns: &Unknowns, rows: &Range<usize>) -> Vec<u32> {
        let near = unknowns.vicinity_in_band(self.space, rows).cells();
        self.parts_of(parallel::within(&self.band.cells, &near).iter().copied())
            .filter(|&part| self.may_touch(unknowns, rows, part))
            .collect()
    }

    /// Covers what the sampled parts have of `region` at a quadrature time.
    #[inline(always)]
    pub fn cover<const D: usize>(&self, samples: &mut Samples<D>, region: Region, time: usize) {
        samples.clear_points();
        for index in 0..samples.cells.len() {
            self.push_part(samples, index, (region, time));
            samples.end_cell();
        }
    }

    /// The same, with as many points as the features of some formulas need.
    pub fn cover_finely<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        closeup: &Closeup,
        region: Region,
        time: usize,
    ) {
        let rule = FineQuadrature { plain: self.quadrature, closeup: Some(closeup) };
        samples.clear_points();
        for index in 0..samples.cells.len() {
            match closeup.has(samples.cells[index]) {
                true => self.push_afresh(samples, rule, index, (region, time)),
                false => self.push_part(samples, index, (region, time)),
            }
            samples.end_cell();
        }
    }

    /// Covers the parts of `plain` finely in `spare`, if any of them is near a feature.
    #[inline]
    pub fn refined<'s, const D: usize>(
        &self,
        (plain, spare): (&Samples<D>, &'s mut Samples<D>),
        closeup: Option<&Closeup>,
        (region, time): (Region, usize),
    ) -> Option<&'s Samples<D>> {
        let closeup = closeup.filter(|closeup| plain.cells.iter().any(|&cell| closeup.has(cell)))?;
        spare.select_like(plain);
        self.cover_finely(spare, closeup, region, time);
        Some(spare)
    }

    #[inline(always)]
    fn push_part<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        index: usize,
        (region, time): (Region, usize),
    ) {
        let (cell, part) = (samples.cells[index], samples.parts[index]);
        match self.phase(part, time) {
            // The points of a side stand for all its pieces at once, so they cannot be shared out.
            Some(Phase::Cut) if part != cell => self.push_afresh(
                samples,
                FineQuadrature { plain: self.quadrature, closeup: None },
                index,
                (region, time),
            ),
            Some(Phase::Cut) => {
                for point in self.index.points(self.band.cell_to_place[cell as usize] as usize, time, region)
                {
                    samples.push_at(self.positions[point].0, self.bases[point].0, self.weights[point].0);
                    if region == Region::Surface {
                        samples.normals.push(self.normals[point].0.into());
                    }
                }
            }
            Some(side) if side.is_within(region) => self.quadrature.push_cell(samples, index),
            _ => {}
        }
    }

    /// Samples the part of each facet that lies on `side` at a quadrature time, and gives the height of each point's cell above it.
    pub fn cover_facets<const D: usize>(
        &self,
        (samples, heights): (&mut Samples<D>, &mut Vec<f64>),
        facets: &[(Facet, u32)],
        closeup: Option<&Closeup>,
        (side, time): (Region, usize),
    ) {
        samples.clear_points();
        heights.clear();
        for (index, &(Facet { opposite, .. }, part)) in facets.iter().enumerate() {
            let (simplex, phase) = (samples.simplices[index], self.phase(part, time));
            let (area, normal) = simplex.facet(opposite);
            let closeup = closeup.filter(|closeup| closeup.has(samples.cells[index]));
            let rule = FineQuadrature { plain: self.quadrature, closeup };
            let mut push = |point: Point| {
                samples.push(point.coordinates, point.weight);
                samples.normals.push(point.normal);
                heights.push(D as f64 * simplex.volume / area);
            };
            if phase.is_some_and(|phase| phase.is_within(side)) {
                rule.on_facet(&simplex, opposite, push);
            } else if phase == Some(Phase::Cut) {
                // On a wall, a manufactured solution's flux comes in through the interface.
                let is_supplied = |corners: &[Corner; D], levels: &CellLevels| {
                    let mut nodes = corners.iter().flat_map(|corner| corner.nodes);
                    self.setup.scene.manufactured && nodes.all(|node| is_on_wall(levels.values[node]))
                };
                self.cut::<D>(part, time, |piece, levels| {
                    if let Some(corners) = piece
                        .on_facet::<D>(levels.lattice, opposite)
                        .filter(|corners| piece.region == side && !is_supplied(corners, levels))
                    {
                        rule.on_piece(
                            (&simplex, levels),
                            &piece.with_corners(&corners),
                            Some(normal),
                            &mut push,
                        );
                    }
                });
            }
            samples.end_cell();
        }
    }

    /// Covers a region from the level set itself, piece by piece and by any rule.
    pub fn cover_afresh<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        rule: &CutQuadrature,
        region: Region,
        time: usize,
    ) {
        samples.clear_points();
        for index in 0..samples.cells.len() {
            self.push_afresh(samples, FineQuadrature { plain: rule, closeup: None }, index, (region, time));
            samples.end_cell();
        }
    }

    #[inline(never)]
    fn push_afresh<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        rule: FineQuadrature,
        index: usize,
        (region, time): (Region, usize),
    ) {
        let (simplex, part) = (samples.simplices[index], samples.parts[index]);
        let mut push = |point: Point| {
            if point.weight != 0.0 {
                samples.push(point.coordinates, point.weight);
                samples.normals.extend((region == Region::Surface).then_some(point.normal));
            }
        };
        match self.phase(part, time) {
            Some(Phase::Cut) => self.cut::<D>(part, time, |piece, levels| {
                if piece.region == region {
                    rule.on_piece((&simplex, levels), &piece, None, &mut push);
                }
            }),
            Some(side) if side.is_within(region) => rule.on_cell(&simplex, push),
            _ => {}
        }
    }

    /// Visits the flat simplices that a part has of a region at a quadrature time, with their corners' barycentric
    /// coordinates and their measures in the mesh.
    pub fn visit_pieces<const D: usize>(
        &self,
        (part, region, time): (u32, Region, usize),
        mut visit: impl FnMut(&[Vector4<f64>], f64),
    ) {
        let cell = self.parts.cell(part) as usize;
        match self.phase(part, time) {
            Some(Phase::Cut) => {
                let simplex = self.mesh.simplex::<D>(cell);
                self.cut::<D>(part, time, |piece, _| {
                    let measure = if piece.region == region { piece.measure(&simplex) } else { 0.0 };
                    if measure > 0.0 {
                        let corners: [_; 4] = std::array::from_fn(|corner| {
                            piece.corners[corner % piece.corners.len()].barycentric
                        });
                        visit(&corners[..piece.corners.len()], measure);
                    }
                });
            }
            Some(side) if side.is_within(region) => {
                visit(&self.space.element.lattice.coordinates[..=D], self.mesh.volumes[cell])
            }
            _ => {}
        }
    }

    /// Visits the places there at which a species' extremes are sought: the nodes of its element, and the corners of
    /// the cut's pieces. A linear species has them there.
    pub fn visit_corners<const D: usize>(
        &self,
        (part, region, time): (u32, Region, usize),
        mut visit: impl FnMut(&Vector4<f64>),
    ) {
        if self.phase(part, time).is_some_and(|phase| phase.is_within(region)) {
            self.space.element.lattice.coordinates.iter().for_each(visit);
        } else {
            self.visit_pieces::<D>((part, region, time), |corners, _| corners.iter().for_each(&mut visit));
        }
    }
}
