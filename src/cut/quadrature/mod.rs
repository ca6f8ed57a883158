//! Points, weights and normals on whole cells, on their facets, and on flat or curved cuts.
//!
//! The radius of an axisymmetric run enters the measures here, and nowhere else.

mod fine;

use std::f64::consts::TAU;

use nalgebra::{Vector3, Vector4};

use super::curved::determinant;
use super::cutter::count_pieces;
use super::moments::PieceMoments;
use super::{CellLevels, Piece, Region, cut};
use crate::features::{FineRule, halved_rule};
use crate::fem::{Element, Samples, rules};
use crate::geometry::Simplex;
use crate::mesh::MAX_ORDER;
pub use fine::FineQuadrature;

/// In 2D and 3D, the degrees that a high rule gives up on the pieces of a cubic level set. Those are a third as wide as
/// the cell and fill only a band, so the error stays below the elements', at half the points.
const SPARED_ON_PIECES: [usize; 2] = [2, 1];

pub struct CutQuadrature {
    /// It is exact for polynomials of this degree on cells and flat facets.
    exactness: usize,
    is_axisymmetric: bool,
    for_facets: Rule,
    for_cells: Rule,
    for_pieces: Rule,
}

pub struct Point {
    /// Barycentric, in the cell.
    pub coordinates: Vector4<f64>,
    pub weight: f64,
    /// Toward the outside on the interface, outward on a facet, and zero in the bulk.
    pub normal: Vector3<f64>,
}

struct Rule {
    points: FineRule,
    /// At each point, the shape functions that bend a piece, each with its derivatives.
    shapes: Vec<Vec<(f64, Vector4<f64>)>>,
}

impl Rule {
    fn new(exactness: usize, corners: usize, degree: usize) -> Self {
        Self::of(rules::exact_to(exactness, corners), corners, degree)
    }

    fn of(points: FineRule, corners: usize, degree: usize) -> Self {
        let element = Element::lagrange(corners - 1, degree);
        let shapes_at = |(point, _): &([f64; 4], f64)| element.shapes_and_slopes(&(*point).into()).collect();
        Self { shapes: points.iter().map(shapes_at).collect(), points }
    }
}

impl CutQuadrature {
    /// For a level set of this degree.
    pub fn new(dimension: usize, degree: usize, exactness: usize, is_axisymmetric: bool) -> Self {
        let [for_facets, for_cells] =
            [dimension, dimension + 1].map(|corners| Rule::new(exactness, corners, degree));
        let spared = if degree == MAX_ORDER && exactness >= 2 * MAX_ORDER {
            SPARED_ON_PIECES[dimension - 2]
        } else {
            0
        };
        let for_pieces = Rule::new(exactness - spared, dimension + 1, degree);
        Self { exactness, is_axisymmetric, for_facets, for_cells, for_pieces }
    }

    /// The same for data that are rough within a cell: each simplex is halved some times.
    pub fn halved(&self, dimension: usize, degree: usize, halvings: usize) -> Self {
        let rule = |corners: usize| Rule::of(halved_rule(corners, halvings), corners, degree);
        let [for_facets, for_cells, for_pieces] = [dimension, dimension + 1, dimension + 1].map(rule);
        Self { for_facets, for_cells, for_pieces, ..*self }
    }

    /// What a measure in the mesh is multiplied by at a place: the length of its circle round the axis, or 1.
    #[inline(always)]
    pub fn revolution(&self, place: impl FnOnce() -> Vector3<f64>) -> f64 {
        if self.is_axisymmetric { TAU * place().x } else { 1.0 }
    }

    /// That of a simplex's measure, which leans away from the axis.
    pub fn centroid(&self, corners: impl Iterator<Item = Vector3<f64>>) -> Vector3<f64> {
        let (mut count, mut sum, mut by_radius) = (0.0, Vector3::zeros(), Vector3::zeros());
        corners.for_each(|corner| {
            (count, sum, by_radius) = (count + 1.0, sum + corner, by_radius + corner * corner.x)
        });
        if self.is_axisymmetric { (by_radius / sum.x + sum) / (count + 1.0) } else { sum / count }
    }

