//! The level set on one cell, with the walls that it marks.

use crate::mesh::refinement;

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
    pub values: [f64; 10],
    /// A bit for each corner whose opposite facet may hold walls.
    outer_facets: u8,
}

impl CellLevels {
    /// `is_outer` tells whether the facet opposite a corner is on the outer boundary.
    #[inline(always)]
    pub fn new(dimension: usize, mut values: [f64; 10], is_outer: impl Fn(usize) -> bool) -> Self {
        let mut outer_facets = 0;
        if values[..=dimension].iter().any(|&value| is_on_wall(value)) {
            for (corner, value) in values[..=dimension].iter_mut().enumerate() {
                outer_facets |= u8::from(is_outer(corner)) << corner;
                if is_on_wall(*value) {
                    *value = -*value;
                }
            }
        }
        Self { values, outer_facets }
    }

    #[inline(always)]
    pub fn may_have_walls(&self) -> bool {
        self.outer_facets != 0
    }

    /// The walls of a child: the corner of the cell that each lies opposite, and its own nodes.
    pub fn walls_of<const D: usize>(&self, child: &[usize; 4]) -> impl Iterator<Item = (usize, [usize; D])> {
        let outer = (0..=D).filter(|&opposite| self.outer_facets >> opposite & 1 == 1);
        let facets = outer.filter_map(|opposite| Some((opposite, child_facet::<D>(child, opposite)?.0)));
        facets.filter(|(_, nodes)| nodes.iter().all(|&node| is_on_wall(self.values[node])))
    }
}

/// A child's nodes on the cell's facet opposite a corner, and its other node, if it has a facet there.
pub fn child_facet<const D: usize>(child: &[usize; 4], opposite: usize) -> Option<([usize; D], usize)> {
    let mut off_facet = (0..=D).filter(|&corner| refinement::edges(D)[child[corner]].contains(&opposite));
    let (Some(apex), None) = (off_facet.next(), off_facet.next()) else { return None };
    Some((std::array::from_fn(|corner| child[corner + usize::from(corner >= apex)]), child[apex]))
}
