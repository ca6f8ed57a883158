//! Cuts a cell along the zero set of a level set into flat pieces, child by child.

use nalgebra::{Matrix3, Vector3, Vector4};

use super::CellLevels;
use crate::geometry::Simplex;
use crate::mesh::Lattice;

/// Where something lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// Where the level set is negative.
    Inside,
    /// Where the level set is positive.
    Outside,
    /// The interface between them.
    Surface,
}

impl Region {
    /// What turns the interface's normal into the one that leaves this side.
    pub(crate) fn outward(self) -> f64 {
        if self == Self::Inside { 1.0 } else { -1.0 }
    }

    pub(crate) const ALL: [Self; 3] = [Self::Inside, Self::Outside, Self::Surface];
}

/// Zero counts as outside. So an interface along a face belongs to the cell inside it, and to that one only.
#[inline(always)]
pub fn is_inside(level: f64) -> bool {
    level < 0.0
}

/// A simplex that lies wholly in one region: D + 1 corners in the bulk, D on the surface.
pub struct Piece<'a> {
    pub region: Region,
    pub corners: &'a [Corner],
    /// The child of the cell that it is part of.
    child: &'static [usize; 4],
    pub child_index: usize,
    /// For a piece of a wall, the corner of the cell that it lies opposite.
    wall: Option<usize>,
}

#[derive(Clone, Copy, Default)]
pub struct Corner {
    pub barycentric: Vector4<f64>,
    /// The inside and outside node of the cell that it lies between, or twice the node that it is.
    pub nodes: [usize; 2],
}

impl Corner {
    /// Whether it lies on the interface, between two nodes.
    #[inline(always)]
    pub fn is_crossing(&self) -> bool {
        self.nodes[0] != self.nodes[1]
    }
}

/// Visits the pieces of a cell.
#[inline(always)]
pub fn cut<const D: usize>(cell: &CellLevels, mut visit: impl FnMut(Piece)) {
    let levels = &cell.values;
    let node = |node: usize| Corner { barycentric: cell.lattice.coordinates[node], nodes: [node; 2] };
    for (child_index, child) in cell.lattice.children.iter().enumerate() {
        let (mut sides, mut counts) = ([[Corner::default(); 4]; 2], [0; 2]);
        for &index in &child[..=D] {
            let side = usize::from(!is_inside(levels[index]));
            sides[side][counts[side]] = node(index);
            counts[side] += 1;
        }
        let ([inside, outside], [rows, columns]) = (&sides, counts);
        let mut crossings = [[Corner::default(); 3]; 3];
        for (row, from) in inside[..rows].iter().enumerate() {
            for (column, to) in outside[..columns].iter().enumerate() {
                let nodes = [from.nodes[0], to.nodes[0]];
                let share = cell.crossing(nodes);
                crossings[row][column] = Corner {
                    barycentric: from.barycentric + (to.barycentric - from.barycentric) * share,
                    nodes,
                };
            }
        }
        for (region, rows, columns) in [
            (Region::Inside, rows, columns + 1),
            (Region::Outside, columns, rows + 1),
            (Region::Surface, rows, columns),
        ] {
            let corner = |row: usize, column: usize| match (region, column) {
                (Region::Inside, 0) => inside[row],
                (Region::Inside, _) => crossings[row][column - 1],
                (Region::Outside, 0) => outside[row],
                (Region::Outside, _) => crossings[column - 1][row],
                (Region::Surface, _) => crossings[row][column],
            };
            for &path in staircases(rows, columns) {
                let (mut corners, mut row) = ([Corner::default(); 4], 0);
                for (step, place) in corners.iter_mut().enumerate().take(rows + columns - 1) {
                    *place = corner(row, step - row);
                    row += usize::from(path >> step & 1);
                }
                visit(Piece {
                    region,
                    corners: &corners[..rows + columns - 1],
                    child,
                    child_index,
                    wall: None,
                });
            }
        }
    }
    if cell.may_have_walls() {
        for (child, opposite, nodes) in walls::<D>(cell) {
            let child_index = cell.lattice.children.iter().position(|other| other == child).unwrap_or(0);
            visit(Piece {
                child_index,
                region: Region::Surface,
                corners: &nodes.map(node),
                child,
                wall: Some(opposite),
            });
        }
    }
}

/// The cell's walls, each with its child. A child that is cut has its cut along the wall already.
fn walls<const D: usize>(
    cell: &CellLevels,
) -> impl Iterator<Item = (&'static [usize; 4], usize, [usize; D])> {
    let uncut =
        cell.lattice.children.iter().filter(|child| [0, D + 1].contains(&inside_corners::<D>(cell, child)));
    uncut.flat_map(|child| cell.walls_of::<D>(child).map(move |(opposite, nodes)| (child, opposite, nodes)))
}

