//! Where an array's values lie: between `min` and `max`, at its own coordinates, or on the mesh's nodes.

use super::axes::Expected;
use super::{Inputs, ROUNDING};
use crate::error::{Error, Result};
use crate::formats::cf::{Coordinate, Labels, are_same_units};
use crate::scene::MeshSource;
use crate::scene::data::Layout;
use crate::text::number;

/// Two places are the same if they differ by less than this share of the spacing.
const SAME_PLACE: f64 = 0.01;
const AXES: [char; 3] = ['x', 'y', 'z'];

/// What a grid's spacing may be.
#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    Even,
    Any,
}

/// An array's axes in space.
pub struct SpatialAxes<'a> {
    /// Each one's number in the array and its length, with x first.
    pub axes: Vec<(usize, usize)>,
    pub labels: &'a Labels,
    /// Their lengths are those of the mesh's nodes.
    pub fit_the_mesh: bool,
}

/// A coordinate that rises or falls all along its axis.
struct Line {
    name: String,
    units: String,
    places: Vec<f64>,
    is_single_precision: bool,
}

impl Line {
    /// The lower and the higher.
    fn ends(&self) -> [f64; 2] {
        sorted([self.places[0], self.places[self.places.len() - 1]])
    }

    fn falls(&self) -> bool {
        self.places[1] < self.places[0]
    }

    fn mean_spacing(&self) -> f64 {
        let [low, high] = self.ends();
        (high - low) / (self.places.len() - 1) as f64
    }

    /// By how much a place may miss another and still be the same.
    fn slack(&self) -> f64 {
        let [low, high] = self.ends();
        let rounding = if self.is_single_precision { ROUNDING * low.abs().max(high.abs()) } else { 0.0 };
        SAME_PLACE * self.mean_spacing() + rounding
    }

    /// Whether it covers this span, or would if its places were the centres of cells.
    fn has_cells_over(&self, span: [f64; 2]) -> bool {
        let ([low, high], last) = (self.ends(), self.places.len() - 1);
        let reach = |index: usize| (0.5 + SAME_PLACE) * (self.places[index + 1] - self.places[index]).abs();
        let [below, above] = if self.falls() { [last - 1, 0] } else { [0, last - 1] }.map(reach);
        overhangs(span, [low - below, high + above]) == [false; 2]
    }

    fn has_ends(&self, ends: [f64; 2]) -> bool {
        self.ends().iter().zip(ends).all(|(own, other)| (own - other).abs() <= self.slack())
    }

    fn is_even(&self) -> bool {
        let (step, slack) =
            (if self.falls() { -self.mean_spacing() } else { self.mean_spacing() }, self.slack());
        let misses =
            |(index, place): (usize, &f64)| (place - self.places[0] - index as f64 * step).abs() > slack;
        !self.places.iter().enumerate().any(misses)
    }

    /// Whether it just numbers the nodes, from 0 or 1.
    fn is_index(&self) -> bool {
        [0.0, 1.0].contains(&self.ends()[0]) && self.mean_spacing() == 1.0
    }

    /// Its places, moved and stretched so that the first and the last are these.
    fn stretched(&self, [first, last]: [f64; 2]) -> Vec<f64> {
        let (start, length) = (self.places[0], self.places[self.places.len() - 1] - self.places[0]);
        self.places.iter().map(|place| first + (last - first) * ((place - start) / length)).collect()
    }

    fn describe(&self) -> String {
        let [first, last] = [0, self.places.len() - 1].map(|index| number(self.places[index]));
        format!("`{}` runs from {first} to {last} {}", self.name, self.units).trim_end().to_owned()
    }
}

/// For each axis, the places of its first and last node. The first may be the greater.
type Spans = Vec<[f64; 2]>;

