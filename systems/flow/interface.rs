//! The interface at one time: its quadrature points and its pieces.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{SVector, Vector2, Vector3, Vector4};

use super::active::ActiveMesh;
use super::model::Model;
use crate::cut::{CellLevels, Point, Region, cut, is_inside};
use crate::error::Result;
use crate::fem::{BATCH, quadratic};
use crate::fields::Place;
use crate::geometry::{Simplex, bounding_box};
use crate::mesh::{Facet, Mesh};
use crate::parallel;
use crate::world::LevelSet;

/// A polynomial whose normal is off from the piece's by an angle with a smaller cosine has met a ridge.
const SMOOTH: f64 = 0.8;

pub struct InterfacePoint {
    pub place: Place,
    pub position: Vector3<f64>,
    pub weight: f64,
    pub normal: Vector3<f64>,
    pub smooth_normal: Vector3<f64>,
}

/// Quadrature points in one fluid.
#[derive(Default)]
pub struct BulkPoints {
    pub places: Vec<Place>,
    pub positions: Vec<[f64; 3]>,
    pub weights: Vec<f64>,
}

impl BulkPoints {
    #[inline(always)]
    pub fn push<const D: usize>(&mut self, cell: usize, simplex: &Simplex<D>, point: Point) {
        self.places.push((cell, point.coordinates));
        self.positions.push(simplex.point(&point.coordinates).into());
        self.weights.push(point.weight);
    }

    pub fn clear(&mut self) {
        self.places.clear();
        self.positions.clear();
        self.weights.clear();
    }
}

/// A corner of a flat piece.
pub struct PieceCorner {
    pub place: Place,
    pub child: usize,
    pub normal: Vector3<f64>,
    pub smooth_normal: Vector3<f64>,
}

/// The level set at one time, and how it cuts the mesh.
pub struct Cut<'a> {
    mesh: Arc<Mesh>,
    pub levels: &'a [LevelSet],
    pub slot: usize,
    pub active: ActiveMesh,
    /// By cell, in those that this rank needs.
    pub points: Vec<InterfacePoint>,
    /// Piece by piece, with their places.
    pub corners: Vec<PieceCorner>,
    pub positions: Vec<[f64; 3]>,
    /// The diagonal of the box around the whole interface, which is zero if there is none.
    pub extent: f64,
}

