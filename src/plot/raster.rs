//! Drawing marks as pixels, with smooth edges.

use std::ops::Range;

use ab_glyph::Font;
use colorous::Color;

use super::figure::{
    BLACK, FONT, Figure, Mark, Mesh, PALE, Point, Rect, Vertex, advance, distance, font_unit,
};
use super::scale::Span;

/// Samples along each side of a pixel when triangles are drawn.
const SAMPLES: usize = 2;

/// Pixels laid over an area of a figure.
#[derive(Clone, Copy)]
struct Grid {
    origin: Point,
    /// Pixels per unit of the figure.
    zoom: f64,
    size: [usize; 2],
}

impl Grid {
    fn over(area: Rect, zoom: f64) -> Self {
        let size = [area.x, area.y].map(|span| (span.length() * zoom - 1e-6).ceil().max(1.0) as usize);
        Self { origin: [area.x.min, area.y.min], zoom, size }
    }

    /// In pixels, with their centres at whole numbers.
    fn place(&self, point: Point) -> Point {
        [0, 1].map(|axis| (point[axis] - self.origin[axis]) * self.zoom - 0.5)
    }

    /// The columns and rows of the pixels in the box around `points`, grown by `reach`.
    fn near(&self, points: &[Point], reach: f64) -> [Range<usize>; 2] {
        [0, 1].map(|axis| {
            let span = Span::from_iter(points.iter().map(|point| point[axis])).grown(reach);
            span.min.ceil() as usize..((span.max + 1.0) as usize).min(self.size[axis])
        })
    }

    /// The index and centre of each of those pixels.
    fn pixels_near(self, points: &[Point], reach: f64) -> impl Iterator<Item = (usize, Point)> + use<> {
        let [columns, rows] = self.near(points, reach);
        rows.flat_map(move |y| columns.clone().map(move |x| (y * self.size[0] + x, [x as f64, y as f64])))
    }
}

/// Red, green, blue and opacity, row by row from the top.
pub struct Image {
    pub size: [usize; 2],
    pub pixels: Vec<[u8; 4]>,
}

/// Draws the part `page` of a figure on white.
pub fn render(figure: &Figure, page: Rect, width: u16) -> Image {
    let grid = Grid::over(page, f64::from(width) / page.x.length());
    let count = grid.size[0] * grid.size[1];
    let mut canvas = Canvas { grid, pixels: vec![[255; 4]; count], cover: vec![0.0; count] };
    for mark in &figure.marks {
        match mark {
            Mark::Line { points, width, color } => canvas.line(points, *width, *color),
            Mark::Text { start, text, turned } => canvas.text(*start, text, *turned),
            Mark::Meshes { area, meshes } => canvas.meshes(*area, meshes),
        }
    }
    Image { size: grid.size, pixels: canvas.pixels }
}

/// Draws meshes alone, on a clear ground.
pub fn render_meshes(area: Rect, zoom: f64, meshes: &[Mesh]) -> Image {
    paint(Grid::over(area, zoom), meshes)
}

struct Canvas {
    grid: Grid,
    pixels: Vec<[u8; 4]>,
    /// How much of each pixel the current line covers, so that its joins are not painted twice.
    cover: Vec<f32>,
}

impl Canvas {
    fn blend(&mut self, index: usize, color: [u8; 3], opacity: f32) {
        for (old, new) in self.pixels[index].iter_mut().zip(color) {
            *old = (f32::from(*old) + opacity.min(1.0) * (f32::from(new) - f32::from(*old)) + 0.5) as u8;
        }
    }

    fn line(&mut self, points: &[Point], width: f64, color: Color) {
        let reach = width * self.grid.zoom / 2.0 + 0.5;
        let mut touched = Vec::new();
        for segment in points.windows(2) {
            let [a, b] = [segment[0], segment[1]].map(|point| self.grid.place(point));
            let along = [b[0] - a[0], b[1] - a[1]];
            let squared_length = distance(a, b).powi(2).max(f64::MIN_POSITIVE);
            for (index, [x, y]) in self.grid.pixels_near(&[a, b], reach) {
                let (x, y) = (x - a[0], y - a[1]);
                let t = ((x * along[0] + y * along[1]) / squared_length).clamp(0.0, 1.0);
                let cover = (reach - ((x - t * along[0]).powi(2) + (y - t * along[1]).powi(2)).sqrt()) as f32;
                if cover > self.cover[index] {
                    touched.extend((self.cover[index] == 0.0).then_some(index));
                    self.cover[index] = cover;
                }
            }
        }
        for index in touched {
            let cover = std::mem::take(&mut self.cover[index]);
            self.blend(index, color.as_array(), cover);
        }
    }

