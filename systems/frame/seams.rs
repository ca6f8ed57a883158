//! Makes one shape of the ranks' parts. A point that several of them have goes to the owner of its vertex.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::mesh::{MAX_ORDER, Mesh};
use crate::output::Shape;

/// What a point is on any rank: its side, the parents of the two nodes that it lies between, and its periodic image.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Name(pub i8, pub [[u32; MAX_ORDER]; 2], pub usize);

/// A point with each field's value and any gradient.
#[derive(Serialize, Deserialize)]
struct Point {
    name: Name,
    place: [f64; 3],
    fields: Vec<(f64, Option<[f64; 3]>)>,
}

/// Leaves each point on one rank, and makes the cells name the points of all ranks in turn. `names` has each point's vertex
/// and name. Collective.
pub fn join(mesh: &Mesh, shape: &mut Shape, names: &[(u32, Name)]) -> Result<()> {
    let (ranks, vertices) = (mesh.ranks(), &mesh.share.vertices);
    let is_kept: Vec<bool> = names.iter().map(|&(vertex, _)| vertices.owns(vertex as usize)).collect();
    let point = |index: usize| {
        let fields =
            shape.fields.iter().map(|field| (field.values[index], field.gradients.get(index).copied()));
        let (vertex, name) = names[index];
        (vertices.home(vertex).0, Point { name, place: shape.points[index], fields: fields.collect() })
    };
    let leaving = (0..names.len()).filter(|&index| !is_kept[index]).map(point).collect();

    keep(&mut shape.points, &is_kept);
    for field in &mut shape.fields {
        keep(&mut field.values, &is_kept);
        keep(&mut field.gradients, &is_kept);
    }
    let kept = || names.iter().zip(&is_kept).filter(|(_, is_kept)| **is_kept).map(|(named, _)| named);
    shape.point_sides = kept().map(|(_, name)| name.0).collect();
    let is_on_seam =
        |vertex: u32| mesh.vertex_to_cells.row(vertex as usize).iter().any(|&cell| !mesh.owns(cell as usize));
    let mut on_seam: HashMap<Name, usize> = kept()
        .zip(0..)
        .filter(|((vertex, _), _)| is_on_seam(*vertex))
        .map(|((_, name), index)| (*name, index))
        .collect();

    let (mut first, mut total) = (0, 0);
    let answers = ranks.ask(leaving, |arriving: Vec<Point>| {
        let take_in = |point: Point| *on_seam.entry(point.name).or_insert_with(|| push(shape, point));
        let places: Vec<usize> = arriving.into_iter().map(take_in).collect();
        (first, total) = ranks.offset(shape.points.len());
        places.into_iter().map(|place| first + place).collect()
    });
    if u32::try_from(total).is_err() {
        return Err(Error::run(format!(
            "a frame would have {total} points, which is more than its cells can name"
        ))
        .with_help("use fewer cells"));
    }
    let (mut own, mut answers) = (first.., answers.into_iter());
    let number = |&is_kept: &bool| if is_kept { own.next() } else { answers.next() }.unwrap_or(0) as u32;
    let numbers: Vec<u32> = is_kept.iter().map(number).collect();
    shape.cells.iter_mut().for_each(|point| *point = numbers[*point as usize]);
    Ok(())
}

fn keep<T>(values: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    values.retain(|_| is_kept.next() == Some(&true));
}

/// Gives its index.
fn push(shape: &mut Shape, Point { name, place, fields }: Point) -> usize {
    for (field, (value, gradient)) in shape.fields.iter_mut().zip(fields) {
        field.values.push(value);
        field.gradients.extend(gradient);
    }
    shape.point_sides.push(name.0);
    shape.points.push(place);
    shape.points.len() - 1
}
