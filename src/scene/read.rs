//! From a file to a [`Scene`]: the top-level fields, and the rules that connect them.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::MeshSource;
use super::inputs::{GivenArray, Inputs};
use super::names::{self, Names};
use super::node::Field;
use super::{
    Conservation, Formulation, LevelSetSource, ModelSignature, PenalizedFaces, Range, Region, Scene, Solver,
};
use super::{
    Stabilization, Time, Velocity, couplings, files, fluids, interface, mesh, reactions, space, species,
    syntax, time,
};
use crate::error::{Error, Result};
use crate::ranks::Ranks;

const MAX_BYTES: usize = 1 << 20;

const NORMAL_MOTION: &str = "there is no `velocity`, so the interface moves from shape to shape along its normal, without \
                             sliding, and the bulk is at rest";

const FIELDS: [&str; 18] = [
    "mesh",
    "time",
    "parameters",
    "interface",
    "velocity",
    "bulk",
    "surface",
    "couplings",
    "reactions",
    "manufactured",
    "form",
    "conservation",
    "stabilization",
    "penalized_faces",
    "solver",
    "output",
    "space",
    "flow",
];

impl Scene {
    /// Reads and checks a scene file. Each of `overrides` is `NAME=VALUE` for one of its parameters.
    pub fn read(path: &Path, overrides: &[String], models: &[ModelSignature]) -> Result<Scene> {
        Self::parse(&Self::read_text(path)?, path, overrides, models)
    }

    /// As [`Self::read`], for a run that ranks share. Only the first reads a mesh's file, unless data lie on that mesh, which
    /// any rank may look up anywhere. Collective.
    pub fn read_on(
        ranks: &Ranks,
        path: &Path,
        overrides: &[String],
        models: &[ModelSignature],
    ) -> Result<Scene> {
        let first = ranks.agree(ranks.is_first().then(|| Self::read(path, overrides, models)).transpose())?;
        let for_others = |scene: &Scene| {
            let abridged = match &scene.mesh {
                MeshSource::File { mesh, .. } if !scene.has_data_on_mesh() => Some(mesh.abridged()),
                _ => None,
            };
            (scene.text.clone(), abridged)
        };
        let told = first.as_ref().filter(|_| !ranks.is_alone()).map(for_others);
        let (text, abridged) = ranks.first(told).unwrap_or_default();
        let mesh = abridged.map(|mesh| MeshSource::File { mesh: Arc::new(mesh), refinements: 0 });
        ranks.agree(first.map_or_else(|| Self::parse_with((&text, path), overrides, models, &[], mesh), Ok))
    }

