//! The sources that make a scene's `exact` solve its equations. Couplings and reactions make up their own share.

use crate::cut::Region;
use crate::formula::{Expr, Var};
use crate::scene::{Formula, LevelSetSource, Scene, Species};

/// One species' exact solution, with the calculus that it needs.
pub struct Manufactured<'a> {
    scene: &'a Scene,
    species: &'a Species,
    pub exact: &'a Formula,
    level_set: &'a Expr,
}

fn dot(a: &[Expr], b: &[Expr]) -> Expr {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl<'a> Manufactured<'a> {
    pub fn new(scene: &'a Scene, species: &'a Species) -> Option<Self> {
        let LevelSetSource::Formula(level_set) = &scene.interface.level_set else { return None };
        Some(Self {
            scene,
            species,
            exact: species.exact.as_ref().filter(|_| scene.manufactured)?,
            level_set: &level_set.expr,
        })
    }

    fn gradient(&self, field: &Expr) -> Vec<Expr> {
        Var::AXES[..self.scene.dimension].iter().map(|&axis| field.derivative(axis)).collect()
    }

    fn normal(&self) -> Vec<Expr> {
        let gradient = self.gradient(self.level_set);
        let length = dot(&gradient, &gradient).sqrt();
        gradient.iter().map(|component| component / &length).collect()
    }

    /// The gradient within the species' region.
    fn own_gradient(&self, field: &Expr) -> Vec<Expr> {
        let gradient = self.gradient(field);
        if self.species.region != Region::Surface {
            return gradient;
        }
        let normal = self.normal();
        let across = dot(&normal, &gradient);
        gradient.iter().zip(&normal).map(|(component, normal)| component - normal * &across).collect()
    }

    fn own_divergence(&self, vector: &[Expr]) -> Expr {
        let in_plane =
            vector.iter().enumerate().map(|(axis, component)| self.own_gradient(component)[axis].clone());
        let round_axis = self.scene.space.is_axisymmetric.then(|| &vector[0] / &Expr::var(Var::AXES[0]));
        in_plane.chain(round_axis).sum()
    }

    fn derived(&self, what: &str, expr: Expr) -> Formula {
        Formula {
            expr,
            label: format!("the {what} derived from {}", self.exact.label),
            origin: self.exact.origin.clone(),
        }
    }

    fn diffusive_flux(&self) -> Vec<Expr> {
        let exact = self
            .scene
            .species
            .iter()
            .enumerate()
            .filter_map(|(index, species)| Some((index, species.exact.as_ref()?)));
        let diffusivity = exact.fold(self.species.diffusivity.expr.clone(), |k, (index, exact)| {
            k.substitute(Var::Input(index), &exact.expr)
        });
        self.own_gradient(&self.exact.expr).iter().map(|component| &diffusivity * component).collect()
    }

    /// uₜ + β·∇u + u div β − div (k ∇u), with the region's own divergence and gradient.
    pub fn source(&self) -> Formula {
        let (exact, velocity) = (&self.exact.expr, self.scene.velocity_components());
        let carried = exact.derivative(Var::T)
            + dot(&velocity, &self.gradient(exact))
            + exact * self.own_divergence(&velocity);
        self.derived("source", carried - self.own_divergence(&self.diffusive_flux()))
    }

    /// k ∂u/∂n on the interface, with n leaving the species' side.
    pub fn interface_flux(&self) -> Option<Formula> {
        let outward = dot(&self.diffusive_flux(), &self.normal());
        match self.species.region {
            Region::Inside => Some(self.derived("flux", outward)),
            Region::Outside => Some(self.derived("flux", -outward)),
            Region::Surface => None,
        }
    }

    /// The components of k ∇u.
    pub fn flux_vector(&self) -> Vec<Formula> {
        self.diffusive_flux().into_iter().map(|component| self.derived("flux", component)).collect()
    }
}
