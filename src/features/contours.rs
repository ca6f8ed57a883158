//! The lines or surfaces along which a formula jumps, has a kink, or passes from one smooth stretch to the next.

use nalgebra::Vector3;

use super::Misses;
use crate::formula::{Break, Expr, Profile, Tape, Var};

/// A part of a formula that depends on no species, such as the mask of a rate.
pub struct Factor {
    /// That of its formula.
    pub label: String,
    pub value: Tape,
    pub moves: bool,
    /// Each comes after those that its coordinate has kinks along.
    pub contours: Vec<Contours>,
}

/// The places at which a coordinate has certain values.
pub struct Contours {
    pub coordinate: Tape,
    /// The square of the coordinate's gradient.
    pub steepness: Tape,
    breaks: Vec<Break>,
}

/// The least and greatest coordinates of a box.
pub type Corners = [Vector3<f64>; 2];

/// Where and when features are sought.
#[derive(Clone, Copy)]
pub struct Extent {
    pub corners: Corners,
    /// Time runs from 0 to this.
    pub end: f64,
    /// The distance over which a plain rule must follow a formula as well as two points follow a panel.
    pub reach: f64,
}

impl Extent {
    fn bounds(self, formula: &Tape) -> [f64; 2] {
        formula.bounds_during([0.0, self.end], self.corners[0].into(), self.corners[1].into())
    }
}

impl Factor {
    pub fn new(label: &str, part: &Expr, profiles: Vec<Profile>, extent: Extent, misses: &Misses) -> Self {
        let mut groups: Vec<(Expr, Vec<Expr>)> = Vec::new();
        for Profile { coordinate, shape } in profiles {
            match groups.iter_mut().find(|(other, _)| other.fingerprint() == coordinate.fingerprint()) {
                Some((_, shapes)) => shapes.push(shape),
                None => groups.push((coordinate, vec![shape])),
            }
        }
        let mut contours = Vec::new();
        for (expr, shapes) in groups {
            let coordinate = Tape::new(std::slice::from_ref(&expr));
            let Some(range) = range_of(&coordinate, extent) else { continue };
            let steepness = || {
                let slopes = Var::AXES.iter().map(|&axis| expr.derivative(axis));
                Tape::new(&[slopes.map(|slope| &slope * &slope).sum()])
            };
            match Break::of_all(&shapes, range) {
                Some(breaks) if breaks.is_empty() => {}
                Some(breaks) => contours.push(Contours { coordinate, steepness: steepness(), breaks }),
                None if is_long_wave(&shapes, range, &steepness(), extent) => {}
                None => misses.note(label, None),
            }
        }
        let value = Tape::new(std::slice::from_ref(part));
        Self { label: label.to_owned(), value, moves: part.depends_on(Var::T), contours }
    }

    /// A bound on how far its values lie apart in a box.
    pub fn spread(&self, times: [f64; 2], [min, max]: Corners) -> f64 {
        let [low, high] = self.value.bounds_during(times, min.into(), max.into());
        high - low
    }
}

/// The values that a coordinate takes, and a little more. Where interval arithmetic finds no bound, samples stand in.
fn range_of(coordinate: &Tape, extent: Extent) -> Option<[f64; 2]> {
    const SAMPLES: usize = 8;
    /// A jump along a side of the box must lie within the range.
    const MARGIN: f64 = 1e-9;
    let ([mut low, mut high], Extent { corners: [min, max], end, .. }) = (extent.bounds(coordinate), extent);
    if !(high - low).is_finite() {
        let share = |index: usize, axis: usize| {
            (index / SAMPLES.pow(axis as u32) % SAMPLES) as f64 / (SAMPLES - 1) as f64
        };
        let place =
            |index: usize| std::array::from_fn(|axis| min[axis] + (max - min)[axis] * share(index, axis));
        let places: Vec<[f64; 3]> = (0..SAMPLES.pow(3)).map(place).collect();
        let mut values = vec![0.0; SAMPLES * places.len()];
        for (index, values) in values.chunks_mut(places.len()).enumerate() {
            coordinate.evaluate(end * share(index, 0), &places, &[], values);
        }
        values.retain(|value| value.is_finite());
        let (least, greatest) =
            (values.iter().copied().reduce(f64::min)?, values.into_iter().reduce(f64::max)?);
        (low, high) = (low.max(2.0 * least - greatest), high.min(2.0 * greatest - least));
    }
    let margin = MARGIN * (high - low);
    (margin > 0.0 && margin.is_finite()).then_some([low - margin, high + margin])
}

/// A wave that the mesh resolves may still pass through countless periods in a long run. Some of them tell for all.
fn is_long_wave(shapes: &[Expr], [low, high]: [f64; 2], steepness: &Tape, extent: Extent) -> bool {
    const CELLS: f64 = 100.0;
    let (variation, middle) = (extent.reach * extent.bounds(steepness)[1].sqrt(), low.midpoint(high));
    let some_periods = [(middle - CELLS * variation).max(low), (middle + CELLS * variation).min(high)];
    Break::of_all(shapes, some_periods).is_some_and(|breaks| variation < tolerated_variation(&breaks))
}

impl Contours {
    /// Those whose values lie in a range.
    pub fn within(&self, [low, high]: [f64; 2]) -> &[Break] {
        let first = self.breaks.partition_point(|it| it.at < low);
        &self.breaks[first..first + self.breaks[first..].partition_point(|it| it.at <= high)]
    }
}

/// By how much the coordinate may vary in a simplex that some contours cross, if a plain rule is to integrate it.
pub fn tolerated_variation(breaks: &[Break]) -> f64 {
    breaks.iter().map(|it| it.spacing.unwrap_or(0.0)).fold(f64::INFINITY, f64::min)
}
