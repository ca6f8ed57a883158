//! Splits a simplex along the jumps of a formula, so that a plain rule can integrate each piece.

use nalgebra::{Vector3, Vector4};

use crate::formula::{Expr, Tape, Var};
use crate::geometry::{Simplex, bounding_box};
use crate::mesh::refinement;

/// How often a simplex with a jump in it is halved before it is cut straight, in 2D and 3D.
const HALVINGS: [usize; 2] = [3, 2];
/// Where the jump is still far from straight, as around a spot smaller than a cell, it is halved up to this often.
const MOST_HALVINGS: [usize; 2] = [10, 6];
/// Far from straight means that the level at the middle of an edge is off by this share of its variation.
const BENT: f64 = 0.03;
/// A cell stops being halved at this many pieces, whatever the formula does.
const MOST_PIECES: usize = 50_000;

/// The switches of a formula that depend on the place. Each has its state and its level.
#[derive(Default)]
pub struct Switches(Vec<[Tape; 2]>);

impl Switches {
    pub fn new(formula: &Expr) -> Self {
        let switches = formula.substitute(Var::T, &Expr::constant(0.0)).switches().into_iter();
        Self(switches.map(|switch| [switch.state, switch.level].map(|expr| Tape::new(&[expr]))).collect())
    }

    pub fn may_change(&self, in_box: impl Fn() -> [Vector3<f64>; 2]) -> bool {
        self.changing(in_box).next().is_some()
    }

    /// The levels of those that may change in a box.
    fn changing(&self, in_box: impl Fn() -> [Vector3<f64>; 2]) -> impl Iterator<Item = &Tape> {
        self.0.iter().filter_map(move |[state, level]| {
            let [min, max] = in_box();
            let [low, high] = state.bounds(0.0, min.into(), max.into());
            (low != high).then_some(level)
        })
    }
}

/// A simplex within a cell, by the barycentric coordinates of its corners.
#[derive(Clone, Copy)]
pub struct Piece {
    corners: [Vector4<f64>; 4],
    count: usize,
    pub measure: f64,
}

impl Piece {
    pub fn corners(&self) -> &[Vector4<f64>] {
        &self.corners[..self.count]
    }

    fn node(&self, node: usize) -> Vector4<f64> {
        let [a, b] = refinement::edges(self.count - 1)[node];
        (self.corners[a] + self.corners[b]) / 2.0
    }

    fn children(&self) -> impl Iterator<Item = Self> {
        let children = refinement::children(self.count - 1);
        let measure = self.measure / children.len() as f64;
        children.iter().map(move |child| Self {
            corners: child.map(|node| self.node(node)),
            measure,
            ..*self
        })
    }

    /// Adds its parts on both sides of the zero of a level that is linear, with these values at its corners.
    fn cut(self, levels: [f64; 4], parts: &mut Vec<Self>) {
        let [Some(a), Some(b)] =
            [-1.0, 1.0].map(|sign| levels[..self.count].iter().position(|level| sign * level > 0.0))
        else {
            return parts.push(self);
        };
        let share = levels[a] / (levels[a] - levels[b]);
        for (moved, portion) in [(b, share), (a, 1.0 - share)] {
            let (mut part, mut levels) = (Self { measure: portion * self.measure, ..self }, levels);
            (part.corners[moved], levels[moved]) = (self.corners[a].lerp(&self.corners[b], share), 0.0);
            part.cut(levels, parts);
        }
    }
}

pub struct Splitter<'a, const D: usize> {
    cell: &'a Simplex<D>,
    switches: &'a Switches,
    /// Halve even where no switch changes.
    is_steep: bool,
    pub pieces: Vec<Piece>,
}

impl<'a, const D: usize> Splitter<'a, D> {
    pub fn new(cell: &'a Simplex<D>, switches: &'a Switches, is_steep: bool) -> Self {
        Self { cell, switches, is_steep, pieces: Vec::new() }
    }

    pub fn split(&mut self, corners: &[Vector4<f64>], measure: f64) {
        let piece = Piece {
            corners: std::array::from_fn(|corner| corners[corner % corners.len()]),
            count: corners.len(),
            measure,
        };
        self.halve_or_cut(piece, 0);
    }

    fn halve_or_cut(&mut self, piece: Piece, halvings: usize) {
        let (cell, switches) = (self.cell, self.switches);
        let changing: Vec<&Tape> =
            switches.changing(|| bounding_box(piece.corners().iter().map(|at| cell.point(at)))).collect();
        let is_wanted = halvings < HALVINGS[D - 2] && (self.is_steep || !changing.is_empty());
        let may_go_on = halvings < MOST_HALVINGS[D - 2] && self.pieces.len() < MOST_PIECES;
        if is_wanted || may_go_on && changing.iter().any(|level| self.is_bent(&piece, level)) {
            return piece.children().for_each(|child| self.halve_or_cut(child, halvings + 1));
        }
        let mut parts = vec![piece];
        for level in changing {
            for part in std::mem::take(&mut parts) {
                let levels = self.levels(level, part.corners);
                if levels.iter().all(|level| level.is_finite()) {
                    part.cut(levels, &mut parts)
                } else {
                    parts.push(part)
                }
            }
        }
        self.pieces.append(&mut parts);
    }

    fn levels<const N: usize>(&self, level: &Tape, at: [Vector4<f64>; N]) -> [f64; N] {
        let mut levels = [0.0; N];
        level.evaluate(0.0, &at.map(|at| self.cell.point(&at).into()), &[], &mut levels);
        levels
    }

    fn is_bent(&self, piece: &Piece, level: &Tape) -> bool {
        let edges = refinement::edges(piece.count - 1);
        let levels: [f64; 10] =
            self.levels(level, std::array::from_fn(|node| piece.node(node % edges.len())));
        let variation =
            levels.into_iter().fold(f64::MIN, f64::max) - levels.into_iter().fold(f64::MAX, f64::min);
        edges
            .iter()
            .zip(levels)
            .any(|(&[a, b], middle)| (middle - (levels[a] + levels[b]) / 2.0).abs() > BENT * variation)
    }
}
