//! The weak forms in space, as element matrices with a row per test function.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector3, Vector4};

use crate::error::Result;
use crate::geometry::Simplex;
use crate::geometry::quadrature::outer;
use crate::graph::NONE;
use crate::mesh::Mesh;
use crate::scene::Form;
use crate::systems::samples::Samples;
use crate::world::{Coefficient, Detail, Flow, Velocity};

/// In a corner, one wall's normal runs along the other, so the whole of the normal term would add to the diffusion
/// there, at first order. A wall does not move through the cells, and needs the term only to be regular.
const WALL_SHARE: f64 = 1e-3;

/// A term of the weak form. It acts in the bulk or on the surface, whichever the samples cover.
#[derive(Clone, Copy)]
pub enum Term<'a> {
    /// (u, v).
    Mass,
    /// (β·∇u + u div β, v), or in conservative form −(u, β·∇v).
    Convection(&'a Velocity, Form),
    /// (k ∇u, ∇v).
    Diffusion(&'a Coefficient),
    /// (n·∇u, n·∇v), of which walls get only a trace.
    NormalGradient(&'a Mesh),
    /// (f, v), on the diagonal.
    Load(&'a Coefficient),
}

#[derive(Default)]
pub struct Integrator {
    flow: Flow,
    values: Vec<f64>,
    matrices: Vec<Matrix4<f64>>,
}

impl Integrator {
    /// The term's matrix on each of the sampled cells.
    pub fn integrate<const D: usize>(
        &mut self,
        term: Term,
        time: f64,
        samples: &Samples<D>,
    ) -> Result<&[Matrix4<f64>]> {
        match term {
            Term::Convection(velocity, form) => {
                let detail = match form {
                    Form::Conservative => Detail::Value,
                    Form::Advective if samples.normals.is_empty() => Detail::Divergence,
                    Form::Advective => Detail::Gradient,
                };
                velocity.sample(time, &samples.positions, &samples.hosts, detail, &mut self.flow)?;
            }
            Term::Diffusion(field) | Term::Load(field) => {
                field.evaluate(time, &samples.positions, &mut self.values)?
            }
            Term::Mass | Term::NormalGradient(_) => {}
        }
        self.matrices.resize(samples.cells.len(), Matrix4::zeros());
        element_matrices(term, samples, &self.flow, &self.values, &mut self.matrices);
        Ok(&self.matrices)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn element_matrices<const D: usize>(
    term: Term,
    samples: &Samples<D>,
    flow: &Flow,
    values: &[f64],
    matrices: &mut [Matrix4<f64>],
) {
    let Samples { bases, weights, normals, .. } = samples;
    for (index, (simplex, matrix)) in samples.simplices.iter().zip(matrices).enumerate() {
        let (points, mut sum) = (samples.points_of(index), Matrix4::zeros());
        match term {
            Term::Mass => {
                for point in points {
                    sum += outer(&(bases[point] * weights[point]), &bases[point]);
                }
            }
            Term::Convection(_, Form::Advective) => {
                for point in points {
                    let divergence = match normals.get(point) {
                        Some(normal) => flow.surface_divergence::<D>(point, normal),
                        None => flow.divergence::<D>(point),
                    };
                    let trial = simplex.slopes(&flow.velocity::<D>(point)) + bases[point] * divergence;
                    sum += outer(&(bases[point] * weights[point]), &trial);
                }
            }
            Term::Convection(_, Form::Conservative) => {
                for point in points {
                    sum -=
                        outer(&simplex.slopes(&flow.velocity::<D>(point)), &(bases[point] * weights[point]));
                }
            }
            Term::Diffusion(_) => {
                let mut total = 0.0;
                for point in points {
                    total += weights[point] * values[point];
                    if let Some(normal) = normals.get(point) {
                        sum -= along(simplex, normal, weights[point] * values[point]);
                    }
                }
                for axis in 0..D {
                    let slopes = simplex.gradients.row(axis).transpose();
                    sum += outer(&(slopes * total), &slopes);
                }
            }
            Term::NormalGradient(mesh) => {
                let faces = &mesh.cell_to_faces[samples.cells[index] as usize][..=D];
                let is_outer = faces.contains(&NONE);
                for point in points {
                    let is_on_wall = is_outer
                        && (0..=D).any(|corner| faces[corner] == NONE && bases[point][corner] == 0.0);
                    let share = if is_on_wall { WALL_SHARE } else { 1.0 };
                    sum += along(simplex, &normals[point], share * weights[point]);
                }
            }
            Term::Load(_) => {
                let mut load = Vector4::zeros();
                for point in points {
                    load += bases[point] * (weights[point] * values[point]);
                }
                sum.set_diagonal(&load);
            }
        }
        *matrix = sum;
    }
}

#[inline(always)]
fn along<const D: usize>(simplex: &Simplex<D>, direction: &Vector3<f64>, weight: f64) -> Matrix4<f64> {
    let slopes = simplex.slopes(direction);
    outer(&(slopes * weight), &slopes)
}
