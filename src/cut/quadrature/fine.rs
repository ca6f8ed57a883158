//! The same rules, refined where a formula has [features](crate::features) that they would hit or miss.

use nalgebra::Vector3;

use super::{CutQuadrature, Point, Rule, flat_normal};
use crate::cut::{CellLevels, Piece};
use crate::features::Closeup;
use crate::geometry::Simplex;

#[derive(Clone, Copy)]
pub struct FineQuadrature<'a> {
    pub plain: &'a CutQuadrature,
    /// Without one, it is the plain rule.
    pub closeup: Option<&'a Closeup<'a>>,
}

impl FineQuadrature<'_> {
    pub fn on_cell<const D: usize>(&self, cell: &Simplex<D>, mut emit: impl FnMut(Point)) {
        let Some(rule) = self.closeup.and_then(|closeup| closeup.rule(D + 1, &cell.corners[..=D])) else {
            return self.plain.on_cell(cell, emit);
        };
        for (at, share) in rule.iter() {
            emit(self.plain.point(cell, (*at).into(), share * cell.volume, Vector3::zeros()));
        }
    }

    pub fn on_facet<const D: usize>(&self, cell: &Simplex<D>, opposite: usize, emit: impl FnMut(Point)) {
        let corners: [_; D] =
            std::array::from_fn(|corner| cell.corners[corner + usize::from(corner >= opposite)]);
        match self.closeup.and_then(|closeup| closeup.rule(D, &corners)) {
            Some(rule) => self.plain.on_facet_by(&rule, cell, opposite, emit),
            None => self.plain.on_facet(cell, opposite, emit),
        }
    }

    pub fn on_piece<const D: usize>(
        &self,
        (cell, levels): (&Simplex<D>, &CellLevels),
        piece: &Piece,
        facet_normal: Option<Vector3<f64>>,
        mut emit: impl FnMut(Point),
    ) {
        let (corners, is_bent) = (piece.corners.len(), piece.is_bent(levels));
        let nodes = || -> Vec<Vector3<f64>> {
            match is_bent {
                true => piece.bend(cell, levels).iter().map(|node| cell.point(node)).collect(),
                false => piece.corners.iter().map(|corner| cell.point(&corner.barycentric)).collect(),
            }
        };
        let Some(rule) = self.closeup.and_then(|closeup| closeup.rule(corners, &nodes())) else {
            return self.plain.on_piece((cell, levels), piece, facet_normal, emit);
        };
        let normal = flat_normal((cell, levels), piece, facet_normal);
        if is_bent {
            let rule = Rule::of(rule.to_vec(), corners, levels.lattice.order);
            self.plain.on_bent_piece((cell, levels), piece, &rule, normal, &mut emit);
        } else {
            self.plain.on_flat_piece(cell, piece, &rule, normal, emit);
        }
    }
}
