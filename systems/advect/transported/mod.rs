//! A level set that the flow carries from t = 0.

mod snapshot;
pub mod specks;
pub mod speed;
mod step;
pub mod volume;

use bevy_ecs::prelude::*;

use super::degradation::{BandLevels, Monitor, Profile, Remedy};
use super::narrow_band::{NarrowBand, sign_of};
use super::redistance::Contour;
use super::source::{GivenLevelSet, NodeList, cut_among};
use super::transport::Transport;
use super::wall::{Wall, find_walls};
use crate::error::Result;
use crate::graph::NONE;
use crate::scene::{Reinitialize, crosses_multiple};
use crate::world::{
    Clock, Column, ColumnMut, LevelSet, Node, Position, ReachedCells, Setup, TimeScheme, Velocity,
};
use snapshot::Snapshot;
pub use snapshot::{begin, restore, roll_back, save};
pub use step::advance;
use step::layers_crossed;

#[derive(Resource)]
pub struct Transported {
    band: NarrowBand,
    fit: Fit,
    transport: Transport,
    monitor: Monitor,
    /// Where the interface lay on the outer boundary at t = 0.
    walls: Vec<Wall>,
    has_walls_anywhere: bool,
    /// Nodes that left the band during this slab, whose earlier values are still needed.
    departed: Vec<u32>,
    committed: Snapshot,
}

/// The share of the way to its distance that the level set should go beside the interface, at this slab's end.
#[derive(Resource, Default)]
pub struct Relaxation(pub f64);

/// How the band suits the interface and the step.
#[derive(Clone, Copy, Default, PartialEq)]
enum Fit {
    /// The interface is near its middle, but a step may cross more layers than it allows for.
    #[default]
    Centred,
    /// It was also found wide enough for a step of this length.
    WideEnough(f64),
    /// The interface has neared its rim, so it must be rebuilt before the next step.
    OffCentre,
}

impl Transported {
    pub fn new<const D: usize>(setup: &Setup, source: &GivenLevelSet, velocity: &Velocity) -> Self {
        let walls = find_walls::<D>(&setup.mesh, source, &setup.mesh.boundary, 0.0);
        Self {
            band: NarrowBand::new(&setup.mesh, setup.scene.keeps_a_distance()),
            fit: Fit::Centred,
            transport: Transport::new(setup, velocity.of_level_set().is_frozen()),
            monitor: Monitor::default(),
            has_walls_anywhere: setup.ranks().any(!walls.is_empty()),
            walls,
            departed: Vec::new(),
            committed: Snapshot::default(),
        }
    }
}

pub fn start<const D: usize>(
    (setup, source, velocity, scheme): (Res<Setup>, Res<GivenLevelSet>, Res<Velocity>, Res<TimeScheme>),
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
    state.walls.iter().for_each(|wall| wall.mark(mesh, levels, 0));
    LevelSet::share(levels, mesh, 0);

    let seeds = cut_among(mesh, levels, &all_cells, 0);
    let mut contour = Contour::new::<D>(&setup, &seeds, levels, 0);
    let longest_gap = scheme.points.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
        * setup.scene.time.slab_length();
    let layers = layers_crossed::<D>(mesh, velocity.of_level_set(), &seeds, [0.0, longest_gap], longest_gap);
    state.band.build(mesh, seeds, layers);

    let is_bent = contour.snap_to(&source, 0.0);
    let profile = match setup.scene.interface.reinitialize {
        _ if setup.scene.keeps_a_distance() => Profile::Distance,
        Reinitialize::Auto if is_bent => Profile::Distance,
        Reinitialize::Every(_) => Profile::Distance,
        Reinitialize::Auto | Reinitialize::Never => Profile::Original,
    };
    let is_kept = setup.scene.keeps_a_distance()
        && (setup.scene.interface.reinitialize == Reinitialize::Never
            || contour.is_distance(positions, levels, 0));
    if profile == Profile::Distance && !is_kept {
        contour.redistance(positions, (&state.band.nodes, state.band.reach(mesh)), levels, 0);
    }
    state.monitor = Monitor::new::<D>(
        &setup,
        profile,
        BandLevels { mesh, band: &state.band, positions, levels, slot: 0 },
    );
    Ok(())
}

/// Keeps only the sign outside the band, as a resumed run would have it.
pub fn forget_far_levels(state: Res<Transported>, mut levels: Query<&mut LevelSet>) {
    let far = levels.column_mut().iter_mut().zip(&state.band.node_to_row).filter(|&(_, &row)| row == NONE);
    far.for_each(|(level, _)| level.set_from(0, sign_of(level.at(0))));
}

/// Spares Classify the search when nothing moves.
pub fn rest(mut reached: ResMut<ReachedCells>) {
    reached.0.clear();
}

/// Doing this at the end of a slab, not between two, lets the jump in time see one geometry from both sides.
pub fn reinitialize<const D: usize>(
    (setup, clock, relaxation): (Res<Setup>, Res<Clock>, Option<Res<Relaxation>>),
    positions: Query<&Position, With<Node>>,
    mut levels: Query<&mut LevelSet>,
    state: ResMut<Transported>,
) {
    let (mesh, positions, levels, slot) =
        (&*setup.mesh, positions.column(), levels.column_mut(), clock.last());
    let Transported { band, monitor, fit, .. } = state.into_inner();
    let remedy = match setup.scene.interface.reinitialize {
        Reinitialize::Never => None,
        Reinitialize::Auto if setup.scene.interface.speed.is_some() => {
            (monitor.travel >= speed::MOST_UNRENEWED).then(|| {
                *fit = Fit::OffCentre;
                Remedy::Distance
            })
        }
        Reinitialize::Auto => monitor
            .inspect::<D>(&setup, BandLevels { mesh, band, positions, levels, slot })
            .or(relaxation.filter(|share| share.0 > 0.0).map(|share| Remedy::Relaxation(share.0))),
        Reinitialize::Every(interval) => {
            crosses_multiple(clock.start(), clock.end(), interval).then_some(Remedy::Distance)
        }
    };
    let Some(remedy) = remedy else { return };
    let contour = Contour::new::<D>(&setup, &cut_among(mesh, levels, &band.cells, slot), levels, slot);
    match remedy {
        Remedy::Distance => contour.redistance(positions, (&band.nodes, band.reach(mesh)), levels, slot),
        Remedy::Relaxation(share) => return contour.relax(band, positions, share, levels, slot),
        Remedy::FairDistance => contour.redistance_and_fair(positions, band, levels, slot),
    }
    *monitor =
        Monitor::new::<D>(&setup, Profile::Distance, BandLevels { mesh, band, positions, levels, slot });
}
