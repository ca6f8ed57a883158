//! Cutting a 3D frame with a plane, which gives triangles and segments as in a 2D one.

use std::collections::HashMap;
use std::str::FromStr;

use super::record::{Field, Frame, Shape};

/// The names of the axes.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// The plane on which one coordinate has a given value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plane {
    pub axis: usize,
    pub at: f64,
}

impl FromStr for Plane {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(axis, at): (&str, &str)| {
            let at = at.trim().parse().ok().filter(|at: &f64| at.is_finite())?;
            Some(Self { axis: AXES.iter().position(|name| *name == axis.trim())?, at })
        };
        text.split_once('=').and_then(parse).ok_or("expected an axis and a number, such as z=0.25")
    }
}

impl Plane {
    /// The two axes that lie in the plane.
    pub fn spanned(&self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.axis]
    }

    /// What the plane cuts from a 3D frame, with its points still in 3D. A 2D frame is its own slice.
    pub fn slice(&self, frame: &Frame) -> Frame {
        if frame.dimension == 2 {
            return frame.clone();
        }
        // A point on the plane counts as lying toward the nearer wall, so that the wall can be sliced too.
        let high = 2.0 * self.at > frame.bounds[0][self.axis] + frame.bounds[1][self.axis];
        let above = |point: &[f64; 3]| point[self.axis] > self.at || (high && point[self.axis] == self.at);
        let (bulk, surface) = (self.cut(&frame.bulk, above), self.cut(&frame.surface, above));
        Frame { time: frame.time, dimension: 2, is_axisymmetric: false, bounds: frame.bounds, bulk, surface }
    }

    fn cut(&self, shape: &Shape, above: impl Fn(&[f64; 3]) -> bool) -> Shape {
        let above: Vec<bool> = shape.points.iter().map(above).collect();
        let fields =
            shape.fields.iter().map(|f| Field { name: f.name.clone(), side: f.side, ..Field::default() });
        let mut cut =
            Shape { corners: shape.corners.saturating_sub(1), fields: fields.collect(), ..Shape::default() };
        let mut edge_to_point = HashMap::new();
        for (cell, corners) in shape.simplices().enumerate() {
            for edge in crossed_edges(corners, |corner| above[corner as usize]) {
                let point =
                    *edge_to_point.entry(edge).or_insert_with(|| self.add_crossing(shape, edge, &mut cut));
                cut.cells.push(point);
            }
            if let Some(&side) = shape.side.get(cell) {
                cut.side.resize(cut.cells.len() / cut.corners, side);
            }
        }
        cut
    }

    fn add_crossing(&self, shape: &Shape, edge: [u32; 2], cut: &mut Shape) -> u32 {
        let [a, b] = edge.map(|point| point as usize);
        let (from, to) = (shape.points[a], shape.points[b]);
        let share = (self.at - from[self.axis]) / (to[self.axis] - from[self.axis]);
        let mix = |from: f64, to: f64| from + share * (to - from);
        let mut point: [f64; 3] = std::array::from_fn(|axis| mix(from[axis], to[axis]));
        point[self.axis] = self.at;
        cut.points.push(point);
        for (field, whole) in cut.fields.iter_mut().zip(&shape.fields) {
            field.values.push(mix(whole.values[a], whole.values[b]));
        }
        cut.points.len() as u32 - 1
    }
}

/// The corners of the simplices in which the plane meets a cell, each as an edge from above to below.
fn crossed_edges(corners: &[u32], above: impl Fn(u32) -> bool) -> Vec<[u32; 2]> {
    if corners.iter().all(|&corner| above(corner) == above(corners[0])) {
        return Vec::new();
    }
    if let &[a, b, c] = corners {
        // From where the triangle's rim goes down to where it comes up, the inside is on the left.
        let rim = [[a, b], [b, c], [c, a]].into_iter();
        let down = rim.clone().filter(|&[from, to]| above(from) && !above(to));
        let up = rim.filter(|&[from, to]| !above(from) && above(to)).map(|[from, to]| [to, from]);
        return down.chain(up).collect();
    }
    let (high, low): (Vec<u32>, Vec<u32>) = corners.iter().partition(|&&corner| above(corner));
    let edges: Vec<[u32; 2]> = high.iter().flat_map(|&a| low.iter().map(move |&b| [a, b])).collect();
    edges.windows(3).flatten().copied().collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::output::curve::curves;
    use crate::output::samples::{self, linear};

    #[test]
    fn a_slice_tiles_each_side_and_keeps_linear_fields_on_walls_and_mesh_planes_too() {
        for at in [-1.0, 0.0, 0.3, 1.0] {
            let bulk = Plane { axis: 2, at }.slice(&samples::layers(3, 0.0)).bulk;
            for (field, expected) in bulk.fields.iter().zip([1.8, 2.2]) {
                let mut area = 0.0;
                for cell in bulk.simplices_on(field.side) {
                    let [a, b, c] = [0, 1, 2].map(|corner| bulk.points[cell[corner] as usize]);
                    area += ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])).abs() / 2.0;
                    assert!((field.values[cell[0] as usize] - linear(a)).abs() < 1e-14);
                }
                assert!((area - expected).abs() < 1e-12, "{area} at z = {at}");
            }
        }
    }

    #[test]
    fn a_ball_is_sliced_in_one_anticlockwise_circle() {
        let surface = Plane { axis: 2, at: 0.3 }.slice(&samples::drop(3, 24, 0.0)).surface;
        let [circle] = &curves(&surface)[..] else { panic!("one curve") };
        assert_eq!(circle.points.first(), circle.points.last());
        assert!((circle.arc.last().unwrap() / (TAU * 0.4) - 1.0).abs() < 0.02);
        assert!(surface.points[circle.points[circle.points.len() / 4]][1] > 0.3);
    }
}
