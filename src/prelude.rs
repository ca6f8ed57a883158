//! The whole public interface.

#[doc(no_inline)]
pub use {
    bevy_app::{App, Plugin, PluginGroup, PluginGroupBuilder},
    // The derive macros look for the crate under this name.
    bevy_ecs::{
        self,
        prelude::{Component, IntoScheduleConfigs, IntoSystem, Local, Query, Res, ResMut, Resource, With},
    },
    std::process::ExitCode,
};

// Running.
pub use crate::cli::command_line;
pub use crate::error::{Error, Result};
pub use crate::simulation::Simulation;

// The plugins.
pub use crate::systems::{
    AdvectPlugin, AssemblePlugin, ClassifyPlugin, ConditionPlugin, FlowPlugin, FrumkinPlugin, HenryPlugin,
    IntegratePlugin, LangmuirPlugin, MeasurePlugin, NewtonPlugin, StabilizePlugin, StepControlPlugin,
    TensidePlugins,
};

// Coupling laws.
pub use crate::scene::Parameter;
pub use crate::world::{AddCoupling, CouplingModel, Rate};

// Terms of the weak form, and the velocity.
pub use crate::fem::Integrand;
pub use crate::fields::VelocityField;
pub use crate::systems::{AddTerm, Points, Term};
pub use crate::world::SetVelocity;

// Schedules and resources, for systems.
pub use crate::world::{
    Begin, Clock, Commit, Reports, Restore, RollBack, Save, SavedState, Series, Setup, Slab, Solution, Stage,
    Transactional, report,
};

// Entities and their components.
pub use crate::cut::Region;
pub use crate::world::{
    Basis, CutStatus, Element, Face, GhostPenalty, LevelSet, Node, Normal, Phase, Position, QuadraturePoint,
    Site, Weight,
};
