//! The preconditioner for large systems: multigrid, and an exact solve on the band where that is cheap.

use fixedbitset::FixedBitSet;

use super::krylov::Preconditioner;
use super::multigrid::{Level, Multigrid, Smoothing};
use super::precision::Precision;
use super::schwarz::Schwarz;
use super::{BlockMatrix, Elements, Problem, Singular, Structure};
use crate::graph::Graph;
use crate::parallel;

/// For degree 1, the widest band that repays an exact solve, in blocks per row of its factor.
const WIDEST_BAND: usize = 120;

pub struct Multilevel {
    elements: Elements,
    multigrid: Multigrid,
    band: Schwarz,
}

impl Multilevel {
    pub fn new(elements: Elements) -> Self {
        Self { elements, multigrid: Multigrid::default(), band: Schwarz::default() }
    }
}

impl Preconditioner for Multilevel {
    fn prepare(&mut self, Problem { matrix, structure, .. }: Problem) -> Result<(), Singular> {
        let Some(Structure {
            hierarchy,
            labels,
            fields,
            hard_rows,
            is_loosely_coupled,
            precision,
            depth,
            is_symmetric,
        }) = structure
        else {
            self.multigrid.prepare_smoother(matrix);
            self.band = Schwarz::default();
            return Ok(());
        };
        let Elements { dimension, degree } = self.elements;
        // Elimination costs the square of the number of fields, and for higher degrees that is most of a slab.
        let by_field = is_loosely_coupled && degree > 1;
        // Around a curve the band is so thin that an exact solve costs little. Around a surface it is not.
        let (exact_rows, smoothing) = match (dimension, degree) {
            (2, _) if is_symmetric => (hard_rows, Smoothing::Sweeps),
            (2, _) => (hard_rows, Smoothing::IncompleteLu),
            (_, 1) => (&[][..], Smoothing::IncompleteLu),
            _ if is_symmetric => (&[][..], Smoothing::Sweeps),
            _ => (&[][..], Smoothing::Stars { by_field }),
        };
        let group = |row: u32| if by_field { labels[row as usize][1] } else { 0 };
        let groups = exact_rows.iter().map(|&row| group(row) as usize + 1).max().unwrap_or(0);
        let bands = [Graph::from_pairs(groups, exact_rows.iter().map(|&row| (group(row), row)))];
        self.band.arrange(matrix, &bands, WIDEST_BAND * degree * degree);
        // The smoother does well on the band of degree 1. On that of a higher degree it only leaves more to undo.
        let idle_rows =
            &inner_rows(matrix, self.band.rows().filter(|_| degree > 1).map(|row| row as usize).collect());
        let starred_rows = if dimension == 3 { hard_rows } else { &[] };
        let level =
            Level { labels, fields, exact_rows, idle_rows, starred_rows, precision, smoothing, depth };
        let mut prepare_multigrid = || self.multigrid.prepare(matrix, level, hierarchy);
        // The modes that only the stabilising terms hold would be lost in single precision.
        let mut factorize_band = || self.band.factorize(matrix, Precision::Double);
        if groups > 1 {
            factorize_band();
            prepare_multigrid();
        } else {
            // One band keeps only one thread busy.
            parallel::join(prepare_multigrid, factorize_band);
        }
        Ok(())
    }

    fn apply(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        self.multigrid.solve(matrix, b, x);
        self.band.sweep(matrix, b, x);
    }
}

/// Those of `rows` that have all their neighbours among them.
fn inner_rows(matrix: &BlockMatrix, rows: FixedBitSet) -> FixedBitSet {
    let is_inner = |&row: &usize| matrix.pattern.row(row).iter().all(|&other| rows.contains(other as usize));
    rows.ones().filter(is_inner).collect()
}
