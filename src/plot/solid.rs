//! The shaded surface in a box with axes, seen in parallel projection.

use std::str::FromStr;

use nalgebra::{Matrix3, Vector2, Vector3};

use super::figure::{BLACK, Figure, GREY, Mesh, Point, Rect, Vertex};
use super::panel::{Coloring, GAP, THIN, TICK, noted};
use super::scale::{Scale, Span, Ticks};
use crate::output::slice::AXES;
use crate::output::{Field, Shape};

/// Where the viewer is, in degrees: round the z axis from x, and above the x–y plane.
#[derive(Clone, Copy, Debug)]
pub struct Camera {
    azimuth: f64,
    elevation: f64,
}

impl FromStr for Camera {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let angle = |text: &str| text.trim().parse().ok().filter(|angle: &f64| angle.is_finite());
        let angles = text.split_once(',').and_then(|(a, b)| Some((angle(a)?, angle(b)?)));
        let (azimuth, elevation) = angles.ok_or("expected two angles in degrees, such as -60,25")?;
        Ok(Self { azimuth, elevation })
    }
}

impl Camera {
    /// Its rows point right, down and toward the viewer.
    fn basis(self) -> Matrix3<f64> {
        let (round, up) = (self.azimuth.to_radians(), self.elevation.to_radians());
        let right = Vector3::new(-round.sin(), round.cos(), 0.0);
        let toward = Vector3::new(up.cos() * round.cos(), up.cos() * round.sin(), up.sin());
        Matrix3::from_columns(&[right, right.cross(&toward), toward]).transpose()
    }
}

/// Fits a box into an area of the figure.
struct Projection {
    bounds: [Span; 3],
    basis: Matrix3<f64>,
    zoom: f64,
    middle: Vector2<f64>,
}

impl Projection {
    fn new(area: Rect, camera: Camera, bounds: [Span; 3]) -> Self {
        let margin = 0.05 * bounds.iter().map(|span| span.length()).fold(1e-100, f64::max);
        let bounds = bounds.map(|span| span.grown(margin));
        let basis = camera.basis();
        let size = basis.abs() * Vector3::from(bounds.map(Span::length));
        let zoom = (area.x.length() / size.x).min(area.y.length() / size.y);
        Self { bounds, basis, zoom, middle: Vector2::new(area.x.at(0.5), area.y.at(0.5)) }
    }

    /// The place in the figure, and the height toward the viewer.
    fn apply(&self, point: [f64; 3]) -> (Vector2<f64>, f64) {
        let center = Vector3::from(self.bounds.map(|span| span.at(0.5)));
        let seen = self.zoom * self.basis * (Vector3::from(point) - center);
        (self.middle + seen.xy(), seen.z)
    }

    /// The corner that is at the viewer's end of those axes for which `near` holds.
    fn corner(&self, near: [bool; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.bounds[axis].at(f64::from(near[axis] == (self.basis[(2, axis)] > 0.0))))
    }

    fn edge(&self, corner: [f64; 3], axis: usize, value: f64) -> Vector2<f64> {
        let mut point = corner;
        point[axis] = value;
        self.apply(point).0
    }

    /// The ends of the edge through a corner along an axis.
    fn ends(&self, corner: [f64; 3], axis: usize) -> [Vector2<f64>; 2] {
        [self.bounds[axis].min, self.bounds[axis].max].map(|value| self.edge(corner, axis, value))
    }
}

pub fn draw(
    figure: &mut Figure,
    area: Rect,
    camera: Camera,
    bounds: [Span; 3],
    surface: &Shape,
    species: Option<(&Field, Coloring)>,
) {
    let projection = Projection::new(area, camera, bounds);
    // The three far walls: every edge but those that meet at the nearest corner.
    for axis in 0..3 {
        for near in [0, 1, 2].map(|near| [0, 1, 2].map(|other| other == near)) {
            figure.line(&projection.ends(projection.corner(near), axis).map(Point::from), THIN, GREY);
        }
    }
    let [near_x, near_y] = [[true, false, false], [false, true, false]].map(|near| projection.corner(near));
    let leftmost = if projection.apply(near_x).0.x < projection.apply(near_y).0.x { near_x } else { near_y };
    for (axis, corner) in [near_y, near_x, leftmost].into_iter().enumerate() {
        draw_axis(figure, &projection, corner, axis);
    }

    let vertex = |(index, light): (usize, f64)| {
        let (at, height) = projection.apply(surface.points[index]);
        let value = species.map_or(0.0, |(field, coloring)| coloring.scale.share(field.values[index]));
        Vertex { at: at.into(), value, height, light }
    };
    let triangles: Vec<[u32; 3]> = surface.cells.as_chunks().0.to_vec();
    let vertices = lighting(&surface.points, &triangles, &projection.basis).enumerate().map(vertex).collect();
    figure.meshes(
        area,
        vec![Mesh { vertices, triangles, colors: species.map(|(_, coloring)| coloring.colors) }],
    );
}

/// The light at each point, from a lamp above the viewer's left shoulder, on whichever side is seen.
fn lighting(points: &[[f64; 3]], triangles: &[[u32; 3]], basis: &Matrix3<f64>) -> impl Iterator<Item = f64> {
    const AMBIENT: f64 = 0.6;
    let mut normals = vec![Vector3::zeros(); points.len()];
    for triangle in triangles {
        let [a, b, c] = triangle.map(|point| Vector3::from(points[point as usize]));
        let normal = basis * (b - a).cross(&(c - a));
        triangle.iter().for_each(|&point| normals[point as usize] += normal);
    }
    let lamp = Vector3::new(-0.3, -0.4, 1.0).normalize();
    let facing =
        move |normal: Vector3<f64>| normal.try_normalize(0.0).map_or(1.0, |unit| unit.dot(&lamp).abs());
    normals.into_iter().map(move |normal| AMBIENT + (1.0 - AMBIENT) * facing(normal))
}

fn draw_axis(figure: &mut Figure, projection: &Projection, corner: [f64; 3], axis: usize) {
    const LABEL_ROOM: f64 = 48.0;
    let [from, to] = projection.ends(corner, axis);
    let (along, middle) = (to - from, (from + to) / 2.0);
    if along.norm() < LABEL_ROOM / 2.0 {
        return;
    }
    let across = Vector2::new(-along.y, along.x).normalize();
    let outward = across * across.dot(&(middle - projection.middle)).signum();
    let anchor: Point = outward.map(|x| (0.5 - x).clamp(0.0, 1.0)).into();
    figure.line(&[from.into(), to.into()], THIN, BLACK);

    let Ticks { labels, note } = Scale::linear(projection.bounds[axis]).ticks(along.norm() / LABEL_ROOM);
    let mut depth: f64 = 0.0;
    for (value, label) in labels {
        let at = projection.edge(corner, axis, value);
        figure.line(&[at.into(), (at + TICK * outward).into()], THIN, BLACK);
        let taken = figure.text(&label, (at + (TICK + GAP / 2.0) * outward).into(), anchor);
        depth = depth.max(outward.abs().dot(&Vector2::new(taken.x.length(), taken.y.length())));
    }
    let (label, at) = (noted(AXES[axis], &note), (middle + (TICK + depth + 1.6 * GAP) * outward).into());
    match axis {
        2 => figure.turned_text(&label, at, anchor),
        _ => figure.text(&label, at, anchor),
    };
}
