//! The velocity at a list of points.

use nalgebra::Vector3;

/// How much of the velocity is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Value,
    Divergence,
    Gradient,
}

/// Each component at all points, followed by the derivatives that were asked for.
#[derive(Default)]
pub struct Flow {
    values: Vec<f64>,
    count: usize,
    dimension: usize,
}

impl Flow {
    /// Makes room for this many points, and gives the values to write.
    pub fn reshape(&mut self, count: usize, dimension: usize, detail: Detail) -> &mut [f64] {
        let derivatives = match detail {
            Detail::Value => 0,
            Detail::Divergence => 1,
            Detail::Gradient => dimension * dimension,
        };
        (self.count, self.dimension) = (count, dimension);
        self.values.resize((dimension + derivatives) * count, 0.0);
        &mut self.values
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline(always)]
    fn vector<const D: usize>(&self, first: usize, point: usize) -> Vector3<f64> {
        let component =
            |axis: usize| if axis < D { self.values[(first + axis) * self.count + point] } else { 0.0 };
        Vector3::new(component(0), component(1), component(2))
    }

    #[inline(always)]
    pub fn velocity<const D: usize>(&self, point: usize) -> Vector3<f64> {
        self.vector::<D>(0, point)
    }

    #[inline(always)]
    pub fn at(&self, point: usize) -> Vector3<f64> {
        if self.dimension == 2 { self.velocity::<2>(point) } else { self.velocity::<3>(point) }
    }

    #[inline(always)]
    pub fn velocities(&self) -> impl Iterator<Item = Vector3<f64>> {
        (0..self.count).map(|point| self.at(point))
    }

    /// One component of the velocity at all points.
    #[inline(always)]
    pub fn component(&self, axis: usize) -> &[f64] {
        &self.values[axis * self.count..][..self.count]
    }

    /// The divergence within the plane that has this normal. Needs [`Detail::Gradient`].
    #[inline(always)]
    pub fn surface_divergence<const D: usize>(&self, point: usize, normal: &Vector3<f64>) -> f64 {
        (0..D).fold(0.0, |sum, axis| {
            let gradient = self.vector::<D>(D + axis * D, point);
            sum + gradient[axis] - normal[axis] * gradient.dot(normal)
        })
    }
}
