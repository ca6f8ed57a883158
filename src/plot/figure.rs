//! A picture as a list of marks, in units of which a panel has about 400. The y axis points down.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef};
use colorous::{Color, Gradient};

use super::scale::Span;

pub type Point = [f64; 2];

pub const BLACK: Color = Color { r: 0, g: 0, b: 0 };
pub const GREY: Color = Color { r: 150, g: 150, b: 150 };
pub const PALE: Color = Color { r: 226, g: 226, b: 226 };

pub const FONT_SIZE: f64 = 15.0;
/// The height of a digit.
pub const TEXT_HEIGHT: f64 = 0.73 * FONT_SIZE;
pub static FONT: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the font is built in"));

const MARGIN: f64 = 10.0;
/// Points of a line that are closer than this cannot be told apart.
const FINEST: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Rect {
    pub x: Span,
    pub y: Span,
}

impl Rect {
    pub fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self { x: Span::new(left, left + width), y: Span::new(top, top + height) }
    }

    pub fn include(&mut self, [x, y]: Point) {
        self.x.include(x);
        self.y.include(y);
    }

    pub fn union(self, other: Self) -> Self {
        Self { x: self.x.union(other.x), y: self.y.union(other.y) }
    }

    pub fn grown(self, by: f64) -> Self {
        Self { x: self.x.grown(by), y: self.y.grown(by) }
    }

    /// Once round, and back to the start.
    pub fn outline(&self) -> [Point; 5] {
        let Self { x, y } = self;
        [[x.min, y.min], [x.max, y.min], [x.max, y.max], [x.min, y.max], [x.min, y.min]]
    }
}

pub enum Mark {
    /// With round ends and joins, so two equal points make a dot.
    Line { points: Vec<Point>, width: f64, color: Color },
    /// It starts on its baseline, and reads upward if it is turned.
    Text { start: Point, text: String, turned: bool },
    /// Drawn as pixels in every format, so that their number does not matter.
    Meshes { area: Rect, meshes: Vec<Mesh> },
}

/// Triangles coloured by a value that is linear on each.
pub struct Mesh {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[u32; 3]>,
    /// Grey without one.
    pub colors: Option<Gradient>,
}

#[derive(Clone, Copy)]
pub struct Vertex {
    pub at: Point,
    /// From 0 to 1 along the colours.
    pub value: f64,
    /// Toward the viewer. The nearest triangle hides the others.
    pub height: f64,
    /// From 0 for black to 1 for the full colour.
    pub light: f64,
}

impl Vertex {
    pub fn flat(at: Point, value: f64) -> Self {
        Self { at, value, height: 0.0, light: 1.0 }
    }
}

/// Marks, each drawn over those before. The picture is as large as they need.
#[derive(Default)]
pub struct Figure {
    pub(super) marks: Vec<Mark>,
    pub(super) extent: Rect,
}

impl Figure {
    pub(super) fn page(&self) -> Rect {
        self.extent.grown(MARGIN)
    }

    pub(super) fn line(&mut self, points: &[Point], width: f64, color: Color) {
        let Some((&last, rest)) = points.split_last() else { return };
        let mut kept = vec![points[0]];
        for &point in rest {
            if distance(point, kept[kept.len() - 1]) > FINEST {
                kept.push(point);
            }
        }
        kept.push(last);
        kept.iter().for_each(|&point| self.extent.include(point));
        self.marks.push(Mark::Line { points: kept, width, color });
    }

    /// `anchor` is the place in the text's box that lies `at`: `[0, 0]` is top left, `[1, 1]` bottom right.
    pub(super) fn text(&mut self, text: &str, at: Point, anchor: Point) -> Rect {
        self.place_text(text, at, anchor, false)
    }

    pub(super) fn turned_text(&mut self, text: &str, at: Point, anchor: Point) -> Rect {
        self.place_text(text, at, anchor, true)
    }

    fn place_text(&mut self, text: &str, at: Point, anchor: Point, turned: bool) -> Rect {
        const LONGEST: usize = 80;
        let mut shown: String = text.chars().take(LONGEST).collect();
        shown.extend(text.chars().nth(LONGEST).map(|_| '…'));
        let length = shown.chars().map(advance).sum();
        let [width, height] = if turned { [TEXT_HEIGHT, length] } else { [length, TEXT_HEIGHT] };
        let area = Rect::new(at[0] - anchor[0] * width, at[1] - anchor[1] * height, width, height);
        if !shown.is_empty() {
            let start = [if turned { area.x.max } else { area.x.min }, area.y.max];
            self.extent = self.extent.union(area);
            self.marks.push(Mark::Text { start, text: shown, turned });
        }
        area
    }

    pub(super) fn meshes(&mut self, area: Rect, meshes: Vec<Mesh>) {
        self.extent = self.extent.union(area);
        if !meshes.is_empty() {
            self.marks.push(Mark::Meshes { area, meshes });
        }
    }
}

/// The width of a letter.
pub fn advance(letter: char) -> f64 {
    f64::from(FONT.h_advance_unscaled(FONT.glyph_id(letter))) * font_unit()
}

/// The size of one unit of the font's own grid.
pub fn font_unit() -> f64 {
    FONT_SIZE / f64::from(FONT.units_per_em().expect("the font is built in"))
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}
