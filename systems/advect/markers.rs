//! Points of the scene's interface that the flow carries, and how far the interface drifts from them.

use nalgebra::Vector3;

use super::path::Carrier;
use super::source::{GivenLevelSet, ROUNDED_ZERO};
use crate::cut::is_inside;
use crate::graph::NONE;
use crate::mesh::Mesh;
use crate::world::Velocity;

/// As shares of the cell's size: the error of one step of a path, and the gap within which a marker counts as on
/// the interface.
const PATH_TOLERANCE: f64 = 1e-4;
const CONTACT: f64 = 2e-3;
/// A path that needs more halvings than this has met a jump or a singularity of the flow, as where drops merge.
const MOST_HALVINGS: u32 = 4;
/// The shares of its reach at which a marker looks for the interface. The full one may pass over a thin part.
const REACHES: [f64; 3] = [1.0, 0.2, 0.02];
/// Enough to place a marker well within [`CONTACT`].
const BISECTIONS: usize = 18;

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Marker {
    pub point: Vector3<f64>,
    /// The size of the cell that it started in.
    pub size: f64,
    /// The sum of its gaps from the interface, outward positive. It is infinite once there is none nearby,
    /// and a marker that cannot tell is dropped.
    pub drift: f64,
    /// The length of its path.
    pub travel: f64,
}

/// Up to `count` markers, spread over the edges on which the level set changes sign at `time`. All ranks get them all.
pub fn place_markers(mesh: &Mesh, source: &GivenLevelSet, time: f64, count: usize) -> Vec<Marker> {
    let points: Vec<[f64; 3]> = mesh.vertices.iter().map(|&vertex| vertex.into()).collect();
    let hosts: Vec<u32> = (0..points.len()).map(|vertex| mesh.vertex_to_cells.row(vertex)[0]).collect();
    let mut levels = vec![0.0; points.len()];
    source.sample(time, &points, &hosts, &mut levels);
    // Walls have a check of their own.
    for facet in &mesh.boundary {
        let vertices = mesh.vertices_of(facet.cell);
        let scale = levels[vertices[facet.opposite] as usize].abs();
        for (_, &vertex) in vertices.iter().enumerate().filter(|&(corner, _)| corner != facet.opposite) {
            if levels[vertex as usize].abs() <= ROUNDED_ZERO * scale {
                levels[vertex as usize] = f64::NAN;
            }
        }
    }
    let mut edges = Vec::new();
    for inner in mesh.share.vertices.own(levels.len()).filter(|&vertex| is_inside(levels[vertex])) {
        let neighbours = mesh.vertex_to_neighbours.row(inner).iter().map(|&outer| outer as usize);
        edges.extend(neighbours.filter(|&outer| levels[outer] >= 0.0).map(|outer| [inner, outer]));
    }
    let without_ghosts = mesh.share.vertices.restrict(|_| NONE);
    let (indices, total) = mesh.whole_indices(&without_ghosts, edges.len(), |edge| edges[edge][0] as u32);
    let count = total.min(count as u64);
    let own = |marker: u64| Some(edges[indices.binary_search(&(marker * total / count)).ok()?]);
    let chosen: Vec<[usize; 2]> = (0..count).filter_map(own).collect();
    let brackets = chosen
        .iter()
        .map(|&[inner, outer]| {
            [mesh.vertices[inner], mesh.periods.near(mesh.vertices[outer], &mesh.vertices[inner])]
        })
        .collect();
    let marker = |(point, [inner, _]): (Vector3<f64>, [usize; 2])| Marker {
        point,
        size: mesh.cell_size(hosts[inner] as usize),
        drift: 0.0,
        travel: 0.0,
    };
    mesh.ranks().join(bisect(source, time, brackets).into_iter().zip(chosen).map(marker).collect())
}

/// Carries the markers from one time to another, and puts them back on the interface. It is looked for within
/// `reach` of each. Putting them back keeps a flow that leads away from the interface from amplifying errors.
pub fn carry_markers<const D: usize>(
    source: &GivenLevelSet,
    velocity: &Velocity,
    times: [f64; 2],
    reach: impl Fn(&Marker) -> f64,
    markers: &mut Vec<Marker>,
) {
    let finest = markers.iter().map(|marker| marker.size).fold(f64::INFINITY, f64::min);
    let mut ends: Vec<_> = markers.iter().map(|marker| Some(marker.point)).collect();
    Carrier { velocity, tolerance: PATH_TOLERANCE * finest }.carry::<D>(times, MOST_HALVINGS, &mut ends);
    for (marker, end) in markers.iter_mut().zip(&ends) {
        let end = end.unwrap_or(marker.point);
        marker.travel += (end - marker.point).norm();
        marker.point = end;
    }

    let contacts = are_in_contact::<D>(source, times[1], markers);
    let mut apart: Vec<usize> = (0..markers.len()).filter(|&index| !contacts[index]).collect();
    for share in REACHES {
        let search = |&index: &usize| (markers[index].point, share * reach(&markers[index]));
        let searches: Vec<_> = apart.iter().map(search).collect();
        for (index, gap) in
            std::mem::take(&mut apart).into_iter().zip(find_gaps::<D>(source, times[1], &searches))
        {
            let marker = &mut markers[index];
            match gap {
                Gap::Found { foot, width } => {
                    marker.point = foot;
                    marker.drift += if ends[index].is_some() { width } else { 0.0 };
                }
                Gap::NotFound => apart.push(index),
                Gap::Undefined => marker.drift = f64::NAN,
            }
        }
    }
    // Where the path is not known, losing the interface proves nothing.
    for index in apart {
        markers[index].drift = if ends[index].is_some() { f64::INFINITY } else { f64::NAN };
    }
    markers.retain(|marker| !marker.drift.is_nan());
}

