//! The picture of a frame: the bulk in colour and the interface over it. In 3D, a slice and the surface.

use colorous::Color;
use nalgebra::Vector2;

use super::currents::{Currents, Samples};
use super::figure::{BLACK, Figure, Mesh, Point, Rect, Vertex, distance};
use super::panel::{Coloring, GAP, Panel};
use super::scale::{Scale, Span, number};
use super::solid::{self, Camera};
use crate::output::curve::curves;
use crate::output::probe::Probe;
use crate::output::slice::{AXES, Plane};
use crate::output::{Field, Frame, Shape};

/// The longer side of a panel.
const SIZE: f64 = 400.0;
/// The shortest stretch of the interface that gets a colour of its own.
const STRETCH: f64 = 1.5;

/// It stands out on both ends of the colours, and on white.
const CURRENTS: Color = Color { r: 190, g: 190, b: 190 };

/// What stays the same from frame to frame.
pub struct View {
    /// The species to show, at most one on each side and one on the surface, and the range of its colours.
    pub species: Vec<(String, Span)>,
    /// The slice of a 3D frame; z = 0 for a 2D one.
    pub plane: Plane,
    pub camera: Camera,
    /// A box that holds the interface, for the 3D picture.
    pub interface: [Span; 3],
    /// If given, the picture spans this many times the size of each frame's interface, and not the whole mesh.
    pub zoom: Option<f64>,
    /// The greatest such size.
    pub largest: f64,
    pub currents: Currents,
    /// The speed of the longest arrow.
    pub fastest: f64,
}

impl View {
    /// The title of a picture at one time.
    pub fn title(time: f64, plane: Option<Plane>) -> String {
        let slice = plane.map(|plane| format!(",  {} = {}", AXES[plane.axis], number(plane.at, 4)));
        format!("t = {}{}", number(time, 5), slice.unwrap_or_default())
    }

    pub fn draw(&self, frame: &Frame) -> Figure {
        let mut figure = Figure::default();
        let solid = frame.dimension == 3;
        let area = self.draw_flat(&mut figure, &self.plane.slice(frame), solid);
        for (field, coloring) in self.shown(&frame.bulk) {
            coloring.draw_bar(&mut figure, area, &field.name);
        }
        let surface = self.shown(&frame.surface).next();
        if solid {
            let area = Rect::new(figure.extent.x.max + 9.0 * GAP, area.y.at(0.5) - SIZE / 2.0, SIZE, SIZE);
            let whole = [0, 1, 2].map(|axis| Span::new(frame.bounds[0][axis], frame.bounds[1][axis]));
            let bounds = if self.interface[0].is_empty() { whole } else { self.interface };
            solid::draw(&mut figure, area, self.camera, bounds, &frame.surface, surface);
        }
        if let Some((field, coloring)) = surface {
            coloring.draw_bar(&mut figure, area, &field.name);
        }
        figure
    }

