//! Axes and colour bars.

use colorous::Gradient;

use super::figure::{BLACK, Figure, Mesh, PALE, Point, Rect, TEXT_HEIGHT, Vertex};
use super::scale::{Scale, Span, Ticks};

pub const THIN: f64 = 1.0;
pub const TICK: f64 = 5.0;
pub const GAP: f64 = 9.0;
/// The room that a tick label needs along a level axis, and along an upright one.
const LABEL_ROOM: [f64; 2] = [62.0, 42.0];

/// An area of a figure with two axes.
pub struct Panel {
    pub area: Rect,
    pub x: Scale,
    pub y: Scale,
}

impl Panel {
    pub fn place(&self, [x, y]: [f64; 2]) -> Point {
        [self.area.x.at(self.x.share(x)), self.area.y.at(1.0 - self.y.share(y))]
    }

    fn x_ticks(&self) -> Ticks {
        self.x.ticks(self.area.x.length() / LABEL_ROOM[0])
    }

    pub fn draw_grid(&self, figure: &mut Figure) {
        let Rect { x, y } = self.area;
        for (value, _) in self.x_ticks().labels {
            figure.line(&[y.min, y.max].map(|y| [x.at(self.x.share(value)), y]), THIN, PALE);
        }
        for (value, _) in self.y.ticks(y.length() / LABEL_ROOM[1]).labels {
            figure.line(&[x.min, x.max].map(|x| [x, y.at(1.0 - self.y.share(value))]), THIN, PALE);
        }
    }

    pub fn draw_axes(&self, figure: &mut Figure, [x_label, y_label]: [&str; 2], title: &str) {
        let Rect { x, y } = self.area;
        figure.line(&self.area.outline(), THIN, BLACK);
        figure.text(title, [x.at(0.5), y.min - GAP], [0.5, 1.0]);
        let Ticks { labels, note } = self.x_ticks();
        for (value, label) in labels {
            let at = x.at(self.x.share(value));
            figure.line(&[[at, y.max], [at, y.max + TICK]], THIN, BLACK);
            figure.text(&label, [at, y.max + TICK + 0.7 * GAP], [0.5, 0.0]);
        }
        let below = y.max + TICK + TEXT_HEIGHT + 1.8 * GAP;
        figure.text(&noted(x_label, &note), [x.at(0.5), below], [0.5, 0.0]);
        upright_axis(figure, self.y, x.min, y, -1.0, y_label);
    }
}

/// An axis' label, with what turns its tick labels into values.
pub fn noted(label: &str, note: &str) -> String {
    if note.is_empty() { label.to_owned() } else { format!("{label}  ({note})") }
}

/// Ticks and labels on the left of `x` if `outward` is −1, and on its right if it is 1.
fn upright_axis(figure: &mut Figure, scale: Scale, x: f64, y: Span, outward: f64, label: &str) {
    let Ticks { labels, note } = scale.ticks(y.length() / LABEL_ROOM[1]);
    let anchor = [(1.0 - outward) / 2.0, 0.5];
    let mut widest: f64 = 0.0;
    for (value, label) in labels {
        let at = y.at(1.0 - scale.share(value));
        figure.line(&[[x, at], [x + outward * TICK, at]], THIN, BLACK);
        let taken = figure.text(&label, [x + outward * (TICK + GAP / 2.0), at], anchor);
        widest = widest.max(taken.x.length());
    }
    figure.turned_text(&noted(label, &note), [x + outward * (TICK + widest + 1.6 * GAP), y.at(0.5)], anchor);
}

/// How a species' values are shown.
#[derive(Clone, Copy)]
pub struct Coloring {
    pub colors: Gradient,
    pub scale: Scale,
}

impl Coloring {
    /// Adds its bar on the right of all that is drawn, beside `area`.
    pub fn draw_bar(&self, figure: &mut Figure, beside: Rect, label: &str) {
        const LEAST_HEIGHT: f64 = 150.0;
        let height = beside.y.length().max(LEAST_HEIGHT);
        let bar = Rect::new(figure.extent.x.max + 4.0 * GAP, beside.y.at(0.5) - height / 2.0, 15.0, height);
        let vertices = bar.outline().into_iter().zip([1.0, 1.0, 0.0, 0.0]).map(|(at, v)| Vertex::flat(at, v));
        let triangles = vec![[0, 1, 2], [0, 2, 3]];
        figure.meshes(bar, vec![Mesh { vertices: vertices.collect(), triangles, colors: Some(self.colors) }]);
        figure.line(&bar.outline(), THIN, BLACK);
        upright_axis(figure, self.scale, bar.x.max, bar.y, 1.0, label);
    }
}
