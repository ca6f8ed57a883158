//! A level set that the flow carries from t = 0.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::narrow_band::{NarrowBand, SLACK, sign_of};
use super::redistance::Contour;
use super::source::{NodeList, Source, cut_among};
use super::trace::Tracer;
use super::transport::Transport;
use crate::error::{Error, Result};
use crate::geometry::is_inside;
use crate::graph::NONE;
use crate::mesh::Mesh;
use crate::parallel;
use crate::scene::{Reinitialize, crosses_multiple};
use crate::world::*;

/// The factor by which the mean gradient at the interface must change to count as degraded: for the scene's own
/// level set, and for one that has been reinitialised and so has no true values far from the interface.
const DEGRADED: [f64; 2] = [20.0, 3.0];
/// From this factor on, the flow presses the band's outer layers onto the interface, and linear ones will not do.
const STRAINED: f64 = 1.5;

#[derive(Resource)]
pub struct Transported {
    band: NarrowBand,
    transport: Transport,
    /// Nodes that left the band during this slab, whose earlier values are still needed.
    departed: Vec<u32>,
    /// The interface has neared the band's rim.
    is_stale: bool,
    gauge: Gauge,
    /// The step that the band was last found wide enough for.
    checked_step: Option<f64>,
    committed: Snapshot,
}

/// All that a roll-back needs to return to the slab's start.
#[derive(Default)]
struct Snapshot {
    seeds: Vec<u32>,
    travel: u16,
    is_stale: bool,
    gauge: Gauge,
    /// At the band's nodes.
    levels: Vec<f64>,
}

/// The state of the level set when it was last set or reinitialised.
#[derive(Clone, Copy, Default)]
struct Gauge {
    slope: f64,
    is_distance: bool,
}

impl Gauge {
    /// The factor by which the slope has risen or fallen.
    fn strain(self, slope: f64) -> f64 {
        (slope / self.slope).max(self.slope / slope)
    }
}

impl Transported {
    pub fn new(setup: &Setup) -> Self {
        let transport = Transport::new(setup.linear_solver());
        Self {
            band: NarrowBand::new(&setup.mesh),
            transport,
            departed: Vec::new(),
            is_stale: false,
            gauge: Gauge::default(),
            checked_step: None,
            committed: Snapshot::default(),
        }
    }

    /// Centres the band on the interface at the quadrature time `slot`.
    fn recentre(
        &mut self,
        mesh: &Mesh,
        positions: &[Position],
        travel: u16,
        levels: &mut [LevelSet],
        slot: usize,
        trace: impl Fn(&[[f64; 3]]) -> Vec<f64>,
    ) {
        let slope = self.slope(positions, levels, slot);
        let (cells, nodes) = (self.band.cells.clone(), self.band.nodes.clone());
        self.band.build(mesh, cut_among(mesh, levels, &cells, slot), travel);
        let mut known = vec![false; self.band.nodes.len()];
        for node in nodes {
            match self.band.node_to_row[node as usize] {
                NONE => self.departed.push(node),
                row => known[row as usize] = self.band.depths[row as usize] <= self.band.trusted_depth(),
            }
        }
        if !self.gauge.is_distance && self.gauge.strain(slope) > STRAINED {
            let missing: Vec<usize> = (0..known.len()).filter(|&row| !known[row]).collect();
            let points: Vec<_> =
                missing.iter().map(|&row| positions[self.band.nodes[row] as usize].0).collect();
            for (row, value) in missing.into_iter().zip(trace(&points)) {
                let level = &mut levels[self.band.nodes[row] as usize];
                known[row] =
                    value * level.at(slot) > 0.0 && value.abs() < self.band.plausible_level(mesh, row, slope);
                if known[row] {
                    level.set_from(slot, value);
                }
            }
        }
        self.band.extend(positions, &known, levels, slot);
        (self.is_stale, self.checked_step, self.transport.step) = (false, None, None);
    }

