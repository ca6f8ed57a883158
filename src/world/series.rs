//! The row of the series that the slab is filling in.

use bevy_ecs::prelude::*;

use crate::output::Row;

/// The numbers recorded at the slab's end. Each becomes a column of `series.h5` and an entry of the JSON.
#[derive(Resource, Clone, Debug, Default)]
pub struct Series(pub(crate) Row);

impl Series {
    /// Records a value under a path such as `"species/u_B/mass"`.
    pub fn record(&mut self, path: &str, value: f64) {
        match self.place(path) {
            Some(place) => self.0[place].1 = value,
            None => self.0.push((path.split('/').map(str::to_owned).collect(), value)),
        }
    }

    /// The value recorded under a path.
    pub fn get(&self, path: &str) -> Option<f64> {
        self.place(path).map(|place| self.0[place].1)
    }

    /// Makes a column the last one.
    pub(crate) fn move_to_end(&mut self, path: &str) {
        if let Some(place) = self.place(path) {
            self.0[place..].rotate_left(1);
        }
    }

    fn place(&self, path: &str) -> Option<usize> {
        self.0.iter().position(|(names, _)| names.iter().eq(path.split('/')))
    }
}
