//! The level set on one cell, with the walls that it marks.

use nalgebra::{Vector3, Vector4};

use super::is_inside;
use crate::fem::Element;
use crate::geometry::Simplex;
use crate::mesh::{Lattice, MAX_NODES};

/// A level set that is off from linear by more than its whole range in a cell has a ridge or a step there. A
/// polynomial would only ripple, so the cut stays flat. Flat and curved cuts do not quite meet, so this is kept rare.
const MOST_BEND: f64 = 1.0;

/// The size of the level at the nodes of a wall, which is an interface that lies on the outer boundary.
///
/// It is zero to all arithmetic. Its sign is that of the bulk beside the wall, but the opposite at vertices. So
/// every cell that touches a wall has both signs and counts as cut, even one with all its nodes on walls.
pub const WALL_LEVEL: f64 = 1e-120;

#[inline(always)]
pub fn is_on_wall(level: f64) -> bool {
    level.abs() == WALL_LEVEL
}

#[derive(Clone, Copy)]
pub struct CellLevels {
    /// At the cell's nodes. Those on walls all have the sign of the bulk beside them.
    pub values: [f64; MAX_NODES],
    pub lattice: &'static Lattice,
    /// The polynomial through the values. Without one, the level set is linear on each child.
    polynomial: Option<&'static Element>,
    /// A bit for each corner whose opposite facet may hold walls.
    outer_facets: u8,
}

impl CellLevels {
    /// `is_outer` tells whether the facet opposite a corner is on the outer boundary.
    #[inline(always)]
    pub fn new(
        lattice: &'static Lattice,
        mut values: [f64; MAX_NODES],
        is_outer: impl Fn(usize) -> bool,
    ) -> Self {
        let (dimension, mut outer_facets) = (lattice.dimension, 0);
        if values[..=dimension].iter().any(|&value| is_on_wall(value)) {
            for (corner, value) in values[..=dimension].iter_mut().enumerate() {
                outer_facets |= u8::from(is_outer(corner)) << corner;
                if is_on_wall(*value) {
                    *value = -*value;
                }
            }
        }
        Self { values, lattice, polynomial: None, outer_facets }
    }

    /// Becomes the polynomial through its values, if the cell resolves that.
    pub fn curve(&mut self) {
        let Lattice { dimension, order, coordinates, .. } = self.lattice;
        let corners = &self.values[..=*dimension];
        let range = corners.iter().copied().fold(f64::MIN, f64::max)
            - corners.iter().copied().fold(f64::MAX, f64::min);
        let linear =
            |at: &Vector4<f64>| corners.iter().zip(at).map(|(value, weight)| value * weight).sum::<f64>();
        let is_smooth = coordinates
            .iter()
            .zip(&self.values)
            .all(|(at, value)| (value - linear(at)).abs() < MOST_BEND * range);
        self.polynomial =
            (is_smooth && !self.may_have_walls()).then(|| Element::lagrange(*dimension, *order));
    }

    #[inline(always)]
    pub fn is_curved(&self) -> bool {
        self.polynomial.is_some()
    }

    /// The polynomial's value at a point, and its derivative by each barycentric coordinate.
    pub fn at(&self, point: &Vector4<f64>) -> (f64, Vector4<f64>) {
        self.polynomial
            .map_or((f64::NAN, Vector4::zeros()), |element| element.value_and_slopes(&self.values, point))
    }

    pub fn gradient<const D: usize>(&self, cell: &Simplex<D>, point: &Vector4<f64>) -> Vector3<f64> {
        cell.gradients * self.at(point).1
    }

    /// The share of the way from an inside node to an outside one at which the level set vanishes.
    #[inline(always)]
    pub fn crossing(&self, nodes: [usize; 2]) -> f64 {
        let share = self.values[nodes[0]] / (self.values[nodes[0]] - self.values[nodes[1]]);
        if self.is_curved() && share < 1.0 { self.true_crossing(nodes, share) } else { share }
    }

    /// By Newton's method, and by bisection where that would leave the edge.
    fn true_crossing(&self, nodes: [usize; 2], mut share: f64) -> f64 {
        /// Newton's next step would be about the square of this.
        const LAST_STEP: f64 = 1e-8;
        let ([from, to], mut bracket) = (nodes.map(|node| self.lattice.coordinates[node]), [0.0, 1.0]);
        for _ in 0..f64::MANTISSA_DIGITS {
            let (level, slopes) = self.at(&from.lerp(&to, share));
            bracket[usize::from(!is_inside(level))] = share;
            let step = -level / slopes.dot(&(to - from));
            if step.abs() < LAST_STEP {
                return (share + step).clamp(0.0, 1.0);
            }
            let is_within = (bracket[0]..=bracket[1]).contains(&(share + step));
            share = if is_within { share + step } else { (bracket[0] + bracket[1]) / 2.0 };
        }
        share
    }

    #[inline(always)]
    pub fn may_have_walls(&self) -> bool {
        self.outer_facets != 0
    }

    /// The walls of a child: the corner of the cell that each lies opposite, and its own nodes.
    pub fn walls_of<const D: usize>(&self, child: &[usize; 4]) -> impl Iterator<Item = (usize, [usize; D])> {
        let outer = (0..=D).filter(|&opposite| self.outer_facets >> opposite & 1 == 1);
        let facets =
            outer.filter_map(|opposite| Some((opposite, self.lattice.child_facet::<D>(child, opposite)?.0)));
        facets.filter(|(_, nodes)| nodes.iter().all(|&node| is_on_wall(self.values[node])))
    }
}
