//! The kernel of the terms within a fluid, which nearly all cells have alone.

use nalgebra::{Matrix4, Vector3};

use super::functional::{ElementForm, Shapes, cell_width, side_width};
use crate::fem::outer;
use crate::fem::quadratic::{MOST_NODES, node_count};
use crate::lanes::{LANES, Lanes, ZEROS, plus_product, splat};

/// The factors of the terms at one point.
pub struct BulkIntegrand {
    /// Of u·v.
    pub u_v: f64,
    /// Of ∇u·v, as a wind.
    pub grad_u_v: Vector3<f64>,
    /// Of ε(u):ε(v).
    pub strain_strain: f64,
    /// Of p div v + q div u.
    pub p_div_v: f64,
    /// Of v, on the right side.
    pub f_v: Vector3<f64>,
}

/// A number for each node.
type Row = [Lanes; MOST_NODES.div_ceil(LANES)];
type Table = [Row; MOST_NODES];

/// The integrals, over one fluid in one cell, that its matrices are made of. Rows belong to test functions.
pub struct BulkSums<const D: usize> {
    /// What acts on each component alike.
    scalar: Table,
    /// Half the strain's factor, times ∂ₐφᵢ ∂ᵦφⱼ, for b ≤ a.
    slopes: [[Table; D]; D],
    /// The strain's factor, times φᵢ φⱼ / r².
    hoop: Table,
    /// For each pressure and component.
    divergence: [[Row; D]; 4],
    load: [Row; D],
    /// That of the linear functions.
    pub mass: Matrix4<f64>,
}

impl<const D: usize> BulkSums<D> {
    #[inline(always)]
    pub fn new() -> Self {
        let (row, table): (Row, Table) = ([ZEROS; _], [[ZEROS; _]; _]);
        Self {
            scalar: table,
            slopes: [[table; D]; D],
            hoop: table,
            divergence: [[row; D]; 4],
            load: [row; D],
            mass: Matrix4::zeros(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, weight: f64, shapes: &Shapes<D>, terms: &BulkIntegrand) {
        let values = row::<D>(|node| shapes.values[node]);
        let slopes: [Row; D] = std::array::from_fn(|axis| row::<D>(|node| shapes.gradients[node][axis]));
        let mut transport = [ZEROS; _];
        add_scaled::<D>(&mut transport, terms.u_v, &values);
        (0..D).for_each(|axis| add_scaled::<D>(&mut transport, terms.grad_u_v[axis], &slopes[axis]));

        let strain = weight * terms.strain_strain;
        for test in 0..node_count(D) {
            add_scaled::<D>(&mut self.scalar[test], weight * shapes.values[test], &transport);
            for a in 0..D {
                for (b, slopes) in slopes[..=a].iter().enumerate() {
                    add_scaled::<D>(
                        &mut self.slopes[a][b][test],
                        strain / 2.0 * shapes.gradients[test][a],
                        slopes,
                    );
                }
            }
            if D == 2 {
                add_scaled::<D>(
                    &mut self.hoop[test],
                    strain * shapes.curvature.powi(2) * shapes.values[test],
                    &values,
                );
            }
        }
        let mut divergences = slopes;
        add_scaled::<D>(&mut divergences[0], shapes.curvature, &values);
        for (axis, divergences) in divergences.iter().enumerate() {
            for corner in 0..=D {
                let factor = weight * terms.p_div_v * shapes.linear[corner];
                add_scaled::<D>(&mut self.divergence[corner][axis], factor, divergences);
            }
            add_scaled::<D>(&mut self.load[axis], weight * terms.f_v[axis], &values);
        }
        self.mass += outer(&(shapes.linear * weight), &shapes.linear);
    }

    /// Sets the momentum's rows of one side, in that side's columns. The continuity's mirror them.
    #[inline(always)]
    pub fn write(&self, side: usize, form: &mut ElementForm<D>) {
        let at = |table: &Table, test: usize, trial: usize| table[test].as_flattened()[trial];
        let first = side * side_width(D);
        for test in 0..node_count(D) {
            for a in 0..D {
                let row = &mut form.matrix[(first + test * D + a) * cell_width(D) + first..][..side_width(D)];
                for trial in 0..node_count(D) {
                    // 2 ε(u):ε(v) = ∇u:∇v + ∇uᵀ:∇v.
                    for b in 0..D {
                        row[trial * D + b] = if a <= b {
                            at(&self.slopes[b][a], test, trial)
                        } else {
                            at(&self.slopes[a][b], trial, test)
                        };
                    }
                    let laplacian: f64 = (0..D).map(|axis| at(&self.slopes[axis][axis], test, trial)).sum();
                    let hoop = if D == 2 && a == 0 { at(&self.hoop, test, trial) } else { 0.0 };
                    row[trial * D + a] += at(&self.scalar, test, trial) + laplacian + hoop;
                }
                for corner in 0..=D {
                    row[node_count(D) * D + corner] = self.divergence[corner][a].as_flattened()[test];
                }
                form.load[first + test * D + a] = self.load[a].as_flattened()[test];
            }
        }
    }
}

#[inline(always)]
fn row<const D: usize>(at_node: impl Fn(usize) -> f64) -> Row {
    let mut row: Row = [ZEROS; _];
    (0..node_count(D)).for_each(|node| row.as_flattened_mut()[node] = at_node(node));
    row
}

#[inline(always)]
fn add_scaled<const D: usize>(sum: &mut Row, factor: f64, row: &Row) {
    for part in 0..node_count(D).div_ceil(LANES) {
        sum[part] = plus_product(sum[part], splat(factor), row[part]);
    }
}
