//! Where a velocity comes from: formulas, data or a plugin.

use std::sync::Arc;

use nalgebra::Vector3;

use super::{Detail, Interpolator};
use crate::formula::{Expr, Tape, Var};
use crate::mesh::Mesh;

/// A velocity that a plugin supplies in place of the scene's.
pub trait VelocityField: Send + Sync + 'static {
    /// The velocity at a time and place, with z = 0 in 2D. It is also asked for slightly beyond the mesh, and for
    /// earlier times than the slab's.
    fn at(&self, time: f64, position: [f64; 3]) -> [f64; 3];

    /// Whether it is the same at all times, which spares much work.
    fn is_steady(&self) -> bool {
        false
    }
}

pub trait Sampler: Send + Sync {
    fn is_steady(&self) -> bool;

    /// Writes each component at all points, followed by the divergence or by each component's gradient.
    /// `cells` is either empty or names the cell of each point.
    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]);
}

pub struct Formulas {
    /// One for each [`Detail`].
    tapes: [Tape; 3],
    steady: bool,
}

impl Formulas {
    pub fn new(components: &[Expr]) -> Self {
        let axes = &Var::AXES[..components.len()];
        let divergence: Expr =
            components.iter().zip(axes).map(|(component, &axis)| component.derivative(axis)).sum();
        let gradient: Vec<Expr> = components
            .iter()
            .flat_map(|component| axes.iter().map(|&axis| component.derivative(axis)))
            .collect();
        let tapes = [&[][..], &[divergence], &gradient]
            .map(|derivatives| Tape::new(&[components, derivatives].concat()));
        Self { tapes, steady: !components.iter().any(|component| component.depends_on(Var::T)) }
    }
}

impl Sampler for Formulas {
    fn is_steady(&self) -> bool {
        self.steady
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], _: &[u32], detail: Detail, out: &mut [f64]) {
        self.tapes[detail as usize].evaluate(time, points, &[], out);
    }
}

/// Data, and the dimension.
pub struct Sampled(pub Interpolator, pub usize);

impl Sampler for Sampled {
    fn is_steady(&self) -> bool {
        self.0.is_steady()
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]) {
        for (index, &point) in points.iter().enumerate() {
            write(
                &self.0.at(time, point, cells.get(index).copied())[..self.1],
                detail,
                (index, points.len()),
                out,
            );
        }
    }
}

/// The velocities that a program has set, one after the other.
pub struct Succession {
    /// Each with the time up to which it held.
    pub earlier: Vec<(f64, Arc<dyn Sampler>)>,
    pub latest: Arc<dyn Sampler>,
}

impl Sampler for Succession {
    fn is_steady(&self) -> bool {
        false
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]) {
        let earlier = self.earlier.get(self.earlier.partition_point(|&(until, _)| until < time));
        earlier.map_or(&self.latest, |(_, sampler)| sampler).sample(time, points, cells, detail, out);
    }
}

/// Writes the components, each with its gradient, at the point with this index among `count`.
pub(super) fn write(
    components: &[(f64, Vector3<f64>)],
    detail: Detail,
    (index, count): (usize, usize),
    out: &mut [f64],
) {
    let mut outputs = out[index..].iter_mut().step_by(count);
    let mut write = |value: f64| outputs.next().into_iter().for_each(|output| *output = value);
    components.iter().for_each(|&(value, _)| write(value));
    match detail {
        Detail::Value => {}
        Detail::Divergence => {
            write(components.iter().enumerate().map(|(axis, (_, gradient))| gradient[axis]).sum())
        }
        Detail::Gradient => components
            .iter()
            .flat_map(|(_, gradient)| gradient.iter().take(components.len()))
            .copied()
            .for_each(write),
    }
}

/// A plugin's velocity, with central differences for its gradient.
pub struct Differenced {
    field: Arc<dyn VelocityField>,
    dimension: usize,
    offset: f64,
}

impl Differenced {
    pub fn new(field: Arc<dyn VelocityField>, mesh: &Mesh) -> Self {
        /// As a share of the smallest cell. What the mesh resolves is then differenced to 10⁻⁸, well above rounding.
        const OFFSET: f64 = 1e-4;
        let finest = (0..mesh.cell_count()).map(|cell| mesh.cell_size(cell)).fold(f64::INFINITY, f64::min);
        Self { field, dimension: mesh.dimension, offset: OFFSET * finest }
    }
}

impl Sampler for Differenced {
    fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], _: &[u32], detail: Detail, out: &mut [f64]) {
        for (index, &point) in points.iter().enumerate() {
            let mut components = self.field.at(time, point).map(|value| (value, Vector3::zeros()));
            for axis in (0..self.dimension).filter(|_| detail != Detail::Value) {
                let beside =
                    |by: f64| self.field.at(time, (Vector3::from(point) + Vector3::ith(axis, by)).into());
                for (((_, gradient), ahead), behind) in
                    components.iter_mut().zip(beside(self.offset)).zip(beside(-self.offset))
                {
                    gradient[axis] = (ahead - behind) / (2.0 * self.offset);
                }
            }
            write(&components[..self.dimension], detail, (index, points.len()), out);
        }
    }
}
