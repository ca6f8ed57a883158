//! The numbers that tell what kind of flow a scene has, as far as its start shows.

use std::f64::consts::PI;

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::active::Numbering;
use super::field::FlowField;
use super::interface::{Cut, InterfacePoint};
use super::model::Model;
use super::tension::Tension;
use crate::error::Result;
use crate::text::number;
use crate::world::Reports;

/// The errors of the tension's force move a drop at up to this multiple of (h / R)² σ / μ, for each degree of the
/// level set.
const DRIFT: [f64; 2] = [2e-3, 1e-4];
/// That is warned of above this share of the speed that the scene drives.
const MOST_DRIFT: f64 = 0.02;
/// A tension that varies by less than this share is uniform.
const ROUNDING: f64 = 1e-9;

#[derive(Resource, Clone)]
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
    /// The speed that the mesh's own errors give a drop, relative to what the scene drives. It is zero if nothing does.
    drift: f64,
}

/// The speeds that the walls and the forces will bring about.
#[derive(Default)]
struct Drive {
    /// If viscosity alone held them back, and if inertia does too.
    creeping: f64,
    inertial: f64,
}

impl FlowNumbers {
    /// `volume` is that of the whole drop.
    pub fn new<const D: usize>(
        model: &Model,
        (cut, tensions): (&Cut, &[Tension]),
        field: &FlowField,
        volume: f64,
    ) -> Result<Self> {
        let (fluids, [min, max]) = (model.fluids(), model.mesh().whole.bounds);
        let (outside, width, has_drop) = (&fluids.sides[1], (max - min).rows(0, D).min(), !cut.is_empty());
        let ranks = model.ranks();
        let diameter = if D == 2 && !model.is_axisymmetric() {
            (4.0 * volume / PI).sqrt()
        } else {
            (6.0 * volume / PI).cbrt()
        };
        let on_interface = |point: &InterfacePoint| field.at::<D>(&model.nodes, 1, point.place).xyz();
        let (length, size, at_start) = match has_drop {
            true => (
                diameter,
                cut.mean(|point| model.sizes[point.place.0]),
                fastest(cut.points.iter().map(on_interface)),
            ),
            false => (
                width,
                ranks.sum(model.mesh().own_cells().map(|cell| model.sizes[cell]).sum())
                    / model.mesh().whole.cell_count as f64,
                fastest(field.velocities(1)),
            ),
        };
        let (at_start, drive) = (ranks.max(at_start), Drive::new(model, length, width)?);
        let speed = if fluids.has_inertia { at_start.max(drive.inertial) } else { at_start };

        let values = || tensions.iter().map(|tension| tension.value);
        let own = cut.points.iter().zip(values()).filter(|(point, _)| model.mesh().owns(point.place.0));
        let tension =
            ranks.sum(own.map(|(_, value)| value).sum()) / ranks.total(cut.own_points().count()) as f64;
        // Young, Goldstein and Block's speed, for equal viscosities.
        let migrating = (ranks.max(values().fold(0.0, f64::max))
            - ranks.min(values().fold(f64::INFINITY, f64::min)))
            / (15.0 * outside.viscosity);
        let drift =
            DRIFT[model.mesh().degree - 1] * (2.0 * size / length).powi(2) * tension / outside.viscosity;
        let driven = drive.creeping.max(if migrating > ROUNDING * tension / outside.viscosity {
            migrating
        } else {
            0.0
        });

        let count = |space| ranks.total(Numbering::new(space, &cut.active).own_rows().count());
        let sluggishness =
            fluids.sides.iter().map(|fluid| fluid.density / fluid.viscosity).fold(0.0, f64::max);
        Ok(Self {
            unknowns: D * count(&model.nodes.space) + count(&model.vertices),
            length,
            speed,
            reynolds: (outside.density > 0.0).then(|| outside.density * speed * length / outside.viscosity),
            cell_reynolds: if fluids.has_inertia { sluggishness * speed * size } else { 0.0 },
            capillary: (tension > 0.0).then(|| outside.viscosity * speed / tension),
            crossing: speed * model.setup.scene.time.slab_length() / size,
            drift: if has_drop && driven > 0.0 { drift / driven } else { 0.0 },
        })
    }

    pub fn warn_of_drift(&self, reports: &Reports) {
        if self.drift > MOST_DRIFT {
            reports.warn("currents", || {
                format!(
                    "the tension is so strong for this mesh that its spurious currents may change the drop's speed by {} %; \
                     use `space: (degree: 2)` or more cells, or a lower tension that still keeps the drop round",
                    number((100.0 * self.drift).round())
                )
            });
        }
    }
}

impl Drive {
    fn new(model: &Model, length: f64, width: f64) -> Result<Self> {
        /// The shares of the run at which the formulas are sampled.
        const TIMES: [f64; 4] = [0.0, 0.19, 0.5, 1.0];
        let ([inside, outside], end) = (&model.fluids().sides, model.setup.scene.time.end);
        let (places, mut drive): (Vec<[f64; 3]>, _) =
            (model.mesh().vertices.iter().map(|&vertex| vertex.into()).collect(), Self::default());
        for time in TIMES.map(|share| share * end) {
            let dragged =
                fastest(model.walls.given(&model.nodes, time)?.into_iter()) * (length / width).min(1.0);
            let [gravity, force] = [&model.gravity, &model.forces[1]]
                .map(|formula| model.ranks().agree(formula.at(time, &places)));
            let (gravity, force) = (gravity?, force?);
            // Where the mesh does not repeat, or no wall holds the fluid, the pressure bears its weight.
            let unborne = model.mesh().periods.projector() - model.unheld;
            let stirring = fastest(
                gravity.iter().zip(force).map(|(gravity, force)| unborne * gravity * outside.density + force),
            );
            let buoyancy = (outside.density - inside.density).abs() * fastest(gravity.into_iter());

            // Hadamard's speed and Poiseuille's, and those of a free fall.
            let rising = buoyancy * length * length / (12.0 * outside.viscosity);
            let stirred = stirring * width * width / (8.0 * outside.viscosity);
            let shot = (buoyancy * length / inside.density.max(outside.density)).sqrt();
            drive.creeping = drive.creeping.max(dragged).max(rising).max(stirred);
            drive.inertial = drive
                .inertial
                .max(dragged)
                .max(rising.min(shot))
                .max(stirred.min(stirring * end / outside.density));
        }
        let [creeping, inertial] = model.ranks().maxima([drive.creeping, drive.inertial]);
        Ok(Self { creeping, inertial })
    }
}

fn fastest(vectors: impl Iterator<Item = Vector3<f64>>) -> f64 {
    vectors.map(|vector| vector.norm()).fold(0.0, f64::max)
}