    pub fn read_text(path: &Path) -> Result<String> {
        let unreadable = |why: String| Error::input(format!("cannot read `{}`: {why}", path.display()));
        files::check(path, Error::input)?;
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| unreadable(error.to_string()))?;
        check_size(bytes.len(), path)?;
        crate::text::decode(&bytes).map_err(unreadable)
    }

    /// Checks a scene's text. `path` names it in messages, and the files it mentions are relative to that.
    pub fn parse(text: &str, path: &Path, overrides: &[String], models: &[ModelSignature]) -> Result<Scene> {
        Self::parse_with((text, path), overrides, models, &[], None)
    }

    /// The same with arrays that the text may name, and perhaps its mesh read already.
    pub fn parse_with(
        (text, path): (&str, &Path),
        overrides: &[String],
        models: &[ModelSignature],
        arrays: &[GivenArray],
        known_mesh: Option<MeshSource>,
    ) -> Result<Scene> {
        check_size(text.len(), path)?;
        let root = syntax::parse(&syntax::source(&path.display().to_string(), text))?;
        let [mesh, time, parameters, interface, velocity, bulk, surface, couplings, reactions, settings @ ..] =
            root.fields("Scene", FIELDS)?;
        let [manufactured, form, conservation, stabilization, penalized_faces, solver, output, space, flow] =
            settings;
        let folder = path.parent().unwrap_or(Path::new(""));

        let species_names = species::names(bulk, surface)?;
        let parameters = names::overridden(parameters.entries()?, overrides)?;
        let names = Names::before_mesh(&species_names).with(&parameters)?;
        let mesh = known_mesh.map_or_else(|| mesh::read(mesh.required()?, &names, folder), Ok)?;
        let dimension = mesh.dimension();
        let names = Arc::new(Names::on_mesh(&species_names, dimension, mesh.h()).with(&parameters)?);

        let space = space::read(space, &names, &mesh)?;
        let (time, listed_events) = time::read(time.required()?, &names, space.degree)?;
        let species = species::read(bulk, surface, &names, &mesh)?;
        let couplings = couplings.items()?.iter().map(|node| couplings::read(node, &names, &species, models));
        let reactions = reactions.items()?.iter().map(|node| reactions::read(node, &names, &species));
        let form = form
            .choice(&[("Advective", Formulation::Advective), ("Conservative", Formulation::Conservative)])?;
        let form = form.unwrap_or(Formulation::Advective);

        let mut scene = Scene {
            text: text.to_owned(),
            overrides: overrides.to_vec(),
            couplings: couplings.collect::<Result<_>>()?,
            reactions: reactions.collect::<Result<_>>()?,
            manufactured: manufactured.choice(&[("true", true), ("false", false)])?.unwrap_or(false),
            conservation: read_conservation(conservation, form)?,
            stabilization: read_stabilization(stabilization, &names)?,
            penalized_faces: read_penalized_faces(penalized_faces)?,
            solver: solver
                .choice(&[("Auto", Solver::Auto), ("Direct", Solver::Direct)])?
                .unwrap_or(Solver::Auto),
            frame_interval: read_frame_interval(output, &names, time)?,
            fluids: flow
                .optional()
                .map(|node| fluids::read(node, &names, &mesh, interface.optional().is_some()))
                .transpose()?,
            interface: interface::no_interface(&root),
            velocity: Velocity::Rest,
            remarks: mesh.remarks(),
            names: names.clone(),
            bytes_of_past_velocities: 0,
            dimension,
            mesh,
            space,
            time,
            listed_events,
            events: Vec::new(),
            species,
            form,
        };
        scene.check_joined_sides()?;
        // Files come last, so that a slip elsewhere is reported before a large one is read.
        let mut inputs = Inputs::new(&scene, &names, folder, arrays);
        match interface.optional() {
            Some(node) => scene.interface = interface::read_interface(node, &mut inputs)?,
            None => scene.check_needs_no_interface(interface)?,
        }
        scene.velocity = interface::read_velocity(velocity, &mut inputs)?;
        species::read_initial_data(bulk, surface, &mut scene.species, &mut inputs)?;
        inputs.check_arrays_are_used()?;
        scene.remarks = inputs.remarks;
        if scene.follows_shapes() {
            scene.remarks.notes.push(NORMAL_MOTION.to_owned());
        }

        scene.make_reactions_of_fluxes();
        scene.check_fluids()?;
        scene.check_speed()?;
        if scene.manufactured {
            scene.check_manufactured(manufactured, velocity)?;
        }
        if scene.conservation == Conservation::Exact {
            scene.check_exact_solutions(conservation, "conservation: Exact")?;
        }
        scene.check_seams()?;
        scene.events = scene.find_events()?;
        Ok(scene)
    }

    /// For convergence studies: cells halved `space` times, and 2^`time` times the slabs.
    ///
    /// Formulas keep the original `h`.
    pub fn refined(&self, space: u32, time: u32) -> Result<Scene> {
        if space > 0 && self.has_data_on_mesh() {
            let error = Error::input("the mesh cannot be refined, as the scene has data on its nodes");
            return Err(
                error.with_help("refine in time alone, or give the data on a grid with `min` and `max`")
            );
        }
        Ok(Scene { mesh: self.mesh.refined(space)?, time: self.time.refined(time)?, ..self.clone() })
    }

    /// The number of triangles or tetrahedra in the mesh.
    pub fn cell_count(&self) -> usize {
        self.mesh.cell_count() as usize
    }

    fn check_needs_no_interface(&self, interface: Field) -> Result<()> {
        let user = match self.species.iter().find(|species| species.region != Region::Outside) {
            Some(species) if species.region == Region::Inside => {
                format!("`{}` lives inside it", species.name)
            }
            Some(species) => format!("`{}` lives on it", species.name),
            None if self.reactions.iter().any(|it| it.region == Region::Surface) => {
                "a reaction is on it".to_owned()
            }
            None => match self.species.iter().find(|species| species.on_interface.is_some()) {
                Some(species) => format!("`{}` has a condition on it", species.name),
                None => return Ok(()),
            },
        };
        Err(interface.missing().with_help(format!("{user}: add `interface: (level_set: \"…\")`")))
    }

    fn check_manufactured(&self, manufactured: Field, velocity: Field) -> Result<()> {
        self.check_exact_solutions(manufactured, "manufactured: true")?;
        if let Some(source) = self.species.iter().find_map(|species| species.source.as_ref()) {
            let error =
                source.origin.error(format!("{} is given, but the scene is manufactured", source.label));
            return Err(error.with_help("remove it: sources are derived from `exact`"));
        }
        let data = match (&self.interface.level_set, &self.velocity) {
            (LevelSetSource::Data(_) | LevelSetSource::Surfaces(_), _) => &self.interface.origin,
            (_, Velocity::Data(_)) => &velocity.required()?.origin,
            _ => return Ok(()),
        };
        let error = data.error("`manufactured: true` needs a formula here, not data");
        Err(error.with_help("the sources are derived by differentiating it"))
    }

    fn check_exact_solutions(&self, field: Field, setting: &str) -> Result<()> {
        let Some(species) = self.species.iter().find(|species| species.exact.is_none()) else {
            return Ok(());
        };
        let error = field.required()?.error(format!("`{setting}` needs `exact` for every species"));
        Err(error.with_help(format!("`{}` has none", species.name)))
    }
}

