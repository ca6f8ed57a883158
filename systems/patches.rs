//! The band's connected pieces, and what the user should know about them.

use bevy_ecs::prelude::*;

use crate::error::{Error, Result};
use crate::geometry::{Region, describe, is_inside};
use crate::graph::components;
use crate::mesh::{Facet, Mesh, refinement};
use crate::parallel;
use crate::scene::{Form, MAX_TIMES};
use crate::text::number;
use crate::world::*;

/// What is seen of one patch.
#[derive(Clone, Default)]
struct Survey {
    cell: usize,
    /// The measure of its interface at each time.
    measures: [f64; MAX_TIMES],
    meets_boundary: bool,
    open: bool,
}

pub fn survey_patches<const D: usize>(
    (setup, clock, band, index): (Res<Setup>, Res<Clock>, Res<Band>, Res<QuadratureIndex>),
    (velocity, reports): (Res<Velocity>, Res<Reports>),
    (statuses, levels, weights): (Query<&CutStatus>, Query<&LevelSet>, Query<&Weight>),
    mut patches: ResMut<Patches>,
) -> Result<()> {
    let (mesh, statuses, weights) = (&*setup.mesh, statuses.column(), weights.column());
    let links = band.cells.iter().zip(0..).flat_map(|(&cell, place)| {
        let later = mesh.neighbours_of(cell as usize).flatten().filter(move |&other| other > cell as usize);
        later
            .filter(|&other| statuses[other].slab == Phase::Cut)
            .map(|other| band.cell_to_place[other])
            .map(move |other| (place, other))
    });
    let mut surveys = vec![Survey::default(); components(band.cells.len(), links, &mut patches.of_cell)];
    let measures = parallel::total(parallel::map(parallel::even_ranges(band.cells.len(), 30), |places| {
        let mut sums = vec![0.0; surveys.len() * MAX_TIMES];
        for (place, time) in places.flat_map(|place| (0..clock.times().len()).map(move |time| (place, time)))
        {
            let own = &weights[index.points(place, time, Region::Surface)];
            sums[patches.of_cell[place] as usize * MAX_TIMES + time] +=
                own.iter().map(|weight| weight.0).sum::<f64>();
        }
        sums
    }));
    surveys.iter_mut().zip(measures.as_chunks().0).for_each(|(survey, &measures)| survey.measures = measures);
    for (&cell, &patch) in band.cells.iter().zip(&patches.of_cell) {
        let (cell, survey) = (cell as usize, &mut surveys[patch as usize]);
        survey.cell = cell;
        for (opposite, _) in mesh.neighbours_of(cell).enumerate().filter(|(_, other)| other.is_none()) {
            let facet = Facet { cell, opposite };
            if !survey.open && is_swept::<D>(mesh, levels.column(), facet, clock.times().len()) {
                survey.meets_boundary = true;
                survey.open = lets_flow_through::<D>(mesh, &velocity, &clock, facet);
            }
        }
    }
    if clock.occasion == Occasion::Start {
        check_regions(&setup, &band, &reports)?;
    }
    patches.list =
        surveys.iter().map(|survey| assess(&setup, &clock, &reports, survey)).collect::<Result<_>>()?;
    Ok(())
}

fn is_swept<const D: usize>(mesh: &Mesh, levels: &[LevelSet], facet: Facet, times: usize) -> bool {
    let nodes = mesh
        .nodes_of(facet.cell)
        .iter()
        .zip(refinement::edges(D))
        .filter(|(_, ends)| !ends.contains(&facet.opposite));
    let mut sides =
        nodes.flat_map(|(&node, _)| &levels[node as usize].0[..times]).map(|&level| is_inside(level));
    sides.next().is_some_and(|first| sides.any(|side| side != first))
}

fn lets_flow_through<const D: usize>(mesh: &Mesh, velocity: &Velocity, clock: &Clock, facet: Facet) -> bool {
    let simplex = mesh.simplex::<D>(facet.cell);
    let centre = mesh.centre(facet.cell);
    let middle = centre + (centre - simplex.corners[facet.opposite]) / D as f64;
    let mut flow = Flow::default();
    clock.times().iter().any(|&time| {
        // At a wall the velocity is rounding error, so it is compared with that inside.
        velocity.sample_unchecked(
            time,
            &[middle.into(), centre.into()],
            &[facet.cell as u32; 2],
            Detail::Value,
            &mut flow,
        );
        flow.velocity::<D>(0).dot(&simplex.facet(facet.opposite).1).abs()
            > 1e-6 * flow.velocity::<D>(1).norm()
    })
}

/// Every species needs somewhere to live.
fn check_regions(setup: &Setup, band: &Band, reports: &Reports) -> Result<()> {
    if !band.cells.is_empty() {
        return Ok(());
    }
    let phase = band.vertex_phases[0];
    let sign = if phase == Phase::Inside { "negative" } else { "positive" };
    let finding = format!("there is no interface in the mesh: the level set is {sign} at every node");
    let cure = "the level set must be negative inside the drop and positive outside it; \
                if the drop lies in the mesh, it is below the mesh's resolution, so use more cells";
    let interface = &setup.scene.interface;
    if let Some(species) = setup.scene.species.iter().find(|species| !phase.is_within(species.region)) {
        return Err(interface
            .origin
            .error(format!("{finding}, so `{}` has nowhere to live", species.name))
            .with_help(cure));
    }
    if !interface.is_absent() {
        reports.warn("no interface", || format!("{finding}; {cure}"));
    }
    Ok(())
}

fn assess(setup: &Setup, clock: &Clock, reports: &Reports, survey: &Survey) -> Result<Patch> {
    let (mesh, measures) = (&*setup.mesh, &survey.measures[..clock.times().len()]);
    let facet_measure = mesh.cell_size(survey.cell).powi(mesh.dimension as i32 - 1);
    let place = || {
        format!(
            "near {} at t = {}",
            describe(mesh.centre(survey.cell).into(), mesh.dimension),
            number(clock.end())
        )
    };
    let (first, last) = (measures[0], measures[clock.last()]);
    // A drop whose radius is one cell.
    let smallest_drop = 2.0 * std::f64::consts::PI * (mesh.dimension - 1) as f64 * facet_measure;
    if !survey.meets_boundary && first > 0.0 && last == 0.0 {
        reports.warn("vanished", || {
            format!("a drop shrank below the mesh's resolution and vanished {}", place())
        });
    } else if !survey.meets_boundary && 0.0 < last && last < smallest_drop {
        reports.warn("small drop", || {
            format!("a drop {} is less than two cells wide, which is below the mesh's resolution", place())
        });
    }
    if survey.open && setup.holds_species(Region::Surface) {
        if setup.scene.form == Form::Conservative {
            return Err(Error::run(format!(
                "the flow carries the interface through the outer boundary {}",
                place()
            ))
            .with_help(
                "the conservative form cannot let surface species out; \
                     use `form: Advective` or a larger mesh",
            ));
        }
        reports.warn("open", || {
            format!(
                "the flow carries the interface through the outer boundary {}; \
                 while it does, the change in its mass is booked as having crossed",
                place()
            )
        });
    }
    Ok(Patch { faint: measures.iter().any(|&measure| measure < 1e-3 * facet_measure), open: survey.open })
}