/// How many pieces [`cut`] visits in each region.
#[inline]
pub fn count_pieces<const D: usize>(cell: &CellLevels) -> [usize; 3] {
    let mut counts = [0, 0, if cell.may_have_walls() { walls::<D>(cell).count() } else { 0 }];
    for inside in cell.lattice.children.iter().map(|child| inside_corners::<D>(cell, child)) {
        let outside = D + 1 - inside;
        counts[0] += staircases(inside, outside + 1).len();
        counts[1] += staircases(outside, inside + 1).len();
        counts[2] += inside.min(outside);
    }
    counts
}

#[inline(always)]
fn inside_corners<const D: usize>(cell: &CellLevels, child: &[usize; 4]) -> usize {
    child[..=D].iter().filter(|&&node| is_inside(cell.values[node])).count()
}

/// Each side of a cut simplex, and the cut, is a product of two simplices, with a grid of corners.
/// The paths that step right or down across that grid triangulate it. Each bit of a path is a step, and 1 is down.
#[inline(always)]
fn staircases(rows: usize, columns: usize) -> &'static [u8] {
    match (rows, columns) {
        (0, _) | (_, 0) => &[],
        (1, _) => &[0b000],
        (_, 1) => &[0b111],
        (2, 2) => &[0b01, 0b10],
        (2, _) => &[0b001, 0b010, 0b100],
        _ => &[0b011, 0b101, 0b110],
    }
}

impl Piece<'_> {
    /// Its length, area or volume.
    #[inline(always)]
    pub fn measure<const D: usize>(&self, cell: &Simplex<D>) -> f64 {
        let edge = |corner: usize| self.corners[corner].barycentric - self.corners[0].barycentric;
        match (self.corners.len() == D, D) {
            (true, 2) => cell.point(&edge(1)).norm(),
            (true, _) => cell.point(&edge(1)).cross(&cell.point(&edge(2))).norm() / 2.0,
            (false, 2) => cell.volume * edge(1).xy().perp(&edge(2).xy()).abs(),
            (false, _) => {
                cell.volume
                    * Matrix3::from_columns(&[edge(1).xyz(), edge(2).xyz(), edge(3).xyz()])
                        .determinant()
                        .abs()
            }
        }
    }

    /// The unit normal toward the outside. It comes from the level set, so it is sound on slivers too.
    #[inline(always)]
    pub fn normal<const D: usize>(&self, cell: &Simplex<D>, levels: &CellLevels) -> Vector3<f64> {
        if let Some(opposite) = self.wall {
            let (_, outward) = cell.facet(opposite);
            return if is_inside(levels.values[self.child[0]]) { outward } else { -outward };
        }
        let values = Vector4::from(self.child.map(|node| levels.values[node]));
        (self.child_simplex(cell, levels.lattice).gradients * (values / values.amax())).normalize()
    }

    /// The length of the level set's gradient.
    pub fn slope<const D: usize>(&self, cell: &Simplex<D>, levels: &CellLevels) -> f64 {
        (self.child_simplex(cell, levels.lattice).gradients
            * Vector4::from(self.child.map(|node| levels.values[node])))
        .norm()
    }

    #[inline(always)]
    fn child_simplex<const D: usize>(&self, cell: &Simplex<D>, lattice: &Lattice) -> Simplex<D> {
        Simplex::new(self.child.map(|node| cell.point(&lattice.coordinates[node])))
    }

    /// Its own facet on the cell's facet opposite a corner, if it has one. For a piece of the bulk.
    pub fn on_facet<const D: usize>(&self, lattice: &Lattice, opposite: usize) -> Option<[Corner; D]> {
        let is_on = |corner: &&Corner| corner.nodes.iter().all(|&node| lattice.is_on_facet(node, opposite));
        let mut corners = self.corners.iter().filter(is_on);
        (self.corners.iter().filter(is_on).count() == D)
            .then(|| std::array::from_fn(|_| corners.next().copied().unwrap_or_default()))
    }

    /// The same child's piece with other corners.
    pub fn with_corners<'a>(&self, corners: &'a [Corner]) -> Piece<'a> {
        Piece { corners, ..*self }
    }

    /// The barycentric coordinates in the cell of a point given by those in the piece.
    #[inline(always)]
    pub fn locate(&self, point: &[f64; 4]) -> Vector4<f64> {
        self.corners.iter().zip(point).map(|(corner, &weight)| corner.barycentric * weight).sum()
    }
}
