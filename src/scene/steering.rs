//! What a program may change in a scene between slabs: the velocity, and where slabs end.

use std::path::Path;

use super::events::is_same_time;
use super::inputs::{GivenArray, Inputs};
use super::{MeshSource, Motion, Scene, Velocity, interface, syntax};
use crate::error::{Error, Result};
use crate::formula::Var;

impl Scene {
    /// The scene with the velocity in `text`, which is `(velocity: …)`, from `time` on.
    pub fn with_velocity(&self, text: &str, arrays: &[GivenArray], time: f64) -> Result<Self> {
        self.check_takes_a_velocity()?;
        let root = syntax::parse(&syntax::source("set_velocity", text))?;
        let [field] = root.fields("Scene", ["velocity"])?;
        let mut inputs = Inputs::new(self, &self.names, Path::new(""), arrays).for_instant(time);
        let mut scene = Self { velocity: interface::read_velocity(field, &mut inputs)?, ..self.clone() };
        scene.remarks = inputs.remarks;
        if let (Velocity::Data(data), true) = (&self.velocity, time > 0.0) {
            scene.bytes_of_past_velocities += size_of_val(&data.values[..]);
        }
        scene.check_velocity_at_seams()?;
        // Those of earlier velocities have had their effect.
        scene.listed_events.retain(|&event| event > time);
        scene.listed_events.extend(Some(time).filter(|&time| time > 0.0));
        scene.listed_events.extend(scene.last_time_of_velocity());
        scene.events = scene.find_events()?;
        Ok(scene)
    }

    /// The scene with a slab's end at `time`.
    pub fn with_event(&self, time: f64) -> Result<Self> {
        let mut scene = self.clone();
        scene.listed_events.push(time);
        scene.events = scene.find_events()?;
        Ok(scene)
    }

    /// Where the velocity's data end, if that is before the run does.
    pub fn last_time_of_velocity(&self) -> Option<f64> {
        let Velocity::Data(data) = &self.velocity else { return None };
        let [_, .., last] = data.times[..] else { return None };
        Some(last).filter(|&last| !Inputs::reaches(last, self.time.end) && !is_same_time(last, self.time.end))
    }

    /// In the order of data on the mesh.
    pub fn mesh_nodes(&self) -> Vec<[f64; 3]> {
        match &self.mesh {
            MeshSource::Box(mesh) => mesh.raw().points,
            MeshSource::File { mesh, .. } => mesh.points.clone(),
        }
    }

    pub fn has_velocity_formulas_in_time(&self) -> bool {
        self.velocity_components().iter().any(|component| component.depends_on(Var::T))
    }

    fn check_takes_a_velocity(&self) -> Result<()> {
        let (finding, cure) = match self {
            _ if self.fluids.is_some() => ("it solves for its own", "leave `flow` out"),
            _ if self.manufactured => {
                ("its sources are derived from the one that it has", "leave `manufactured` out")
            }
            _ if self.interface.motion == Motion::Prescribed && !self.interface.is_absent() => {
                ("its interface is prescribed, and would not follow", "use `motion: Advected` and one shape")
            }
            _ => return Ok(()),
        };
        Err(Error::input(format!("the scene takes no new velocity: {finding}")).with_help(cure))
    }
}
