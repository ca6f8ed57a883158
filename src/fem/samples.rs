//! Quadrature points for a batch of cells, gathered so that formulas can be evaluated on all at once.

use std::ops::Range;

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector3, Vector4};

use super::{Element, Local, add_outer_products, outer};
use crate::geometry::Simplex;
use crate::lanes::{self, ZEROS, plus_product, splat, times, total};
use crate::mesh::Mesh;

/// Enough cells to hide the cost of a call to a formula, and few enough to stay in the cache.
pub const BATCH: usize = 64;

/// Element matrices have a row per test function, and rows of the element's width.
pub struct Samples<const D: usize> {
    pub element: &'static Element,
    pub cells: Vec<u32>,
    /// Where a gap divides a cell, each of its parts is sampled as a cell is. Otherwise these are the cells again.
    pub parts: Vec<u32>,
    pub simplices: Vec<Simplex<D>>,
    /// Where each cell's points end.
    ends: Vec<usize>,
    /// For each point: its cell, its place in space and in that cell, and the measure that it stands for.
    pub hosts: Vec<u32>,
    pub positions: Vec<[f64; 3]>,
    pub coordinates: Vec<Vector4<f64>>,
    pub weights: Vec<f64>,
    /// For points on a surface only.
    pub normals: Vec<Vector3<f64>>,
    /// For each point: the shape functions, and their derivatives along each axis. Degree 1 needs no table, since
    /// its functions are the coordinates.
    table: Vec<f64>,
}

impl<const D: usize> Samples<D> {
    pub fn new(element: &'static Element) -> Self {
        Self {
            element,
            cells: Vec::new(),
            parts: Vec::new(),
            simplices: Vec::new(),
            ends: Vec::new(),
            hosts: Vec::new(),
            positions: Vec::new(),
            coordinates: Vec::new(),
            weights: Vec::new(),
            normals: Vec::new(),
            table: Vec::new(),
        }
    }

    /// Starts on new cells.
    #[inline(always)]
    pub fn select(&mut self, mesh: &Mesh, cells: impl Iterator<Item = u32>) {
        self.select_parts(mesh, cells.map(|cell| (cell, cell)));
    }

    /// Starts on new parts, each with its cell.
    #[inline(always)]
    pub fn select_parts(&mut self, mesh: &Mesh, parts: impl Iterator<Item = (u32, u32)>) {
        self.parts.clear();
        self.cells.clear();
        self.simplices.clear();
        for (part, cell) in parts {
            self.parts.push(part);
            self.cells.push(cell);
            self.simplices.push(mesh.simplex(cell as usize));
        }
    }

    /// Starts on the parts of other samples.
    pub fn select_like(&mut self, other: &Self) {
        self.cells.clone_from(&other.cells);
        self.parts.clone_from(&other.parts);
        self.simplices.clone_from(&other.simplices);
    }

    pub fn clear_points(&mut self) {
        self.ends.clear();
        self.hosts.clear();
        self.positions.clear();
        self.coordinates.clear();
        self.weights.clear();
        self.normals.clear();
        self.table.clear();
    }

    /// Adds a point to the first cell that is not ended yet.
    #[inline(always)]
    pub fn push(&mut self, coordinates: Vector4<f64>, weight: f64) {
        self.push_at(self.simplices[self.ends.len()].point(&coordinates).into(), coordinates, weight);
    }

    #[inline(always)]
    pub fn push_at(&mut self, position: [f64; 3], coordinates: Vector4<f64>, weight: f64) {
        self.hosts.push(self.cells[self.ends.len()]);
        self.positions.push(position);
        self.coordinates.push(coordinates);
        self.weights.push(weight);
    }

    #[inline(always)]
    pub fn end_cell(&mut self) {
        let index = self.ends.len();
        self.ends.push(self.weights.len());
        if !self.element.is_linear() {
            let points = self.points_of(index);
            tabulate(self.element, &self.simplices[index], &self.coordinates[points], &mut self.table);
        }
    }

    /// Takes the shape functions at a distance from each point of a surface, to its two sides in turn.
    pub fn look_along_normals(&mut self, distance: impl Fn(u32) -> f64) {
        self.table.clear();
        for (index, simplex) in self.simplices.iter().enumerate() {
            let distance = distance(self.cells[index]);
            let beside = |point: usize| {
                self.coordinates[point]
                    + simplex.slopes(&self.normals[point])
                        * [distance, -distance][(point - self.points_of(index).start) % 2]
            };
            let places: Vec<Vector4<f64>> = self.points_of(index).map(beside).collect();
            tabulate(self.element, simplex, &places, &mut self.table);
        }
    }

    /// The points of the cell at this place in the batch.
    #[inline(always)]
    pub fn points_of(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }

    /// The rows of the table at some points.
    #[inline(always)]
    pub(super) fn table_of(&self, points: Range<usize>) -> &[f64] {
        let stride = (1 + D) * self.element.width;
        &self.table[points.start * stride..points.end * stride]
    }

    /// The values of the shape functions at a point.
    #[inline(always)]
    pub fn shapes(&self, point: usize) -> &[f64] {
        match self.element.is_linear() {
            true => self.coordinates[point].as_slice(),
            false => &self.table_of(point..point + 1)[..self.element.width],
        }
    }

    /// The value at a point of the function that has these coefficients in its cell.
    #[inline(always)]
    pub fn value(&self, point: usize, coefficients: &[f64]) -> f64 {
        match self.element.is_linear() {
            true => self.coordinates[point].dot(&Vector4::from_column_slice(&coefficients[..4])),
            false => dot(self.shapes(point), coefficients),
        }
    }

