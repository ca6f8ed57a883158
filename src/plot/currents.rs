//! The flow in a picture, as evenly spaced streamlines or as arrows.

use std::collections::HashMap;

use colorous::Color;
use nalgebra::Vector2;

use super::figure::{Figure, Point, Rect};
use crate::parallel;

/// Between the samples of the velocity, between streamlines and between arrows, in the figure's units.
const SAMPLE_SPACING: f64 = 2.0;
const LINE_SPACING: f64 = 13.0;
const ARROW_SPACING: f64 = 18.0;
/// A streamline ends where it comes within this share of the spacing of another, and is left out if it is shorter
/// than this many spacings.
const CLOSEST: f64 = 0.45;
const SHORTEST: f64 = 2.0;
const STEP: f64 = 1.0;
const MOST_STEPS: usize = 3000;
const WIDTH: f64 = 0.8;
const HEAD: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Currents {
    Streamlines,
    Arrows,
    None,
}

/// A velocity on a grid over an area of the figure. It is NaN where there is no fluid.
pub struct Samples {
    area: Rect,
    counts: [usize; 2],
    values: Vec<Vector2<f64>>,
}

impl Samples {
    /// `at` gives the velocity at a place, both in the figure's axes.
    pub fn new(area: Rect, at: impl Fn(Point) -> Option<Vector2<f64>> + Sync) -> Self {
        let counts = [area.x, area.y].map(|span| (span.length() / SAMPLE_SPACING) as usize + 2);
        let share = |index: usize, axis: usize| index as f64 / (counts[axis] - 1) as f64;
        let place =
            |index: usize| [area.x.at(share(index % counts[0], 0)), area.y.at(share(index / counts[0], 1))];
        let places: Vec<Point> = (0..counts[0] * counts[1]).map(place).collect();
        let sample = |&place: &Point| at(place).unwrap_or(Vector2::repeat(f64::NAN));
        Self {
            area,
            counts,
            values: parallel::collect(&places, 500, |places| places.iter().map(sample).collect()),
        }
    }

    fn at(&self, place: Vector2<f64>) -> Option<Vector2<f64>> {
        let along = |axis: usize| {
            let span = [self.area.x, self.area.y][axis];
            let index = (place[axis] - span.min) / span.length() * (self.counts[axis] - 1) as f64;
            (0.0..(self.counts[axis] - 1) as f64).contains(&index).then(|| (index as usize, index.fract()))
        };
        let ((column, across), (row, down)) = (along(0)?, along(1)?);
        let in_row = |row: usize| {
            self.values[row * self.counts[0] + column]
                .lerp(&self.values[row * self.counts[0] + column + 1], across)
        };
        Some(in_row(row).lerp(&in_row(row + 1), down)).filter(|velocity| velocity.sum().is_finite())
    }

    fn direction(&self, place: Vector2<f64>) -> Option<Vector2<f64>> {
        self.at(place)?.try_normalize(0.0)
    }

    /// Places all over the area, from its middle outward.
    fn lattice(&self, spacing: f64) -> Vec<Vector2<f64>> {
        let middle = Vector2::new(self.area.x.at(0.5), self.area.y.at(0.5));
        let [columns, rows] =
            [self.area.x, self.area.y].map(|span| (span.length() / spacing / 2.0).ceil() as i32);
        let offsets = (-rows..rows).flat_map(|row| {
            (-columns..columns).map(move |column| Vector2::new(f64::from(column) + 0.5, f64::from(row) + 0.5))
        });
        let mut offsets: Vec<Vector2<f64>> = offsets.collect();
        offsets.sort_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
        offsets.into_iter().map(|offset| middle + offset * spacing).collect()
    }

