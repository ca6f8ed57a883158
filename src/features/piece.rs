//! Simplices within a simplex: halved, and sliced along the levels of a linear function.

use arrayvec::ArrayVec;
use nalgebra::Vector4;

use crate::mesh::refinement;

/// A simplex within the one that is split, by the barycentric coordinates of its corners.
#[derive(Clone, Copy)]
pub struct Piece {
    corners: [Vector4<f64>; 4],
    count: usize,
    /// Its share of the whole's measure.
    pub share: f64,
    /// How often the whole was halved to make it.
    pub depth: usize,
}

/// A piece, with the values of a linear function at its corners.
type Graded = (Piece, [f64; 4]);

impl Piece {
    pub fn whole(corners: usize) -> Self {
        Self {
            corners: std::array::from_fn(|corner| Vector4::ith(corner, 1.0)),
            count: corners,
            share: 1.0,
            depth: 0,
        }
    }

    pub fn corners(&self) -> &[Vector4<f64>] {
        &self.corners[..self.count]
    }

    pub fn centre(&self) -> Vector4<f64> {
        self.corners().iter().sum::<Vector4<f64>>() / self.count as f64
    }

    /// The point that has these barycentric coordinates in the piece.
    pub fn locate(&self, at: &[f64; 4]) -> Vector4<f64> {
        self.corners().iter().zip(at).map(|(corner, &weight)| corner * weight).sum()
    }

    /// Its corners, and then the middles of its edges.
    pub fn nodes(&self) -> ArrayVec<Vector4<f64>, 10> {
        refinement::edges(self.count - 1)
            .iter()
            .map(|&[a, b]| (self.corners[a] + self.corners[b]) / 2.0)
            .collect()
    }

    pub fn halves(self) -> impl Iterator<Item = Self> {
        let (children, nodes) = (refinement::children(self.count - 1), self.nodes());
        let (share, depth) = (self.share / children.len() as f64, self.depth + 1);
        children.iter().map(move |child| Self {
            corners: child.map(|node| nodes[node]),
            share,
            depth,
            ..self
        })
    }

    /// Adds its slices between some rising levels of the linear function with these values at its corners. Each is
    /// cut from the piece itself, since cutting what is left would multiply the simplices.
    pub fn slice(self, values: [f64; 4], levels: &[f64], slices: &mut Vec<Self>) {
        let ends: Vec<f64> = [&[f64::NEG_INFINITY], levels, &[f64::INFINITY]].concat();
        for pair in ends.windows(2) {
            clip((self, values), pair[0], 1.0, &mut |above| {
                clip(above, pair[1], -1.0, &mut |(slice, _)| slices.push(slice));
            });
        }
    }
}

/// Visits the simplices on one side of a level: above it for the sign 1, and below it for −1.
fn clip((piece, values): Graded, level: f64, sign: f64, visit: &mut dyn FnMut(Graded)) {
    let corner_on = |side: f64| values[..piece.count].iter().position(|value| side * (value - level) > 0.0);
    match (corner_on(sign), corner_on(-sign)) {
        // What lies wholly at the level counts as above it.
        (None, lost) if lost.is_some() || sign < 0.0 => {}
        (Some(a), Some(b)) => {
            let share = (values[a] - level) / (values[a] - values[b]);
            for (moved, portion) in [(b, share), (a, 1.0 - share)] {
                let (mut part, mut values) = (Piece { share: portion * piece.share, ..piece }, values);
                (part.corners[moved], values[moved]) =
                    (piece.corners[a].lerp(&piece.corners[b], share), level);
                clip((part, values), level, sign, visit);
            }
        }
        _ => visit((piece, values)),
    }
}
