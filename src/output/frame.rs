//! A frame, and reading its file.

use std::collections::BTreeMap;

use hdf5::{Dataset, Group};
use nalgebra::Vector3;

use super::h5;
use super::record::{BOTH_SIDES, COMPONENTS, Field, Frame, Shape, VELOCITY};

/// The group of the species that live on one side of a frame with two. Here they are NaN on the other, which viewers
/// leave out of their colour range.
pub const FOR_VIEWERS: &str = "one_sided";

/// The sizes and names in a frame, which is all that the XDMF files say of it.
#[derive(Clone)]
pub struct Outline {
    pub number: usize,
    pub time: f64,
    pub bulk: Option<ShapeOutline>,
    pub surface: ShapeOutline,
}

#[derive(Clone)]
pub struct ShapeOutline {
    pub points: usize,
    pub cells: usize,
    pub corners: usize,
    /// All but the velocity.
    pub fields: Vec<String>,
    /// Those of them that have a copy in [`FOR_VIEWERS`].
    pub copied: Vec<String>,
    pub has_velocity: bool,
}

impl Frame {
    /// The bulk's fields, then the surface's.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.bulk.fields.iter().chain(&self.surface.fields)
    }

    /// For a body of revolution, the whole plane through its axis.
    pub fn mirrored(mut self) -> Self {
        if std::mem::take(&mut self.is_axisymmetric) {
            self.bounds[0][0] = -self.bounds[1][0];
            self.bulk.mirror();
            self.surface.mirror();
        }
        self
    }

    /// Says what is wrong if the arrays do not fit together. The cells of the bulk and the surface may name this many points.
    pub(super) fn check(&self, [in_bulk, on_surface]: [usize; 2]) -> Result<(), String> {
        if !(2..=3).contains(&self.dimension) {
            return Err(format!("it has {} dimensions", self.dimension));
        }
        self.bulk.check(self.dimension + 1, in_bulk, true).map_err(|why| format!("in the bulk, {why}"))?;
        self.surface.check(self.dimension, on_surface, false).map_err(|why| format!("on the surface, {why}"))
    }
}

