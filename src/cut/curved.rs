//! Bends the flat pieces of a cut onto the zero set of a polynomial level set.
//!
//! A piece becomes the image of a simplex under a polynomial of the level set's degree. Its corners are true zeros
//! already. The nodes between them move onto the zero set, but those on a face of the child stay in that face, so
//! that the pieces still fit together, within a cell and from one cell to the next. A bent piece may bulge out of its
//! cell or fold over. Its measure then has a sign, and the divergence theorem holds all the same.

use arrayvec::ArrayVec;
use nalgebra::{Matrix3, Vector3, Vector4};

use super::{CellLevels, Corner, Piece};
use crate::geometry::Simplex;
use crate::mesh::{Lattice, MAX_NODES};

/// A node stays flat if it would move by more than this share of the chord. The face is then all but tangent to the
/// interface, so the chord lies close to it anyway.
const MOST_BULGE: f64 = 0.25;
/// Newton's method has found a zero once its step is below this share of the chord. It then takes that step too.
const ACCURACY: f64 = 1e-6;
const MOST_STEPS: usize = 8;

/// The barycentric coordinates, in the cell, of the nodes of a piece's lattice.
pub type BentNodes = ArrayVec<Vector4<f64>, MAX_NODES>;

impl Piece<'_> {
    /// Whether some edge of it lies on a curved interface.
    #[inline(always)]
    pub fn is_bent(&self, levels: &CellLevels) -> bool {
        levels.is_curved() && self.corners.iter().filter(|corner| corner.is_crossing()).count() > 1
    }

    pub fn bend<const D: usize>(&self, cell: &Simplex<D>, levels: &CellLevels) -> BentNodes {
        let lattice = Lattice::of(self.corners.len() - 1, levels.lattice.order);
        let flat: BentNodes = lattice.coordinates.iter().map(|&at| self.locate(&at.into())).collect();
        let support = |node: usize| -> ArrayVec<Corner, 4> {
            self.corners
                .iter()
                .zip(lattice.indices[node])
                .filter(|&(_, count)| count > 0)
                .map(|(&corner, _)| corner)
                .collect()
        };
        let mut bent = flat.clone();
        for node in (self.corners.len()..flat.len()).filter(|_| self.is_bent(levels)) {
            if let [a, b] = support(node)[..]
                && a.is_crossing()
                && b.is_crossing()
            {
                let chord = cell.point(&(b.barycentric - a.barycentric));
                let direction = face_normal(cell, levels, [a, b])
                    .map_or_else(|| levels.gradient(cell, &flat[node]), |normal| normal.cross(&chord));
                bent[node] = onto_zero(cell, levels, flat[node], direction, chord.norm());
            }
        }
        // A cubic has a node in the middle of each triangle. This is where a quadratic through the others puts it.
        for node in (self.corners.len()..flat.len()).filter(|_| self.is_bent(levels)) {
            let corners @ [a, b, c] = &support(node)[..] else { continue };
            let is_around = |&other: &usize| {
                (0..4).all(|corner| lattice.indices[node][corner] > 0 || lattice.indices[other][corner] == 0)
            };
            let shifts: Vector4<f64> =
                (0..flat.len()).filter(is_around).map(|other| bent[other] - flat[other]).sum();
            bent[node] += shifts / 4.0;
            if corners.iter().all(Corner::is_crossing) {
                let chords = [(a, b), (b, c), (c, a)]
                    .map(|(from, to)| cell.point(&(to.barycentric - from.barycentric)).norm());
                let (direction, longest) =
                    (levels.gradient(cell, &bent[node]), chords.into_iter().fold(0.0, f64::max));
                bent[node] = onto_zero(cell, levels, bent[node], direction, longest);
            }
        }
        bent
    }

    /// 1 or −1, as the determinant of its edges and, if it is a facet, of a vector across it. A sliver cannot tell
    /// that itself, so the crossings are taken at the middle of their edges.
    pub fn orientation<const D: usize>(
        &self,
        cell: &Simplex<D>,
        lattice: &Lattice,
        across: Vector3<f64>,
    ) -> f64 {
        let middle =
            |corner: &Corner| lattice.coordinates[corner.nodes[0]] + lattice.coordinates[corner.nodes[1]];
        let edges =
            self.corners[1..].iter().map(|corner| cell.point(&(middle(corner) - middle(&self.corners[0]))));
        determinant::<D>(edges.chain([across])).signum()
    }
}

/// That of the first D vectors.
#[inline(always)]
pub fn determinant<const D: usize>(vectors: impl Iterator<Item = Vector3<f64>>) -> f64 {
    let mut columns = [Vector3::z(); 3];
    columns[..D].iter_mut().zip(vectors).for_each(|(column, vector)| *column = vector);
    Matrix3::from_columns(&columns).determinant()
}

/// The normal of the child's face that holds two crossings. The diagonal of a four-sided cut lies in none.
fn face_normal<const D: usize>(
    cell: &Simplex<D>,
    levels: &CellLevels,
    [a, b]: [Corner; 2],
) -> Option<Vector3<f64>> {
    let edge = |corner: Corner| {
        let [inside, outside] = corner.nodes.map(|node| levels.lattice.coordinates[node]);
        cell.point(&(outside - inside))
    };
    (a.nodes[0] == b.nodes[0] || a.nodes[1] == b.nodes[1]).then(|| edge(a).cross(&edge(b)))
}

/// The zero on the line through `start`, or `start` itself if there is none nearby.
fn onto_zero<const D: usize>(
    cell: &Simplex<D>,
    levels: &CellLevels,
    start: Vector4<f64>,
    direction: Vector3<f64>,
    chord: f64,
) -> Vector4<f64> {
    let Some(direction) = direction.try_normalize(0.0) else { return start };
    let (stride, mut share) = (cell.slopes(&direction) * chord, 0.0);
    for _ in 0..MOST_STEPS {
        let (level, slopes) = levels.at(&(start + stride * share));
        let step = -level / slopes.dot(&stride);
        share += step;
        if !(-MOST_BULGE..=MOST_BULGE).contains(&share) {
            break;
        }
        if step.abs() < ACCURACY {
            return start + stride * share;
        }
    }
    start
}