    /// Makes the quadrature time `slot` the first, and forgets all but the sign outside the band.
    fn carry_over(&mut self, levels: &mut [LevelSet], slot: usize) {
        parallel::scatter(&self.band.nodes, 4, levels, |rows, mut levels| {
            self.band.nodes[rows].iter().for_each(|&node| levels.at(node).start_from(slot));
        });
        for node in self.departed.drain(..).filter(|&node| self.band.node_to_row[node as usize] == NONE) {
            let level = &mut levels[node as usize];
            level.set_from(0, sign_of(level.at(slot)));
        }
    }

    /// The mean steepness of the level set along the edges that it crosses.
    fn slope(&self, positions: &[Position], levels: &[LevelSet], slot: usize) -> f64 {
        let band = &self.band;
        let sums = parallel::total(parallel::map(parallel::even_ranges(band.nodes.len(), 10), |rows| {
            let (mut rise, mut run) = (0.0, 0.0);
            for row in rows.filter(|&row| band.depths[row] <= SLACK + band.travel) {
                let node = band.nodes[row] as usize;
                if !is_inside(levels[node].at(slot)) {
                    continue;
                }
                for other in band.pattern.row(row).iter().map(|&other| band.nodes[other as usize] as usize) {
                    if !is_inside(levels[other].at(slot)) {
                        rise += levels[other].at(slot) - levels[node].at(slot);
                        run += (Vector3::from(positions[other].0) - Vector3::from(positions[node].0)).norm();
                    }
                }
            }
            vec![rise, run]
        }));
        sums[0] / sums[1]
    }
}

/// The whole layers of cells that the flow crosses in a step, at the given cells.
fn travel<const D: usize>(
    mesh: &Mesh,
    velocity: &Velocity,
    cells: &[u32],
    times: [f64; 2],
    step: f64,
) -> u16 {
    let rates = parallel::map(parallel::even_ranges(cells.len(), 50), |range| {
        let (cells, mut flow, mut fastest) = (&cells[range], Flow::default(), 0.0_f64);
        let centres: Vec<[f64; 3]> = cells.iter().map(|&cell| mesh.centre(cell as usize).into()).collect();
        for &time in &times[usize::from(velocity.is_steady())..] {
            velocity.sample_unchecked(time, &centres, cells, Detail::Value, &mut flow);
            for (index, &cell) in cells.iter().enumerate() {
                fastest =
                    fastest.max(mesh.simplex::<D>(cell as usize).slopes(&flow.velocity::<D>(index)).amax());
            }
        }
        fastest
    });
    // The odd offset keeps the round numbers of real scenes away from the threshold.
    (rates.into_iter().fold(0.0, f64::max) * step + 0.37).min(1000.0) as u16
}