    fn shown<'a>(&'a self, shape: &'a Shape) -> impl Iterator<Item = (&'a Field, Coloring)> {
        let first_side =
            self.species.iter().find_map(|(name, _)| shape.fields.iter().find(|f| f.name == *name));
        self.species.iter().filter_map(move |(name, span)| {
            let field = shape.fields.iter().find(|field| field.name == *name)?;
            let colors = match field.side {
                0 => colorous::PLASMA,
                side if side == first_side?.side => colorous::VIRIDIS,
                _ => colorous::CIVIDIS,
            };
            Some((field, Coloring { colors, scale: Scale::linear(*span) }))
        })
    }

    /// What the picture of a slice spans.
    fn window(&self, frame: &Frame) -> [Span; 2] {
        let axes = self.plane.spanned();
        let whole = axes.map(|axis| Span::new(frame.bounds[0][axis], frame.bounds[1][axis]));
        let interface: [Span; 2] =
            axes.map(|axis| frame.surface.points.iter().map(|point| point[axis]).collect());
        let Some(zoom) = self.zoom.filter(|_| !interface[0].is_empty()) else { return whole };
        // Its size is that of all frames' largest, so that an animation keeps its scale.
        let size = zoom * interface.iter().map(|span| span.length()).fold(self.largest, f64::max);
        [0, 1].map(|axis| {
            let length = size.min(whole[axis].length());
            let start =
                (interface[axis].at(0.5) - length / 2.0).min(whole[axis].max - length).max(whole[axis].min);
            Span::new(start, start + length)
        })
    }

    fn draw_currents(&self, figure: &mut Figure, frame: &Frame, area: Rect, [x, y]: [Span; 2]) {
        /// A point that is further from the mesh than this share of the picture is in no fluid.
        const BEYOND: f64 = 1e-4;
        let axes = self.plane.spanned();
        let component = |axis: usize| frame.bulk.fields.iter().find(|field| field.axis() == Some(axis));
        let (Some(across), Some(up), true) =
            (component(axes[0]), component(axes[1]), self.currents != Currents::None)
        else {
            return;
        };
        let probe = Probe::new(&frame.bulk);
        let samples = Samples::new(area, |[right, down]| {
            let mut point = [self.plane.at; 3];
            point[axes[0]] = x.at((right - area.x.min) / area.x.length());
            point[axes[1]] = y.at((area.y.max - down) / area.y.length());
            let at = |field: &Field| {
                probe.sample(field, point).filter(|sample| sample.distance < BEYOND * x.length())
            };
            Some(Vector2::new(at(across)?.value, -at(up)?.value))
        });
        match self.currents {
            Currents::Arrows => samples.draw_arrows(figure, self.fastest, CURRENTS),
            _ => samples.draw_streamlines(figure, CURRENTS),
        }
    }

    fn draw_flat(&self, figure: &mut Figure, frame: &Frame, sliced: bool) -> Rect {
        let axes = self.plane.spanned();
        let [x, y] = self.window(frame);
        let zoom = SIZE / x.length().max(y.length()).max(f64::MIN_POSITIVE);
        let area = Rect::new(0.0, 0.0, zoom * x.length(), zoom * y.length());
        let panel = Panel { area, x: Scale::linear(x), y: Scale::linear(y) };
        let place = |point: &[f64; 3]| panel.place(axes.map(|axis| point[axis]));

        let mesh = |(field, Coloring { colors, scale }): (&Field, Coloring)| {
            let vertex = |(point, &value)| Vertex::flat(place(point), scale.share(value));
            Mesh {
                vertices: frame.bulk.points.iter().zip(&field.values).map(vertex).collect(),
                triangles: frame
                    .bulk
                    .simplices_on(field.side)
                    .map(|cell| [cell[0], cell[1], cell[2]])
                    .collect(),
                colors: Some(colors),
            }
        };
        figure.meshes(area, self.shown(&frame.bulk).map(mesh).collect());
        self.draw_currents(figure, frame, area, [x, y]);
        for curve in curves(&frame.surface) {
            let points: Vec<Point> = curve.points.iter().map(|&i| place(&frame.surface.points[i])).collect();
            match self.shown(&frame.surface).next() {
                Some((field, coloring)) => {
                    let values: Vec<f64> = curve.points.iter().map(|&point| field.values[point]).collect();
                    draw_colored_curve(figure, &points, &values, coloring);
                }
                None => figure.line(&points, 1.5, BLACK),
            }
        }
        let title = Self::title(frame.time, sliced.then_some(self.plane));
        panel.draw_axes(figure, axes.map(|axis| AXES[axis]), &title);
        area
    }
}

/// Draws it with a dark rim, which sets it off from any colour behind it.
fn draw_colored_curve(figure: &mut Figure, points: &[Point], values: &[f64], coloring: Coloring) {
    figure.line(points, 6.0, BLACK);
    let mut from = 0;
    for to in 1..points.len() {
        let length = distance(points[from], points[to]);
        if length < STRETCH && to + 1 < points.len() {
            continue;
        }
        let pieces = (length / (2.0 * STRETCH)).ceil().clamp(1.0, SIZE);
        let mix = |a: f64, b: f64, piece: f64| a + piece / pieces * (b - a);
        let along = |piece: f64| [0, 1].map(|axis| mix(points[from][axis], points[to][axis], piece));
        for piece in (0..pieces as u32).map(f64::from) {
            let share = coloring.scale.share(mix(values[from], values[to], piece + 0.5));
            figure.line(&[along(piece), along(piece + 1.0)], 4.6, coloring.colors.eval_continuous(share));
        }
        from = to;
    }
}
