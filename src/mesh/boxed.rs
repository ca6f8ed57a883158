//! The mesh of a box.

use super::RawMesh;

impl RawMesh {
    /// The sides of a box, at the least and greatest coordinate of each axis.
    pub const SIDES: [[&'static str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

    /// Splits each square or cube along the diagonal from its lowest corner to its highest, as Kuhn did.
    /// Points are numbered with x fastest.
    pub fn of_box(dimension: usize, min: [f64; 3], max: [f64; 3], cells: [usize; 3]) -> Self {
        let counts = [0, 1, 2].map(|axis| if axis < dimension { cells[axis] + 1 } else { 1 });
        let strides = [1, counts[0], counts[0] * counts[1]];
        let index = |point: usize, axis: usize| point / strides[axis] % counts[axis];
        let coordinate = |point: usize, axis: usize| {
            let share = index(point, axis) as f64 / cells[axis].max(1) as f64;
            min[axis] * (1.0 - share) + max[axis] * share
        };
        let points: Vec<_> =
            (0..counts.iter().product()).map(|point| [0, 1, 2].map(|axis| coordinate(point, axis))).collect();

        let paths: &[&[usize]] = match dimension {
            2 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let mut parts: Vec<_> = Self::SIDES[..dimension]
            .as_flattened()
            .iter()
            .map(|&name| (name.to_owned(), Vec::new()))
            .collect();
        let mut cell_to_points = Vec::new();
        for lowest in
            (0..points.len()).filter(|&point| (0..dimension).all(|axis| index(point, axis) < cells[axis]))
        {
            for path in paths {
                let mut cell = [lowest as u32, 0, 0, 0];
                path.iter()
                    .enumerate()
                    .for_each(|(step, &axis)| cell[step + 1] = cell[step] + strides[axis] as u32);
                let facet = |from: usize| {
                    std::array::from_fn(|corner| if corner < dimension { cell[from + corner] } else { 0 })
                };
                let (first, last) = (path[0], path[dimension - 1]);
                if index(lowest, last) == 0 {
                    parts[2 * last].1.push(facet(0));
                }
                if index(lowest, first) + 1 == cells[first] {
                    parts[2 * first + 1].1.push(facet(1));
                }
                cell_to_points.push(cell);
            }
        }
        Self { dimension, points, cell_to_points, parts, ..Self::default() }
    }

    /// Makes twins of the points on opposite sides of such a box, along the axes that are periodic.
    pub fn joined(mut self, cells: [usize; 3], periodic: [bool; 3]) -> Self {
        let mut stride = 1;
        for (count, is_periodic) in cells.into_iter().zip(periodic) {
            let on_low_side = (0..self.points.len())
                .filter(|point| is_periodic && (point / stride).is_multiple_of(count + 1));
            self.twins
                .extend(on_low_side.map(|point| [point + count * stride, point].map(|point| point as u32)));
            stride *= count + 1;
        }
        self
    }
}
