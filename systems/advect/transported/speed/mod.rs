//! An interface that moves along its normal at a `speed` V, on top of the velocity β.
//!
//! The level set is kept a distance, so it moves by falling by V at each node's closest point. That follows the transport
//! by β, with Heun's method: V at the slab's start predicts the interface at its end, and V there corrects it.

mod front;

use bevy_ecs::prelude::*;
use nalgebra::{Vector2, Vector3};

use super::Transported;
use crate::cut::Region;
use crate::error::{Error, Result};
use crate::fields::{Detail, Flow};
use crate::parallel;
use crate::scene::MAX_TIMES;
use crate::systems::Pace;
use crate::systems::advect::normal_motion::NormalMotion;
use crate::systems::kinetics::Kinetics;
use crate::text::number;
use crate::world::{Clock, ColumnMut, LevelSet, Refusal, Reports, Setup, Solution, TimeScheme, Velocity};
use front::Front;
pub use front::SpeedLaw;

/// The level set is made a distance again, and its band centred, once the interface has come this many cells.
pub const MOST_UNRENEWED: f64 = 0.5;
/// A slab is aimed at this share of the longest that is stable.
const SAFETY: f64 = 0.8;

/// The rate at which the level set falls, which is about V |∇φ|, and V, at each node of the narrow band.
type Extension = Vec<Vector2<f64>>;

pub fn shift<const D: usize>(
    (setup, clock, scheme, reports): (Res<Setup>, Res<Clock>, Res<TimeScheme>, Res<Reports>),
    (law, velocity, solution, kinetics): (Res<SpeedLaw>, Res<Velocity>, Res<Solution>, Res<Kinetics>),
    mut levels: Query<&mut LevelSet>,
    (mut state, mut motion, mut pace): (ResMut<Transported>, ResMut<NormalMotion>, ResMut<Pace>),
) -> Result<()> {
    if state.has_walls_anywhere {
        return Err(law
            .error("an interface that lies on the outer boundary cannot have a speed")
            .with_help("make the mesh reach past it"));
    }
    let (levels, length, last) = (levels.column_mut(), clock.length(), clock.last());
    let mover = Mover {
        setup: &setup,
        state: &state,
        motion: &motion,
        clock: &clock,
        bulk: velocity.of(Region::Outside),
    };
    let refuses = |front: &Front| {
        let is_too_long = length > front.longest_slab;
        if is_too_long {
            let finding =
                format!("the interface's speed is stable only in slabs of {}", number(front.longest_slab));
            reports
                .refuse(Refusal::AboveTolerance(SAFETY * front.longest_slab / length), Error::run(finding));
        }
        is_too_long
    };

    let mut first = Front::new::<D>(&setup, &state.band, (levels, 0), !mover.bulk.at_rest);
    first.set_speeds(
        (&law, setup.ranks()),
        clock.times()[0],
        &first.species_after::<D>(&setup, &solution, 0.0, &[]),
        &kinetics.ranges,
    )?;
    if refuses(&first) {
        return Ok(());
    }
    let at_start = mover.extend(&first);
    let transported: Vec<f64> = state.band.nodes.iter().map(|&node| levels[node as usize].at(last)).collect();
    mover.lower::<D>(levels, last, &[(&at_start, length, -length)]);

    let mut second = Front::new::<D>(&setup, &state.band, (levels, last), !mover.bulk.at_rest);
    // Fast kinetics leave wild trends.
    let foresight = if pace.is_vigilant() { 0.0 } else { length };
    let foreseen =
        first.species_after::<D>(&setup, &solution, foresight, &mover.bulk_velocities(&first.positions));
    let origins = second.positions.iter().zip(mover.bulk_velocities(&second.positions));
    let values =
        first.look_up(foreseen, origins.map(|(&corner, beta)| Vector3::from(corner) - beta * length));
    second.set_speeds((&law, setup.ranks()), clock.times()[last], &values, &kinetics.ranges)?;
    if refuses(&second) {
        return Ok(());
    }
    // A drop that is about to vanish goes on as it started.
    let at_end =
        if setup.ranks().all(second.positions.is_empty()) { at_start.clone() } else { mover.extend(&second) };
    state
        .band
        .nodes
        .iter()
        .zip(transported)
        .for_each(|(&node, level)| levels[node as usize].set_from(last, level));
    for (slot, &share) in scheme.points.iter().enumerate().skip(1) {
        let elapsed = share * length;
        let terms = [
            (&at_start, elapsed * (1.0 - share / 2.0), -elapsed),
            (&at_end, elapsed * share / 2.0, length - elapsed),
        ];
        mover.lower::<D>(levels, slot, &terms);
    }

    pace.allow(SAFETY * first.longest_slab.min(second.longest_slab) / length);
    state.monitor.travel += length * first.cells_per_time.max(second.cells_per_time);
    motion.speeds = Some([at_start, at_end].map(|extension| extension.iter().map(|both| both.y).collect()));
    Ok(())
}

