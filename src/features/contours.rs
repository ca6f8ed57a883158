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
    pub steepness: Steepness,
    /// See [`Profile::is_seam`].
    pub is_seam: bool,
    breaks: Vec<Break>,
}

/// The length of a coordinate's gradient.
pub struct Steepness {
    square: Tape,
    /// An angle is infinitely steep at its axis, but what is made of it stays bounded. So the few cells around a
    /// singularity count only as steep as those beyond them.
    ceiling: f64,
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

    /// Its finite values at scattered places and times, in rising order.
    fn samples(self, formula: &Tape) -> Vec<f64> {
        const TIMES: usize = 8;
        const PLACES: usize = 128;
        /// The fractional parts of their multiples fill a cube evenly.
        const STRIDES: [f64; 3] = [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970];
        let ([min, max], mut values) = (self.corners, vec![0.0; TIMES * PLACES]);
        let place = |index: usize| {
            std::array::from_fn(|axis| min[axis] + (max - min)[axis] * (index as f64 * STRIDES[axis]).fract())
        };
        for (time, values) in values.chunks_mut(PLACES).enumerate() {
            let places: Vec<[f64; 3]> = (time * PLACES..).take(PLACES).map(place).collect();
            formula.evaluate(self.end * time as f64 / (TIMES - 1) as f64, &places, &[], values);
        }
        values.retain(|value| value.is_finite());
        values.sort_by(f64::total_cmp);
        values
    }
}

impl Factor {
    pub fn new(label: &str, part: &Expr, profiles: Vec<Profile>, extent: Extent, misses: &Misses) -> Self {
        let (moves, mut contours) = (part.depends_on(Var::T), Vec::new());
        let mut groups: Vec<(Profile, Vec<Expr>)> = Vec::new();
        for profile in profiles {
            let is_alike = |other: &Profile| {
                (other.coordinate.fingerprint(), other.is_seam)
                    == (profile.coordinate.fingerprint(), profile.is_seam)
            };
            let shape = profile.shape.clone();
            match groups.iter_mut().find(|(other, _)| is_alike(other)) {
                Some((_, shapes)) => shapes.push(shape),
                None => groups.push((profile, vec![shape])),
            }
        }
        for (Profile { coordinate: expr, is_seam, .. }, mut shapes) in groups {
            let coordinate = Tape::new(std::slice::from_ref(&expr));
            let Some(range) = range_of(&coordinate, extent) else { continue };
            // Polar coordinates about a moving drop have a pole where no species is, which each slab would pay for.
            if moves && range[0] <= 0.0 {
                shapes.iter_mut().for_each(|shape| *shape = shape.without_poles());
            }
            let steepness = || Steepness::new(&expr, extent);
            match Break::of_all(&shapes, range) {
                Some(breaks) if breaks.is_empty() => {}
                Some(breaks) => {
                    contours.push(Contours { coordinate, steepness: steepness(), is_seam, breaks })
                }
                None if is_long_wave(&shapes, range, &steepness(), extent) => {}
                None => misses.note(label, None),
            }
        }
        let value = Tape::new(std::slice::from_ref(part));
        Self { label: label.to_owned(), value, moves, contours }
    }

    /// A bound on how far its values lie apart in a box.
    pub fn spread(&self, times: [f64; 2], [min, max]: Corners) -> f64 {
        let [low, high] = self.value.bounds_during(times, min.into(), max.into());
        high - low
    }
}

impl Steepness {
    fn new(coordinate: &Expr, extent: Extent) -> Self {
        /// The width of the region around a singularity, in units of the reach.
        const AROUND: f64 = 7.0;
        let slopes = Var::AXES.iter().map(|&axis| coordinate.derivative(axis));
        let square = Tape::new(&[slopes.map(|slope| &slope * &slope).sum()]);
        if extent.bounds(&square)[1].is_finite() {
            return Self { square, ceiling: f64::INFINITY };
        }
        let (samples, [min, max]) = (extent.samples(&square), extent.corners);
        let share = (AROUND * extent.reach / (max - min).max()).powi(2).clamp(0.005, 0.25);
        let ceiling = samples.iter().nth_back((share * samples.len() as f64) as usize);
        Self { square, ceiling: ceiling.map_or(f64::INFINITY, |square| square.sqrt()) }
    }

    pub fn greatest(&self, times: [f64; 2], [min, max]: Corners) -> f64 {
        self.square.bounds_during(times, min.into(), max.into())[1].sqrt().min(self.ceiling)
    }
}

/// The values that a coordinate takes, and a little more. Where interval arithmetic finds no bound, samples stand in.
fn range_of(coordinate: &Tape, extent: Extent) -> Option<[f64; 2]> {
    /// A jump along a side of the box must lie within the range.
    const MARGIN: f64 = 1e-9;
    let [mut low, mut high] = extent.bounds(coordinate);
    if !(high - low).is_finite() {
        let samples = extent.samples(coordinate);
        let (least, greatest) = (samples.first()?, samples.last()?);
        (low, high) = (low.max(2.0 * least - greatest), high.min(2.0 * greatest - least));
    }
    let margin = MARGIN * (high - low);
    (margin > 0.0 && margin.is_finite()).then_some([low - margin, high + margin])
}

/// A wave that the mesh resolves may still pass through countless periods in a long run. Some of them tell for all.
fn is_long_wave(shapes: &[Expr], [low, high]: [f64; 2], steepness: &Steepness, extent: Extent) -> bool {
    const CELLS: f64 = 100.0;
    let (variation, middle) =
        (extent.reach * steepness.greatest([0.0, extent.end], extent.corners), low.midpoint(high));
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
