//! The level set as the scene gives it, and its values at the nodes.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;
use nalgebra::{Vector3, Vector4};

use crate::error::Result;
use crate::fields::{Images, Interpolator, SignedDistance};
use crate::formula::{Tape, Var};
use crate::mesh::{Mesh, Periods};
use crate::parallel;
use crate::scene::data::DataField;
use crate::scene::{Formula, LevelSetSource};
use crate::world::{LevelSet, Phase, Position, Setup};

/// Stands in for an infinite level, such as that at the centre of a potential. Its square is still finite.
const HUGE: f64 = 1e100;
/// A level below this share of those nearby is a zero that was rounded, perhaps to single precision.
pub const ROUNDED_ZERO: f64 = 1e-5;
/// A level below this share of the largest in its cell is a zero in double precision.
const EXACT_ZERO: f64 = 1e-11;
/// A level that is this many times that rounding has a sign that can be trusted.
const CLEAR_OF_ROUNDING: f64 = 1e3;
/// A zero is given this share of such a level, which gives it the sign and moves no interface.
const NUDGE: f64 = 1e-20;
/// In cells. The normal of a cut cell is fitted to the nodes of its neighbours.
const REACH: f64 = 4.0;
/// Enough points to hide the cost of a call to a formula, and few enough to stay in the cache.
const BATCH: usize = 512;

#[derive(Resource)]
pub enum GivenLevelSet {
    Formula {
        formula: Formula,
        tape: Tape,
        steady: bool,
        periods: Periods,
    },
    Data(LevelData),
    /// Nodes beyond `reach` of it need only their sign.
    Surfaces {
        distance: SignedDistance,
        reach: f64,
    },
}

pub struct LevelData {
    pub field: Arc<DataField>,
    plain: Interpolator,
    /// They stand in for data that differ between periodic sides.
    images: Option<Box<Images>>,
}

/// Nodes, each with a cell that holds it.
#[derive(Default)]
pub struct NodeList {
    pub nodes: Vec<u32>,
    hosts: Vec<u32>,
    seen: FixedBitSet,
    values: Vec<f64>,
}

impl NodeList {
    pub fn collect(&mut self, mesh: &Mesh, cells: impl Iterator<Item = usize>) {
        self.seen.grow(mesh.nodes.count());
        self.nodes.drain(..).for_each(|node| self.seen.remove(node as usize));
        self.hosts.clear();
        for cell in cells {
            for &node in mesh.nodes_of(cell).iter().filter(|&&node| !self.seen.put(node as usize)) {
                self.nodes.push(node);
                self.hosts.push(cell as u32);
            }
        }
    }
}

impl GivenLevelSet {
    pub fn new(setup: &Setup) -> Self {
        match &setup.scene.interface.level_set {
            LevelSetSource::Formula(formula) => Self::Formula {
                tape: Tape::new(std::slice::from_ref(&formula.expr)),
                steady: !formula.expr.depends_on(Var::T),
                formula: formula.clone(),
                periods: setup.mesh.periods.clone(),
            },
            LevelSetSource::Data(field) => Self::Data(LevelData {
                field: field.clone(),
                plain: setup.interpolator(field),
                images: Images::of(field, &setup.scene.mesh).map(Box::new),
            }),
            LevelSetSource::Surfaces(surfaces) => Self::Surfaces {
                distance: SignedDistance::new(surfaces.clone(), &setup.mesh.periods),
                reach: REACH * setup.scene.mesh.h(),
            },
        }
    }

    pub fn is_steady(&self) -> bool {
        match self {
            Self::Formula { steady, .. } => *steady,
            Self::Data(data) => data.plain.is_steady(),
            Self::Surfaces { distance, .. } => distance.surfaces.times.len() == 1,
        }
    }

