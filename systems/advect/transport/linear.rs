//! The kernel of [`weak_form`](super::weak_form) for degree 1, whose cells are the children of the mesh's.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector3, Vector4};

use super::weak_form::streamline_time;
use crate::fem::outer;
use crate::geometry::Simplex;
use crate::linear::LocalRows;
use crate::mesh::{Mesh, refinement};
use crate::systems::advect::narrow_band::NarrowBand;

/// With β linear on each child of a cell, every factor is linear too, and is known by its values at the corners.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn add_cells<const D: usize>(
    mesh: &Mesh,
    band: &NarrowBand,
    velocities: &[[Vector3<f64>; 2]],
    (step, damping): (f64, f64),
    shares: [&mut LocalRows; 2],
) {
    let ([implicit, drift], rate, adjacency) = (shares, step.recip(), mesh.nodes.lattice.adjacency());
    for cell in band.cells_near(mesh, &implicit.rows).into_iter().map(|cell| cell as usize) {
        let (mut rows, mut points) = ([usize::MAX; 10], [Vector3::zeros(); 10]);
        rows.iter_mut()
            .zip(mesh.nodes_of(cell))
            .for_each(|(row, &node)| *row = band.node_to_row[node as usize] as usize);
        if !rows.iter().any(|row| implicit.rows.contains(row)) {
            continue;
        }
        let (corners, fineness) = (mesh.corners::<D>(cell), 2.0 / mesh.cell_size(cell));
        points
            .iter_mut()
            .zip(refinement::edges(D))
            .for_each(|(point, &[a, b])| *point = (corners[a] + corners[b]) / 2.0);
        let mut sums = [[[0.0; 2]; 10]; 10];
        for child in refinement::children(D) {
            let simplex =
                Simplex::<D>::new([points[child[0]], points[child[1]], points[child[2]], points[child[3]]]);
            let mut total = Vector3::zeros();
            (0..=D).for_each(|corner| total += velocities[rows[child[corner]]][1]);
            let tau = streamline_time(damping, &(total * (fineness * (1.0 / (D + 1) as f64))));
            // ∫ λᵢ λⱼ is proportional to 1 + δᵢⱼ, so each corner's test values are joined by the sum of them all.
            let all = simplex.slopes(&total) * tau + Vector4::repeat(1.0);
            let scale = simplex.volume * (1.0 / ((D + 1) * (D + 2)) as f64);
            let (mut left, mut right) = (Matrix4::zeros(), Matrix4::zeros());
            for corner in 0..=D {
                let [before, after] = &velocities[rows[child[corner]]];
                let (slopes, own) = (simplex.slopes(after), Vector4::ith(corner, 1.0));
                let test = (slopes * tau + own + all) * scale;
                left += outer(&test, &(slopes * 0.5 + own * rate));
                right += outer(&test, &simplex.slopes(&((before + after) * -0.5)));
            }
            for test in 0..=D {
                for trial in 0..=D {
                    let sum = &mut sums[child[test]][child[trial]];
                    *sum = [sum[0] + left[(test, trial)], sum[1] + right[(test, trial)]];
                }
            }
        }
        for ((&row, sums), mut others) in rows.iter().zip(&sums).zip(adjacency) {
            if !implicit.rows.contains(&row) {
                continue;
            }
            let (columns, left, right) = (band.pattern.row(row), implicit.row(row), drift.row(row));
            while others != 0 {
                let other = others.trailing_zeros() as usize;
                let place = columns.iter().position(|&column| column as usize == rows[other]).unwrap_or(0);
                (left[place], right[place]) = (left[place] + sums[other][0], right[place] + sums[other][1]);
                others &= others - 1;
            }
        }
    }
}
