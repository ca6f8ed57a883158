//! Joining segments into curves, to follow a species along the interface.

use nalgebra::Vector3;

use super::record::Shape;

/// A chain of segments, in their direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Points of the shape. A closed curve starts at its largest x, and ends with that point again.
    pub points: Vec<usize>,
    /// The length along the curve up to each point.
    pub arc: Vec<f64>,
}

/// The curves of a shape made of segments: the open ones, then the closed ones, each from right to left.
pub fn curves(shape: &Shape) -> Vec<Curve> {
    let mut links = Links(vec![Vec::new(); shape.points.len()]);
    for segment in shape.simplices().filter(|segment| segment[0] != segment[1]) {
        let (from, to) = (segment[0] as usize, segment[1] as usize);
        links.0[from].push((to, true));
        links.0[to].push((from, false));
    }
    let mut starts: Vec<usize> = (0..shape.points.len()).collect();
    starts.sort_by(|&a, &b| {
        let rank = |point: usize| (links.0[point].len() % 2 == 1, shape.points[point]);
        rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal)
    });

    let length =
        |a: usize, b: usize| (Vector3::from(shape.points[a]) - Vector3::from(shape.points[b])).norm();
    let mut curves = Vec::new();
    for start in starts {
        while !links.0[start].is_empty() {
            // A sliver may point either way, so a curve takes the direction of most of its length.
            let (mut points, mut at, mut lead) = (vec![start], start, 0.0);
            while let Some((to, forward)) = links.take(at) {
                lead += if forward { length(at, to) } else { -length(at, to) };
                points.push(to);
                at = to;
            }
            if lead < 0.0 {
                points.reverse();
            }
            let mut arc = vec![0.0];
            for (index, pair) in points.windows(2).enumerate() {
                arc.push(arc[index] + length(pair[0], pair[1]));
            }
            curves.push(Curve { points, arc });
        }
    }
    curves
}

/// For each point, the other end of each segment not yet followed, and whether the segment points there.
struct Links(Vec<Vec<(usize, bool)>>);

impl Links {
    fn take(&mut self, from: usize) -> Option<(usize, bool)> {
        let (to, forward) = self.0[from].pop()?;
        let back = self.0[to].iter().position(|&link| link == (from, !forward))?;
        self.0[to].swap_remove(back);
        Some((to, forward))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shuffled_segments_join_into_curves_even_if_one_is_reversed() {
        let plane = [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [-3.0, 0.0], [-2.0, 0.0], [-2.0, 2.0]];
        let points = plane.iter().map(|&[x, y]| [x, y, 0.0]).collect();
        let shape =
            Shape { points, corners: 2, cells: vec![0, 2, 4, 5, 0, 1, 3, 4, 1, 2], ..Shape::default() };
        let open = Curve { points: vec![3, 4, 5], arc: vec![0.0, 1.0, 3.0] };
        let closed = Curve { points: vec![1, 2, 0, 1], arc: vec![0.0, 5.0, 8.0, 12.0] };
        assert_eq!(curves(&shape), [open, closed]);
    }
}
