//! The numbers that tell what kind of flow a scene has, as far as its start shows.

use std::f64::consts::PI;

use nalgebra::Vector3;

use super::active::Numbering;
use super::interface::{Cut, InterfacePoint};
use super::model::Model;
use super::state::FlowState;
use super::stepping::Step;
use crate::error::Result;
use crate::world::LevelSet;

pub struct FlowNumbers {
    pub unknowns: usize,
    /// The drop's diameter, or without one the mesh's least width, and the speed that is expected there.
    pub length: f64,
    pub speed: f64,
    /// ρ U L / μ outside, if the scene has a density.
    pub reynolds: Option<f64>,
    /// The greatest ρ U h / μ of the two fluids, which is zero without inertia.
    pub cell_reynolds: f64,
    /// μ U / σ outside, if there is a tension.
    pub capillary: Option<f64>,
    /// The cells that this speed crosses in a slab.
    pub crossing: f64,
}

impl FlowNumbers {
    /// `volume` is that of the whole drop.
    pub fn new<const D: usize>(
        model: &Model,
        state: &FlowState,
        levels: &[LevelSet],
        volume: f64,
    ) -> Result<Self> {
        let (cut, scene, fluids) = (Cut::new::<D>(model, levels, 0), &model.setup.scene, model.fluids());
        let ([min, max], outside) = (model.mesh().bounds(), &fluids.sides[1]);
        let width = (max - min).rows(0, D).min();
        let (length, size) = match cut.points.is_empty() {
            true => (width, model.sizes.iter().sum::<f64>() / model.sizes.len() as f64),
            false if D == 2 && !model.is_axisymmetric() => {
                ((4.0 * volume / PI).sqrt(), cut.mean(|point| model.sizes[point.place.0]))
            }
            false => ((6.0 * volume / PI).cbrt(), cut.mean(|point| model.sizes[point.place.0])),
        };
        let speed = expected_speed::<D>(model, state, &cut, [length, width])?;

        let still = vec![Vector3::zeros(); model.nodes.positions.len()];
        let tensions = model
            .tension
            .iter()
            .map(|law| law.predict::<D>(model, (&cut, &Step::in_place(0.0, 1.0)), &state.traces, &still));
        let tensions = tensions.collect::<Result<Vec<_>>>()?.concat();
        let tension = tensions.iter().map(|tension| tension.value).sum::<f64>() / tensions.len() as f64;
        let count = |space| Numbering::new(space, &cut.active).count();
        let sluggishness =
            fluids.sides.iter().map(|fluid| fluid.density / fluid.viscosity).fold(0.0, f64::max);
        Ok(Self {
            unknowns: D * count(&model.nodes.space) + count(&model.vertices),
            length,
            speed,
            reynolds: (outside.density > 0.0).then(|| outside.density * speed * length / outside.viscosity),
            cell_reynolds: if fluids.has_inertia { sluggishness * speed * size } else { 0.0 },
            capillary: (tension > 0.0).then(|| outside.viscosity * speed / tension),
            crossing: speed * scene.time.slab_length() / size,
        })
    }
}

/// The greatest of the speed at the start, and those that the walls and the forces will bring about against inertia.
fn expected_speed<const D: usize>(
    model: &Model,
    state: &FlowState,
    cut: &Cut,
    [length, width]: [f64; 2],
) -> Result<f64> {
    /// The shares of the run at which the formulas are sampled.
    const TIMES: [f64; 4] = [0.0, 0.19, 0.5, 1.0];
    let (field, fluids, has_drop) = (&state.fields[0], model.fluids(), !cut.points.is_empty());
    let on_interface = |point: &InterfacePoint| field.at::<D>(&model.nodes, 1, point.place).xyz();
    let fastest = |vectors: &mut dyn Iterator<Item = Vector3<f64>>| {
        vectors.map(|vector| vector.norm()).fold(0.0, f64::max)
    };
    let mut speed = if has_drop {
        fastest(&mut cut.points.iter().map(on_interface))
    } else {
        fastest(&mut field.velocities(1))
    };
    if !fluids.has_inertia {
        return Ok(speed);
    }
    let ([inside, outside], places) =
        (&fluids.sides, model.mesh().vertices.iter().map(|&vertex| vertex.into()).collect::<Vec<_>>());
    for time in TIMES.map(|share| share * model.setup.scene.time.end) {
        let of_walls = fastest(&mut model.walls.given(&model.nodes, time)?.into_iter());
        let (gravity, force) = (model.gravity.at(time, &places)?, model.forces[1].at(time, &places)?);
        // Where the mesh does not repeat, the pressure bears the weight of the fluid outside.
        let along_periods = model.mesh().periods.projector() - model.unheld;
        let stirring = fastest(
            &mut gravity
                .iter()
                .zip(force)
                .map(|(gravity, force)| along_periods * gravity * outside.density + force),
        );
        let buoyancy = (outside.density - inside.density).abs() * fastest(&mut gravity.into_iter());
        // Hadamard's speed and Poiseuille's, unless inertia holds them lower.
        let heavier = inside.density.max(outside.density);
        let rising = (buoyancy * length * length / (12.0 * outside.viscosity))
            .min((buoyancy * length / heavier).sqrt());
        let stirred = (stirring * width * width / (8.0 * outside.viscosity))
            .min(stirring * model.setup.scene.time.end / outside.density);
        speed = speed.max(rising).max(stirred).max(of_walls * (length / width).min(1.0));
    }
    Ok(speed)
}