pub fn start<const D: usize>(
    (setup, source, velocity, scheme): (Res<Setup>, Res<Source>, Res<Velocity>, Res<TimeScheme>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    state: ResMut<Transported>,
) -> Result<()> {
    let (mesh, positions, levels, state) =
        (&*setup.mesh, positions.column(), levels.column_mut(), state.into_inner());
    let (all_cells, mut list): (Vec<u32>, _) = ((0..mesh.cell_count() as u32).collect(), NodeList::default());
    list.collect(mesh, 0..mesh.cell_count());
    source.impose(mesh, positions, &mut list, (0, 0.0), levels)?;
    source.settle_zeros::<D>(mesh, &all_cells, (0, 0.0), levels);

    let seeds = cut_among(mesh, levels, &all_cells, 0);
    let mut contour = Contour::new::<D>(mesh, &seeds, levels, 0);
    let longest_gap = scheme.points.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
        * setup.scene.time.slab_length();
    let layers = travel::<D>(mesh, &velocity, &seeds, [0.0, longest_gap], longest_gap);
    state.band.build(mesh, seeds, layers);

    let is_bent = contour.snap_to(&source, 0.0);
    let is_distance = match setup.scene.interface.reinitialize {
        Reinitialize::Never => false,
        Reinitialize::Auto => is_bent,
        Reinitialize::Every(_) => true,
    };
    if is_distance {
        contour.redistance(positions, &state.band.nodes, levels, 0);
    }
    state.gauge = Gauge { slope: state.slope(positions, levels, 0), is_distance };
    Ok(())
}

/// Keeps only the sign outside the band, as a resumed run would have it.
pub fn forget_far_levels(state: Res<Transported>, mut levels: Query<&mut LevelSet>) {
    let far = levels.column_mut().iter_mut().zip(&state.band.node_to_row).filter(|&(_, &row)| row == NONE);
    far.for_each(|(level, _)| level.set_from(0, sign_of(level.at(0))));
}

pub fn begin(clock: Res<Clock>, state: ResMut<Transported>, mut levels: Query<&mut LevelSet>) {
    let (state, levels) = (state.into_inner(), levels.column_mut());
    state.carry_over(levels, clock.last());
    let Transported { band, committed, is_stale, gauge, .. } = state;
    (committed.travel, committed.is_stale, committed.gauge) = (band.travel, *is_stale, *gauge);
    committed.seeds.clone_from(&band.seeds);
    committed.levels.resize(band.nodes.len(), 0.0);
    parallel::fill(&parallel::even_ranges(band.nodes.len(), 4), &mut committed.levels, 1, |rows, kept| {
        kept.iter_mut().zip(&band.nodes[rows]).for_each(|(kept, &node)| *kept = levels[node as usize].at(0));
    });
}

pub fn roll_back(setup: Res<Setup>, state: ResMut<Transported>, mut levels: Query<&mut LevelSet>) {
    let (state, levels) = (state.into_inner(), levels.column_mut());
    let Transported { band, committed, departed, .. } = state;
    for &node in departed.iter().chain(&band.nodes) {
        let level = &mut levels[node as usize];
        level.set_from(0, sign_of(level.at(0)));
    }
    departed.clear();
    if (&band.seeds, band.travel) != (&committed.seeds, committed.travel) {
        band.build(&setup.mesh, committed.seeds.clone(), committed.travel);
        state.transport.step = None;
    }
    band.nodes
        .iter()
        .zip(&committed.levels)
        .for_each(|(&node, &kept)| levels[node as usize].set_from(0, kept));
    (state.is_stale, state.gauge, state.checked_step) = (committed.is_stale, committed.gauge, None);
}

/// Spares Classify the search when nothing moves.
pub fn rest(mut front: ResMut<Front>) {
    front.0.clear();
}

/// What a step needs and does not change.
struct Surroundings<'a> {
    mesh: &'a Mesh,
    positions: &'a [Position],
    source: &'a Source,
    velocity: &'a Velocity,
}