struct Mover<'a> {
    setup: &'a Setup,
    state: &'a Transported,
    motion: &'a NormalMotion,
    clock: &'a Clock,
    bulk: &'a Velocity,
}

impl Mover<'_> {
    fn extend(&self, front: &Front) -> Extension {
        let (nodes, positions) = (&self.state.band.own_nodes(), &self.motion.nodes.positions);
        let found = parallel::collect(nodes, 500, |nodes| {
            nodes.iter().map(|&node| front.rates_at(node, positions[node as usize])).collect()
        });
        let mut extension = vec![Vector2::zeros(); positions.len()];
        nodes.iter().zip(found).for_each(|(&node, rates)| extension[node as usize] = rates);
        self.setup.mesh.nodes.ownership.share(&mut extension);
        extension
    }

    /// In the middle of the slab, and zero where it is singular.
    fn bulk_velocities(&self, points: &[[f64; 3]]) -> Vec<Vector3<f64>> {
        let mut flow = Flow::default();
        self.bulk.sample_unchecked(
            self.clock.start() + self.clock.length() / 2.0,
            points,
            &[],
            Detail::Value,
            &mut flow,
        );
        flow.velocities().map(|beta| if beta.sum().is_finite() { beta } else { Vector3::zeros() }).collect()
    }

    /// Lowers the level set at one quadrature time. Each term is an extension, for how long it acts, and how much later
    /// it holds. It is read where β has the node at that time.
    fn lower<const D: usize>(&self, levels: &mut [LevelSet], slot: usize, terms: &[(&Extension, f64, f64)]) {
        let (band, nodes) = (&self.state.band, &*self.motion.nodes);
        let rows: Vec<usize> = band.rows.own(band.nodes.len()).collect();
        let points: Vec<[f64; 3]> =
            rows.iter().map(|&row| nodes.positions[band.nodes[row] as usize].into()).collect();
        let velocities = if self.bulk.at_rest { Vec::new() } else { self.bulk_velocities(&points) };
        let mut falls = vec![0.0; band.nodes.len()];
        for &(extension, duration, delay) in terms {
            let search = |place: usize| {
                (band.hosts[rows[place]] as usize, Vector3::from(points[place]) + velocities[place] * delay)
            };
            let searches: Vec<_> = (0..velocities.len()).map(search).collect();
            let moved = self
                .setup
                .mesh
                .look_up::<D, _>(&searches, &|place, _| nodes.value::<D, 2>(extension, place).x);
            for (place, &row) in rows.iter().enumerate() {
                falls[row] +=
                    duration * moved.get(place).copied().unwrap_or(extension[band.nodes[row] as usize].x);
            }
        }
        band.rows.share(&mut falls);
        // The slots beyond the slab's end repeat it.
        let end = if slot == self.clock.last() { MAX_TIMES } else { slot + 1 };
        for (&node, fall) in band.nodes.iter().zip(falls) {
            levels[node as usize].0[slot..end].iter_mut().for_each(|level| *level -= fall);
        }
    }
}
