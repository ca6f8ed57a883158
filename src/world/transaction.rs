//! A slab is a transaction: it begins, is tried, and then commits or rolls back.
//!
//! What lasts from slab to slab is the level set, the solution, the flow, the ledger, the series and the warnings.
//! All else is derived from those in each attempt, so its caches need only be right whatever attempt came before.

use bevy_app::App;
use bevy_ecs::component::Mutable;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;

/// Runs before each attempt at a slab, while the [`Clock`](super::Clock) still shows the last one that committed.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Begin;

/// Runs once a slab has passed every stage, the opening slab included. Nothing can refuse it any more.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Commit;

/// Runs after an attempt was refused or failed. Its systems undo what they have done since [`Begin`].
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RollBack;

/// A resource as it was at [`Begin`].
#[derive(Resource)]
pub struct Committed<R: Send + Sync + 'static>(pub R);

/// Lets a plugin make its own state part of the slab's transaction.
pub trait Transactional {
    /// Copies the resource before each attempt, and puts the copy back if the attempt is refused.
    fn roll_back_resource<R: Resource<Mutability = Mutable> + Clone>(&mut self) -> &mut Self;
}

impl Transactional for App {
    fn roll_back_resource<R: Resource<Mutability = Mutable> + Clone>(&mut self) -> &mut Self {
        let keep = |world: &mut World| {
            let copy = world.resource::<R>().clone();
            world.insert_resource(Committed(copy));
        };
        let put_back = |kept: Res<Committed<R>>, mut current: ResMut<R>| (*current).clone_from(&kept.0);
        self.add_systems(Begin, keep).add_systems(RollBack, put_back)
    }
}
