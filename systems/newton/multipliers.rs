//! The Lagrange multipliers λ of the paper's section 4.2: one for each component, with its source and its constraint.

use super::components::{ConnectedComponent, ConnectedComponents, component_sums, modes_of, outflow};
use crate::linear::Border;
use crate::parallel::{self, Splitter};
use crate::scene::{Conservation, Scene, Stabilization};
use crate::world::{Budget, Equations, Ledger, Setup, Unknowns};

/// How a multiplier's source is spread over its component.
#[derive(Clone, Copy, PartialEq)]
pub enum Sourcing {
    /// The paper's: at the slab's end, and the same per volume and per area.
    Uniform,
    /// At the end, in proportion to the concentration. That is free of units, and keeps zero zero.
    AsAtEnd,
    /// The same at the start. The coefficients of a higher degree are rough beyond their region, and only the
    /// start has the integrals ∫ u φ, which are not.
    AsAtStart,
}

impl Sourcing {
    pub fn of(scene: &Scene) -> Self {
        match scene.stabilization {
            Stabilization::Fixed { .. } => Self::Uniform,
            Stabilization::Scaled if scene.space.degree == 1 => Self::AsAtEnd,
            Stabilization::Scaled => Self::AsAtStart,
        }
    }

    /// The value of a mode in time where the source acts. Every mode is 1 at the slab's end, and they alternate at its start.
    fn sign(self, mode: usize) -> f64 {
        if self == Self::AsAtStart && mode % 2 == 1 { -1.0 } else { 1.0 }
    }

    /// A row's share of ∫ |u|.
    #[inline(always)]
    pub fn size(self, budget: &Budget, guess: &[f64]) -> f64 {
        if self == Self::AsAtStart {
            budget.start_mass.abs()
        } else {
            budget.end_weight * guess.iter().sum::<f64>().abs()
        }
    }
}

impl ConnectedComponents {
    /// Writes each multiplier's source as its column, and its constraint as its row.
    pub(super) fn write_border(
        &mut self,
        setup: &Setup,
        unknowns: &Unknowns,
        ledger: &Ledger,
        equations: &Equations,
        guess: &[f64],
    ) {
        let (scene, modes) = (&setup.scene, equations.matrix.size);
        let (sourcing, Border { row_to_multiplier, columns, rows, .. }) =
            (Sourcing::of(scene), &mut self.border);
        columns.resize(unknowns.rows() * modes, 0.0);
        rows.resize(columns.len(), 0.0);
        let (mut sources, mut constraints) = (Splitter(columns), Splitter(rows));
        let parts = unknowns
            .even_ranges()
            .into_iter()
            .map(|range| (sources.take(range.len() * modes), constraints.take(range.len() * modes), range));
        parallel::map(parts, |(sources, constraints, range)| {
            for ((row, source), constraint) in
                range.zip(sources.chunks_exact_mut(modes)).zip(constraints.chunks_exact_mut(modes))
            {
                let (budget, component) =
                    (&equations.budgets[row], &self.list[row_to_multiplier[row] as usize]);
                if !component.is_held() || !unknowns.owns(row) {
                    source.fill(0.0);
                    constraint.fill(0.0);
                    continue;
                }
                let strength = match sourcing {
                    Sourcing::Uniform => budget.end_weight * (component.size / component.measure).max(0.0),
                    _ => sourcing.size(budget, modes_of(guess, row, modes)),
                };
                let weight = ledger.mass_weights[unknowns.labels[row][1] as usize];
                for mode in 0..modes {
                    let outflow =
                        if scene.conservation == Conservation::Balance { budget.outflow[mode] } else { 0.0 };
                    source[mode] = sourcing.sign(mode) * strength;
                    constraint[mode] = weight * (budget.end_weight + outflow);
                }
            }
        });
        if self.is_reduced {
            self.reduce_constraints(unknowns, ledger, equations);
        }
        let corner = |component: &ConnectedComponent| match (component.is_held(), self.is_reduced) {
            (true, true) => -component.size,
            (true, false) => 0.0,
            (false, _) => 1.0,
        };
        self.border.corner = self.list.iter().map(corner).collect();
        self.border.is_nearly_triangular = self.is_reduced;
    }

    /// Takes from each constraint its component's equations, tested with the constant 1.
    fn reduce_constraints(
        &mut self,
        unknowns: &Unknowns,
        ledger: &Ledger,
        Equations { matrix, .. }: &Equations,
    ) {
        let (modes, Border { row_to_multiplier, rows, .. }) = (matrix.size, &mut self.border);
        for row in unknowns
            .own(0..unknowns.rows())
            .filter(|&row| self.list[row_to_multiplier[row] as usize].is_held())
        {
            let weight = ledger.mass_weights[unknowns.labels[row][1] as usize];
            for (place, &column) in matrix.pattern.span(row).zip(matrix.pattern.row(row)) {
                let first_row = matrix.block(place).iter().step_by(modes);
                rows[column as usize * modes..]
                    .iter_mut()
                    .zip(first_row)
                    .for_each(|(entry, term)| *entry -= weight * term);
            }
        }
    }

    /// Takes the multipliers' sources off `residual` and writes the constraints' own residuals after it.
    /// Gives the largest relative miss.
    pub fn audit(
        &mut self,
        (setup, unknowns, ledger): (&Setup, &Unknowns, &Ledger),
        equations: &Equations,
        produced: &[f64],
        iterate: &[f64],
        residual: &mut [f64],
    ) -> f64 {
        let (modes, count) = (equations.matrix.size, equations.matrix.unknowns());
        let (residual, constraints) = residual.split_at_mut(count);
        if iterate[count..].iter().any(|&multiplier| multiplier != 0.0) {
            self.border.spread(
                &self.border.columns,
                &iterate[count..].iter().map(|multiplier| -multiplier).collect::<Vec<_>>(),
                residual,
            );
        }
        let sums = component_sums(self, ledger, unknowns, |row| {
            let (budget, own) = (&equations.budgets[row], modes_of(iterate, row, modes));
            let end: f64 = own.iter().sum();
            let due = match setup.scene.conservation {
                Conservation::Balance | Conservation::Off => budget.supplied + produced[row],
                Conservation::Constant => 0.0,
                Conservation::Exact => budget.exact_mass - budget.start_mass,
            };
            [
                due,
                budget.end_weight * end - budget.start_mass - due + outflow(&setup.scene, budget, own),
                budget.end_weight * end.abs(),
                residual[row * modes],
            ]
        });
        let mut largest_miss = 0.0_f64;
        for (index, (component, [due, miss, size, residuals])) in self.list.iter_mut().zip(sums).enumerate() {
            component.due = due;
            if component.must_balance() {
                largest_miss = largest_miss.max(miss.abs() / size.max(miss.abs()));
            }
            if let Some(constraint) = constraints.get_mut(index) {
                let equations = if self.is_reduced { residuals } else { 0.0 };
                *constraint = if component.is_held() { -(miss + equations) } else { 0.0 };
            }
        }
        largest_miss
    }
}
