//! The ghost penalty: ∫ Σ_F τ ([n·∇u], [n·∇v])_F dt over the marked faces, and its like on uₜ.

use bevy_ecs::prelude::*;
use multiversion::multiversion;

use crate::linear::{Strip, with_block_size};
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::*;

pub fn add_ghost_penalty<const D: usize>(
    (setup, clock, scheme): (Res<Setup>, Res<Clock>, Res<TimeScheme>),
    (penalties, unknowns, solution): (Res<Penalties>, Res<Unknowns>, Res<Solution>),
    marks: Query<&GhostPenalty>,
    mut equations: ResMut<Equations>,
) {
    let (mesh, marks) = (&*setup.mesh, marks.column());
    let (of_value, of_inertia) = (scheme.of_constant(clock.length()), scheme.of_constant_mass());
    let is_near_band = penalties.faces.len() < 4 * (D + 1) * unknowns.band_rows.len();
    let ranges = if is_near_band { unknowns.band_ranges() } else { equations.matrix.ranges() };
    parallel::map(equations.writers(ranges), |mut writer| {
        for face in penalties.faces.iter().map(|&face| face as usize) {
            if !mesh.face_to_cells[face]
                .iter()
                .any(|&cell| unknowns.may_touch(&writer.strip.rows, mesh.vertices_of(cell as usize)))
            {
                continue;
            }
            let stencil = Stencil::of_face(mesh, face);
            let (area, jumps) = normal_jumps::<D>(mesh, &stencil);
            for (species, _) in setup
                .scene
                .species
                .iter()
                .enumerate()
                .filter(|(_, species)| marks[face].acts_on(species.region))
            {
                let Strength { on_value, inertia } =
                    penalties.on_face(&setup, &clock, &stencil, marks[face], species);
                let rows = &unknowns.rows_at::<5>(stencil.vertices(), species)[..D + 2];
                with_block_size!(scheme.modes, M => add_square::<M>(&mut writer.strip, rows, &jumps, area * on_value, &of_value));
                if inertia == 0.0 {
                    continue;
                }
                let values =
                    stencil.vertices().iter().map(|&vertex| solution.values[species][vertex as usize]);
                let before: f64 = values.zip(jumps).map(|(value, jump)| value * jump).sum();
                // A vertex that is new has no value to change from. Only if nothing else holds it does it start flat.
                if !before.is_nan() || on_value == 0.0 {
                    let (weight, before) = (area * inertia, if before.is_nan() { 0.0 } else { before });
                    with_block_size!(scheme.modes, M => add_square::<M>(&mut writer.strip, rows, &jumps, weight, &of_inertia));
                    writer.add_at_start(rows, &scheme, |corner| weight * before * jumps[corner]);
                }
            }
        }
    });
}

/// The face's measure, and the jump across it of each basis function's normal derivative.
#[inline(always)]
fn normal_jumps<const D: usize>(mesh: &Mesh, stencil: &Stencil) -> (f64, [f64; 5]) {
    let simplex = mesh.simplex::<D>(stencil.cells[0]);
    let (area, _) = simplex.facet(stencil.opposites[0]);
    // The jump is how far the far vertex's value is from the first cell's linear function, over its height.
    let continued = simplex.barycentric(&mesh.vertices[stencil.vertices()[D + 1] as usize]);
    let steepness = area / (D as f64 * mesh.volumes[stencil.cells[1]]);
    (area, std::array::from_fn(|corner| if corner <= D { -continued[corner] * steepness } else { steepness }))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_square<const M: usize>(
    strip: &mut Strip,
    rows: &[usize],
    jumps: &[f64; 5],
    weight: f64,
    in_time: &TimeMatrix,
) {
    for (&row, test) in rows.iter().zip(jumps) {
        if strip.rows.contains(&row) {
            for (&column, trial) in rows.iter().zip(jumps) {
                let factor = weight * test * trial;
                strip.block(row, column)[..M * M]
                    .iter_mut()
                    .zip(in_time)
                    .for_each(|(entry, in_time)| *entry += factor * in_time);
            }
        }
    }
}