impl Inputs<'_> {
    /// The layout, and for each axis whether its values are stored backward.
    pub(super) fn place(
        &mut self,
        spatial: &SpatialAxes,
        spacing: Spacing,
        expected: &Expected,
    ) -> Result<(Layout, Vec<bool>)> {
        let name = expected.name;
        if let [(axis, _)] = spatial.axes[..] {
            self.compare_with_nodes(axis, spatial.labels, name);
            return Ok((Layout::Mesh, vec![false]));
        }
        let lines = self.lines(spatial, expected).map_err(|error| expected.node.blame(error))?;
        let spans = match expected.ends {
            Some([first, last]) => self.given_spans(
                &lines,
                (0..lines.len()).map(|axis| [first[axis], last[axis]]).collect(),
                name,
            ),
            None if spatial.fit_the_mesh => self.spans_of_nodal_data(&lines, name),
            None => self.own_spans(&lines, name).map_err(|error| expected.node.blame(error))?,
        };

        let mut reversals = Vec::new();
        for (line, [first, last]) in lines.iter().zip(&spans) {
            let falling = line.as_ref().filter(|line| line.falls());
            if let Some(Line { name: own, .. }) = falling {
                self.note_once(format!(
                    "the coordinate `{own}` of `{name}` falls, so that axis is read backward"
                ));
            }
            reversals.push(falling.is_some() || first > last);
        }
        let spans: Spans = spans.into_iter().map(sorted).collect();
        let layout = match lines.iter().flatten().find(|line| !line.is_even()) {
            Some(_) if spacing == Spacing::Any => rectilinear(spatial, &lines, &spans, &reversals),
            Some(Line { name: own, .. }) => {
                self.warn_once(format!(
                    "the coordinate `{own}` of `{name}` is not evenly spaced, but its values are placed as if it were; \
                     interpolate them to a regular grid"
                ));
                regular(spatial, &spans)
            }
            None if spatial.fit_the_mesh && spans == self.spans_of_mesh() => Layout::Mesh,
            None => regular(spatial, &spans),
        };
        Ok((layout, reversals))
    }

    /// Each axis's coordinate, if it has one that can be used.
    fn lines(&mut self, spatial: &SpatialAxes, expected: &Expected) -> Result<Vec<Option<Line>>> {
        let mut lines = Vec::new();
        for &(axis, _) in &spatial.axes {
            match line_of(spatial.labels, axis, expected.name) {
                Ok(line) => lines.push(line),
                Err(finding) if expected.ends.is_none() && !spatial.fit_the_mesh => {
                    let cure =
                        "bring the values onto a grid in order, or give `min` and `max` to space them evenly";
                    return Err(Error::input(finding).with_help(cure));
                }
                Err(finding) => {
                    self.warn_once(format!(
                        "{finding}, so it is ignored, and the values are spaced evenly as they are stored"
                    ));
                    lines.push(None);
                }
            }
        }
        Ok(lines)
    }

    fn spans_of_mesh(&self) -> Spans {
        let (low, high) = self.mesh.bounds();
        (0..self.mesh.dimension()).map(|axis| [low[axis], high[axis]]).collect()
    }

    /// `min` and `max` hold, since they may give the grid another unit or origin.
    fn given_spans(&mut self, lines: &[Option<Line>], spans: Spans, name: &str) -> Spans {
        for ((line, &[first, last]), axis) in lines.iter().zip(&spans).zip(AXES) {
            let Some(line) = line else { continue };
            let is_mirrored = first > last && !line.falls();
            if is_mirrored || !line.has_ends(sorted([first, last])) {
                self.warn_once(format!(
                    "in `{name}` the coordinate {}, but `min` and `max` put {axis} from {first} to {last}, and those are used",
                    line.describe()
                ));
            }
        }
        spans
    }

    /// For an array with the shape of the mesh's nodes, whose coordinates may say that it lies elsewhere.
    fn spans_of_nodal_data(&mut self, lines: &[Option<Line>], name: &str) -> Spans {
        let of_mesh = self.spans_of_mesh();
        let known: Vec<(&Line, [f64; 2])> =
            lines.iter().zip(&of_mesh).filter_map(|(line, &span)| Some((line.as_ref()?, span))).collect();
        let Some((line, [from, to])) = known.iter().find(|(line, span)| !line.has_ends(*span)) else {
            return of_mesh;
        };
        let change_of_unit = 10_f64.powf(((line.ends()[1] - line.ends()[0]) / (to - from)).log10().round());
        let are_the_nodes = known.iter().all(|(line, _)| line.is_index())
            || known.iter().all(|(line, span)| line.has_ends(span.map(|end| end * change_of_unit)));
        let cover = known.iter().all(|(line, span)| line.has_cells_over(*span));
        let is_own_grid = cover && !are_the_nodes;
        self.warn_once(format!(
            "`{name}` has the shape of the mesh's nodes, but its coordinate {} and the mesh from {from} to {to}; \
             its values are put {}, unless you give `min` and `max`",
            line.describe(),
            if is_own_grid { "at its coordinates" } else { "on the mesh's nodes" }
        ));
        let span = |(line, of_mesh): (&Option<Line>, [f64; 2])| {
            line.as_ref().filter(|_| is_own_grid).map_or(of_mesh, Line::ends)
        };
        lines.iter().zip(of_mesh).map(span).collect()
    }

    fn own_spans(&mut self, lines: &[Option<Line>], name: &str) -> Result<Spans> {
        let of_mesh = self.spans_of_mesh();
        let mut known: Vec<&Line> = Vec::new();
        for ((line, &[from, to]), axis) in lines.iter().zip(&of_mesh).zip(AXES) {
            let Some(line) = line else {
                return Err(Error::input(format!("`{name}` has no coordinate for {axis}"))
                    .with_help("give `min` and `max`"));
            };
            if !line.has_cells_over([from, to]) {
                let help = format!(
                    "{axis} runs from {from} to {to} in the mesh, and the coordinate {}; \
                     make the mesh smaller, or move the grid with `min` and `max`",
                    line.describe()
                );
                return Err(
                    Error::input(format!("the grid of `{name}` does not cover the mesh")).with_help(help)
                );
            }
            if overhangs([from, to], line.ends()) != [false; 2] {
                self.warn_once(format!(
                    "the grid of `{name}` ends up to half a cell short of the mesh, and its nearest value holds there"
                ));
            }
            known.push(line);
        }
        let described = known.iter().map(|line| line.describe()).collect::<Vec<_>>().join(", and ");
        let finding = format!("`{name}` is on the grid of its coordinates: {described}");
        // Such a grid is in pixels, or in a much smaller unit than the mesh.
        let dwarfs_the_mesh = known
            .iter()
            .zip(&of_mesh)
            .all(|(line, [from, to])| line.places.len() > 8 && to - from <= 2.0 * line.mean_spacing());
        let mixes_units = known.iter().any(|a| known.iter().any(|b| !are_same_units(&a.units, &b.units)));
        let cure = "lengths are not converted, so give `min` and `max` in the mesh's unit";
        match (dwarfs_the_mesh, mixes_units) {
            (true, _) => {
                self.warn_once(format!("{finding}, so the mesh spans two of its cells at most; {cure}"))
            }
            (_, true) => self.warn_once(format!("{finding}, in different units; {cure}")),
            _ => self.note_once(finding),
        }
        Ok(known.into_iter().map(Line::ends).collect())
    }

    /// Warns if a list of values says that they are at other points than the mesh's nodes.
    fn compare_with_nodes(&mut self, axis: usize, labels: &Labels, name: &str) {
        let of_points = |coordinate: &&Coordinate| coordinate.axes == [axis] && !coordinate.is_scale;
        for coordinate in labels.coordinates.iter().filter(of_points) {
            let axes = &AXES[..self.mesh.dimension()];
            let Some(direction) = axes.iter().position(|&own| Some(own) == coordinate.letter()) else {
                continue;
            };
            let nodes = match &self.mesh {
                MeshSource::Box(mesh) => mesh.raw().points,
                MeshSource::File { mesh, .. } => mesh.points.clone(),
            };
            let (slack, places) = (SAME_PLACE * self.mesh.h(), &coordinate.array.values);
            let misses = |(node, place): (&[f64; 3], &f64)| (node[direction] - place).abs() > slack;
            if let Some(index) = nodes.iter().zip(places).position(misses) {
                return self.warn_once(format!(
                    "`{name}` is read in the order of the mesh's nodes, but its coordinate `{}[{index}]` is {}, \
                     and that node is at {} = {}; bring the values into the mesh's order",
                    coordinate.name,
                    number(places[index]),
                    AXES[direction],
                    number(nodes[index][direction])
                ));
            }
        }
    }
}