impl Shape {
    /// The corners of each cell.
    pub fn simplices(&self) -> std::slice::ChunksExact<'_, u32> {
        self.cells.chunks_exact(self.corners.max(1))
    }

    pub(super) fn bytes(&self) -> usize {
        let of_field = |field: &Field| size_of_val(&field.values[..]) + size_of_val(&field.gradients[..]);
        let of_geometry = size_of_val(&self.points[..]) + size_of_val(&self.cells[..]) + self.side.len();
        of_geometry + self.fields.iter().map(of_field).sum::<usize>()
    }

    /// The side of a cell, which is 0 on the surface, as it is for a field.
    pub fn side_of(&self, cell: usize) -> i8 {
        self.side.get(cell).copied().unwrap_or(0)
    }

    /// The corners of each cell on one side.
    pub fn simplices_on(&self, side: i8) -> impl Iterator<Item = &[u32]> {
        self.simplices()
            .enumerate()
            .filter(move |&(cell, _)| side == BOTH_SIDES || self.side_of(cell) == side)
            .map(|(_, cell)| cell)
    }

    /// Whether some of its cells do not hold a field.
    pub fn is_one_sided(&self, field: &Field) -> bool {
        field.side != BOTH_SIDES && self.side.iter().any(|&side| side != field.side)
    }

    /// A field's values, with NaN off its side.
    pub fn on_own_side(&self, field: &Field) -> Vec<f64> {
        if self.point_sides.len() == self.points.len() {
            let on_side = |(&value, &side): (&f64, &i8)| if side == field.side { value } else { f64::NAN };
            return field.values.iter().zip(&self.point_sides).map(on_side).collect();
        }
        let mut values = vec![f64::NAN; field.values.len()];
        self.simplices_on(field.side)
            .flatten()
            .for_each(|&point| values[point as usize] = field.values[point as usize]);
        values
    }

    /// At each point, if it has one.
    pub fn velocities(&self) -> Option<Vec<[f64; 3]>> {
        let mut velocities = None;
        for (axis, field) in self.fields.iter().filter_map(|field| Some((field.axis()?, field))) {
            let velocities = velocities.get_or_insert_with(|| vec![[0.0; 3]; field.values.len()]);
            velocities.iter_mut().zip(&field.values).for_each(|(velocity, &value)| velocity[axis] = value);
        }
        velocities
    }

    /// A field's value in a cell, at the point with these barycentric coordinates. With gradients it is exact for
    /// quadratics: half of each corner's tangent makes up for what a linear function misses.
    pub fn interpolate(&self, field: &Field, corners: &[u32], weights: &[f64; 4]) -> f64 {
        let weighted = || corners.iter().map(|&corner| corner as usize).zip(weights);
        let place: Vector3<f64> =
            weighted().map(|(corner, &weight)| Vector3::from(self.points[corner]) * weight).sum();
        let rise = |corner: usize| {
            field.gradients.get(corner).map_or(0.0, |&gradient| {
                Vector3::from(gradient).dot(&(place - Vector3::from(self.points[corner])))
            })
        };
        weighted().map(|(corner, weight)| weight * (field.values[corner] + rise(corner) / 2.0)).sum()
    }

    /// Adds its mirror image in the y axis.
    fn mirror(&mut self) {
        let (count, flip) = (self.points.len() as u32, |&[x, y, z]: &[f64; 3]| [-x, y, z]);
        let images: Vec<u32> =
            self.simplices().flat_map(|cell| cell.iter().rev().map(|point| point + count)).collect();
        self.cells.extend(images);
        self.side.extend_from_within(..);
        self.points.extend(self.points.clone().iter().map(flip));
        for field in &mut self.fields {
            let sign = if field.axis() == Some(0) { -1.0 } else { 1.0 };
            field.values.extend(field.values.clone().iter().map(|value| sign * value));
            field.gradients.extend(
                field.gradients.clone().iter().map(|gradient| flip(gradient).map(|slope| sign * slope)),
            );
        }
    }

    fn check(&self, corners: usize, points: usize, sided: bool) -> Result<(), &'static str> {
        if !self.cells.is_empty() && (self.corners != corners || !self.cells.len().is_multiple_of(corners)) {
            Err("the cells have the wrong number of corners")
        } else if self.cells.iter().any(|&point| point as usize >= points) {
            Err("a cell names a point that is not there")
        } else if !self.points.as_flattened().iter().all(|x| x.is_finite()) {
            Err("a point is not finite")
        } else if sided && self.side.len() != self.cells.len() / corners {
            Err("there is not one side per cell")
        } else if self.fields.iter().any(|field| {
            field.values.len() != self.points.len()
                || ![0, self.points.len()].contains(&field.gradients.len())
        }) {
            Err("a species does not have one value per point")
        } else if self.fields.iter().any(|field| field.name.is_empty()) {
            Err("a species has an empty name")
        } else {
            Ok(())
        }
    }
}

/// The name of a species' dataset.
pub fn field_link(name: &str) -> String {
    h5::link_name(name, &["points", "cells", "side"])
}

pub fn read(root: &Group) -> hdf5::Result<Frame> {
    let bounds: Vec<f64> = root.attr("bounds")?.read_raw()?;
    let (&[min, max], []) = bounds.as_chunks() else {
        return Err("its bounds are not two points".into());
    };
    let mut frame = Frame {
        is_axisymmetric: h5::number::<u64>(root, "axisymmetric").is_ok_and(|flag| flag == 1),
        time: h5::number(root, "time")?,
        dimension: h5::number(root, "dimension")?,
        bounds: [min, max],
        bulk: bulk_group(root)?.as_ref().map(read_shape).transpose()?.unwrap_or_default(),
        surface: read_shape(&root.group("surface")?)?,
    };
    for field in frame
        .bulk
        .fields
        .iter_mut()
        .chain(&mut frame.surface.fields)
        .filter(|_| root.link_exists("gradients"))
    {
        let values: Vec<f64> =
            h5::checked_values(&root.group("gradients")?.dataset(&field_link(&field.name))?)?;
        field.gradients = values.as_chunks().0.to_vec();
    }
    frame.check([frame.bulk.points.len(), frame.surface.points.len()])?;
    Ok(frame)
}

