//! The normal and curvature of the level set, from a quadratic that is fitted around each vertex.

use std::collections::HashMap;

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::fields::Place;
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::{LevelSet, Setup};

/// The coefficients of a quadratic in 3D.
const TERMS: usize = 10;
/// On a ridge the gradient vanishes. There it counts as this share of the steepest slope nearby.
const LEAST_SLOPE: f64 = 0.5;
/// Outer facets whose normals have a greater product than this are one wall.
const ONE_WALL: f64 = 0.7;

/// The level set's derivatives at a point.
#[derive(Clone, Copy, Default)]
pub struct Derivatives {
    /// How far the fit lies above the level set.
    offset: f64,
    gradient: Vector3<f64>,
    hessian: Matrix3<f64>,
    steepest: f64,
}

/// Those at the vertices of some cells.
pub struct Fits<'a> {
    mesh: &'a Mesh,
    at_vertices: HashMap<u32, Derivatives>,
}

impl Derivatives {
    pub fn slope(&self) -> f64 {
        self.gradient.norm().max(LEAST_SLOPE * self.steepest).max(f64::MIN_POSITIVE)
    }

    /// It is shorter than 1 only on a ridge.
    pub fn normal(&self) -> Vector3<f64> {
        self.gradient / self.slope()
    }

    /// div n, which is positive for a ball. `radius` is the distance from an axis of symmetry, in a cell of this size.
    pub fn curvature(&self, radius: Option<f64>, size: f64) -> f64 {
        let normal = self.normal();
        let in_plane = (self.hessian.trace() - normal.dot(&(self.hessian * normal))) / self.slope();
        let round_axis = |radius: f64| {
            if radius > 1e-6 * size { normal.x / radius } else { self.hessian.m11 / self.slope() }
        };
        in_plane + radius.map_or(0.0, round_axis)
    }
}

impl<'a> Fits<'a> {
    pub fn new<const D: usize>(setup: &'a Setup, cells: &[u32], levels: &[LevelSet], slot: usize) -> Self {
        let mesh = &*setup.mesh;
        let mut vertices: Vec<u32> =
            cells.iter().flat_map(|&cell| mesh.vertices_of(cell as usize)).copied().collect();
        vertices.sort_unstable();
        vertices.dedup();
        let fits = parallel::collect(&vertices, 2000, |vertices| {
            vertices
                .iter()
                .map(|&vertex| (vertex, fit::<D>(&rises_around::<D>(setup, vertex, levels, slot))))
                .collect()
        });
        Self { mesh, at_vertices: fits.into_iter().collect() }
    }

    /// At a place in one of its cells.
    pub fn at(&self, (cell, at): Place) -> Derivatives {
        let corners = self.mesh.vertices_of(cell).iter().map(|vertex| &self.at_vertices[vertex]).zip(&at);
        corners.fold(Derivatives::default(), |sum, (own, &weight)| Derivatives {
            offset: sum.offset + own.offset * weight,
            gradient: sum.gradient + own.gradient * weight,
            hessian: sum.hessian + own.hessian * weight,
            steepest: sum.steepest + own.steepest * weight,
        })
    }

    /// How far the level set lies above the fits at each node of one of its cells. That is a ripple which they cannot see.
    pub fn ripples<const D: usize>(
        &self,
        cell: usize,
        levels: &[LevelSet],
        slot: usize,
    ) -> impl Iterator<Item = f64> {
        let (simplex, values) =
            (self.mesh.simplex::<D>(cell), LevelSet::of_cell(levels, self.mesh, cell, slot).values);
        self.mesh.nodes.lattice.coordinates.iter().zip(values).map(move |(at, level)| {
            let of_corner = |(corner, vertex): (usize, &u32)| {
                let (own, step) = (&self.at_vertices[vertex], simplex.point(at) - simplex.corners[corner]);
                at[corner]
                    * (values[corner] + own.offset + step.dot(&(own.gradient + own.hessian * step / 2.0)))
            };
            level - self.mesh.vertices_of(cell).iter().enumerate().map(of_corner).sum::<f64>()
        })
    }
}

/// The step from a vertex to each node of its cells, and how much the level set rises on it. An interface that has a
/// speed meets any wall at a right angle, as any interface does the axis, so there the mirror images count too.
fn rises_around<const D: usize>(
    setup: &Setup,
    vertex: u32,
    levels: &[LevelSet],
    slot: usize,
) -> Vec<(Vector3<f64>, f64)> {
    let (mesh, scene) = (&*setup.mesh, &setup.scene);
    let (mut rises, mut walls) = (Vec::new(), Vec::<Vector3<f64>>::new());
    for cell in mesh.vertex_to_cells.row(vertex as usize).iter().map(|&cell| cell as usize) {
        let (simplex, values) = (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot).values);
        let own = mesh.vertices_of(cell).iter().position(|&other| other == vertex).unwrap_or(0);
        let nodes = mesh.nodes.lattice.coordinates.iter().zip(values);
        rises
            .extend(nodes.map(|(at, level)| (simplex.point(at) - simplex.corners[own], level - values[own])));

        let outer = mesh
            .neighbours_of(cell)
            .enumerate()
            .filter(|&(opposite, other)| other.is_none() && opposite != own);
        for (_, normal) in outer.map(|(opposite, _)| simplex.facet(opposite)) {
            let is_axis = scene.space.is_axisymmetric
                && normal.x < -ONE_WALL
                && simplex.corners[own].x < 1e-6 * mesh.cell_size(cell);
            match walls.iter_mut().find(|wall| wall.normalize().dot(&normal) > ONE_WALL) {
                Some(wall) => *wall += normal,
                None => walls.extend((is_axis || scene.interface.speed.is_some()).then_some(normal)),
            }
        }
    }
    for normal in walls.iter().map(Vector3::normalize) {
        let images: Vec<_> =
            rises.iter().map(|&(step, rise)| (step - normal * (2.0 * normal.dot(&step)), rise)).collect();
        rises.extend(images);
    }
    rises
}

/// By least squares.
fn fit<const D: usize>(rises: &[(Vector3<f64>, f64)]) -> Derivatives {
    let reach = rises.iter().map(|(step, _)| step.norm()).fold(0.0, f64::max);
    let (mut products, mut load) = (SMatrix::<f64, TERMS, TERMS>::zeros(), SVector::<f64, TERMS>::zeros());
    for (step, rise) in rises {
        let [x, y, z] = (step / reach).into();
        let terms = SVector::from([1.0, x, y, x * x / 2.0, x * y, y * y / 2.0, z, x * z, y * z, z * z / 2.0]);
        products.syger(1.0, &terms, &terms, 1.0);
        load += terms * *rise;
    }
    // The terms in z come last, and in 2D nothing else fixes them.
    (if D == 2 { 6 } else { TERMS }..TERMS).for_each(|term| products[(term, term)] = 1.0);
    let [offset, x, y, xx, xy, yy, z, xz, yz, zz] =
        products.cholesky().map(|factors| factors.solve(&load)).unwrap_or_default().into();
    Derivatives {
        offset,
        gradient: Vector3::new(x, y, z) / reach,
        hessian: Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz) / (reach * reach),
        steepest: rises.iter().map(|(step, rise)| rise.abs() / step.norm()).fold(0.0, f64::max),
    }
}
