//! From a rank's rows, with their ghosts, to PETSc's numbering.

use super::bindings::{Index, Matrix, Shape};
use crate::graph::Graph;
use crate::linear::{BlockMatrix, Rows};

/// PETSc numbers each rank's own rows after those of the ranks before it.
#[derive(Default)]
pub struct Numbering {
    own: Vec<usize>,
    /// For all rows, ghosts included.
    numbers: Vec<Index>,
    first: usize,
    /// The unknowns of a row, and those of all ranks.
    width: usize,
    pub total: usize,
}

impl Numbering {
    /// Collective.
    pub fn new(Rows { ownership, count, width }: Rows) -> Self {
        let own: Vec<usize> = ownership.own(count).collect();
        let (first, total) = ownership.ranks.offset(own.len());
        if Index::try_from(total * width).is_err() {
            super::give_up(&format!("its indices cannot number {} unknowns", total * width));
        }
        let mut numbers = vec![0; count];
        own.iter().zip(first..).for_each(|(&row, number)| numbers[row] = number as Index);
        ownership.share(&mut numbers);
        Self { own, numbers, first, width, total: total * width }
    }

    /// This rank's own entries of a vector.
    pub fn pack<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> {
        self.own.iter().flat_map(|row| &values[row * self.width..][..self.width]).copied()
    }

    /// The inverse of that, which leaves the ghosts as they are.
    pub fn unpack(&self, own: &mut impl Iterator<Item = f64>, values: &mut [f64]) {
        for row in &self.own {
            values[row * self.width..][..self.width]
                .iter_mut()
                .zip(&mut *own)
                .for_each(|(value, own)| *value = own);
        }
    }

    pub fn square_matrix(&self, prefix: &str, matrix: &BlockMatrix) -> Matrix {
        self.matrix(prefix, self, &matrix.pattern, &matrix.values)
    }

    /// One with these rows. Collective.
    pub fn matrix(&self, prefix: &str, columns: &Self, pattern: &Graph, values: &[f64]) -> Matrix {
        let number = |&column: &u32| columns.numbers[column as usize];
        let is_own =
            |&number: &Index| (columns.first..columns.first + columns.own.len()).contains(&(number as usize));
        let count = |&row: &usize| {
            let own = pattern.row(row).iter().map(number).filter(is_own).count();
            (own as Index, (pattern.row(row).len() - own) as Index)
        };
        let (own, others): (Vec<Index>, Vec<Index>) = self.own.iter().map(count).unzip();
        let (block, area) = ([self.width, columns.width], self.width * columns.width);
        if Index::try_from(pattern.targets.len() * area).is_err() {
            super::give_up("its indices cannot number one rank's part of the matrix, so use more ranks");
        }
        let shape =
            Shape { block, first_row: self.first, own_columns: columns.own.len(), counts: [&own, &others] };
        Matrix::new(prefix, shape, |place, columns| {
            let span = pattern.span(self.own[place]);
            columns.extend(pattern.targets[span.clone()].iter().map(number));
            &values[span.start * area..span.end * area]
        })
    }
}
