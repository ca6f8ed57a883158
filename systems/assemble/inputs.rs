//! What the passes of the assembler read.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;

use super::coefficients::Coefficients;
use super::form::{Form, SlabView};
use crate::systems::geometry::Geometry;
use crate::systems::penalties::Penalties;
use crate::world::{Clock, Solution, TimeScheme, Unknowns, Velocity};

#[derive(SystemParam)]
pub struct Inputs<'w> {
    pub form: Res<'w, Form>,
    pub clock: Res<'w, Clock>,
    pub scheme: Res<'w, TimeScheme>,
    pub unknowns: Res<'w, Unknowns>,
    pub solution: Res<'w, Solution>,
    pub penalties: Res<'w, Penalties>,
    pub coefficients: Res<'w, Coefficients>,
    velocity: Res<'w, Velocity>,
}

impl Inputs<'_> {
    pub fn view<'a>(&'a self, geometry: &Geometry<'a>) -> SlabView<'a> {
        let Self { clock, velocity, penalties, .. } = self;
        SlabView {
            setup: geometry.setup,
            clock,
            velocity,
            penalties,
            coefficients: &self.coefficients.0,
            statuses: geometry.statuses,
        }
    }
}