    /// `cells` is either empty or names the cell of each point.
    pub fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], values: &mut [f64]) {
        match self {
            Self::Formula { tape, periods, .. } => {
                tape.evaluate(time, &periods.wrap_all(points), &[], values)
            }
            Self::Data(data) => {
                for (index, (value, &point)) in values.iter_mut().zip(points).enumerate() {
                    *value = match &data.images {
                        Some(images) => images.at(time, point.into()),
                        None => data.plain.at(time, point, cells.get(index).copied())[0].0,
                    };
                }
            }
            Self::Surfaces { distance, .. } => values
                .iter_mut()
                .zip(points)
                .for_each(|(value, &point)| *value = distance.at(time, point.into())),
        }
        values.iter_mut().for_each(|value| *value = value.clamp(-HUGE, HUGE));
    }

    pub fn at(&self, time: f64, point: Vector3<f64>) -> f64 {
        let mut value = [0.0];
        self.sample(time, &[point.into()], &[], &mut value);
        value[0]
    }

    pub fn at_each(&self, time: f64, points: impl Iterator<Item = Vector3<f64>>) -> Vec<f64> {
        let points: Vec<[f64; 3]> = points.map(Into::into).collect();
        let mut values = vec![0.0; points.len()];
        self.sample(time, &points, &[], &mut values);
        values
    }

    /// That of its data's grid, or zero.
    pub fn grid_spacing(&self) -> f64 {
        match self {
            Self::Formula { .. } | Self::Surfaces { .. } => 0.0,
            Self::Data(data) => data.plain.grid_spacing(),
        }
    }

    /// The phase of a box: cut unless the level set surely has one sign in it.
    pub fn phase_of_box(&self, time: f64, [min, max]: [Vector3<f64>; 2]) -> Phase {
        let [low, high] = match self {
            Self::Formula { tape, .. } => tape.bounds(time, min.into(), max.into()),
            Self::Data(_) => return Phase::Cut,
            Self::Surfaces { distance, reach } => {
                let (centre, radius) =
                    (distance.at(time, min.lerp(&max, 0.5)), (max - min).norm() / 2.0 + reach);
                [centre - radius, centre + radius]
            }
        };
        // The bounds are rounded, as is a level that should be zero.
        let margin = ROUNDED_ZERO * (high - low).min(HUGE);
        Phase::of_level(low - margin).join(Phase::of_level(high + margin))
    }

    /// Sets the listed nodes to their values at `time`, from the quadrature time `slot` on. Collective.
    pub fn impose(
        &self,
        mesh: &Mesh,
        positions: &[Position],
        list: &mut NodeList,
        (slot, time): (usize, f64),
        levels: &mut [LevelSet],
    ) -> Result<()> {
        let NodeList { nodes, hosts, values, .. } = list;
        values.resize(nodes.len(), 0.0);
        parallel::fill(&parallel::even_ranges(nodes.len(), 20), values, 1, |range, values| {
            let mut points = Vec::new();
            for ((nodes, hosts), values) in nodes[range.clone()]
                .chunks(BATCH)
                .zip(hosts[range].chunks(BATCH))
                .zip(values.chunks_mut(BATCH))
            {
                points.clear();
                points.extend(nodes.iter().map(|&node| positions[node as usize].0));
                self.sample(time, &points, hosts, values);
            }
        });
        let undefined =
            values.iter().position(|value| value.is_nan()).map(|place| positions[nodes[place] as usize].0);
        if let (Self::Formula { formula, .. }, Some(point)) = (self, mesh.ranks().first(undefined)) {
            return Err(formula.error_at("not a number", point, mesh.dimension, time));
        }
        nodes.iter().zip(values).for_each(|(&node, value)| levels[node as usize].set_from(slot, *value));
        Ok(())
    }

    /// In a corner that follows mesh lines, a child of a cell has a zero at each of its nodes, and they cannot
    /// tell its side. The source's value at its centre can.
    pub fn settle_zeros<const D: usize>(
        &self,
        mesh: &Mesh,
        cells: &[u32],
        (slot, time): (usize, f64),
        levels: &mut [LevelSet],
    ) {
        let nudges = parallel::map(parallel::even_ranges(cells.len(), 20), |range| {
            let mut nudges = Vec::new();
            for cell in cells[range].iter().map(|&cell| cell as usize) {
                let values = LevelSet::of_cell(levels, mesh, cell, slot).values;
                let rounding =
                    EXACT_ZERO * values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
                let is_flat =
                    |child: &&[usize; 4]| child[..=D].iter().all(|&node| values[node].abs() <= rounding);
                for child in mesh.nodes.lattice.children.iter().filter(is_flat) {
                    let sum: Vector4<f64> =
                        child[..=D].iter().map(|&node| mesh.nodes.lattice.coordinates[node]).sum();
                    let centre = self.at(time, mesh.simplex::<D>(cell).point(&(sum / (D + 1) as f64)));
                    if centre.abs() > CLEAR_OF_ROUNDING * rounding {
                        nudges.extend(
                            child[..=D].iter().map(|&node| (mesh.nodes_of(cell)[node], NUDGE * centre)),
                        );
                    }
                }
            }
            nudges
        });
        nudges.into_iter().flatten().for_each(|(node, value)| levels[node as usize].set_from(slot, value));
    }
}

/// Those of `cells` that are cut at a quadrature time, and that this rank needs.
pub fn needed_cut_among(mesh: &Mesh, levels: &[LevelSet], cells: &[u32], slot: usize) -> Vec<u32> {
    let mut cut = cut_among(mesh, levels, cells, slot);
    cut.retain(|&cell| mesh.needs(cell as usize));
    cut
}

/// Those of `cells` that are cut at a quadrature time.
pub fn cut_among(mesh: &Mesh, levels: &[LevelSet], cells: &[u32], slot: usize) -> Vec<u32> {
    let is_cut = |cell: &u32| Phase::of_cell(levels, mesh, *cell as usize, slot) == Phase::Cut;
    parallel::collect(cells, 10, |cells| cells.iter().copied().filter(is_cut).collect())
}
