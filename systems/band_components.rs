//! The band's connected components, and what the user should know about them.

use bevy_ecs::prelude::*;
use nalgebra::{Vector3, Vector4};
use serde::{Deserialize, Serialize};

use crate::cut::{Region, is_inside, is_on_wall};
use crate::error::{Error, Result};
use crate::fields::{Detail, Flow};
use crate::geometry::describe;
use crate::graph::NONE;
use crate::mesh::{Facet, Mesh};
use crate::parallel;
use crate::scene::{Formulation, MAX_TIMES};
use crate::text::number;
use crate::world::{
    Band, BandComponent, BandComponents, Clock, Column, CutStatus, LevelSet, Occasion, Phase,
    QuadratureIndex, Reports, Setup, Velocity, Weight,
};

/// The share of a cell's measure, or of a facet's, below which a region all but vanishes.
const VANISHING: f64 = 1e-3;
/// A flow through the boundary that is below this share of the speed inside is rounding error.
const ROUNDING: f64 = 1e-6;

/// What is seen of one component.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Findings {
    /// Its last cell, which gives it a place and a scale.
    cell: LastCell,
    /// The measure of its interface at each time.
    measures: [f64; MAX_TIMES],
    /// The volume of the inside and of the outside in its cut cells, at the slab's end.
    volumes: [f64; 2],
    meets_boundary: bool,
    has_wall: bool,
    open: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct LastCell {
    /// That of its least vertex in the whole mesh.
    index: u32,
    centre: Vector3<f64>,
    volume: f64,
    facet_measure: f64,
}

pub fn survey_components<const D: usize>(
    (setup, clock, band, index): (Res<Setup>, Res<Clock>, Res<Band>, Res<QuadratureIndex>),
    (velocity, reports): (Res<Velocity>, Res<Reports>),
    (statuses, levels, weights): (Query<&CutStatus>, Query<&LevelSet>, Query<&Weight>),
    mut band_components: ResMut<BandComponents>,
) -> Result<()> {
    let (mesh, statuses, weights) = (&*setup.mesh, statuses.column(), weights.column());
    let links = (band.cells.len(), |place: usize| {
        let cell = band.cells[place];
        let later = mesh.neighbours_of(cell as usize).flatten().filter(move |&other| other > cell as usize);
        later
            .filter(|&other| statuses[other].slab == Phase::Cut)
            .map(|other| band.cell_to_place[other])
            .map(move |other| (place as u32, other))
    });
    let places = mesh
        .share
        .cells
        .restrict(|cell| if statuses[cell].slab == Phase::Cut { band.cell_to_place[cell] } else { NONE });
    let order = |place: usize| mesh.whole_index(mesh.vertices_of(band.cells[place] as usize)[0]);
    let count = places.components((band.cells.len(), |_| true), links, order, &mut band_components.of_cell);
    let mut all_findings = vec![Findings::default(); count];
    // Sizes are compared with those of cells, so they are taken in the mesh and not round the axis.
    let revolution = |place: usize| setup.quadrature.revolution(|| mesh.centre(band.cells[place] as usize));
    let measures = parallel::total(parallel::map(parallel::even_ranges(band.cells.len(), 30), |places| {
        let mut sums = vec![0.0; all_findings.len() * MAX_TIMES];
        let own = places.filter(|&place| mesh.owns(band.cells[place] as usize));
        for (place, time) in own.flat_map(|place| (0..clock.times().len()).map(move |time| (place, time))) {
            let own = &weights[index.points(place, time, Region::Surface)];
            sums[band_components.of_cell[place] as usize * MAX_TIMES + time] +=
                own.iter().map(|weight| weight.0).sum::<f64>() / revolution(place);
        }
        sums
    }));
    all_findings
        .iter_mut()
        .zip(measures.as_chunks().0)
        .for_each(|(findings, &measures)| findings.measures = measures);
    let mut last_cells = vec![None; count];
    for place in band.own_places(mesh) {
        let (cell, component) = (band.cells[place] as usize, band_components.of_cell[place] as usize);
        let findings = &mut all_findings[component];
        last_cells[component] = Some(cell);
        for (opposite, _) in mesh.neighbours_of(cell).enumerate().filter(|(_, other)| other.is_none()) {
            let facet = Facet { cell, opposite };
            let contact = contact::<D>(mesh, levels.column(), facet, clock.times().len());
            findings.meets_boundary |= !matches!(contact, Contact::None);
            findings.has_wall |= matches!(contact, Contact::Wall);
            if let (Contact::Near(point), false) = (contact, findings.open) {
                findings.open = lets_flow_through::<D>(mesh, &velocity, &clock, facet, point);
            }
        }
    }
    for (findings, cell) in all_findings.iter_mut().zip(last_cells) {
        findings.cell = cell.map(|cell| LastCell::new(mesh, cell)).unwrap_or_default();
    }
    if setup.ranks().any(all_findings.iter().any(|findings| findings.has_wall)) {
        for (place, component) in band.own_places(mesh).map(|place| (place, band_components.of_cell[place])) {
            for (side, volume) in Region::ALL.into_iter().zip(&mut all_findings[component as usize].volumes) {
                *volume += weights[index.points(place, clock.last(), side)]
                    .iter()
                    .map(|weight| weight.0)
                    .sum::<f64>()
                    / revolution(place);
            }
        }
    }
    let merge =
        |own: Vec<Findings>, more: Vec<Findings>| own.into_iter().zip(more).map(Findings::merged).collect();
    let all_findings = setup.ranks().gather(all_findings).into_iter().reduce(merge).unwrap_or_default();
    if clock.occasion == Occasion::Start {
        if all_findings.is_empty() {
            check_regions(&setup, &band, &reports)?;
        }
        check_measures(&setup, statuses, &all_findings)?;
    }
    band_components.list = all_findings
        .iter()
        .map(|findings| assess(&setup, &clock, &reports, findings))
        .collect::<Result<_>>()?;
    Ok(())
}