fn check_size(bytes: usize, path: &Path) -> Result<()> {
    if bytes > MAX_BYTES {
        let message = format!("`{}` is larger than the {} MiB of a scene", path.display(), MAX_BYTES >> 20);
        return Err(Error::input(message).with_help("meshes and data go in files of their own"));
    }
    Ok(())
}

fn read_conservation(field: Field, form: Formulation) -> Result<Conservation> {
    use Conservation::{Balance, Constant, Exact, Off};
    let chosen =
        field.choice(&[("Balance", Balance), ("Constant", Constant), ("Exact", Exact), ("Off", Off)])?;
    Ok(chosen.unwrap_or(if form == Formulation::Conservative { Off } else { Balance }))
}

fn read_penalized_faces(field: Field) -> Result<PenalizedFaces> {
    use PenalizedFaces::{All, Auto, Band};
    Ok(field.choice(&[("Auto", Auto), ("Band", Band), ("All", All)])?.unwrap_or(Auto))
}

fn read_stabilization(field: Field, names: &Names) -> Result<Stabilization> {
    let Some(node) = field.setting() else { return Ok(Stabilization::Scaled) };
    if node.variant(&["Scaled", "Fixed"])? == "Scaled" {
        return node.arguments([]).map(|_| Stabilization::Scaled);
    }
    let [bulk, surface] = node.arguments(["bulk", "surface"])?;
    Ok(Stabilization::Fixed {
        bulk: names.constant(bulk.required()?, "the bulk penalty", Range::NonNegative)?,
        surface: names.constant(surface.required()?, "the surface penalty", Range::NonNegative)?,
    })
}

fn read_frame_interval(output: Field, names: &Names, time: Time) -> Result<Option<f64>> {
    let Some(output) = output.optional() else { return Ok(None) };
    let [every] = output.fields("Output", ["every"])?;
    let Some(node) = every.optional() else { return Ok(None) };
    let interval = names.constant(node, "the time between frames", Range::Positive)?;
    if time.tolerance.is_some() {
        time::checked_slab_count(time.end / interval, |message| node.error(message))
            .map_err(|error| error.with_help("with `tolerance` each frame ends a slab, so ask for fewer"))?;
    }
    Ok(Some(interval))
}