    #[inline(always)]
    fn point<const D: usize>(
        &self,
        cell: &Simplex<D>,
        coordinates: Vector4<f64>,
        measure: f64,
        normal: Vector3<f64>,
    ) -> Point {
        Point { coordinates, weight: measure * self.revolution(|| cell.point(&coordinates)), normal }
    }

    /// A whole cell.
    #[inline(always)]
    pub fn on_cell<const D: usize>(&self, cell: &Simplex<D>, mut emit: impl FnMut(Point)) {
        for (at, share) in &self.for_cells.points {
            emit(self.point(cell, (*at).into(), share * cell.volume, Vector3::zeros()));
        }
    }

    /// Adds points on all of the first cell that is not ended yet.
    #[inline(always)]
    pub fn push_cell<const D: usize>(&self, samples: &mut Samples<D>, index: usize) {
        for (at, share) in &self.for_cells.points {
            let cell = &samples.simplices[index];
            let point = self.point(cell, (*at).into(), share * cell.volume, Vector3::zeros());
            samples.push(point.coordinates, point.weight);
        }
    }

    /// Covers all of each cell.
    #[inline(always)]
    pub fn cover_cells<const D: usize>(&self, samples: &mut Samples<D>) {
        samples.clear_points();
        for index in 0..samples.cells.len() {
            self.push_cell(samples, index);
            samples.end_cell();
        }
    }

    /// The whole facet opposite a corner.
    pub fn on_facet<const D: usize>(&self, cell: &Simplex<D>, opposite: usize, emit: impl FnMut(Point)) {
        self.on_facet_by(&self.for_facets.points, cell, opposite, emit);
    }

    fn on_facet_by<const D: usize>(
        &self,
        rule: &FineRule,
        cell: &Simplex<D>,
        opposite: usize,
        mut emit: impl FnMut(Point),
    ) {
        let (area, normal) = cell.facet(opposite);
        for (at, share) in rule {
            let coordinate = |corner: usize, _| {
                if corner == opposite { 0.0 } else { at[corner - usize::from(corner > opposite)] }
            };
            emit(self.point(cell, Vector4::from_fn(coordinate), share * area, normal));
        }
    }

    /// A piece of a cell. One of the bulk may be its own facet, on the cell's facet with this normal.
    #[inline(always)]
    pub fn on_piece<const D: usize>(
        &self,
        (cell, levels): (&Simplex<D>, &CellLevels),
        piece: &Piece,
        facet_normal: Option<Vector3<f64>>,
        mut emit: impl FnMut(Point),
    ) {
        let rule = if piece.corners.len() == D { &self.for_facets } else { &self.for_pieces };
        let normal = flat_normal((cell, levels), piece, facet_normal);
        match piece.is_bent(levels) {
            true => self.on_bent_piece((cell, levels), piece, rule, normal, &mut emit),
            false => self.on_flat_piece(cell, piece, &rule.points, normal, emit),
        }
    }

    #[inline(always)]
    fn on_flat_piece<const D: usize>(
        &self,
        cell: &Simplex<D>,
        piece: &Piece,
        rule: &FineRule,
        normal: Vector3<f64>,
        mut emit: impl FnMut(Point),
    ) {
        let measure = piece.measure(cell);
        for (at, share) in rule {
            emit(self.point(cell, piece.locate(at), share * measure, normal));
        }
    }

