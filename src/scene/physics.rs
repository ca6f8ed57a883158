//! Fingerprints of what decides a scene's solution, by which a resumed run notices a change.
//!
//! They are kept in result files, so neither the hash nor what goes into it may change between versions.

use std::collections::BTreeMap;

use super::data::{DataField, Layout, Surfaces};
use super::{Bounds, Fluid, Fluids, Reinitialize, Scene, Species, Stabilization, Velocity, WallCondition};
use super::{
    Condition, Coupling, Formula, Initial, Law, LevelSetSource, MeshSource, ModelSignature, Reaction,
};
use crate::mesh::BoxMesh;

impl Scene {
    /// A fingerprint for each named piece of all that affects the solution, the contents of files included.
    ///
    /// The end time, the output, the solver, comments and layout are left out.
    pub fn physics(&self, models: &[ModelSignature]) -> BTreeMap<String, u64> {
        let level_set = match &self.interface.level_set {
            LevelSetSource::Formula(formula) => START.formulas([formula]),
            LevelSetSource::Data(data) => START.data(data),
            LevelSetSource::Surfaces(surfaces) => START.surfaces(surfaces),
        };
        let reinitialize = match self.interface.reinitialize {
            Reinitialize::Every(interval) => START.numbers([interval]),
            other => START.variant(other),
        };
        let velocity = match &self.velocity {
            Velocity::Rest => START,
            Velocity::Formulas(components) => START.formulas(components),
            Velocity::Data(data) => START.data(data),
        };
        let stabilization = match self.stabilization {
            Stabilization::Scaled => START,
            Stabilization::Fixed { bulk, surface } => START.numbers([bulk, surface]),
        };
        let whole = [
            ("mesh", START.mesh(&self.mesh)),
            ("the time step", START.numbers([self.time.step])),
            ("the rule in time", START.counts([self.time.points])),
            ("the degree in time", START.counts([self.time.degree])),
            ("the level set", level_set),
            ("motion", START.variant(self.interface.motion)),
            ("reinitialize", reinitialize),
            ("velocity", velocity),
            (
                "the list of species",
                self.species.iter().fold(START, |hash, it| hash.text(&it.name).variant(it.region)),
            ),
            ("couplings", self.couplings.iter().fold(START, |hash, it| hash.coupling(it, models))),
            ("reactions", self.reactions.iter().fold(START, Hash::reaction)),
            ("manufactured", START.variant(self.manufactured)),
            ("form", START.variant(self.form)),
            ("conservation", START.variant(self.conservation)),
            ("stabilization", stabilization),
            ("penalized_faces", START.variant(self.penalized_faces)),
        ];
        // These have a piece only where they are given, so a folder from before they existed still matches.
        let tolerance = self.time.tolerance.map(|tolerance| ("the tolerance", START.numbers([tolerance])));
        let events = Some(&self.listed_events).filter(|times| !times.is_empty());
        let events = events.map(|times| ("the events", START.numbers(times.iter().copied())));
        let degree = Some(self.space.degree)
            .filter(|&degree| degree > 1)
            .map(|degree| ("the degree in space", START.counts([degree])));
        let axisymmetric = self.space.is_axisymmetric.then_some(("axisymmetric", START));
        let periodic = match &self.mesh {
            MeshSource::Box(BoxMesh { periodic, .. }) => {
                periodic.contains(&true).then(|| START.counts(periodic.map(usize::from)))
            }
            MeshSource::File { mesh, .. } => (!mesh.twins.is_empty()).then_some(START),
        };
        let periodic = periodic.map(|hash| ("the periodic sides", hash));
        let bounded = self.species.iter().filter(|species| species.bounds != Bounds::OPEN);
        let bounds = bounded.map(|species| {
            (
                format!("the bounds of `{}`", species.name),
                START.numbers([species.bounds.low, species.bounds.high]),
            )
        });
        let speed =
            self.interface.speed.as_ref().map(|speed| ("the interface's speed", START.formulas([speed])));
        let pieces = whole
            .into_iter()
            .chain(tolerance)
            .chain(events)
            .chain(degree)
            .chain(axisymmetric)
            .chain(periodic)
            .chain(speed)
            .chain(self.fluids.iter().flat_map(flow_pieces))
            .map(|(name, hash)| (name.to_owned(), hash));
        pieces
            .chain(bounds)
            .chain(self.species.iter().flat_map(species_pieces))
            .map(|(name, hash)| (name, hash.0))
            .collect()
    }
}