/// Whether the mesh reaches beyond a grid's lower and higher end.
pub fn overhangs([from, to]: [f64; 2], [low, high]: [f64; 2]) -> [bool; 2] {
    let slack = ROUNDING * from.abs().max(to.abs());
    [low > from + slack, high < to - slack]
}

fn sorted([a, b]: [f64; 2]) -> [f64; 2] {
    [a.min(b), a.max(b)]
}

/// An axis's coordinate, or why it is not that of a grid.
fn line_of(labels: &Labels, axis: usize, dataset: &str) -> Result<Option<Line>, String> {
    let Some(Coordinate { name, array, attributes, is_single_precision, .. }) = labels.coordinate(axis)
    else {
        return match labels.curvilinear(axis) {
            Some(name) => {
                Err(format!("the coordinate `{name}` of `{dataset}` is that of a curved or turned grid"))
            }
            None => Ok(None),
        };
    };
    let places = array.values;
    if let Some(index) = places.iter().position(|place| !place.is_finite()) {
        return Err(format!("the coordinate `{name}[{index}]` of `{dataset}` is missing"));
    }
    let rises = places[1] > places[0];
    if let Some(index) = places.windows(2).position(|pair| pair[1] == pair[0] || (pair[1] > pair[0]) != rises)
    {
        let [before, after] = [index, index + 1].map(|index| number(places[index]));
        return Err(format!(
            "the coordinate `{name}` of `{dataset}` neither rises nor falls: `{name}[{}]` is {after} after {before}",
            index + 1
        ));
    }
    Ok(Some(Line { name, units: attributes.units().to_owned(), places, is_single_precision }))
}

fn regular(spatial: &SpatialAxes, spans: &Spans) -> Layout {
    let [min, max] =
        [0, 1].map(|end| std::array::from_fn(|axis| spans.get(axis).map_or(0.0, |span| span[end])));
    let nodes = std::array::from_fn(|axis| spatial.axes.get(axis).map_or(1, |&(_, length)| length));
    Layout::Grid { min, max, nodes }
}

fn rectilinear(spatial: &SpatialAxes, lines: &[Option<Line>], spans: &Spans, reversals: &[bool]) -> Layout {
    let places = |axis: usize| {
        let ([low, high], (_, count)) = (spans[axis], spatial.axes[axis]);
        match &lines[axis] {
            Some(line) if reversals[axis] => line.stretched([high, low]).into_iter().rev().collect(),
            Some(line) => line.stretched([low, high]),
            None => (0..count).map(|node| low + (high - low) * (node as f64 / (count - 1) as f64)).collect(),
        }
    };
    Layout::Rectilinear((0..lines.len()).map(places).collect())
}
