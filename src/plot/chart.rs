//! Line charts: series, profiles and convergence.

use std::path::Path;

use colorous::{CATEGORY10, Color};

use super::encode::{DEFAULT_WIDTH, save};
use super::figure::{BLACK, Figure, Point, Rect};
use super::panel::{GAP, Panel, THIN};
use super::scale::{Scale, Span, number};
use crate::error::{Error, Result};

const WIDTH: f64 = 1.8;
const DOT: f64 = 6.5;
const LEGEND_ROW: f64 = 22.0;
const LEGEND_ROWS: usize = 15;

/// A curve. It has a gap at each point that is not finite, or not positive on a logarithmic axis.
pub struct Line {
    pub name: String,
    pub points: Vec<[f64; 2]>,
}

/// Lines on common axes.
#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    /// If it is the name of the only line, there is no legend.
    pub y_label: String,
    pub lines: Vec<Line>,
    /// Whether the x and the y axis are logarithmic.
    pub log: [bool; 2],
    /// The ranges of the axes. One that is empty follows the lines.
    pub spans: [Span; 2],
}

impl Chart {
    /// The ranges of the points that can be shown.
    pub fn data_spans(&self) -> [Span; 2] {
        let shown =
            |point: &&[f64; 2]| (0..2).all(|i| point[i].is_finite() && (point[i] > 0.0 || !self.log[i]));
        let points = self.lines.iter().flat_map(|line| &line.points).filter(shown);
        [0, 1].map(|axis| points.clone().map(|point| point[axis]).collect())
    }

    pub fn draw(&self) -> Figure {
        self.draw_on(&self.panel([0.0, 0.05]), false)
    }

    fn panel(&self, padding: [f64; 2]) -> Panel {
        let data = self.data_spans();
        let [x, y] = [0, 1].map(|axis| {
            let span = if self.spans[axis].is_empty() { data[axis] } else { self.spans[axis] };
            if self.log[axis] { Scale::log(span) } else { Scale::linear(span) }.padded(padding[axis])
        });
        Panel { area: Rect::new(0.0, 0.0, 480.0, 330.0), x, y }
    }

    fn draw_on(&self, panel: &Panel, dots: bool) -> Figure {
        let mut figure = Figure::default();
        panel.draw_grid(&mut figure);
        for (line, &color) in self.lines.iter().zip(CATEGORY10.iter().cycle()) {
            let points: Vec<Point> = line.points.iter().map(|&point| panel.place(point)).collect();
            for stretch in points.split(|point| !point.iter().all(|x| x.is_finite())) {
                figure.line(stretch, WIDTH, color);
                if dots || stretch.len() == 1 {
                    stretch.iter().for_each(|&point| figure.line(&[point], DOT, color));
                }
            }
        }
        panel.draw_axes(&mut figure, [&self.x_label, &self.y_label], &self.title);
        if !matches!(&self.lines[..], [only] if only.name == self.y_label) {
            self.draw_legend(&mut figure, panel.area);
        }
        figure
    }

    fn draw_legend(&self, figure: &mut Figure, beside: Rect) {
        let left = beside.x.max + 2.0 * GAP;
        let level = |row: usize| beside.y.min + (row as f64 + 0.5) * LEGEND_ROW;
        let colors = CATEGORY10.iter().copied().cycle();
        for (row, (line, color)) in self.lines.iter().zip(colors).take(LEGEND_ROWS).enumerate() {
            legend_entry(figure, [left, level(row)], &line.name, color);
        }
        if self.lines.len() > LEGEND_ROWS {
            let more = format!("and {} more", self.lines.len() - LEGEND_ROWS);
            figure.text(&more, [left, level(LEGEND_ROWS)], [0.0, 0.5]);
        }
    }
}

fn legend_entry(figure: &mut Figure, [x, y]: Point, name: &str, color: Color) {
    figure.line(&[[x, y], [x + 20.0, y]], 1.5 * WIDTH, color);
    figure.text(name, [x + 20.0 + GAP, y], [0.0, 0.5]);
}

/// Plots errors against a mesh size or a step, on logarithmic axes, as PNG or SVG.
///
/// Beneath them goes a reference line, whose slope is the whole number nearest to theirs.
pub fn convergence(path: &Path, x_label: &str, curves: &[(String, Vec<(f64, f64)>)]) -> Result<()> {
    let line = |(name, points): &(String, Vec<(f64, f64)>)| Line {
        name: name.clone(),
        points: points.iter().map(|&point| point.into()).collect(),
    };
    let lines = curves.iter().map(line).collect();
    let mut chart =
        Chart { x_label: x_label.into(), y_label: "error".into(), lines, log: [true; 2], ..Chart::default() };
    let [x, mut y] = chart.data_spans();
    if x.is_empty() {
        return Err(Error::run(format!("cannot plot {}: no error is positive", path.display())));
    }
    let reference = reference_line(&chart.lines, x);
    reference.iter().flat_map(|(_, ends)| ends).for_each(|end| y.include(end[1]));
    chart.spans = [x, y];
    let panel = chart.panel([0.06; 2]);
    let mut figure = chart.draw_on(&panel, true);
    if let Some((slope, ends)) = reference {
        let [a, b] = ends.map(|end| panel.place(end));
        let along = |share: f64| [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]));
        for dash in (0..41).step_by(2) {
            figure.line(&[dash, dash + 1].map(|end| along(f64::from(end) / 41.0)), THIN, BLACK);
        }
        let [x, y] = along(0.5);
        figure.text(&format!("slope {}", number(slope, 3)), [x, y + GAP], [f64::from(slope < 0.0), 0.0]);
    }
    save(&figure, path, DEFAULT_WIDTH)
}

/// The median of the lines' last slopes, rounded, and the ends of a line with it that passes under them.
pub(super) fn reference_line(lines: &[Line], x: Span) -> Option<(f64, [[f64; 2]; 2])> {
    let logs = |line: &Line| {
        let logs = line.points.iter().map(|point| point.map(f64::ln));
        logs.filter(|point| point.iter().all(|x| x.is_finite())).collect::<Vec<_>>()
    };
    let lines: Vec<Vec<[f64; 2]>> = lines.iter().map(logs).collect();
    let slopes =
        lines.iter().filter_map(|line| line.last_chunk().map(|[a, b]| (b[1] - a[1]) / (b[0] - a[0])));
    let mut slopes: Vec<f64> = slopes.filter(|slope| slope.is_finite()).collect();
    slopes.sort_by(f64::total_cmp);
    // Adding zero turns −0 into 0.
    let slope = slopes.get(slopes.len() / 2)?.round() + 0.0;
    let lowest = lines.iter().flatten().map(|[x, y]| y - slope * x).fold(f64::INFINITY, f64::min);
    Some((slope, [x.min, x.max].map(|x| [x, (lowest + slope * x.ln()).exp() / 2.0])))
}