    fn on_bent_piece<const D: usize>(
        &self,
        (cell, levels): (&Simplex<D>, &CellLevels),
        piece: &Piece,
        rule: &Rule,
        flat_normal: Vector3<f64>,
        emit: &mut dyn FnMut(Point),
    ) {
        let (nodes, edges) = (piece.bend(cell, levels), piece.corners.len() - 1);
        let is_interface = piece.region == Region::Surface;
        let [inside, outside] = piece.corners[0].nodes.map(|node| levels.lattice.coordinates[node]);
        let across = if is_interface { cell.point(&(outside - inside)) } else { flat_normal };
        // That of the reference simplex, with the piece's sign.
        let measure = piece.orientation(cell, levels.lattice, across) / [1.0, 1.0, 2.0, 6.0][edges];
        for ((_, share), shapes) in rule.points.iter().zip(&rule.shapes) {
            let (mut at, mut tangents) = (nodes[0], [Vector4::zeros(); 3]);
            for (node, (value, slopes)) in nodes.iter().zip(shapes).skip(1) {
                let offset = node - nodes[0];
                at += offset * *value;
                (0..D).for_each(|edge| tangents[edge] += offset * (slopes[edge + 1] - slopes[0]));
            }
            let true_normal = is_interface.then(|| levels.gradient(cell, &at).try_normalize(0.0)).flatten();
            let normal = true_normal.filter(|normal| normal.dot(&flat_normal) > 0.0).unwrap_or(flat_normal);
            let stretch =
                determinant::<D>(tangents[..edges].iter().map(|tangent| cell.point(tangent)).chain([normal]));
            emit(self.point(cell, at, share * measure * stretch, normal));
        }
    }

    /// Up to degree 2, all pieces of a side can share one small rule that has their moments.
    fn merges_pieces(&self) -> bool {
        self.exactness <= 2
    }

    /// How many points [`Self::on_cut_cell`] gives each region.
    #[inline]
    pub fn count<const D: usize>(&self, levels: &CellLevels, sides: [bool; 2]) -> [usize; 3] {
        let pieces = count_pieces::<D>(levels);
        let on_side = |side: usize| match sides[side] {
            true if self.merges_pieces() => D + 1,
            true => pieces[side] * self.for_pieces.points.len(),
            false => 0,
        };
        [on_side(0), on_side(1), pieces[2] * self.for_facets.points.len()]
    }

    /// The inside of a cut cell alone.
    #[inline(always)]
    pub fn on_inside<const D: usize>(
        &self,
        cell: &Simplex<D>,
        levels: &CellLevels,
        mut emit: impl FnMut(Point),
    ) {
        let mut moments = PieceMoments::default();
        cut::<D>(
            levels,
            #[inline(always)]
            |piece| match piece.region {
                Region::Inside if self.merges_pieces() => moments.add::<D>(&piece, piece.measure(cell)),
                Region::Inside => self.on_piece((cell, levels), &piece, None, &mut emit),
                _ => {}
            },
        );
        for at in moments.points::<D>().into_iter().take(if self.merges_pieces() { D + 1 } else { 0 }) {
            emit(self.point(cell, at, moments.volume / (D + 1) as f64, Vector3::zeros()));
        }
    }

    /// The interface in a cell, and its inside and outside if those are wanted.
    #[inline(always)]
    pub fn on_cut_cell<const D: usize>(
        &self,
        cell: &Simplex<D>,
        levels: &CellLevels,
        sides: [bool; 2],
        mut emit: impl FnMut(Region, Point),
    ) {
        let mut moments = [PieceMoments::default(), PieceMoments::default()];
        cut::<D>(
            levels,
            #[inline(always)]
            |piece| match piece.region {
                side @ (Region::Inside | Region::Outside) if !sides[side as usize] => {}
                side @ (Region::Inside | Region::Outside) if self.merges_pieces() => {
                    moments[side as usize].add::<D>(&piece, piece.measure(cell))
                }
                region => self.on_piece((cell, levels), &piece, None, |point| emit(region, point)),
            },
        );
        for (side, moments) in Region::ALL.into_iter().zip(&moments) {
            if sides[side as usize] && self.merges_pieces() {
                for at in moments.points::<D>().into_iter().take(D + 1) {
                    emit(side, self.point(cell, at, moments.volume / (D + 1) as f64, Vector3::zeros()));
                }
            }
        }
    }
}

#[inline(always)]
fn flat_normal<const D: usize>(
    (cell, levels): (&Simplex<D>, &CellLevels),
    piece: &Piece,
    facet_normal: Option<Vector3<f64>>,
) -> Vector3<f64> {
    match piece.region {
        Region::Surface => piece.normal(cell, levels),
        _ => facet_normal.unwrap_or_default(),
    }
}