impl<'a> Cut<'a> {
    /// Collective.
    pub fn new<const D: usize>(model: &Model, levels: &'a [LevelSet], slot: usize) -> Self {
        let mesh = model.mesh();
        let active = ActiveMesh::new(mesh, levels, slot);
        let parts = parallel::map(parallel::even_ranges(active.cut_cells.len(), 500), |range| {
            let (mut points, mut corners) = (Vec::new(), Vec::new());
            for cell in
                active.cut_cells[range].iter().map(|&cell| cell as usize).filter(|&cell| mesh.needs(cell))
            {
                let (simplex, values) =
                    (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot));
                cut::<D>(&values, |piece| {
                    if piece.region != Region::Surface {
                        return;
                    }
                    let flat = piece.normal(&simplex, &values);
                    let smooth = |at: &Vector4<f64>| smooth_normal(&simplex, &values, at, flat);
                    corners.extend(piece.corners.iter().map(|corner| PieceCorner {
                        place: (cell, corner.barycentric),
                        child: piece.child_index,
                        normal: flat,
                        smooth_normal: smooth(&corner.barycentric),
                    }));
                    model.quadrature.on_piece((&simplex, &values), &piece, None, |point| {
                        points.push(InterfacePoint {
                            place: (cell, point.coordinates),
                            position: simplex.point(&point.coordinates),
                            weight: point.weight,
                            normal: point.normal,
                            smooth_normal: smooth(&point.coordinates),
                        })
                    });
                });
            }
            (points, corners)
        });
        let (points, corners): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let corners: Vec<PieceCorner> = corners.into_iter().flatten().collect();
        let position = |corner: &PieceCorner| mesh.simplex::<D>(corner.place.0).point(&corner.place.1).into();
        let positions: Vec<[f64; 3]> = corners.iter().map(position).collect();
        let [min, max] = bounding_box(positions.iter().map(|&position| position.into()));
        let extent = (mesh.ranks().maxima(max) + mesh.ranks().maxima(-min)).sup(&Vector3::zeros()).norm();
        Self {
            mesh: model.setup.mesh.clone(),
            levels,
            slot,
            active,
            points: points.into_iter().flatten().collect(),
            corners,
            positions,
            extent,
        }
    }

    /// Whether no rank has any interface.
    pub fn is_empty(&self) -> bool {
        self.extent == 0.0
    }

    pub fn owns(&self, piece: usize) -> bool {
        self.mesh.owns(self.corners[piece * self.mesh.dimension].place.0)
    }

    /// Those in this rank's own cells.
    pub fn own_points(&self) -> impl Iterator<Item = &InterfacePoint> {
        self.points.iter().filter(|point| self.mesh.owns(point.place.0))
    }

    /// Visits the quadrature points of the fluids in a cell, each with its side.
    #[inline(always)]
    pub fn cover<const D: usize>(
        &self,
        model: &Model,
        cell: usize,
        simplex: &Simplex<D>,
        mut visit: impl FnMut(usize, Point),
    ) {
        if !self.active.is_cut(cell) {
            let side = self.active.sides_in(cell).start;
            return model.quadrature.on_cell(simplex, |point| visit(side, point));
        }
        let values = LevelSet::of_cell(self.levels, model.mesh(), cell, self.slot);
        cut::<D>(&values, |piece| {
            if piece.region != Region::Surface {
                model
                    .quadrature
                    .on_piece((simplex, &values), &piece, None, |point| visit(piece.region as usize, point));
            }
        });
    }

    /// Those of the own ones among some cells, side by side.
    pub fn bulk_points<const D: usize>(&self, model: &Model, cells: Range<usize>) -> [BulkPoints; 2] {
        let mut sides: [BulkPoints; 2] = Default::default();
        for cell in cells.filter(|&cell| self.mesh.owns(cell)) {
            let simplex = model.mesh().simplex::<D>(cell);
            self.cover(model, cell, &simplex, |side, point| sides[side].push(cell, &simplex, point));
        }
        sides
    }

    /// The sums of what `integrate` finds on batches of one side's points. Collective.
    pub fn integrate<const D: usize, const N: usize>(
        &self,
        model: &Model,
        integrate: impl Fn(usize, &BulkPoints) -> Result<SVector<f64, N>> + Sync,
    ) -> Result<SVector<f64, N>> {
        let of_range = |cells: Range<usize>| {
            let batches = cells
                .clone()
                .step_by(BATCH)
                .map(|first| self.bulk_points::<D>(model, first..cells.end.min(first + BATCH)));
            batches
                .map(|[inside, outside]| Ok(integrate(0, &inside)? + integrate(1, &outside)?))
                .sum::<Result<SVector<f64, N>>>()
        };
        let own: Result<_> =
            parallel::map(parallel::even_ranges(self.active.phases.len(), 200), of_range).into_iter().sum();
        Ok(model.ranks().sums(model.ranks().agree(own)?))
    }

    /// The side that a facet of the boundary lies on, if the interface does not reach it.
    pub fn side_of(&self, mesh: &Mesh, facet: Facet) -> usize {
        let corner = mesh.nodes_of(facet.cell)[usize::from(facet.opposite == 0)];
        usize::from(!is_inside(self.levels[corner as usize].at(self.slot)))
    }

    pub fn points_in(&self, cell: usize) -> Range<usize> {
        let first = self.points.partition_point(|point| point.place.0 < cell);
        first..first + self.points[first..].iter().take_while(|point| point.place.0 == cell).count()
    }

    /// The cut cells in which two normals have a product below `cosine`.
    pub fn sharp_cells(&self, cosine: f64) -> impl Iterator<Item = usize> {
        let is_sharp = move |own: &&[PieceCorner]| {
            own.iter().any(|corner| corner.smooth_normal.dot(&own[0].smooth_normal) < cosine)
        };
        self.corners.chunk_by(|a, b| a.place.0 == b.place.0).filter(is_sharp).map(|own| own[0].place.0)
    }

    /// A cut cell whose interface faces that of another cell at one of its vertices, as across a thin film.
    pub fn facing_cell(&self, mesh: &Mesh) -> Option<usize> {
        /// The cosine of 120°.
        const OPPOSED: f64 = -0.5;
        let mut at_vertices = HashMap::new();
        let is_facing = |PieceCorner { place, normal, .. }: &&PieceCorner| {
            mesh.vertices_of(place.0)
                .iter()
                .any(|&vertex| at_vertices.entry(vertex).or_insert(*normal).dot(normal) < OPPOSED)
        };
        self.corners.iter().step_by(mesh.dimension).find(is_facing).map(|corner| corner.place.0)
    }

    /// The mean of something over the interface. Collective.
    pub fn mean(&self, at: impl Fn(&InterfacePoint) -> f64) -> f64 {
        let integrals =
            self.own_points().map(|point| Vector2::new(at(point), 1.0) * point.weight).sum::<Vector2<f64>>();
        let [integral, measure] = self.mesh.ranks().sums(integrals).into();
        if measure > 0.0 { integral / measure } else { 0.0 }
    }
}

fn smooth_normal<const D: usize>(
    cell: &Simplex<D>,
    levels: &CellLevels,
    at: &Vector4<f64>,
    flat: Vector3<f64>,
) -> Vector3<f64> {
    let gradient: Vector3<f64> =
        quadratic::gradients(cell, at).iter().zip(levels.values).map(|(shape, level)| shape * level).sum();
    gradient.try_normalize(0.0).filter(|normal| normal.dot(&flat) > SMOOTH).unwrap_or(flat)
}
