//! The coupling models that plugins register.

use std::sync::Arc;

use bevy_app::App;
use bevy_ecs::prelude::*;

use crate::scene::{ModelSignature, Parameter};

/// The flux f from the bulk to the surface, with its derivatives by the two concentrations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    /// f.
    pub value: f64,
    /// ∂f/∂u_B.
    pub by_bulk: f64,
    /// ∂f/∂u_S.
    pub by_surface: f64,
}

/// Takes the concentrations and the parameters at many points, and writes the three fields of each [`Rate`].
/// Each quantity is a stretch of its slice, with a value per point.
type Kernel = dyn Fn(&[f64], &[Vec<f64>], &mut [f64]) + Send + Sync;

/// A law of exchange between a bulk and a surface species, which scenes choose by name.
#[derive(Clone)]
pub struct CouplingModel {
    pub(crate) signature: ModelSignature,
    pub(crate) kernel: Arc<Kernel>,
    pub(crate) has_constant_slopes: bool,
}

impl CouplingModel {
    /// `rate` takes the bulk concentration, the surface concentration and the values of `parameters`.
    /// `formula` is only shown to users.
    pub fn new<const N: usize>(
        name: &'static str,
        formula: &'static str,
        parameters: [Parameter; N],
        rate: impl Fn(f64, f64, [f64; N]) -> Rate + Send + Sync + 'static,
    ) -> Self {
        let kernel = move |concentrations: &[f64], parameters: &[Vec<f64>], out: &mut [f64]| {
            let count = concentrations.len() / 2;
            for point in 0..count {
                let values = std::array::from_fn(|index| parameters[index][point]);
                let rate = rate(concentrations[point], concentrations[count + point], values);
                (out[point], out[count + point], out[2 * count + point]) =
                    (rate.value, rate.by_bulk, rate.by_surface);
            }
        };
        Self {
            signature: ModelSignature { name, formula, parameters: parameters.into() },
            kernel: Arc::new(kernel),
            has_constant_slopes: false,
        }
    }

    /// Says that the derivatives do not depend on the concentrations. That spares a step of Newton's method, and
    /// changes no result.
    pub fn with_constant_slopes(self) -> Self {
        Self { has_constant_slopes: true, ..self }
    }
}

#[derive(Resource, Clone, Default)]
pub struct Models(pub Vec<CouplingModel>);

impl Models {
    pub fn signatures(&self) -> Vec<ModelSignature> {
        self.0.iter().map(|model| model.signature.clone()).collect()
    }
}

/// Lets a plugin register a coupling model.
pub trait AddCoupling {
    /// Registers `model`, in place of any other of its name.
    fn add_coupling(&mut self, model: CouplingModel) -> &mut Self;
}

impl AddCoupling for App {
    fn add_coupling(&mut self, model: CouplingModel) -> &mut Self {
        let mut models = self.world_mut().get_resource_or_init::<Models>();
        models.0.retain(|other| other.signature.name != model.signature.name);
        models.0.push(model);
        self
    }
}
