//! A scene's formulas, by what they do.

use super::{Condition, Fluids, Formula, Law, LevelSetSource, Motion, Region, Scene, Species, Velocity};

impl Scene {
    /// All that act while the run goes on.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let level_set = match (&self.interface.level_set, self.interface.motion) {
            (LevelSetSource::Formula(formula), Motion::Prescribed) => Some(formula),
            _ => None,
        };
        let velocity =
            if let Velocity::Formulas(components) = &self.velocity { &components[..] } else { &[] };
        let diffusivities = self.species.iter().map(|species| &species.diffusivity);
        let exact =
            self.species.iter().filter_map(|species| species.exact.as_ref()).filter(|_| self.manufactured);
        let of_flow = self.fluids.iter().flat_map(Fluids::formulas);
        self.supplies()
            .chain(diffusivities)
            .chain(exact)
            .chain(velocity)
            .chain(level_set)
            .chain(&self.interface.speed)
            .chain(of_flow)
    }

    /// Those that add or remove mass: sources, boundary conditions and rates.
    pub fn supplies(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.coupling_laws().chain(self.reactions.iter().map(|reaction| &reaction.rate));
        self.species.iter().flat_map(Species::supplies).chain(rates)
    }

    /// Those of the couplings and reactions that act in a region.
    pub fn rates_in(&self, region: Region) -> impl Iterator<Item = &Formula> {
        let reactions = self.reactions.iter().filter(move |reaction| reaction.region == region);
        self.coupling_laws()
            .filter(move |_| region == Region::Surface)
            .chain(reactions.map(|reaction| &reaction.rate))
    }

    fn coupling_laws(&self) -> impl Iterator<Item = &Formula> {
        self.couplings.iter().flat_map(|coupling| match &coupling.law {
            Law::Model { parameters, .. } => parameters,
            Law::Formula(rate) => std::slice::from_ref(rate),
        })
    }
}

impl Species {
    fn supplies(&self) -> impl Iterator<Item = &Formula> {
        self.source.iter().chain(self.conditions().flat_map(Condition::formulas))
    }
}
