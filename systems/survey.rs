//! What can be told about a run from its start, for `tenside check`.

use bevy_ecs::prelude::*;

use crate::cut::Region;
use crate::error::Result;
use crate::fem::BATCH;
use crate::fields::{Detail, Flow};
use crate::scene::Range;
use crate::systems::flow::FlowNumbers;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{Coefficient, Solution, Velocity};

pub struct Survey {
    pub unknowns: usize,
    pub cut_cells: usize,
    /// The most cells that the flow crosses in a slab: along the interface's normal, and anywhere a species lives.
    pub interface_crossing: f64,
    pub flow_crossing: f64,
    /// The largest |β| h / k of each species.
    pub peclet_numbers: Vec<f64>,
    pub flow: Option<FlowNumbers>,
}

/// Samples the formulas on the initial geometry. An unsteady velocity is sampled there at later times too.
pub fn survey<const D: usize>(
    geometry: GeometryQuery,
    (velocity, solution): (Res<Velocity>, Res<Solution>),
    numbers: Option<Res<FlowNumbers>>,
) -> Result<Survey> {
    let (geometry, numbers) = (geometry.get(), numbers.as_deref().cloned());
    // A flow from rest shows nothing at the start.
    let (least_speed, least_crossing) =
        numbers.as_ref().map_or((0.0, 0.0), |numbers| (numbers.speed, numbers.crossing));
    let (scene, mesh) = (&geometry.setup.scene, geometry.mesh);
    let (ranks, phases) = (mesh.ranks(), &geometry.band.dof_phases);
    let rows = |region: Region| {
        ranks.total(
            geometry.space.ownership().own(phases.len()).filter(|&dof| phases[dof].meets(region)).count(),
        )
    };
    let mut survey = Survey {
        unknowns: scene.species.iter().map(|species| rows(species.region)).sum::<usize>()
            * (scene.time.degree + 1),
        cut_cells: ranks.total(geometry.band.own_cells(mesh).count()),
        interface_crossing: 0.0,
        flow_crossing: least_crossing,
        flow: numbers,
        peclet_numbers: vec![0.0; scene.species.len()],
    };
    ranks.agree(sample_flow::<D>(&geometry, (&velocity, &solution), least_speed, &mut survey))?;
    [survey.interface_crossing, survey.flow_crossing] =
        ranks.maxima([survey.interface_crossing, survey.flow_crossing]);
    ranks.raise(&mut survey.peclet_numbers);
    Ok(survey)
}

/// Notes the crossings and Péclet numbers of this rank's cells.
fn sample_flow<const D: usize>(
    geometry: &Geometry,
    (velocity, solution): (&Velocity, &Solution),
    least_speed: f64,
    survey: &mut Survey,
) -> Result<()> {
    let (scene, mesh) = (&geometry.setup.scene, geometry.mesh);
    let (mut samples, mut flow, mut values) = (geometry.samples::<D>(), Flow::default(), Vec::new());
    for region in Region::ALL
        .into_iter()
        .filter(|&region| region == Region::Surface || geometry.setup.holds_species(region))
    {
        let velocity = velocity.of(region);
        let compile = |(index, _): (usize, _)| {
            let species = &scene.species[index];
            let source = species.source.as_ref().map(|source| Coefficient::new(source, Range::Any, D));
            (index, Coefficient::new(&species.diffusivity, Range::NonNegative, D), source)
        };
        let residents: Vec<_> = geometry.setup.species_in(region).map(compile).collect();
        let cells: Vec<u32> = mesh
            .own_cells()
            .map(|cell| cell as u32)
            .filter(|&cell| geometry.statuses[cell as usize].slab.meets(region))
            .collect();
        for cells in cells.chunks(BATCH) {
            samples.select(mesh, cells.iter().copied());
            geometry.cover(&mut samples, region, 0);
            let sizes: Vec<f64> = samples.hosts.iter().map(|&cell| mesh.cell_size(cell as usize)).collect();
            let mut speeds = vec![least_speed; sizes.len()];
            velocity.sample(0.0, &samples.positions, &samples.hosts, Detail::Value, &mut flow)?;
            for share in &[0.0, 0.19, 0.38, 0.5, 0.77, 1.0][..if velocity.is_steady() { 1 } else { 6 }] {
                velocity.sample_unchecked(
                    share * scene.time.end,
                    &samples.positions,
                    &samples.hosts,
                    Detail::Value,
                    &mut flow,
                );
                for (point, (speed, size)) in speeds.iter_mut().zip(&sizes).enumerate() {
                    let crossing = flow.velocity::<D>(point) * (scene.time.slab_length() / size);
                    *speed = speed.max(flow.velocity::<D>(point).norm());
                    survey.flow_crossing = survey.flow_crossing.max(crossing.norm());
                    survey.interface_crossing = survey
                        .interface_crossing
                        .max(samples.normals.get(point).map_or(0.0, |normal| crossing.dot(normal).abs()));
                }
            }
            for (species, diffusivity, source) in &residents {
                source.iter().try_for_each(|source| source.evaluate(0.0, &samples.positions, &mut values))?;
                let value = |species: usize, point: usize| {
                    samples.value(
                        point,
                        &solution.at_dofs(
                            geometry.setup,
                            species,
                            geometry.space.dofs_of(samples.hosts[point] as usize),
                        ),
                    )
                };
                diffusivity.evaluate_with(0.0, &samples.positions, value, &mut values);
                diffusivity.check(0.0, &samples.positions, &values)?;
                let numbers = speeds
                    .iter()
                    .zip(&sizes)
                    .zip(&values)
                    .map(|((speed, size), diffusivity)| speed * size / diffusivity);
                survey.peclet_numbers[*species] = numbers.fold(survey.peclet_numbers[*species], f64::max);
            }
        }
    }
    Ok(())
}
