//! From one quadrature time to the next: fit the band, find what flows in, and transport.

use bevy_ecs::prelude::*;

use super::{Fit, Transported};
use crate::error::{Error, Result};
use crate::fields::{Detail, Flow};
use crate::graph::NONE;
use crate::mesh::Mesh;
use crate::parallel;
use crate::systems::advect::degradation::{BandLevels, Profile};
use crate::systems::advect::narrow_band::SLACK;
use crate::systems::advect::source::{GivenLevelSet, cut_among};
use crate::systems::advect::trace::Tracer;
use crate::systems::advect::transport::stage_count;
use crate::systems::advect::wall::hold_walls;
use crate::systems::assemble::SlabView;
use crate::world::{
    Clock, Column, ColumnMut, LevelSet, Node, Position, ReachedCells, Reports, Setup, TimeScheme, Timings,
    Velocity,
};

/// How often a traced path's steps may be halved. The band's outer layers can be extended instead, so they give up
/// sooner than the inflow, which has nothing else.
const OUTER_LAYER_HALVINGS: u32 = 7;
const INFLOW_HALVINGS: u32 = 12;
/// Added to the layers that a step crosses before rounding down. It is odd, to keep the round numbers of real
/// scenes away from the threshold.
const LAYER_MARGIN: f64 = 0.37;
/// Any count of layers from here on means the whole mesh.
const MOST_LAYERS: f64 = 1000.0;

/// The gap between two quadrature times, and what the step across it needs and does not change.
struct Step<'a> {
    slab: SlabView<'a>,
    mesh: &'a Mesh,
    positions: &'a [Position],
    source: &'a GivenLevelSet,
    velocity: &'a Velocity,
    /// The index of the later time.
    slot: usize,
    times: [f64; 2],
    length: f64,
}

enum Outcome {
    Followed,
    /// The interface left the band, or the solver failed.
    Lost,
}

