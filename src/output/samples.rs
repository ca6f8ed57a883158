//! Frames and result folders with known geometry, for tests.

use std::collections::HashMap;
use std::path::Path;

use nalgebra::Vector3;

use super::{Field, Frame, Header, Row, Shape, SharedFolder, State};
use crate::ranks::Ranks;

type Point = Vector3<f64>;

pub fn linear([x, y, z]: [f64; 3]) -> f64 {
    1.0 + 2.0 * x - 3.0 * y + 0.5 * z
}

/// The box from −1 to 1, inside where x < 0.1, with `linear` plus the time for every species.
pub fn layers(dimension: usize, time: f64) -> Frame {
    cut_box(dimension, 4, time, |p| p.x - 0.1, |p, _| linear(p.into()) + time)
}

/// A ball of radius 0.5 that starts at the origin and moves along x.
pub fn drop(dimension: usize, cells: usize, time: f64) -> Frame {
    let center = Point::x() * 0.3 * time;
    let value = |p: Point, side| match side {
        0 => 1.0 + (p - center).x * (1.0 + time) + (6.0 * p.y).sin() * 0.3,
        1 => (1.0 - p.x * p.x).powi(2) * (1.0 + 0.4 * (3.0 * p.y + time).sin()),
        _ => (p - center).norm_squared(),
    };
    cut_box(dimension, cells, time, |p| (p - center).norm() - 0.5, value)
}

/// Species `u_B` outside, `u_I` inside and `u_S` on the surface.
fn cut_box(
    dimension: usize,
    cells: usize,
    time: f64,
    level_set: impl Fn(Point) -> f64,
    value: impl Fn(Point, i8) -> f64,
) -> Frame {
    let mut shapes = [dimension + 1, dimension].map(|corners| Shape { corners, ..Shape::default() });
    let mut known = HashMap::new();
    let mut add = |corners: &[Point], side: i8| {
        let shape = &mut shapes[usize::from(side == 0)];
        for &point in corners {
            let key = (side, point.map(|x| (x * 1e10).round() as i64));
            shape.cells.push(*known.entry(key).or_insert_with(|| {
                shape.points.push(point.into());
                shape.points.len() as u32 - 1
            }));
        }
        shape.side.extend((side != 0).then_some(side));
    };
    // Each simplex is split at one crossed edge after another, with the level set as a fourth coordinate.
    let with_levels = |simplex: Vec<Point>| simplex.iter().map(|&p| p.push(level_set(p) + 1e-30)).collect();
    let mut pending: Vec<Vec<_>> = simplices(dimension, cells).map(with_levels).collect();
    while let Some(simplex) = pending.pop() {
        // Neighbours must split their common face alike, so the order of the edges is a global one.
        let ends = |sign: f64| {
            let corners = (0..simplex.len()).filter(|&corner| simplex[corner].w * sign > 0.0);
            corners.min_by_key(|&corner| <[u64; 4]>::from(simplex[corner].map(f64::to_bits)))
        };
        if let (Some(low), Some(high)) = (ends(-1.0), ends(1.0)) {
            let mut crossing =
                simplex[low].lerp(&simplex[high], simplex[low].w / (simplex[low].w - simplex[high].w));
            crossing.w = 0.0;
            for end in [low, high] {
                let mut part = simplex.clone();
                part[end] = crossing;
                pending.push(part);
            }
            continue;
        }
        add(
            &Vec::from_iter(simplex.iter().map(|corner| corner.xyz())),
            if ends(1.0).is_some() { 1 } else { -1 },
        );
        let mut face: Vec<Point> = simplex.iter().filter(|corner| corner.w == 0.0).map(|c| c.xyz()).collect();
        if let (Some(outside), true) = (ends(1.0), face.len() == dimension) {
            let across = if dimension == 2 { Point::z() } else { face[2] - face[0] };
            if (face[1] - face[0]).cross(&across).dot(&(simplex[outside].xyz() - face[0])) < 0.0 {
                face.swap(0, 1);
            }
            add(&face, 0);
        }
    }
    for (name, side) in [("u_B", 1), ("u_I", -1), ("u_S", 0)] {
        let shape = &mut shapes[usize::from(side == 0)];
        let mut values = vec![0.0; shape.points.len()];
        for &point in shape.simplices_on(side).flatten() {
            values[point as usize] = value(shape.points[point as usize].into(), side);
        }
        shape.fields.push(Field { name: name.into(), side, values, gradients: Vec::new() });
    }
    let [bulk, surface] = shapes;
    let bounds = [-1.0, 1.0].map(|end| [end, end, if dimension == 2 { 0.0 } else { end }]);
    Frame { time, dimension, is_axisymmetric: false, bounds, bulk, surface }
}

/// Kuhn's triangulation: a simplex for each way along the axes through each cell.
fn simplices(dimension: usize, cells: usize) -> impl Iterator<Item = Vec<Point>> {
    let ways: &[&[usize]] = match dimension {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let place = move |node: [usize; 3]| {
        Point::from_fn(
            |axis, _| if axis < dimension { 2.0 * node[axis] as f64 / cells as f64 - 1.0 } else { 0.0 },
        )
    };
    (0..cells.pow(dimension as u32)).flat_map(move |cell| {
        ways.iter().map(move |way| {
            let mut node = [cell % cells, cell / cells % cells, cell / cells / cells];
            let mut corners = vec![place(node)];
            for &axis in *way {
                node[axis] += 1;
                corners.push(place(node));
            }
            corners
        })
    })
}

pub fn header() -> Header {
    let physics = [("mesh".into(), u64::MAX), ("velocity".into(), 2)].into();
    Header { scene: "// µ <&>\nScene()".into(), overrides: vec!["n=4".into()], physics, end: Some(1.0) }
}

pub fn row(columns: &[(&[&str], f64)]) -> Row {
    columns.iter().map(|(path, value)| (path.iter().map(|&name| name.into()).collect(), *value)).collect()
}

/// The state after some slabs of length 0.25.
pub fn state(slabs: usize) -> State {
    let arrays = [("bulk/u".into(), vec![slabs as f64 + 0.123; 50]), ("none".into(), Vec::new())].into();
    State { time: slabs as f64 / 4.0, slabs, arrays, file: None }
}

pub fn row_after(slabs: usize) -> Row {
    let time = state(slabs).time;
    row(&[(&["time"], time), (&["species", "u_B", "mass"], 2.0 - time), (&["species", "u_S", "mass"], time)])
}

/// Writes the result of four slabs, with a frame after every second one.
pub fn write_result(dir: &Path, frame_at: impl Fn(f64) -> Frame) {
    let mut folder = SharedFolder::create(&Ranks::default(), dir, header(), false).unwrap();
    for slabs in 0..=4 {
        folder.push_row(row_after(slabs)).unwrap();
        if slabs % 2 == 0 {
            folder.save(Some(frame_at(state(slabs).time)), state(slabs)).unwrap();
        }
    }
    folder.finish().unwrap();
}