    /// The longest arrow is that of `fastest`.
    pub fn draw_arrows(&self, figure: &mut Figure, fastest: f64, color: Color) {
        for place in self.lattice(ARROW_SPACING) {
            let Some(arrow) = self.at(place).map(|velocity| velocity * (ARROW_SPACING / fastest)) else {
                continue;
            };
            let [tail, tip] = [place - arrow / 2.0, place + arrow / 2.0];
            if arrow.norm() > WIDTH && self.at(tail).and(self.at(tip)).is_some() {
                figure.line(&[tail.into(), tip.into()], WIDTH, color);
                draw_head(figure, tip, arrow.cap_magnitude(2.0 * HEAD) / 2.0, color);
            }
        }
    }

    pub fn draw_streamlines(&self, figure: &mut Figure, color: Color) {
        let mut taken = Taken::default();
        for seed in self.lattice(LINE_SPACING / 4.0) {
            if taken.is_within(seed, LINE_SPACING) {
                continue;
            }
            let mut line = self.follow(seed, STEP, &taken);
            if !is_closed(&line) {
                line.splice(..1, self.follow(seed, -STEP, &taken).into_iter().rev());
            }
            if line.len() as f64 * STEP > SHORTEST * LINE_SPACING {
                figure.line(&line.iter().map(|&point| point.into()).collect::<Vec<_>>(), WIDTH, color);
                let middle = line.len() / 2;
                draw_head(figure, line[middle], (line[middle] - line[middle - 1]) * (HEAD / STEP), color);
                line.into_iter().for_each(|point| taken.insert(point));
            }
        }
    }

    /// By the midpoint rule, until it closes, turns back, leaves the fluid or nears another.
    fn follow(&self, seed: Vector2<f64>, step: f64, taken: &Taken) -> Vec<Vector2<f64>> {
        let (mut line, mut own) = (vec![seed], Taken::default());
        let advance = |from: Vector2<f64>| {
            let first = self.direction(from)?;
            let second =
                self.direction(from + first * (step / 2.0)).filter(|second| second.dot(&first) > 0.5)?;
            Some(from + second * step)
                .filter(|&to| self.at(to).is_some() && !taken.is_within(to, CLOSEST * LINE_SPACING))
        };
        while let Some(next) =
            advance(line[line.len() - 1]).filter(|_| line.len() < MOST_STEPS && !is_closed(&line))
        {
            // A spiral would fill its eddy.
            if own.is_within(next, 1.0) {
                break;
            }
            line.push(next);
            line.len()
                .checked_sub(LINE_SPACING as usize)
                .into_iter()
                .for_each(|earlier| own.insert(line[earlier]));
        }
        line
    }
}

fn is_closed(line: &[Vector2<f64>]) -> bool {
    line.len() as f64 * STEP > LINE_SPACING && (line[line.len() - 1] - line[0]).norm() < 2.0 * STEP
}

/// `length` runs from the head's base to its tip.
fn draw_head(figure: &mut Figure, tip: Vector2<f64>, length: Vector2<f64>, color: Color) {
    let flank = Vector2::new(-length.y, length.x) * 0.45;
    figure.line(&[tip - length + flank, tip, tip - length - flank].map(Into::into), WIDTH, color);
}

/// The points of streamlines, by the square of the lines' spacing that they lie in.
#[derive(Default)]
struct Taken(HashMap<[i32; 2], Vec<Vector2<f64>>>);

impl Taken {
    fn square(point: Vector2<f64>) -> [i32; 2] {
        [point.x, point.y].map(|coordinate| (coordinate / LINE_SPACING).floor() as i32)
    }

    fn insert(&mut self, point: Vector2<f64>) {
        self.0.entry(Self::square(point)).or_default().push(point);
    }

    fn is_within(&self, point: Vector2<f64>, distance: f64) -> bool {
        let [column, row] = Self::square(point);
        let squares = (-1..=1).flat_map(|across| (-1..=1).map(move |down| [column + across, row + down]));
        squares
            .filter_map(|square| self.0.get(&square))
            .flatten()
            .any(|other| (other - point).norm() < distance)
    }
}
