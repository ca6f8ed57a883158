//! `Stl(…)` and `Polygon(…)`: closed surfaces and outlines.

use std::sync::Arc;

use nalgebra::Vector3;

use super::{Inputs, ROUNDING};
use crate::error::Result;
use crate::fields::SignedDistance;
use crate::formats::stl;
use crate::geometry::{ClosedSurface, Holes, describe};
use crate::scene::data::Surfaces;
use crate::scene::node::{Field, Node};
use crate::scene::{Range, files};

/// In the mesh's size: a shape on a periodic mesh that is no larger stands for its images wherever it lies.
const LARGEST_IMAGE: f64 = 3.0;

impl Inputs<'_> {
    pub fn stl(&mut self, node: &Node) -> Result<Arc<Surfaces>> {
        let [file, times, scale] = node.arguments(["file", "times", "scale"])?;
        if self.mesh.dimension() == 2 {
            return Err(node.error("an STL surface needs a 3D mesh").with_help("in 2D, use `Polygon`"));
        }
        let scale = scale
            .optional()
            .map_or(Ok(1.0), |node| self.names.constant(node, "the scale", Range::Positive))?;
        self.series(file.required()?, times, |inputs, file| {
            let corners = stl::read(&files::named_by(file, inputs.folder)?).map_err(|error| file.blame(error))?;
            let corners: Vec<[f64; 3]> = corners.into_iter().map(|corner| corner.map(|x| scale * x)).collect();
            let surface = inputs.closed(file, &corners, "close it in a mesh editor, as with MeshLab's Close Holes")?;
            if let Some(place) = surface.self_crossing() {
                inputs.remarks.warnings.push(format!(
                    "the surface in `{}` passes through itself near {}, and what it encloses twice counts as outside; mend it in a mesh editor",
                    file.text()?.value,
                    describe(place.into(), 3)
                ));
            }
            if surface.has_cavity() {
                let name = &file.text()?.value;
                inputs.remarks.notes.push(format!("`{name}` has a surface wholly within another, which bounds a cavity"));
            }
            Ok(surface)
        })
    }

    pub fn polygon(&mut self, node: &Node) -> Result<Arc<Surfaces>> {
        let [points, times] = node.arguments(["points", "times"])?;
        if self.mesh.dimension() == 3 {
            return Err(node.error("a polygon needs a 2D mesh").with_help("in 3D, use `Stl`"));
        }
        self.series(points.required()?, times, |inputs, list| {
            let points: Vec<[f64; 3]> = list
                .list()?
                .iter()
                .map(|point| inputs.names.point(point, "a corner", 2))
                .collect::<Result<_>>()?;
            let outline = inputs.closed(list, inputs.sides_of(&points).as_flattened(), "")?;
            if outline.points.len() < 3 {
                return Err(list.error("a polygon needs three corners or more"));
            }
            match outline.self_crossing() {
                Some(place) => Err(list
                    .error(format!(
                        "the polygon crosses itself, on the side through {}",
                        describe(place.into(), 2)
                    ))
                    .with_help("list its corners in order round the outline")),
                None => Ok(outline),
            }
        })
    }

    /// A side on the axis of symmetry is no part of the body's surface, so the mirror image takes its place.
    fn sides_of(&self, points: &[[f64; 3]]) -> Vec<[[f64; 3]; 2]> {
        let width = points.iter().fold(0.0, |most: f64, point| most.max(point[0].abs()));
        let snapped = |&[x, y, z]: &[f64; 3]| [if x.abs() < ROUNDING * width { 0.0 } else { x }, y, z];
        let sides = points.iter().zip(points.iter().cycle().skip(1)).map(|(a, b)| [*a, *b]);
        if !self.is_axisymmetric || points.iter().any(|point| snapped(point)[0] < 0.0) {
            return sides.collect();
        }
        let off_axis =
            sides.map(|side| side.each_ref().map(snapped)).filter(|[a, b]| a[0] > 0.0 || b[0] > 0.0);
        off_axis.flat_map(|side| [side, side.map(|[x, y, z]| [-x, y, z])]).collect()
    }

    /// The surface whose facets have these corners, if it has no holes and meets the mesh.
    pub(super) fn closed(&self, node: &Node, corners: &[[f64; 3]], cure: &str) -> Result<ClosedSurface> {
        let (dimension, periods) = (self.mesh.dimension(), self.mesh.periods());
        let surface = ClosedSurface::new(corners, dimension, periods.neighbours());
        let surface = surface.map_err(|Holes { loose_ends, place }| {
            let ends = if dimension == 2 { "points" } else { "edges" };
            let place = describe(place.into(), dimension);
            node.error(format!(
                "the surface has holes, so it has no inside: it ends at {loose_ends} {ends}, as at {place}"
            ))
            .with_help(cure)
        })?;
        let ([min, max], (low, high)) = (surface.bounds, self.mesh.bounds());
        if surface.points.len() < 3 {
            return Ok(surface);
        }
        // It may lie some periods away, unless its size shows that it is in other units.
        let (centre, [first, last]) = (min.lerp(&max, 0.5), [low, high].map(Vector3::from));
        let fits = (max - min).norm() < LARGEST_IMAGE * (last - first).norm();
        let shift =
            if fits { periods.near(centre, &first.lerp(&last, 0.5)) - centre } else { Vector3::zeros() };
        let meets_mesh = min + shift <= last && first <= max + shift;
        if !meets_mesh {
            let [min, max, low, high] =
                [min.into(), max.into(), low, high].map(|corner| describe(corner, dimension));
            let error = node.error(format!(
                "the shape lies between {min} and {max}, and the mesh between {low} and {high}"
            ));
            return Err(error.with_help("move the mesh there, or for other units give `Stl` a `scale`"));
        }
        if !surface.is_bounded() {
            let finding =
                "the shape has no boundary: it is flat, or with its periodic images it fills all space";
            return Err(node.error(finding).with_help("check its size against the mesh's"));
        }
        Ok(surface)
    }

    /// One shape, or with `times` a list of them.
    fn series(
        &mut self,
        shapes: &Node,
        times: Field,
        read: impl Fn(&mut Self, &Node) -> Result<ClosedSurface>,
    ) -> Result<Arc<Surfaces>> {
        let Some(times) = self.times(times, None)? else {
            return Ok(Arc::new(Surfaces { times: vec![0.0], list: vec![read(self, shapes)?] }));
        };
        let items = shapes.list().ok().filter(|items| items.len() == times.len());
        let items = items.ok_or_else(|| {
            shapes.expected(&format!("a list of {} shapes, one for each time", times.len()))
        })?;
        let list: Vec<ClosedSurface> = items.iter().map(|item| read(self, item)).collect::<Result<_>>()?;
        let (dimension, periods) = (self.mesh.dimension(), self.mesh.periods());
        let surfaces = Arc::new(Surfaces { times, list });
        let distance = SignedDistance::new(surfaces.clone(), &periods);
        self.check_overlap(&surfaces.times, |index| {
            let [[min, max], [next_min, next_max]] = [index, index + 1].map(|it| surfaces.list[it].bounds);
            let shift = periods.near(next_min, &min) - next_min;
            lattice([min.inf(&(next_min + shift)), max.sup(&(next_max + shift))], dimension)
                .map(|point| [index, index + 1].map(|it| distance.to_surface(it, point)))
                .collect()
        });
        Ok(surfaces)
    }
}

/// 4096 points that fill a box.
fn lattice([min, max]: [Vector3<f64>; 2], dimension: usize) -> impl Iterator<Item = Vector3<f64>> {
    let count: usize = if dimension == 2 { 64 } else { 16 };
    let share = move |index: usize, axis: usize| {
        ((index / count.pow(axis as u32) % count) as f64 + 0.5) / count as f64
    };
    (0..4096)
        .map(move |index| min + (max - min).component_mul(&Vector3::from_fn(|axis, _| share(index, axis))))
}