/// The level set at each point, followed by its values at `offset` to both sides along each axis.
fn sample_stars<const D: usize>(
    source: &GivenLevelSet,
    time: f64,
    stars: impl ExactSizeIterator<Item = (Vector3<f64>, f64)>,
) -> Vec<f64> {
    let mut points = Vec::with_capacity(stars.len() * (2 * D + 1));
    for (centre, offset) in stars {
        points.push(centre);
        (0..D).for_each(|axis| points.extend([offset, -offset].map(|by| centre + Vector3::ith(axis, by))));
    }
    source.at_each(time, points.into_iter())
}

fn are_in_contact<const D: usize>(source: &GivenLevelSet, time: f64, markers: &[Marker]) -> Vec<bool> {
    let stars = markers.iter().map(|marker| (marker.point, CONTACT * marker.size));
    // This needs no change of sign, which the tip of a corner or a tiny drop would not show.
    let reaches_zero =
        |star: &[f64]| star[1..].iter().any(|beside| (beside - star[0]).abs() >= star[0].abs());
    sample_stars::<D>(source, time, stars).chunks(2 * D + 1).map(reaches_zero).collect()
}

enum Gap {
    /// The interface is at `foot`, and the point lies `width` outside it.
    Found {
        foot: Vector3<f64>,
        width: f64,
    },
    NotFound,
    /// The level set is not a number there.
    Undefined,
}

/// Looks for the interface along the level set's gradient, from each point to the given distance.
fn find_gaps<const D: usize>(
    source: &GivenLevelSet,
    time: f64,
    searches: &[(Vector3<f64>, f64)],
) -> Vec<Gap> {
    if searches.is_empty() {
        return Vec::new();
    }
    // Wide differences find a direction for a level set that is a step, too.
    let stars = sample_stars::<D>(source, time, searches.iter().copied());
    let stars = stars.chunks(2 * D + 1);
    let bracket = |(&(point, reach), star): (&(Vector3<f64>, f64), &[f64])| {
        let rise = |axis: usize| if axis < D { star[2 * axis + 1] - star[2 * axis + 2] } else { 0.0 };
        let outward =
            Vector3::from_fn(|axis, _| rise(axis)).try_normalize(0.0).unwrap_or(Vector3::x()) * reach;
        if is_inside(star[0]) { [point, point + outward] } else { [point - outward, point] }
    };
    let brackets: Vec<[Vector3<f64>; 2]> = searches.iter().zip(stars.clone()).map(bracket).collect();
    let ends = source.at_each(time, brackets.iter().flatten().copied());
    let feet = bisect(source, time, brackets);
    let gap = |(index, star): (usize, &[f64])| {
        let (foot, width) = (feet[index], (feet[index] - searches[index].0).norm());
        let (inner, outer) = (ends[2 * index], ends[2 * index + 1]);
        if inner.is_nan() || outer.is_nan() || star.iter().any(|level| level.is_nan()) {
            Gap::Undefined
        } else if is_inside(inner) && !is_inside(outer) {
            Gap::Found { foot, width: width.copysign(star[0]) }
        } else {
            Gap::NotFound
        }
    };
    stars.enumerate().map(gap).collect()
}

/// The zero between the inner and the outer end of each bracket.
fn bisect(source: &GivenLevelSet, time: f64, mut brackets: Vec<[Vector3<f64>; 2]>) -> Vec<Vector3<f64>> {
    let middle = |[inner, outer]: &[Vector3<f64>; 2]| (inner + outer) / 2.0;
    for _ in 0..BISECTIONS {
        let levels = source.at_each(time, brackets.iter().map(middle));
        for (bracket, level) in brackets.iter_mut().zip(levels) {
            bracket[usize::from(!is_inside(level))] = middle(bracket);
        }
    }
    brackets.iter().map(middle).collect()
}