pub fn advance<const D: usize>(
    (setup, clock, scheme, reports): (Res<Setup>, Res<Clock>, Res<TimeScheme>, Res<Reports>),
    (source, velocity): (Res<GivenLevelSet>, Res<Velocity>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    (mut state, mut reached, mut timings): (ResMut<Transported>, ResMut<ReachedCells>, ResMut<Timings>),
) -> Result<()> {
    let (mesh, positions, levels) = (&*setup.mesh, positions.column(), levels.column_mut());
    let velocity = velocity.of_level_set();
    reached.0.clear();
    if velocity.is_solved() {
        state.forget_velocity();
    }
    for slot in 1..clock.times().len() {
        let times = [clock.times()[slot - 1], clock.times()[slot]];
        // A gap and its mirror image are equal to the bit, and can share matrices.
        let gap = slot.min(clock.times().len() - slot);
        let length = clock.length() * (scheme.points[gap] - scheme.points[gap - 1]);
        let slab = SlabView::before_cutting(&setup, &clock, velocity);
        let step = Step { slab, mesh, positions, source: &source, velocity, slot, times, length };
        state.fit_band::<D>(&step, levels);
        let outcome = state.transport::<D>(&step, levels)?;
        hold_walls::<D>(mesh, &state.walls, velocity, &reports, (slot, times[1]), levels);
        if state.has_walls_anywhere {
            LevelSet::share(levels, mesh, slot);
        }
        state.band.cells.iter().for_each(|&cell| reached.0.insert(cell as usize));
        state.transport.report(&mut timings);
        if let Outcome::Lost = outcome {
            let error = Error::run("the level set could not follow the flow");
            reports.retry(error.with_help("the velocity is probably singular at the interface"));
            break;
        }
    }
    Ok(())
}

impl Transported {
    fn forget_velocity(&mut self) {
        self.transport.forget();
        if let Fit::WideEnough(_) = self.fit {
            self.fit = Fit::Centred;
        }
    }

    /// Rebuilds the band if the step could take the interface out of it.
    fn fit_band<const D: usize>(&mut self, step: &Step, levels: &mut [LevelSet]) {
        if step.velocity.is_frozen() && self.fit == Fit::WideEnough(step.length) {
            return;
        }
        let layers = layers_crossed::<D>(step.mesh, step.velocity, &self.band.seeds, step.times, step.length);
        if self.fit == Fit::OffCentre || layers > self.band.travel {
            self.recentre::<D>(step, layers, levels);
        } else {
            self.fit = Fit::WideEnough(step.length);
        }
    }

    /// Centres the band on the interface at the step's start.
    fn recentre<const D: usize>(&mut self, step: &Step, travel: u16, levels: &mut [LevelSet]) {
        let slot = step.slot - 1;
        let slope = BandLevels { mesh: step.mesh, band: &self.band, positions: step.positions, levels, slot }
            .mean_slope();
        let (seeds, nodes) = (cut_among(step.mesh, levels, &self.band.cells, slot), self.band.nodes.clone());
        self.band.build(step.mesh, seeds, travel);
        let mut known = vec![false; self.band.nodes.len()];
        for node in nodes {
            match self.band.node_to_row[node as usize] {
                NONE => self.departed.push(node),
                row => known[row as usize] = self.band.depths[row as usize] <= self.band.trusted_depth(),
            }
        }
        // A linear extension is of second order, and its ripples reach the interface.
        let needs_true_values = step.mesh.degree > 1 || self.monitor.is_strained(slope);
        if self.monitor.profile == Profile::Original && needs_true_values {
            self.trace_outer_layers::<D>(step, slope, &mut known, levels);
        }
        self.band.extend(step.mesh, step.positions, &known, levels, slot);
        self.fit = Fit::Centred;
        self.transport.forget();
    }

    /// Gives the rows that are not `known` their true values, where those are plausible.
    fn trace_outer_layers<const D: usize>(
        &self,
        step: &Step,
        slope: f64,
        known: &mut [bool],
        levels: &mut [LevelSet],
    ) {
        let (band, slot) = (&self.band, step.slot - 1);
        let missing: Vec<usize> = band.rows.own(known.len()).filter(|&row| !known[row]).collect();
        let points: Vec<_> = missing.iter().map(|&row| step.positions[band.nodes[row] as usize].0).collect();
        let values = self.tracer(step, OUTER_LAYER_HALVINGS).levels::<D>(step.times[0], &points);
        for (row, value) in missing.into_iter().zip(values) {
            let level = &mut levels[band.nodes[row] as usize];
            known[row] =
                value * level.at(slot) > 0.0 && value.abs() < band.plausible_level(step.mesh, row, slope);
            if known[row] {
                level.set_from(slot, value);
            }
        }
        band.rows.share(known);
        LevelSet::share(levels, step.mesh, slot);
    }

    fn transport<const D: usize>(&mut self, step: &Step, levels: &mut [LevelSet]) -> Result<Outcome> {
        let Step { slab, mesh, positions, velocity, slot, times, length, .. } = *step;
        if velocity.at_rest {
            return Ok(Outcome::Followed);
        }
        if !velocity.is_frozen() || !self.transport.reuse(length) {
            self.transport.assemble::<D>(slab, &self.band, positions, times, length)?;
        }
        if self.band.finest.is_infinite() {
            return Ok(Outcome::Followed);
        }
        self.monitor.travel += self.transport.cells_per_time * length;
        let stages = stage_count(mesh);
        let time_of =
            |stage: usize| times[1] - (times[1] - times[0]) * (stages - stage) as f64 / stages as f64;
        let inflow: Vec<_> =
            (1..=stages).map(|stage| self.inflow::<D>(step, time_of(stage), levels)).collect();
        let Ok(crossed) = self.transport.solve(&self.band, &inflow, levels, slot) else {
            return Ok(Outcome::Lost);
        };
        if crossed[usize::from(SLACK)..].contains(&true) {
            self.fit = Fit::OffCentre;
        }
        let has_room = crossed[usize::from(SLACK + self.band.travel)..].contains(&false);
        Ok(if has_room { Outcome::Followed } else { Outcome::Lost })
    }

    /// The level set at a time in the step, at the rows where the flow enters the mesh.
    fn inflow<const D: usize>(&self, step: &Step, time: f64, levels: &[LevelSet]) -> Vec<f64> {
        let (band, tracer) = (&self.band, self.tracer(step, INFLOW_HALVINGS));
        let rows = self.transport.inflow_rows.iter().map(|&row| row as usize);
        let points: Vec<_> = rows.clone().map(|row| step.positions[band.nodes[row] as usize].0).collect();
        let traced = match self.monitor.profile {
            Profile::Original => tracer.levels::<D>(time, &points),
            Profile::Distance => tracer.distances::<D>(time, &points),
        };
        let limit = |(row, value): (usize, f64)| {
            let before = levels[band.nodes[row] as usize].at(step.slot - 1);
            let level = before.abs();
            let within_reach = level
                + self.transport.speed(row) * step.length
                + step.mesh.cell_size(band.hosts[row] as usize);
            let most = match self.monitor.profile {
                // The traced value knows nothing of the last reinitialisation. A leap back to it would send
                // ripples in that make false drops.
                Profile::Distance if value.abs() > within_reach && value * before > 0.0 => level,
                _ => level.max(band.plausible_level(step.mesh, row, self.monitor.slope)),
            };
            value.clamp(-most, most)
        };
        rows.zip(traced).map(limit).collect()
    }

    fn tracer<'a>(&self, step: &Step<'a>, most_halvings: u32) -> Tracer<'a> {
        Tracer {
            source: step.source,
            velocity: step.velocity,
            spacing: self.band.finest / 2.0,
            degree: step.mesh.degree,
            most_halvings,
        }
    }
}

/// The whole layers of cells that the flow crosses in a step, at the given cells of any rank.
pub fn layers_crossed<const D: usize>(
    mesh: &Mesh,
    velocity: &Velocity,
    cells: &[u32],
    times: [f64; 2],
    step: f64,
) -> u16 {
    let rates = parallel::map(parallel::even_ranges(cells.len(), 50), |range| {
        let (cells, mut flow, mut fastest) = (&cells[range], Flow::default(), 0.0_f64);
        let centres: Vec<[f64; 3]> = cells.iter().map(|&cell| mesh.centre(cell as usize).into()).collect();
        for &time in &times[usize::from(velocity.is_frozen())..] {
            velocity.sample_unchecked(time, &centres, cells, Detail::Value, &mut flow);
            for (index, &cell) in cells.iter().enumerate() {
                fastest =
                    fastest.max(mesh.simplex::<D>(cell as usize).slopes(&flow.velocity::<D>(index)).amax());
            }
        }
        fastest
    });
    (mesh.ranks().max(rates.into_iter().fold(0.0, f64::max)) * step + LAYER_MARGIN).min(MOST_LAYERS) as u16
}
