//! From a point to its cell.

use nalgebra::{Vector3, Vector4};

use super::Mesh;
use crate::geometry::{ON_FACE, Simplex};
use crate::parallel;
use crate::ranks::Message;

/// A walk on a distorted mesh may go round in circles.
const MOST_STEPS: usize = 10_000;

/// A cell, and barycentric coordinates in it.
pub type Place = (usize, Vector4<f64>);

impl Mesh {
    /// The barycentric coordinates in a cell of a point, or of its periodic image that is nearest.
    pub fn coordinates_in<const D: usize>(&self, simplex: &Simplex<D>, point: &Vector3<f64>) -> Vector4<f64> {
        simplex.barycentric(&self.periods.near(*point, &simplex.corners[0]))
    }

    /// Goes from a cell to the one that holds a point nearby. A point beyond the boundary is brought back to it.
    #[inline]
    pub fn approach<const D: usize>(&self, mut cell: usize, point: &Vector3<f64>) -> Place {
        let (mut last, mut steps) = (cell, 0);
        loop {
            let at = self.coordinates_in(&self.simplex::<D>(cell), point);
            let exits =
                self.neighbours_of(cell).zip(&at).filter_map(|(other, &weight)| Some((other?, weight)));
            let onward = exits.filter(|&(other, weight)| weight < -ON_FACE && other != last);
            match onward.min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((next, _)) if steps < MOST_STEPS => (last, cell, steps) = (cell, next, steps + 1),
                _ => {
                    let within = at.map(|weight| weight.max(0.0));
                    return (cell, within / within.sum());
                }
            }
        }
    }

    /// What `read` finds at each point and its place, on the rank that has it. Each point comes with a cell to
    /// [`approach`](Self::approach) it from. Collective.
    pub fn look_up<const D: usize, T: Message + Send>(
        &self,
        searches: &[(usize, Vector3<f64>)],
        read: &(dyn Fn(Place, &Vector3<f64>) -> T + Sync),
    ) -> Vec<T> {
        self.hand_on::<D, T>(searches, read, 2 * self.ranks().count())
    }

    /// A walk that ends at the rim of this rank's cells goes on at the owner of a vertex there.
    fn hand_on<const D: usize, T: Message + Send>(
        &self,
        searches: &[(usize, Vector3<f64>)],
        read: &(dyn Fn(Place, &Vector3<f64>) -> T + Sync),
        most_ranks: usize,
    ) -> Vec<T> {
        let search = |(start, point): &(usize, Vector3<f64>)| {
            let place @ (cell, at) = self.approach::<D>(*start, point);
            let is_at_rim = |&vertex: &u32| self.is_outermost(vertex) && at.rows(0, D + 1).min() == 0.0;
            (read(place, point), self.vertices_of(cell).iter().copied().find(is_at_rim))
        };
        let (mut found, rims): (Vec<T>, Vec<Option<u32>>) =
            parallel::collect(searches, 100, |searches| searches.iter().map(search).collect())
                .into_iter()
                .unzip();
        let unfinished: Vec<(usize, u32)> =
            (0..).zip(rims).filter_map(|(index, rim)| Some((index, rim?))).collect();
        if most_ranks > 0 && self.ranks().any(!unfinished.is_empty()) {
            let question = |&(index, vertex): &(usize, u32)| {
                let (rank, vertex) = self.share.vertices.home(vertex);
                (rank, (vertex, searches[index].1))
            };
            let answers = self.ranks().ask(unfinished.iter().map(question).collect(), |asked| {
                let search = |(vertex, point): (u32, _)| {
                    (self.vertex_to_cells.row(vertex as usize)[0] as usize, point)
                };
                self.hand_on::<D, T>(&asked.into_iter().map(search).collect::<Vec<_>>(), read, most_ranks - 1)
            });
            unfinished.iter().zip(answers).for_each(|(&(index, _), answer)| found[index] = answer);
        }
        found
    }
}
