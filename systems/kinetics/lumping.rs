//! Whether the mass matrix must be lumped, as bulk reactions are.
//!
//! With the reaction at the vertices and the mass matrix whole, a ripple as fine as the mesh reacts up to four times
//! as fast as a smooth field. Transport hides that, unless the reaction is the faster of the two. Then ripples would
//! outgrow an autocatalytic species, and a fast conversion would sharpen its product. With both lumped, each vertex
//! follows its own rate equation. Convection loses some accuracy by it, so it is done only then.

use bevy_ecs::prelude::*;

use super::process::Rates;
use super::{Kinetics, spread};
use crate::geometry::Region;
use crate::systems::assemble::Coefficients;
use crate::world::{Band, Clock, Detail, Flow, Setup, Solution, Velocity};

/// The reaction is judged at about this many vertices.
const PROBES: usize = 2048;
/// Diffusion damps the finest ripple at more than this multiple of k / h².
const RIPPLE_DAMPING: f64 = 4.0;

/// For each species, in the slab under way.
#[derive(Resource, Default)]
pub struct LumpedMasses(pub Vec<bool>);

pub fn choose_lumping<const D: usize>(
    (setup, clock, band, velocity): (Res<Setup>, Res<Clock>, Res<Band>, Res<Velocity>),
    (kinetics, coefficients, solution): (Res<Kinetics>, Res<Coefficients>, Res<Solution>),
    mut lumped: ResMut<LumpedMasses>,
) {
    let (mesh, time) = (&*setup.mesh, clock.start() + clock.length() / 2.0);
    lumped.0.clear();
    lumped.0.resize(setup.scene.species.len(), false);
    for side in [Region::Inside, Region::Outside] {
        let processes =
            || kinetics.networks.iter().filter(|it| it.region == side).flat_map(|it| &it.processes);
        if processes().next().is_none() {
            continue;
        }
        let clear: Vec<usize> =
            (0..mesh.vertices.len()).filter(|&vertex| band.vertex_phases[vertex].is_within(side)).collect();
        let vertices: Vec<usize> = spread(&clear, PROBES).collect();
        let points: Vec<[f64; 3]> = vertices.iter().map(|&vertex| mesh.vertices[vertex].into()).collect();
        let cells: Vec<u32> = vertices.iter().map(|&vertex| mesh.vertex_to_cells.row(vertex)[0]).collect();
        let (mut flow, mut rates, mut diffusivities) = (Flow::default(), Rates::default(), Vec::new());
        velocity.sample_unchecked(time, &points, &cells, Detail::Value, &mut flow);
        let outruns_transport = processes().any(|process| {
            rates.inputs.clear();
            rates.inputs.extend(
                process
                    .inputs
                    .iter()
                    .flat_map(|&input| vertices.iter().map(move |&it| (input, it)))
                    .map(|(input, it)| solution.values[input][it]),
            );
            process.apply((time, &points), &[], &rates.inputs, &mut rates.outputs);
            process.inputs.iter().enumerate().any(|(input, &species)| {
                coefficients.0[species].diffusivity.evaluate_unchecked(time, &points, &mut diffusivities);
                let slopes = &rates.outputs[(1 + input) * points.len()..][..points.len()];
                slopes.iter().enumerate().any(|(point, slope)| {
                    let size = mesh.cell_size(cells[point] as usize);
                    let transport = (RIPPLE_DAMPING * diffusivities[point] / size
                        + flow.velocity::<D>(point).norm())
                        / size;
                    (process.change_of(species) * slope).abs() > transport
                })
            })
        });
        for &(species, _) in processes().flat_map(|process| &process.changes) {
            lumped.0[species] = outruns_transport;
        }
    }
}
