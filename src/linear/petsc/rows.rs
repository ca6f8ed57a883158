//! From a rank's rows, with their ghosts, to PETSc's numbering.

use super::bindings::{Index, Matrix, Shape};
use crate::graph::Graph;
use crate::linear::{BlockMatrix, Rows, with_block_size};

/// PETSc numbers each rank's own rows after those of the ranks before it.
pub struct Numbering {
    own: Vec<usize>,
    /// For all rows, ghosts included. PETSc passes over those that are negative.
    numbers: Vec<Index>,
    first: usize,
    /// The unknowns of a row, and those of all ranks.
    width: usize,
    pub total: usize,
}

impl Numbering {
    /// Collective.
    pub fn new(rows: Rows) -> Self {
        Self::among(rows, |_| true)
    }

    /// That of only some rows, which their owners choose. Collective.
    pub fn among(Rows { ownership, count, width }: Rows, is_chosen: impl Fn(usize) -> bool) -> Self {
        let own: Vec<usize> = ownership.own(count).filter(|&row| is_chosen(row)).collect();
        let (first, total) = ownership.ranks.offset(own.len());
        if Index::try_from(total * width).is_err() {
            super::give_up(&format!("its indices cannot number {} unknowns", total * width));
        }
        let mut numbers = vec![-1; count];
        own.iter().zip(first..).for_each(|(&row, number)| numbers[row] = number as Index);
        ownership.share(&mut numbers);
        Self { own, numbers, first, width, total: total * width }
    }

    pub fn own_unknowns(&self) -> usize {
        self.own.len() * self.width
    }

    /// This rank's own entries of a vector.
    pub fn pack(&self, values: &[f64]) -> Vec<f64> {
        with_block_size!(self.width, M => {
            self.own.iter().map(|&row| values.as_chunks::<M>().0[row]).collect::<Vec<_>>().into_flattened()
        })
    }

    /// Adds such entries to a vector.
    pub fn add(&self, own: &[f64], values: &mut [f64]) {
        with_block_size!(self.width, M => {
            for (&row, own) in self.own.iter().zip(own.as_chunks::<M>().0) {
                values.as_chunks_mut::<M>().0[row].iter_mut().zip(own).for_each(|(value, own)| *value += own);
            }
        });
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
            let chosen = pattern.row(row).iter().map(number).filter(|&number| number >= 0);
            let own = chosen.clone().filter(is_own).count();
            (own as Index, (chosen.count() - own) as Index)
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
