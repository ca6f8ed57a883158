//! Recursive coordinate bisection: planes that divide space among the ranks, so that each gets an equal weight.

use nalgebra::Vector3;

use crate::geometry::bounding_box;

/// A place, and the work that is done around it.
pub type Sample = (Vector3<f64>, f64);

pub enum Bisection {
    Rank(usize),
    Plane { axis: usize, at: f64, halves: Box<[Self; 2]> },
}

impl Bisection {
    /// Each of `ranks` gets at least one sample. There is none if they are too few.
    pub fn new(samples: &mut [Sample], ranks: std::ops::Range<usize>) -> Option<Self> {
        if ranks.len() == 1 {
            return Some(Self::Rank(ranks.start));
        }
        let [min, max] = bounding_box(samples.iter().map(|sample| sample.0));
        // Of axes that are about as long, the last keeps a box's vertices together.
        let axis = (0..3).rev().find(|&axis| (max - min)[axis] >= 0.95 * (max - min).max())?;
        samples.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));

        let lower_ranks = ranks.len() / 2;
        let wanted =
            samples.iter().map(|sample| sample.1).sum::<f64>() * lower_ranks as f64 / ranks.len() as f64;
        let misses = samples.iter().scan(0.0, |below, sample| {
            *below += sample.1;
            Some((*below - wanted).abs())
        });
        let can_split = |count: usize| {
            (lower_ranks..=samples.len().saturating_sub(ranks.len() - lower_ranks)).contains(&count)
                && samples[count - 1].0[axis] < samples[count].0[axis]
        };
        let (count, _) =
            (1..).zip(misses).filter(|&(count, _)| can_split(count)).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let (at, (lower, upper), middle) =
            (samples[count].0[axis], samples.split_at_mut(count), ranks.start + lower_ranks);
        let halves = [Self::new(lower, ranks.start..middle)?, Self::new(upper, middle..ranks.end)?];
        Some(Self::Plane { axis, at, halves: Box::new(halves) })
    }

    pub fn rank_at(&self, place: &Vector3<f64>) -> usize {
        match self {
            Self::Rank(rank) => *rank,
            Self::Plane { axis, at, halves } => halves[usize::from(place[*axis] >= *at)].rank_at(place),
        }
    }

    /// The corners of the box that a rank has. It holds its lower sides only, and the outer ones are at infinity.
    pub fn box_of(&self, rank: usize) -> Option<[Vector3<f64>; 2]> {
        let Self::Plane { axis, at, halves } = self else {
            return (self.rank_at(&Vector3::zeros()) == rank)
                .then(|| [f64::NEG_INFINITY, f64::INFINITY].map(Vector3::repeat));
        };
        let (half, [mut min, mut max]) = (0..2).find_map(|half| Some((half, halves[half].box_of(rank)?)))?;
        if half == 0 {
            max[*axis] = max[*axis].min(*at)
        } else {
            min[*axis] = min[*axis].max(*at)
        }
        Some([min, max])
    }
}