/// How the interface meets a facet of the outer boundary during a slab.
#[derive(Clone, Copy)]
enum Contact {
    None,
    /// It lies on the facet all the time.
    Wall,
    /// It ends on the facet or sweeps over it, near this point.
    Near(Vector3<f64>),
}

fn contact<const D: usize>(mesh: &Mesh, levels: &[LevelSet], facet: Facet, times: usize) -> Contact {
    let lattice = mesh.nodes.lattice;
    let history = |node: usize| &levels[mesh.nodes_of(facet.cell)[node] as usize].0[..times];
    let stays_on_wall = |&node: &usize| history(node).iter().all(|&level| is_on_wall(level));
    let nodes = (0..lattice.node_count()).filter(|&node| lattice.is_on_facet(node, facet.opposite));
    let free = nodes.clone().filter(|node| !stays_on_wall(node));
    let mut sides = free.flat_map(history).map(|&level| is_inside(level));
    let Some(first) = sides.next() else { return Contact::Wall };
    let is_swept = sides.any(|side| side != first);
    // The flow at a wall's edge may be zero, however fast it is beside it.
    let around: Vec<usize> = nodes.filter(|node| is_swept || stays_on_wall(node)).collect();
    if around.is_empty() {
        return Contact::None;
    }
    let sum: Vector4<f64> = around.iter().map(|&node| lattice.coordinates[node]).sum();
    Contact::Near(mesh.simplex::<D>(facet.cell).point(&(sum / around.len() as f64)))
}

fn lets_flow_through<const D: usize>(
    mesh: &Mesh,
    velocity: &Velocity,
    clock: &Clock,
    facet: Facet,
    point: Vector3<f64>,
) -> bool {
    let (simplex, centre) = (mesh.simplex::<D>(facet.cell), mesh.centre(facet.cell));
    let mut flow = Flow::default();
    clock.times().iter().any(|&time| {
        // At a wall the velocity is rounding error, so it is compared with that inside.
        velocity.sample_unchecked(
            time,
            &[point.into(), centre.into()],
            &[facet.cell as u32; 2],
            Detail::Value,
            &mut flow,
        );
        flow.velocity::<D>(0).dot(&simplex.facet(facet.opposite).1).abs()
            > ROUNDING * flow.velocity::<D>(1).norm()
    })
}

