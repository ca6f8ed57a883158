//! The check that a level set's formula moves as the flow does.

use bevy_ecs::prelude::*;

use super::redistance::Contour;
use super::source::{Source, cut_among};
use crate::formula::{Tape, Var};
use crate::geometry::describe;
use crate::scene::Motion;
use crate::text::number;
use crate::world::*;

/// The equations take the interface to move with the flow. Where its formula is used after t = 0, this warns
/// if the two differ at the start.
pub fn check_motion<const D: usize>(
    (setup, source, velocity, reports): (Res<Setup>, Res<Source>, Res<Velocity>, Res<Reports>),
    levels: Query<&LevelSet>,
) {
    let (scene, mesh) = (&setup.scene, &*setup.mesh);
    let Source::Formula { formula, .. } = &*source else { return };
    if scene.species.is_empty() || scene.interface.motion == Motion::Advected && !scene.manufactured {
        return;
    }
    let cut = cut_among(mesh, levels.column(), &(0..mesh.cell_count() as u32).collect::<Vec<_>>(), 0);
    let mut contour = Contour::new::<D>(mesh, &cut, levels.column(), 0);
    contour.snap_to(&source, 0.0);
    let (points, mut flow) = (contour.points(), Flow::default());
    velocity.sample_unchecked(0.0, &points, &[], Detail::Value, &mut flow);
    let mut derivatives = vec![0.0; 4 * points.len()];
    Tape::new(&[Var::X, Var::Y, Var::Z, Var::T].map(|by| formula.expr.derivative(by))).evaluate(
        0.0,
        &points,
        &[],
        &mut derivatives,
    );
    let slip = |index: usize| {
        let derivative = nalgebra::Vector4::from_fn(|by, _| derivatives[by * points.len() + index]);
        (derivative.w + derivative.xyz().dot(&flow.velocity::<D>(index))).abs() / derivative.xyz().norm()
    };
    // One bad point may be a corner, so the verdict goes by the upper quartile.
    let mut slips: Vec<(f64, usize)> =
        (0..points.len()).map(|index| (slip(index), index)).filter(|(slip, _)| slip.is_finite()).collect();
    slips.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some(&(slip, index)) = slips
        .get(slips.len() * 3 / 4)
        .filter(|(slip, _)| slip * scene.time.end > 0.1 * mesh.cell_size(cut[0] as usize))
    {
        reports.warn("slip", || {
            let (place, slip) = (describe(points[index], D), number(slip));
            format!(
                "the level set's formula does not move with the velocity, \
                 as the equations assume: at {place}, t = 0 their normal speeds differ by {slip}"
            )
        });
    }
}
