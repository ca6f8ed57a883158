//! The method, as one plugin per stage of the slab.

mod advect;
mod assemble;
mod band_components;
mod bounds;
mod classify;
pub(crate) mod coupling;
mod flow;
mod frame;
mod gaps;
mod geometry;
mod initial;
mod integrate;
mod kinetics;
mod measure;
mod newton;
mod penalties;
mod stabilize;
mod step_control;
mod survey;

use bevy_app::{PluginGroup, PluginGroupBuilder};

pub use advect::AdvectPlugin;
pub use assemble::{AddTerm, AssemblePlugin, Points, Term};
pub use classify::ClassifyPlugin;
pub use coupling::{FrumkinPlugin, HenryPlugin, LangmuirPlugin};
pub use flow::{FlowNumbers, FlowPlugin};
pub use frame::frame;
pub use integrate::IntegratePlugin;
pub use measure::MeasurePlugin;
pub use newton::{ConditionPlugin, NewtonPlugin};
pub use penalties::CONVECTIVE_PECLET;
pub use stabilize::StabilizePlugin;
pub use step_control::{Pace, StepControlPlugin};
pub use survey::{Survey, survey};

use crate::world::WorldPlugin;

/// All of tenside: a plugin for each [`Stage`](crate::prelude::Stage), step control, and the built-in coupling models.
///
/// `TensidePlugins.build()` gives a list to `add` plugins to, or to `disable` one in and so replace it.
pub struct TensidePlugins;

impl PluginGroup for TensidePlugins {
    fn build(self) -> PluginGroupBuilder {
        PluginGroupBuilder::start::<Self>()
            .add(WorldPlugin)
            .add(AdvectPlugin)
            .add(ClassifyPlugin)
            .add(IntegratePlugin)
            .add(StabilizePlugin)
            .add(AssemblePlugin)
            .add(NewtonPlugin)
            .add(MeasurePlugin)
            .add(FlowPlugin)
            .add(StepControlPlugin)
            .add(HenryPlugin)
            .add(LangmuirPlugin)
            .add(FrumkinPlugin)
    }
}