/// Every species needs somewhere to live, though there is no interface.
fn check_regions(setup: &Setup, band: &Band, reports: &Reports) -> Result<()> {
    let phase =
        if setup.ranks().any(band.dof_phases[0] == Phase::Inside) { Phase::Inside } else { Phase::Outside };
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

/// An interface that only borders or touches the mesh leaves one side with no volume, or has no measure itself.
fn check_measures(setup: &Setup, statuses: &[CutStatus], all_findings: &[Findings]) -> Result<()> {
    let origin = &setup.scene.interface.origin;
    for species in setup.scene.species.iter().filter(|_| !all_findings.is_empty()) {
        let name = &species.name;
        let (own, other) = match species.region {
            Region::Inside => ("inside", "Outside"),
            Region::Outside => ("outside", "Inside"),
            Region::Surface => {
                let is_point =
                    |findings: &Findings| findings.measures[0] < ROUNDING * findings.cell.facet_measure;
                if all_findings.iter().all(|findings| findings.meets_boundary && is_point(findings)) {
                    let finding = format!(
                        "the interface only touches the outer boundary, so `{name}` has nowhere to live"
                    );
                    return Err(origin.error(finding).with_help(
                        "for a wall, the level set must be zero at all of its vertices; \
                         refining a Gmsh mesh puts new ones off a curved wall, so refine it in Gmsh instead",
                    ));
                }
                continue;
            }
        };
        let has_whole_cell =
            || setup.ranks().any(statuses.iter().any(|status| status.slab.is_within(species.region)));
        if all_findings.iter().all(|findings| findings.lacks(species.region)) && !has_whole_cell() {
            let finding = format!(
                "the interface lies on the outer boundary and leaves no {own}, so `{name}` has nowhere to live"
            );
            let cure = format!("give `{name}` `side: {other}`, or change the level set's sign");
            return Err(origin.error(finding).with_help(cure));
        }
    }
    Ok(())
}

impl Findings {
    /// Whether it is a wall with nothing of this side beside it.
    fn lacks(&self, side: Region) -> bool {
        self.has_wall && self.volumes[side as usize] < VANISHING * self.cell.volume
    }

    /// What two ranks have seen.
    fn merged((own, more): (Self, Self)) -> Self {
        let is_later = (more.cell.volume > 0.0, more.cell.index) > (own.cell.volume > 0.0, own.cell.index);
        Self {
            cell: if is_later { more.cell } else { own.cell },
            measures: std::array::from_fn(|time| own.measures[time] + more.measures[time]),
            volumes: [0, 1].map(|side| own.volumes[side] + more.volumes[side]),
            meets_boundary: own.meets_boundary || more.meets_boundary,
            has_wall: own.has_wall || more.has_wall,
            open: own.open || more.open,
        }
    }
}

impl LastCell {
    fn new(mesh: &Mesh, cell: usize) -> Self {
        Self {
            index: mesh.whole_index(mesh.vertices_of(cell)[0]),
            centre: mesh.centre(cell),
            volume: mesh.volumes[cell],
            facet_measure: mesh.cell_size(cell).powi(mesh.dimension as i32 - 1),
        }
    }
}

fn assess(setup: &Setup, clock: &Clock, reports: &Reports, findings: &Findings) -> Result<BandComponent> {
    let (mesh, measures) = (&*setup.mesh, &findings.measures[..clock.times().len()]);
    let facet_measure = findings.cell.facet_measure;
    let place = || {
        format!(
            "near {} at t = {}",
            describe(findings.cell.centre.into(), mesh.dimension),
            number(clock.end())
        )
    };
    let (first, last) = (measures[0], measures[clock.last()]);
    // A drop whose radius is one cell.
    let smallest_drop = 2.0 * std::f64::consts::PI * (mesh.dimension - 1) as f64 * facet_measure;
    if !findings.meets_boundary && first > 0.0 && last == 0.0 {
        reports.warn("vanished", || {
            format!("a drop shrank below the mesh's resolution and vanished {}", place())
        });
    } else if !findings.meets_boundary && 0.0 < last && last < smallest_drop {
        reports.warn("small drop", || {
            format!("a drop {} is less than two cells wide, which is below the mesh's resolution", place())
        });
    }
    if findings.open && setup.holds_species(Region::Surface) {
        if setup.scene.form == Formulation::Conservative {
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
    let is_vanishing = measures.iter().any(|&measure| measure < VANISHING * facet_measure)
        || setup.sides().any(|side| findings.lacks(side));
    Ok(BandComponent { is_vanishing, is_open: findings.open })
}