    /// Its gradient, at a point of the cell at this place in the batch.
    #[inline(always)]
    pub fn gradient(&self, index: usize, point: usize, coefficients: &[f64]) -> Vector3<f64> {
        if self.element.is_linear() {
            return self.simplices[index].gradients * Vector4::from_column_slice(&coefficients[..4]);
        }
        let mut slopes = self.table_of(point..point + 1).chunks(self.element.width).skip(1);
        Vector3::from_fn(|_, _| slopes.next().map_or(0.0, |slopes| dot(slopes, coefficients)))
    }

    /// (f, v) on a cell, for f given at each point.
    #[inline(always)]
    pub fn load(&self, index: usize, f: impl Fn(usize) -> f64) -> Local {
        let mut load = self.element.zeros();
        if self.element.is_linear() {
            let sum: Vector4<f64> = self
                .points_of(index)
                .map(|point| self.coordinates[point] * (self.weights[point] * f(point)))
                .sum();
            load[..4].copy_from_slice(sum.as_slice());
        } else {
            self.points_of(index)
                .for_each(|point| add_scaled(&mut load, self.weights[point] * f(point), self.shapes(point)));
        }
        load
    }

    /// Adds (c u, v) on a cell to `matrix`, for c given at each point.
    #[inline(always)]
    pub fn add_mass(&self, index: usize, c: impl Fn(usize) -> f64 + Copy, matrix: &mut [f64]) {
        let points = self.points_of(index);
        if self.element.is_linear() {
            let mut sum = Matrix4::zeros();
            for point in points {
                sum += outer(
                    &(self.coordinates[point] * (self.weights[point] * c(point))),
                    &self.coordinates[point],
                );
            }
            return add_scaled(&mut matrix[..16], 1.0, sum.as_slice());
        }
        let width = self.element.width;
        let shapes = self.table_of(points.clone()).chunks_exact((1 + D) * width);
        let terms =
            points.zip(shapes).map(move |(point, shapes)| (self.weights[point] * c(point), shapes, shapes));
        add_outer_products(width, terms, matrix);
    }

    /// Becomes the lumped form of other samples: a point for each shape function, which alone is 1 there, with the
    /// weight ∫ φ. It lies at the centre of that weight, since the node itself may be where formulas do not hold.
    /// In the cells where formulas have features, each of the other points gives its own share to each shape function.
    pub fn lump(&mut self, other: &Self, has_features: impl Fn(u32) -> bool) -> &Self {
        self.select_like(other);
        self.clear_points();
        let shapes = 0..self.element.lattice.node_count();
        for index in 0..other.cells.len() {
            if has_features(other.cells[index]) {
                for (point, shape) in
                    other.points_of(index).flat_map(|point| shapes.clone().map(move |it| (point, it)))
                {
                    self.push_shape(
                        shape,
                        other.positions[point],
                        other.weights[point] * other.shapes(point)[shape],
                    );
                }
            } else {
                let weights = other.load(index, |_| 1.0);
                let moments = [0, 1, 2].map(|axis| other.load(index, |point| other.positions[point][axis]));
                for shape in shapes.clone().filter(|&shape| weights[shape] > 0.0) {
                    let centre = moments.each_ref().map(|moments| moments[shape] / weights[shape]);
                    self.push_shape(shape, centre, weights[shape]);
                }
            }
            self.ends.push(self.weights.len());
        }
        self
    }

    /// Adds a point at which one shape function alone is 1.
    fn push_shape(&mut self, shape: usize, position: [f64; 3], weight: f64) {
        let Element { lattice, width, .. } = *self.element;
        self.push_at(position, lattice.coordinates[shape], weight);
        if !self.element.is_linear() {
            self.table.extend((0..(1 + D) * width).map(|place| f64::from(place == shape)));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn tabulate<const D: usize>(
    element: &Element,
    simplex: &Simplex<D>,
    points: &[Vector4<f64>],
    table: &mut Vec<f64>,
) {
    let (first, width) = (table.len(), element.width);
    table.resize(first + points.len() * (1 + D) * width, 0.0);
    let mut gradients = [[ZEROS; 4]; D];
    for (axis, gradients) in gradients.iter_mut().enumerate() {
        *gradients = [0, 1, 2, 3].map(|corner| splat(simplex.gradients[(axis, corner)]));
    }
    let quarters = element.quarters();
    for (at, rows) in
        points.iter().zip(lanes::of_mut(&mut table[first..]).chunks_exact_mut((1 + D) * quarters.len()))
    {
        for (place, quarter) in quarters.iter().enumerate() {
            let (values, slopes) = quarter.at(D, at);
            rows[place] = values;
            for (axis, gradients) in gradients.iter().enumerate() {
                let mut sum = times(gradients[0], slopes[0]);
                for corner in 1..D + 1 {
                    sum = plus_product(sum, gradients[corner], slopes[corner]);
                }
                rows[(1 + axis) * quarters.len() + place] = sum;
            }
        }
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = ZEROS;
    for (&a, &b) in lanes::of(a).iter().zip(lanes::of(b)) {
        sum = plus_product(sum, a, b);
    }
    total(sum)
}

#[inline(always)]
pub(super) fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, &term) in lanes::of_mut(sums).iter_mut().zip(lanes::of(terms)) {
        *sum = plus_product(*sum, splat(factor), term);
    }
}