pub fn read_outline(root: &Group, number: usize) -> hdf5::Result<Outline> {
    Ok(Outline {
        number,
        time: h5::number(root, "time")?,
        bulk: bulk_group(root)?.as_ref().map(read_shape_outline).transpose()?,
        surface: read_shape_outline(&root.group("surface")?)?,
    })
}

/// Checks all of a frame's arrays against their checksums, apart from its state.
pub fn check_values(root: &Group) -> hdf5::Result<()> {
    for name in
        ["bulk", "surface", "gradients", FOR_VIEWERS].into_iter().filter(|name| root.link_exists(name))
    {
        root.group(name)?.datasets()?.iter().try_for_each(h5::check_values)?;
    }
    Ok(())
}

fn bulk_group(root: &Group) -> hdf5::Result<Option<Group>> {
    root.link_exists("bulk").then(|| root.group("bulk")).transpose()
}

fn read_shape_outline(group: &Group) -> hdf5::Result<ShapeOutline> {
    let (points, cells) = (group.dataset("points")?.shape(), group.dataset("cells")?.shape());
    let (&[points, 3], &[cells, corners @ 2..=4]) = (&points[..], &cells[..]) else {
        return Err("its points or cells have the wrong shape".into());
    };
    let has_velocity = group.link_exists(VELOCITY) && group.dataset(VELOCITY)?.shape() == [points, 3];
    let fields: Vec<String> = fields_in(group)?.map(|(name, _)| name).collect();
    let has_copy = |name: &&String| group.dataset(&format!("/{FOR_VIEWERS}/{}", field_link(name))).is_ok();
    let copied = fields.iter().filter(has_copy).cloned().collect();
    Ok(ShapeOutline { points, cells, corners, fields, copied, has_velocity })
}

fn read_shape(group: &Group) -> hdf5::Result<Shape> {
    let field = |(name, dataset): (String, Dataset)| {
        Ok(Field {
            name,
            side: h5::number(&dataset, "side")?,
            values: h5::checked_values(&dataset)?,
            gradients: Vec::new(),
        })
    };
    let ShapeOutline { corners, has_velocity, .. } = read_shape_outline(group)?;
    let mut fields: Vec<Field> = fields_in(group)?.map(field).collect::<hdf5::Result<_>>()?;
    if has_velocity {
        let velocities: Vec<f64> = h5::checked_values(&group.dataset(VELOCITY)?)?;
        fields.extend(COMPONENTS.iter().enumerate().take(corners - 1).map(|(axis, &name)| Field {
            name: name.to_owned(),
            side: BOTH_SIDES,
            values: velocities.iter().skip(axis).step_by(3).copied().collect(),
            gradients: Vec::new(),
        }));
    }
    Ok(Shape {
        corners,
        points: h5::checked_values(&group.dataset("points")?)?.as_chunks().0.to_vec(),
        cells: h5::checked_values(&group.dataset("cells")?)?,
        side: if group.link_exists("side") {
            h5::checked_values(&group.dataset("side")?)?
        } else {
            Vec::new()
        },
        fields,
        point_sides: Vec::new(),
    })
}

/// The species of a shape, in the scene's order. Other datasets have no order.
fn fields_in(group: &Group) -> hdf5::Result<impl Iterator<Item = (String, Dataset)>> {
    let mut fields = BTreeMap::new();
    for link in group.member_names()? {
        let dataset = group.dataset(&link)?;
        if let Ok(order) = h5::number::<u64>(&dataset, "order") {
            fields.insert(order, (h5::user_name(&link), dataset));
        }
    }
    Ok(fields.into_values())
}