pub fn advance<const D: usize>(
    (setup, clock, scheme, reports): (Res<Setup>, Res<Clock>, Res<TimeScheme>, Res<Reports>),
    (source, velocity): (Res<Source>, Res<Velocity>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    (mut state, mut front, mut timings): (ResMut<Transported>, ResMut<Front>, ResMut<Timings>),
) -> Result<()> {
    let (mesh, positions, levels) = (&*setup.mesh, positions.column(), levels.column_mut());
    front.0.clear();
    let around = Surroundings { mesh, positions, source: &source, velocity: &velocity };
    for slot in 1..clock.times().len() {
        let times = [clock.times()[slot - 1], clock.times()[slot]];
        let length = clock.length() * (scheme.points[slot] - scheme.points[slot - 1]);
        let has_followed = state.step::<D>(&around, times, length, levels, slot)?;
        state.band.cells.iter().for_each(|&cell| front.0.insert(cell as usize));
        timings.level_set_iterations += std::mem::take(&mut state.transport.solver.iterations);
        timings.direct_fallbacks += std::mem::take(&mut state.transport.solver.fallbacks);
        if !has_followed {
            let error = Error::run("the level set could not follow the flow");
            reports.retry(error.with_help("the velocity is probably singular at the interface"));
            break;
        }
    }
    Ok(())
}

impl Transported {
    /// Moves the level set to the quadrature time `slot`. Tells whether the interface stayed within the band.
    fn step<const D: usize>(
        &mut self,
        around: &Surroundings,
        times: [f64; 2],
        length: f64,
        levels: &mut [LevelSet],
        slot: usize,
    ) -> Result<bool> {
        let Surroundings { mesh, positions, source, velocity } = *around;
        let spacing = self.band.cells.first().map_or(0.0, |&cell| mesh.cell_size(cell as usize) / 2.0);
        let tracer = |normalize, most_steps| Tracer { source, velocity, spacing, normalize, most_steps };
        if self.is_stale || !velocity.is_steady() || self.checked_step != Some(length) {
            self.checked_step = Some(length);
            let layers = travel::<D>(mesh, velocity, &self.band.seeds, times, length);
            if self.is_stale || layers > self.band.travel {
                let trace = |points: &[[f64; 3]]| tracer(false, 300.0).levels::<D>(times[0], points);
                self.recentre(mesh, positions, layers, levels, slot - 1, trace);
            }
        }
        if !velocity.is_steady() || self.transport.step != Some(length) {
            self.transport.assemble::<D>(mesh, &self.band, positions, velocity, times, length)?;
        }
        let (band, rows) = (&self.band, self.transport.inflow_rows.iter().map(|&row| row as usize));
        if band.cells.is_empty() {
            return Ok(true);
        }
        let entries: Vec<_> = rows.clone().map(|row| positions[band.nodes[row] as usize].0).collect();
        let mut inflow = tracer(self.gauge.is_distance, 1e4).levels::<D>(times[1], &entries);
        for (value, row) in inflow.iter_mut().zip(rows) {
            let level = levels[band.nodes[row] as usize].at(slot - 1);
            let most = level.abs().max(band.plausible_level(mesh, row, self.gauge.slope));
            *value = value.clamp(-most, most);
        }
        let Ok(crossed) = self.transport.solve(band, &inflow, levels, slot) else { return Ok(false) };
        self.is_stale = crossed[usize::from(SLACK)..].contains(&true);
        Ok(crossed[usize::from(SLACK + band.travel)..].contains(&false))
    }
}

/// Doing this at the end of a slab, not between two, lets the jump in time see one geometry from both sides.
pub fn reinitialize<const D: usize>(
    (setup, clock): (Res<Setup>, Res<Clock>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    mut state: ResMut<Transported>,
) {
    let (mesh, positions, levels, end) =
        (&*setup.mesh, positions.column(), levels.column_mut(), clock.last());
    let limit = DEGRADED[usize::from(state.gauge.is_distance)];
    let is_due = match setup.scene.interface.reinitialize {
        Reinitialize::Never => false,
        Reinitialize::Auto => state.gauge.strain(state.slope(positions, levels, end)) > limit,
        Reinitialize::Every(interval) => crosses_multiple(clock.start(), clock.end(), interval),
    };
    if is_due {
        let cut = cut_among(mesh, levels, &state.band.cells, end);
        Contour::new::<D>(mesh, &cut, levels, end).redistance(positions, &state.band.nodes, levels, end);
        state.gauge = Gauge { slope: state.slope(positions, levels, end), is_distance: true };
    }
}

pub fn save(
    clock: Res<Clock>,
    state: Res<Transported>,
    levels: Query<&LevelSet>,
    mut saved: ResMut<SavedState>,
) {
    let kept = |(level, &row): (&LevelSet, &u32)| {
        if row == NONE { sign_of(level.at(clock.last())) } else { level.at(clock.last()) }
    };
    saved.put("level_set", levels.column().iter().zip(&state.band.node_to_row).map(kept));
    saved.put("narrow_band_seeds", state.band.seeds.iter().map(|&cell| f64::from(cell)));
    let Gauge { slope, is_distance } = state.gauge;
    saved.put("narrow_band", [state.band.travel.into(), state.is_stale.into(), slope, is_distance.into()]);
}

pub fn restore(
    setup: Res<Setup>,
    saved: Res<SavedState>,
    mut levels: Query<&mut LevelSet>,
    mut state: ResMut<Transported>,
) -> Result<()> {
    let values = saved.get_exactly("level_set", setup.mesh.node_count())?;
    levels.column_mut().iter_mut().zip(values).for_each(|(level, value)| level.set_from(0, value));
    let settings = saved.get_exactly("narrow_band", 4)?;
    state.band.build(
        &setup.mesh,
        saved.get_indices("narrow_band_seeds", setup.mesh.cell_count())?,
        settings[0] as u16,
    );
    state.is_stale = settings[1] != 0.0;
    state.gauge = Gauge { slope: settings[2], is_distance: settings[3] != 0.0 };
    Ok(())
}
