//! Reactions that are faster than transport across a cell.
//!
//! With the reaction at the vertices and the mass matrix whole, a ripple as fine as the mesh reacts up to four times
//! as fast as a smooth field. Transport hides that, unless the reaction is the faster of the two. Then ripples would
//! outgrow an autocatalytic species, and a fast conversion would sharpen its product. With both lumped, each vertex
//! follows its own rate equation. Convection loses some accuracy by it, so it is done only then.

use bevy_ecs::prelude::*;

use super::Kinetics;
use super::process::{Process, RateLaw};
use crate::cut::Region;
use crate::fem::Space;
use crate::fields::{Detail, Flow};
use crate::geometry::describe;
use crate::scene::Bounds;
use crate::systems::assemble::Coefficients;
use crate::text::number;
use crate::world::{Band, Clock, Peaks, Reports, Setup, Solution, Velocity};

/// The reactions are judged at about this many dofs of each region.
const PROBES: usize = 2048;
/// Diffusion damps the finest ripple at more than this multiple of k / h².
const RIPPLE_DAMPING: f64 = 4.0;
/// Neighbours that differ by this share of a species' greatest value have a front between them.
const FRONT: f64 = 0.25;
/// Below this share of its peak, what is left of a species may be uneven by rounding alone.
const REMNANT: f64 = 1e-6;

/// For each species, in the slab under way.
#[derive(Resource, Default)]
pub struct LumpedMasses(pub Vec<bool>);

/// Some dofs of one region.
struct Probes {
    dofs: Vec<usize>,
    points: Vec<[f64; 3]>,
    sizes: Vec<f64>,
    speeds: Vec<f64>,
}

pub fn choose_lumping<const D: usize>(
    (setup, clock, band, velocity): (Res<Setup>, Res<Clock>, Res<Band>, Res<Velocity>),
    (kinetics, coefficients, solution): (Res<Kinetics>, Res<Coefficients>, Res<Solution>),
    (peaks, reports, mut lumped): (Res<Peaks>, Res<Reports>, ResMut<LumpedMasses>),
) {
    let (space, time) = (&*setup.space, clock.start() + clock.length() / 2.0);
    lumped.0.clear();
    lumped.0.resize(setup.scene.species.len(), false);
    for region in Region::ALL {
        let all =
            kinetics.networks.iter().filter(|network| network.region == region).flat_map(|it| &it.processes);
        let processes: Vec<&Process> =
            all.filter(|process| matches!(process.rate, RateLaw::Formula(..))).collect();
        if processes.is_empty() {
            continue;
        }
        let (probes, mut outruns_transport) =
            (Probes::new::<D>(space, &band, region, &velocity, time), false);
        for process in &processes {
            let (slopes, mut diffusivities) =
                (probes.slopes(process, (&solution, &kinetics.ranges), time), Vec::new());
            let of_input =
                |(input, species)| (species, &slopes[input * probes.dofs.len()..][..probes.dofs.len()]);
            let inputs = process.inputs.iter().enumerate().map(of_input);
            for (&species, slopes) in inputs.filter(|&(&it, _)| setup.scene.species[it].region == region) {
                coefficients.0[species].diffusivity.evaluate_with(
                    time,
                    &probes.points,
                    |species, probe| solution.values[species][probes.dofs[probe]],
                    &mut diffusivities,
                );
                let growth = |probe: usize| process.change_of(species) * slopes[probe];
                let damping =
                    |probe: usize| RIPPLE_DAMPING * diffusivities[probe] / probes.sizes[probe].powi(2);
                let transport = |probe: usize| damping(probe) + probes.speeds[probe] / probes.sizes[probe];
                outruns_transport |= (0..slopes.len()).any(|probe| growth(probe).abs() > transport(probe));

                // Growth and diffusion make a front as wide as √(k / rate), whose speed the mesh must resolve.
                let too_thin =
                    (0..slopes.len()).filter(|&probe| 0.0 < damping(probe) && damping(probe) < growth(probe));
                if let Some(probe) =
                    probes.find_front(space, (&solution.values[species], peaks.0[species]), too_thin)
                {
                    reports.warn("thin front", || {
                        format!(
                            "near {} at t = {}, `{}` grows in a front that is thinner than a cell, so its speed will be wrong; \
                             use cells of {} or less",
                            describe(probes.points[probe], D),
                            number(clock.start()),
                            setup.scene.species[species].name,
                            number((diffusivities[probe] / growth(probe)).sqrt())
                        )
                    });
                }
            }
        }
        let outruns_transport = setup.ranks().any(outruns_transport);
        // In the band, and for higher degrees, both are whole unless the reaction is stiff.
        for &(species, _) in
            processes.iter().flat_map(|process| &process.changes).filter(|_| region != Region::Surface)
        {
            lumped.0[species] = outruns_transport && space.element.is_linear();
        }
    }
}

impl Probes {
    fn new<const D: usize>(
        space: &Space,
        band: &Band,
        region: Region,
        velocity: &Velocity,
        time: f64,
    ) -> Self {
        let dofs = match region {
            Region::Surface => space.scattered(band.dofs.iter().map(|&dof| dof as usize), PROBES),
            side => space.scattered(
                (0..space.dof_count()).filter(|&dof| band.dof_phases[dof].is_within(side)),
                PROBES,
            ),
        };
        let points: Vec<[f64; 3]> = dofs.iter().map(|&dof| space.position(dof).into()).collect();
        let cells: Vec<u32> = dofs.iter().map(|&dof| space.cells_of(dof)[0]).collect();
        let mut flow = Flow::default();
        velocity.of(region).sample_unchecked(time, &points, &cells, Detail::Value, &mut flow);
        Self {
            sizes: cells
                .iter()
                .map(|&cell| space.mesh.cell_size(cell as usize) / space.element.degree() as f64)
                .collect(),
            speeds: (0..points.len()).map(|point| flow.velocity::<D>(point).norm()).collect(),
            dofs,
            points,
        }
    }

    /// The derivatives of a rate by each input, at the slab's start.
    fn slopes(&self, process: &Process, (solution, ranges): (&Solution, &[Bounds]), time: f64) -> Vec<f64> {
        let values = |&input: &usize| {
            self.dofs.iter().map(move |&dof| ranges[input].clamp(solution.values[input][dof]))
        };
        let (inputs, mut outputs): (Vec<f64>, _) =
            (process.inputs.iter().flat_map(values).collect(), Vec::new());
        process.apply((time, &self.points), &[], &inputs, &mut outputs);
        outputs.split_off(self.points.len())
    }

    /// Collective.
    fn find_front(
        &self,
        space: &Space,
        (values, peak): (&[f64], f64),
        mut among: impl Iterator<Item = usize>,
    ) -> Option<usize> {
        let greatest = space
            .mesh
            .ranks()
            .max(self.dofs.iter().map(|&dof| values[dof].abs()).fold(REMNANT * peak, f64::max));
        among.find(|&probe| {
            let (dof, around) = (self.dofs[probe], space.neighbours().row(self.dofs[probe]));
            around.iter().any(|&other| (values[other as usize] - values[dof]).abs() > FRONT * greatest)
        })
    }
}