    fn text(&mut self, start: Point, text: &str, turned: bool) {
        let [left, top] = self.grid.place(start).map(|x| x.round() as i64 + 1);
        let scale = (font_unit() * self.grid.zoom) as f32 * FONT.height_unscaled();
        let mut along = 0.0;
        for letter in text.chars() {
            let glyph = FONT.glyph_id(letter).with_scale_and_position(scale, (along, 0.0));
            along += (advance(letter) * self.grid.zoom) as f32;
            let Some(outline) = FONT.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, cover| {
                let (x, y) = (i64::from(x) + corner.x as i64, i64::from(y) + corner.y as i64);
                let (x, y) = if turned { (left + y, top - x - 1) } else { (left + x, top + y) };
                let [width, height] = self.grid.size.map(|size| size as i64);
                if (0..width).contains(&x) && (0..height).contains(&y) {
                    self.blend((y * width + x) as usize, BLACK.as_array(), cover);
                }
            });
        }
    }

    fn meshes(&mut self, area: Rect, meshes: &[Mesh]) {
        let corners = area.outline().map(|corner| self.grid.place(corner));
        let [columns, rows] = self.grid.near(&corners, 0.0);
        let Grid { origin, zoom, .. } = self.grid;
        let origin = [origin[0] + columns.start as f64 / zoom, origin[1] + rows.start as f64 / zoom];
        let image = paint(Grid { origin, zoom, size: [columns.len(), rows.len()] }, meshes);
        for ((index, _), [r, g, b, opacity]) in self.grid.pixels_near(&corners, 0.0).zip(image.pixels) {
            self.blend(index, [r, g, b], f32::from(opacity) / 255.0);
        }
    }
}

/// Samples all triangles on one finer grid and then averages, so that no seam shows between them.
fn paint(grid: Grid, meshes: &[Mesh]) -> Image {
    let fine = Grid { zoom: grid.zoom * SAMPLES as f64, size: grid.size.map(|size| size * SAMPLES), ..grid };
    let mut samples = vec![(f32::NEG_INFINITY, None); fine.size[0] * fine.size[1]];
    for mesh in meshes {
        let color = |step| mesh.colors.map_or(PALE, |colors| colors.eval_rational(step, 256)).as_array();
        let palette: [[u8; 3]; 256] = std::array::from_fn(color);
        for triangle in &mesh.triangles {
            fill(fine, triangle.map(|vertex| mesh.vertices[vertex as usize]), &palette, &mut samples);
        }
    }
    let pixel = |index: usize| {
        let first = (index / grid.size[0] * fine.size[0] + index % grid.size[0]) * SAMPLES;
        let block = (0..SAMPLES).flat_map(|row| &samples[first + row * fine.size[0]..][..SAMPLES]);
        let colors = block.filter_map(|&(_, color)| color);
        let count = colors.clone().count();
        let mean = |i: usize| colors.clone().map(|color| usize::from(color[i])).sum::<usize>() / count.max(1);
        [mean(0), mean(1), mean(2), 255 * count / SAMPLES.pow(2)].map(|channel| channel as u8)
    };
    Image { size: grid.size, pixels: (0..grid.size[0] * grid.size[1]).map(pixel).collect() }
}

/// The place in a palette. A constant field lies at exactly one half, so no step begins there.
fn step(value: f64) -> usize {
    usize::from((value * 256.0 + 1e-3) as u8)
}

/// Colours the samples at which a triangle is the nearest so far.
fn fill(grid: Grid, vertices: [Vertex; 3], palette: &[[u8; 3]; 256], samples: &mut [(f32, Option<[u8; 3]>)]) {
    // A sample on an edge belongs to both triangles, whichever way it is rounded.
    const SLACK: f64 = 1e-7;
    let area = |a: Point, b: Point, c: Point| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    let [a, b, c] = vertices.map(|vertex| grid.place(vertex.at));
    let whole = area(a, b, c);
    for (index, at) in grid.pixels_near(&[a, b, c], SLACK) {
        let weights = [area(at, b, c), area(at, c, a), area(at, a, b)].map(|part| part / whole);
        if !weights.iter().all(|&weight| weight >= -SLACK && weight.is_finite()) {
            continue;
        }
        let mix = |of: fn(&Vertex) -> f64| (0..3).map(|i| weights[i] * of(&vertices[i])).sum::<f64>();
        let (height, value) = (mix(|vertex| vertex.height) as f32, mix(|vertex| vertex.value));
        if height > samples[index].0 && !value.is_nan() {
            let (color, light) = (palette[step(value)], mix(|vertex| vertex.light));
            samples[index] = (height, Some(color.map(|channel| (f64::from(channel) * light + 0.5) as u8)));
        }
    }
}