fn flow_pieces(fluids: &Fluids) -> [(&'static str, Hash); 7] {
    let of_fluid = |fluid: &Fluid| {
        let exact = fluid.exact_velocity.iter().chain(&fluid.exact_pressure);
        START.numbers([fluid.viscosity, fluid.density]).formulas(&fluid.force).formulas(exact)
    };
    let walls = fluids.boundary.iter().fold(START, |hash, (part, wall)| match wall {
        WallCondition::Velocity(components) => hash.text(part).formulas(components),
        plain => hash.text(part).variant(plain),
    });
    [
        ("the flow's equations", START.variant(fluids.has_inertia)),
        ("the fluid inside", of_fluid(&fluids.sides[0])),
        ("the fluid outside", of_fluid(&fluids.sides[1])),
        ("the tension", START.formulas(&fluids.tension)),
        ("gravity", START.formulas(&fluids.gravity)),
        ("the flow's walls", walls),
        ("the initial velocity", START.formulas(&fluids.initial)),
    ]
}

fn species_pieces(species: &Species) -> [(String, Hash); 5] {
    let boundary =
        species.boundary.iter().fold(START, |hash, (part, condition)| hash.text(part).condition(condition));
    let boundary = species.on_interface.iter().fold(boundary, Hash::condition);
    let initial = match &species.initial {
        Initial::Formula(formula) => START.formulas([formula]),
        Initial::Data(data, _) => START.data(data),
        Initial::Earlier(earlier, _) => {
            START.numbers(earlier.0.points.iter().flatten().chain(&earlier.0.fields[0].values).copied())
        }
    };
    [
        ("diffusivity", START.formulas([&species.diffusivity])),
        ("initial value", initial),
        ("source", START.formulas(&species.source)),
        ("exact solution", START.formulas(&species.exact)),
        ("boundary conditions", boundary),
    ]
    .map(|(what, hash)| (format!("the {what} of `{}`", species.name), hash))
}

/// A hash that is the same on every machine and with every compiler, which the standard one is not.
#[derive(Clone, Copy)]
struct Hash(u64);

const START: Hash = Hash(0);

impl Hash {
    /// One step of SplitMix64.
    fn word(self, word: u64) -> Self {
        let z = (self.0 ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    /// Ends with the count, so that where one sequence stops and the next starts matters.
    fn words(self, words: impl IntoIterator<Item = u64>) -> Self {
        let (hash, count) =
            words.into_iter().fold((self, 0), |(hash, count), word| (hash.word(word), count + 1));
        hash.word(count)
    }

    fn numbers(self, numbers: impl IntoIterator<Item = f64>) -> Self {
        // Adding zero turns −0 into 0.
        self.words(numbers.into_iter().map(|number| (number + 0.0).to_bits()))
    }

    fn counts(self, counts: impl IntoIterator<Item = usize>) -> Self {
        self.words(counts.into_iter().map(|count| count as u64))
    }

    fn text(self, text: &str) -> Self {
        self.words(text.bytes().map(u64::from))
    }

    /// A variant without values, by the name that it has in scenes too.
    fn variant(self, variant: impl std::fmt::Debug) -> Self {
        self.text(&format!("{variant:?}"))
    }

    fn formulas<'a>(self, formulas: impl IntoIterator<Item = &'a Formula>) -> Self {
        self.words(formulas.into_iter().map(|formula| formula.expr.fingerprint()))
    }

    fn mesh(self, mesh: &MeshSource) -> Self {
        match mesh {
            MeshSource::Box(BoxMesh { min, max, cells, .. }) => {
                self.numbers(*min).numbers(*max).counts(*cells)
            }
            MeshSource::File { mesh, refinements } => {
                let indices =
                    |hash: Self, indices: &[u32]| hash.words(indices.iter().map(|&index| index.into()));
                let points = self.word((*refinements).into()).numbers(mesh.points.iter().flatten().copied());
                let cells = indices(points, mesh.cell_to_points.as_flattened());
                mesh.parts
                    .iter()
                    .fold(cells, |hash, (name, facets)| indices(hash.text(name), facets.as_flattened()))
            }
        }
    }

    fn data(self, data: &DataField) -> Self {
        let hash = self.numbers(data.times.iter().copied()).numbers(data.values.iter().copied());
        match data.layout {
            Layout::Mesh => hash,
            Layout::Grid { min, max, nodes } => hash.numbers(min).numbers(max).counts(nodes),
            Layout::Rectilinear(ref axes) => {
                axes.iter().fold(hash, |hash, places| hash.numbers(places.iter().copied()))
            }
        }
    }

    fn surfaces(self, surfaces: &Surfaces) -> Self {
        surfaces.list.iter().fold(self.numbers(surfaces.times.iter().copied()), |hash, surface| {
            hash.numbers(surface.facets.iter().flat_map(|&corner| &surface.points[corner as usize]).copied())
        })
    }

    fn condition(self, condition: &Condition) -> Self {
        match condition {
            Condition::Value(value) => self.text("Value").formulas([value]),
            Condition::Flux(flux) => self.text("Flux").formulas([flux]),
            Condition::Robin { transfer, value } => self.text("Robin").formulas([transfer, value]),
            Condition::Inflow(value) => self.text("Inflow").formulas([value]),
        }
    }

    fn coupling(self, coupling: &Coupling, models: &[ModelSignature]) -> Self {
        let hash = self.counts([coupling.bulk, coupling.surface]).numbers([coupling.damkohler]);
        match &coupling.law {
            // By name, as the index depends on which other plugins there are.
            Law::Model { index, parameters } => hash.text(models[*index].name).formulas(parameters),
            Law::Formula(rate) => hash.formulas([rate]),
        }
    }

    fn reaction(self, reaction: &Reaction) -> Self {
        let changes = reaction.changes.iter();
        let hash = self.variant(reaction.region).formulas([&reaction.rate]);
        hash.counts(changes.clone().map(|change| change.0)).numbers(changes.map(|change| change.1))
    }
}
