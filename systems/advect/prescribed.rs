//! A level set that the scene gives at every time.

use bevy_ecs::prelude::*;

use super::motion::slip_warning;
use super::redistance::Contour;
use super::source::{GivenLevelSet, NodeList, cut_among};
use super::wall::{Wall, are_crossed, find_walls};
use crate::error::Result;
use crate::mesh::{CellTree, Facet};
use crate::world::{
    Clock, Column, ColumnMut, LevelSet, Node, Occasion, Phase, Position, ReachedCells, Reports, Setup,
    Velocity,
};

/// Interval arithmetic rules out most of the box, so the cost follows the interface and yet no new drop is missed.
#[derive(Resource)]
pub struct Prescription {
    tree: CellTree,
    /// The phase of each branch during the last slab.
    phases: Vec<Phase>,
    cells: Vec<u32>,
    list: NodeList,
    /// The outer facets of `cells`, and the walls on them at the last time that was evaluated.
    facets: Vec<Facet>,
    walls: Vec<Wall>,
    /// The formula is so far from linear that its zeros must be searched for.
    is_bent: bool,
}

impl Prescription {
    pub fn new(setup: &Setup) -> Self {
        let tree = CellTree::new(&setup.mesh);
        Self {
            phases: vec![Phase::Cut; tree.bounds.len()],
            tree,
            cells: Vec::new(),
            list: NodeList::default(),
            facets: Vec::new(),
            walls: Vec::new(),
            is_bent: false,
        }
    }

    /// Marks the cells under `branch` where the sign may change.
    fn search(&mut self, branch: usize, source: &GivenLevelSet, times: &[f64], reached: &mut ReachedCells) {
        let phases = times.iter().map(|&time| source.phase_of_box(time, self.tree.bounds[branch]));
        let phase = phases.reduce(Phase::join).unwrap_or(Phase::Cut);
        if std::mem::replace(&mut self.phases[branch], phase).join(phase) != Phase::Cut {
            return;
        }
        match self.tree.children(branch) {
            Some(children) => {
                children.into_iter().for_each(|child| self.search(child, source, times, reached))
            }
            None => reached.0.extend(self.tree.cells(branch).iter().map(|&cell| cell as usize)),
        }
    }

    fn evaluate<const D: usize>(
        &mut self,
        setup: &Setup,
        source: &GivenLevelSet,
        positions: &[Position],
        when: (usize, f64),
        levels: &mut [LevelSet],
    ) -> Result<()> {
        let (mesh, (slot, time)) = (&*setup.mesh, when);
        source.impose(mesh, positions, &mut self.list, when, levels)?;
        source.settle_zeros::<D>(mesh, &self.cells, when, levels);
        self.walls = find_walls::<D>(mesh, source, &self.facets, time);
        self.walls.iter().for_each(|wall| wall.mark(mesh, levels, slot));
        LevelSet::share(levels, mesh, slot);
        if self.is_bent || time == 0.0 {
            let cut = cut_among(mesh, levels, &self.cells, slot);
            let mut contour = Contour::new::<D>(setup, &cut, levels, slot);
            self.is_bent |= contour.snap_to(source, time);
            if self.is_bent {
                let mut near = NodeList::default();
                near.collect(mesh, cut.iter().map(|&cell| cell as usize));
                contour.redistance(positions, (&near.nodes, mesh.whole.longest_edge), levels, slot);
            }
        }
        Ok(())
    }

    fn start_from(&self, source: &GivenLevelSet, levels: &mut [LevelSet], slot: usize) {
        if !source.is_steady() {
            self.list.nodes.iter().for_each(|&node| levels[node as usize].start_from(slot));
        }
    }
}

pub fn begin(
    clock: Res<Clock>,
    source: Res<GivenLevelSet>,
    state: Res<Prescription>,
    mut levels: Query<&mut LevelSet>,
) {
    state.start_from(&source, levels.column_mut(), clock.last());
}

pub fn roll_back(source: Res<GivenLevelSet>, state: Res<Prescription>, mut levels: Query<&mut LevelSet>) {
    state.start_from(&source, levels.column_mut(), 0);
}

pub fn prescribe<const D: usize>(
    (setup, clock, source): (Res<Setup>, Res<Clock>, Res<GivenLevelSet>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    (mut state, mut reached): (ResMut<Prescription>, ResMut<ReachedCells>),
) -> Result<()> {
    let (positions, levels) = (positions.column(), levels.column_mut());
    reached.0.clear();
    if source.is_steady() && !clock.is_opening() {
        return Ok(());
    }
    state.search(CellTree::ROOT, &source, clock.times(), &mut reached);
    state.cells.clear();
    state.cells.extend(reached.0.ones().map(|cell| cell as u32));
    state.list.collect(&setup.mesh, reached.0.ones());
    state.facets = setup.mesh.boundary.iter().filter(|facet| reached.0[facet.cell]).copied().collect();
    if clock.occasion == Occasion::Resume {
        // Whether the formula is bent was decided at t = 0.
        state.evaluate::<D>(&setup, &source, positions, (0, 0.0), levels)?;
    }
    for (slot, &time) in clock.times().iter().enumerate().skip(usize::from(!clock.is_opening())) {
        state.evaluate::<D>(&setup, &source, positions, (slot, time), levels)?;
    }
    Ok(())
}

/// Warns if the flow passes through a wall that stays in place.
pub fn check_walls<const D: usize>(
    (setup, clock, source, state): (Res<Setup>, Res<Clock>, Res<GivenLevelSet>, Res<Prescription>),
    (velocity, reports): (Res<Velocity>, Res<Reports>),
    levels: Query<&LevelSet>,
) {
    // One time cannot tell a wall from an interface that is passing the boundary.
    if setup.scene.species.is_empty() || velocity.at_rest || clock.is_opening() && !source.is_steady() {
        return;
    }
    let (mesh, time) = (&*setup.mesh, clock.end());
    let mut walls = state.walls.iter().zip(are_crossed::<D>(mesh, &state.walls, &velocity, time));
    if let Some((wall, _)) =
        walls.find(|(wall, is_crossed)| *is_crossed && wall.is_marked(mesh, levels.column(), 0))
    {
        reports.warn("slip", || slip_warning(&setup.scene, &source, &wall.describe::<D>(mesh, time)));
    }
}
