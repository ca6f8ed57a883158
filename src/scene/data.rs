//! What a scene takes from other files.

use crate::geometry::ClosedSurface;
use crate::output::Shape;

/// Finite values at the nodes of the mesh or of a grid, at one or more times.
#[derive(Debug)]
pub struct DataField {
    /// Strictly increasing. With one entry the field is steady.
    pub times: Vec<f64>,
    pub layout: Layout,
    pub components: usize,
    /// Indexed by time, then node, then component.
    pub values: Vec<f64>,
    /// It is the distance from a body, and so goes on growing beyond its grid.
    pub is_distance: bool,
}

#[derive(Debug, PartialEq)]
pub enum Layout {
    /// One value per point of the raw mesh. A box numbers its points with x fastest.
    Mesh,
    /// `nodes` per axis from `min` to `max`, with x fastest. In 2D `nodes[2]` is 1.
    Grid { min: [f64; 3], max: [f64; 3], nodes: [usize; 3] },
    /// A grid that is not evenly spaced, by the rising places of its nodes along each axis, with x fastest.
    Rectilinear(Vec<Vec<f64>>),
}

impl Layout {
    /// The lowest and the highest corner of a grid.
    pub fn corners(&self) -> Option<[[f64; 3]; 2]> {
        match self {
            Self::Mesh => None,
            Self::Grid { min, max, .. } => Some([*min, *max]),
            Self::Rectilinear(axes) => {
                let ends = |axis: usize| {
                    axes.get(axis).map_or([0.0; 2], |places| [places[0], places[places.len() - 1]])
                };
                Some([0, 1].map(|end| std::array::from_fn(|axis| ends(axis)[end])))
            }
        }
    }
}

/// A closed surface for each of some times.
#[derive(Debug)]
pub struct Surfaces {
    pub times: Vec<f64>,
    pub list: Vec<ClosedSurface>,
}

/// A frame of an earlier run, with just one of its species.
#[derive(Debug)]
pub struct Earlier(pub Shape);

impl DataField {
    /// Whether it takes just two values, as a segmented image does.
    pub fn is_two_valued(&self) -> bool {
        let mut others = self.values.iter().filter(|&value| Some(value) != self.values.first());
        others.next().is_some_and(|second| others.all(|value| value == second))
    }
}

/// The two of some increasing times that lie around another, and the share of the way from the first to the second.
pub fn times_around(times: &[f64], time: f64) -> ([usize; 2], f64) {
    let later = times.partition_point(|&other| other < time).min(times.len() - 1);
    let earlier = later.saturating_sub(1);
    let share = if later == earlier {
        0.0
    } else {
        ((time - times[earlier]) / (times[later] - times[earlier])).min(1.0)
    };
    ([earlier, later], share)
}
