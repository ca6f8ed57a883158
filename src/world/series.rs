//! The row of the series that the slab is filling in.

use bevy_ecs::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::output::Row;
use crate::ranks::Ranks;

/// The numbers recorded at the slab's end. Each becomes a column of `series.h5` and an entry of the JSON.
///
/// In a run on several ranks a system sees only its rank's part of the mesh. So it says how the ranks' values make up the
/// column, and they are put together when the stage `Measure` or `Output` ends.
#[derive(Resource, Clone, Debug, Default)]
pub struct Series {
    pub(crate) row: Row,
    contributions: Vec<(String, Contribution)>,
}

/// What a plugin on one rank has recorded.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Contribution {
    /// It does not say.
    Unknown,
    Common(f64),
    Sum(f64),
    Mean {
        integral: f64,
        measure: f64,
    },
    Max(f64),
}

impl Contribution {
    fn value(self) -> f64 {
        match self {
            Self::Unknown => f64::NAN,
            Self::Common(value) | Self::Sum(value) | Self::Max(value) => value,
            Self::Mean { integral, measure } => integral / measure,
        }
    }

    fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Common(own), Self::Common(other)) if own.to_bits() == other.to_bits() => self,
            (Self::Sum(own), Self::Sum(other)) => Self::Sum(own + other),
            (Self::Max(own), Self::Max(other)) => Self::Max(own.max(other)),
            (Self::Mean { integral, measure }, Self::Mean { integral: more, measure: of_more }) => {
                Self::Mean { integral: integral + more, measure: measure + of_more }
            }
            _ => Self::Unknown,
        }
    }
}

impl Series {
    /// Records a value under a path such as `"species/u_B/mass"`. A run on several ranks refuses this, since it cannot tell
    /// what the value is a part of.
    pub fn record(&mut self, path: &str, value: f64) {
        self.contribute(path, Contribution::Unknown);
        self.set(path, value);
    }

    /// Records the sum of all ranks' parts.
    pub fn record_sum(&mut self, path: &str, part: f64) {
        self.contribute(path, Contribution::Sum(part));
    }

    /// Records the sum of all ranks' integrals over the sum of their measures.
    pub fn record_mean(&mut self, path: &str, integral: f64, measure: f64) {
        self.contribute(path, Contribution::Mean { integral, measure });
    }

    /// Records the greatest of all ranks' values.
    pub fn record_max(&mut self, path: &str, value: f64) {
        self.contribute(path, Contribution::Max(value));
    }

    /// Records a value that is the same on all ranks, as one is that comes from other columns.
    pub fn record_common(&mut self, path: &str, value: f64) {
        self.contribute(path, Contribution::Common(value));
    }

    /// The value recorded under a path.
    pub fn get(&self, path: &str) -> Option<f64> {
        self.place(path).map(|place| self.row[place].1)
    }

    fn contribute(&mut self, path: &str, contribution: Contribution) {
        self.contributions.retain(|(other, _)| other != path);
        self.contributions.push((path.to_owned(), contribution));
        self.set(path, contribution.value());
    }

    /// Puts together what the plugins have recorded on each rank. Collective.
    pub(crate) fn combine(&mut self, ranks: &Ranks) -> Result<()> {
        let own = std::mem::take(&mut self.contributions);
        if ranks.is_alone() {
            return Ok(());
        }
        let mut columns: Vec<(String, Contribution)> = Vec::new();
        for (path, more) in ranks.join(own) {
            match columns.iter_mut().find(|column| column.0 == path) {
                Some((_, so_far)) => *so_far = so_far.with(more),
                None => columns.push((path, more)),
            }
        }
        for (path, whole) in columns {
            if let Contribution::Unknown = whole {
                let finding = format!(
                    "a plugin records `{path}` on each rank alone, where it sees only a part of the mesh"
                );
                return Err(Error::input(finding).with_help(
                    "record it with `Series::record_sum`, `record_mean` or `record_max`, or with `record_common` if it is \
                     the same on all ranks",
                ));
            }
            self.set(&path, whole.value());
        }
        Ok(())
    }

    /// Records a value of the whole run.
    pub(crate) fn set(&mut self, path: &str, value: f64) {
        match self.place(path) {
            Some(place) => self.row[place].1 = value,
            None => self.row.push((path.split('/').map(str::to_owned).collect(), value)),
        }
    }

    /// Makes a column the last one.
    pub(crate) fn move_to_end(&mut self, path: &str) {
        if let Some(place) = self.place(path) {
            self.row[place..].rotate_left(1);
        }
    }

    fn place(&self, path: &str) -> Option<usize> {
        self.row.iter().position(|(names, _)| names.iter().eq(path.split('/')))
    }
}
