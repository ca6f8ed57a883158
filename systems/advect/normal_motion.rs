//! The part V n of the interface's velocity that the bulk does not share, from a `speed` or from a series of shapes.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::fit::Fits;
use crate::cut::Region;
use crate::fields::{NodalVelocity, Quadratics};
use crate::geometry::describe;
use crate::scene::Range;
use crate::text::number;
use crate::world::{Band, Clock, Coefficient, Column, LevelSet, Reports, Setup, Solution, Velocity};

/// The interface piles up or leaves behind a layer of width k / V. From this many to a cell, it is not resolved.
const MOST_LAYERS_PER_CELL: f64 = 4.0;

/// The level set is quadratic in such a scene, so its nodes are those of the velocity.
#[derive(Resource)]
pub struct NormalMotion {
    pub nodes: Arc<Quadratics>,
    /// With a `speed`, V at each node of the narrow band, at the slab's start and end.
    pub speeds: Option<[Vec<f64>; 2]>,
    /// Those of the bulk species that cannot pass the interface.
    diffusivities: Vec<(usize, Coefficient)>,
}

impl NormalMotion {
    pub fn new(setup: &Setup) -> Self {
        let species = setup.scene.species.iter().enumerate();
        let swept = species.filter(|(_, it)| it.region != Region::Surface && it.on_interface.is_none());
        Self {
            nodes: Arc::new(Quadratics::new(setup.mesh.clone())),
            speeds: None,
            diffusivities: swept
                .map(|(index, it)| (index, Coefficient::new(&it.diffusivity, Range::Any, setup.dimension())))
                .collect(),
        }
    }
}

/// Sets V n in the band's cells, at both ends of the slab.
pub fn hand_out<const D: usize>(
    (setup, clock, band, reports): (Res<Setup>, Res<Clock>, Res<Band>, Res<Reports>),
    (motion, solution, levels): (Res<NormalMotion>, Res<Solution>, Query<&LevelSet>),
    mut velocity: ResMut<Velocity>,
) {
    let (mesh, levels) = (&*setup.mesh, levels.column());
    let at_end = |end: usize| {
        let fits = Fits::new::<D>(&setup, &band.cells, levels, end * clock.last());
        let mut values = vec![Vector3::zeros(); levels.len()];
        for cell in band.cells.iter().map(|&cell| cell as usize) {
            for (node, &at) in
                mesh.nodes_of(cell).iter().map(|&node| node as usize).zip(&mesh.nodes.lattice.coordinates)
            {
                let own = fits.at((cell, at));
                // Between two shapes the level set is linear in time, and V = −φₜ / |∇φ|.
                let of_shapes =
                    || (levels[node].at(0) - levels[node].at(clock.last())) / (clock.length() * own.slope());
                values[node] =
                    own.normal() * motion.speeds.as_ref().map_or_else(of_shapes, |speeds| speeds[end][node]);
            }
        }
        Arc::new(values)
    };
    let values = [0, 1].map(at_end);
    warn_of_thin_layers(&motion, (&setup, &band, &solution), (&values[0], clock.start()), &reports);
    velocity.set_normal_part(NodalVelocity {
        nodes: motion.nodes.clone(),
        times: [clock.start(), clock.end()],
        values,
    });
}

fn warn_of_thin_layers(
    motion: &NormalMotion,
    (setup, band, solution): (&Setup, &Band, &Solution),
    (velocities, time): (&[Vector3<f64>], f64),
    reports: &Reports,
) {
    let (mesh, space, mut diffusivities) = (&*setup.mesh, &*setup.space, Vec::new());
    let cells: Vec<usize> = band.cells.iter().map(|&cell| cell as usize).collect();
    let points: Vec<[f64; 3]> = cells.iter().map(|&cell| mesh.centre(cell).into()).collect();
    for (species, diffusivity) in &motion.diffusivities {
        let value =
            |species: usize, point: usize| solution.values[species][space.dofs_of(cells[point])[0] as usize];
        diffusivity.evaluate_with(time, &points, value, &mut diffusivities);
        let is_unresolved = |&point: &usize| {
            let speed = velocities[mesh.nodes_of(cells[point])[0] as usize].norm();
            value(*species, point).abs() > 0.0
                && speed * mesh.cell_size(cells[point]) > MOST_LAYERS_PER_CELL * diffusivities[point]
        };
        if let Some(point) = (0..cells.len()).find(is_unresolved) {
            reports.warn("swept layer", || {
                format!(
                    "near {} at t = {}, the interface sweeps `{}` along faster than it diffuses across a cell, so its layer \
                     there is not resolved; use more cells, or let it pass with `Inflow` on \"interface\"",
                    describe(points[point], mesh.dimension),
                    number(time),
                    setup.scene.species[*species].name
                )
            });
        }
    }
}
