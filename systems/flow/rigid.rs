//! The rigid motions that no wall holds.

use nalgebra::{Matrix3, Matrix3x6, Matrix6, Vector3};

use super::model::Model;
use super::walls::{Constraint, Walls};
use crate::error::Result;
use crate::fields::Quadratics;

/// A motion of unit size is free if the mean square of what the walls take from it is below this.
const FREE: f64 = 1e-9;

/// The projection onto the translations along periods that the walls allow.
pub fn unheld_translations(nodes: &Quadratics, walls: &Walls) -> Matrix3<f64> {
    let (mesh, constraints) = (&*nodes.space.mesh, walls.own_constraints(nodes));
    let by_walls: Matrix3<f64> =
        mesh.ranks().sums(constraints.clone().map(|own| Matrix3::identity() - own.free).sum());
    let held = by_walls / mesh.ranks().total(constraints.count()).max(1) as f64 + Matrix3::identity()
        - mesh.periods.projector();
    let modes = held.symmetric_eigen();
    let free = modes.eigenvectors.column_iter().zip(&modes.eigenvalues).filter(|(_, hold)| **hold < FREE);
    free.map(|(direction, _)| direction * direction.transpose()).sum()
}

/// Refuses a mesh on which the equations do not decide the flow.
pub fn check_is_determined(model: &Model) -> Result<()> {
    let (mesh, fluids) = (model.mesh(), model.fluids());
    let pieces = mesh.share.vertices.components(
        (mesh.vertices.len(), |_| true),
        (mesh.vertices.len(), |vertex| {
            mesh.vertex_to_neighbours.row(vertex).iter().map(move |&it| (vertex as u32, it))
        }),
        |_| 0,
        &mut Vec::new(),
    );
    if pieces > 1 {
        let error = fluids.origin.error(format!("a flow needs a mesh in one piece, and this has {pieces}"));
        return Err(error.with_help("join them, as Gmsh's `Coherence` does, or run each alone"));
    }
    if !fluids.has_inertia && hold_on_rigid_motions(model).symmetric_eigenvalues().min() < FREE {
        let error =
            fluids.origin.error("no wall holds the fluid, so Stokes flow could glide or spin at any speed");
        return Err(
            error.with_help("give one wall `NoSlip` or a `Velocity`, or use `equations: NavierStokes`")
        );
    }
    Ok(())
}

/// A quadratic form in a translation and a rotation, which is zero for those that are left undecided.
fn hold_on_rigid_motions(model: &Model) -> Matrix6<f64> {
    let (mesh, constraints) = (model.mesh(), model.walls.own_constraints(&model.nodes));
    let count = model.ranks().total(constraints.clone().count());
    let [min, max] = mesh.whole.bounds;
    let motion = |translation: Matrix3<f64>, arm: Vector3<f64>| {
        let turning = (arm / (max - min).norm()).cross_matrix();
        Matrix3x6::from_fn(
            |row, column| if column < 3 { translation[(row, column)] } else { turning[(row, column - 3)] },
        )
    };
    let square = |motion: Matrix3x6<f64>| motion.transpose() * motion;
    let at_wall = |own: &Constraint| {
        let arm = model.nodes.positions[own.node as usize] - (min + max) / 2.0;
        square((Matrix3::identity() - own.free) * motion(Matrix3::identity(), arm)) / count as f64
    };
    // Along a period the mean velocity is made zero, and a rotation must repeat.
    let by_periods: Matrix6<f64> =
        mesh.periods.vectors().map(|period| square(motion(Matrix3::zeros(), period))).sum();
    let is_possible = match (mesh.dimension, model.is_axisymmetric()) {
        (3, _) => [true; 6],
        (_, false) => [true, true, false, false, false, true],
        (_, true) => [false, true, false, false, false, false],
    };
    let impossible = Matrix6::from_diagonal(&is_possible.map(|is_possible| f64::from(!is_possible)).into());
    model.ranks().sums(constraints.map(at_wall).sum::<Matrix6<f64>>())
        + by_periods
        + square(motion(model.unheld, Vector3::zeros()))
        + impossible
}
