//! Gives back the mass that clipping took, and takes back what it gave, as near as there is room.

use std::borrow::Cow;

use super::clip::Limits;
use crate::fem::Space;
use crate::graph::Graph;
use crate::systems::newton::ConnectedComponents;
use crate::world::{Equations, Unknowns};

/// In each sweep a debt is offered to the dof and its neighbours, and what is left spreads by one cell.
const SWEEPS: usize = 40;
/// A debt below this share of the largest is not worth following, and goes to its component.
const NEGLIGIBLE: f64 = 1e-9;
/// Room without a bound counts as this multiple of all that is owed.
const AMPLE: f64 = 1e6;

/// The mass that each dof has to get rid of, or if it is negative, to find.
pub struct Debts<'a> {
    neighbours: Cow<'a, Graph>,
    debts: Vec<f64>,
    /// ∫ φ of each dof, and its component.
    weights: Vec<f64>,
    components: Vec<u32>,
    component_count: usize,
}

impl<'a> Debts<'a> {
    pub fn new(
        space: &'a Space,
        (unknowns, equations, components): (&Unknowns, &Equations, &ConnectedComponents),
        species: usize,
        changes: &[(u32, f64)],
    ) -> Self {
        let count = space.dof_count().max(unknowns.labels.last().map_or(0, |label| label[0] as usize + 1));
        // Only the equations know who a copy's neighbours are.
        let of_rows = |(row, column): (u32, u32)| {
            let [own, other] = [row, column].map(|row| unknowns.labels[row as usize]);
            (own[1] as usize == species && other[1] as usize == species).then_some((own[0], other[0]))
        };
        let neighbours = match count == space.dof_count() {
            true => Cow::Borrowed(space.neighbours()),
            false => {
                Cow::Owned(Graph::from_pairs(count, equations.matrix.pattern.pairs().filter_map(of_rows)))
            }
        };
        let mut own = Self {
            neighbours,
            debts: vec![0.0; count],
            weights: vec![0.0; count],
            components: vec![0; count],
            component_count: components.list.len(),
        };
        for (row, label) in
            unknowns.labels.iter().enumerate().filter(|(_, label)| label[1] as usize == species)
        {
            own.weights[label[0] as usize] = equations.budgets[row].end_weight.max(0.0);
            own.components[label[0] as usize] = components.border.row_to_multiplier[row];
        }
        changes
            .iter()
            .for_each(|&(dof, change)| own.debts[dof as usize] += own.weights[dof as usize] * change);
        own
    }

    /// The mass that each dof can give up and take in.
    fn capacities(&self, limits: &Limits, values: &[f64]) -> Vec<[f64; 2]> {
        let heaviest = self.weights.iter().copied().fold(0.0, f64::max);
        let ample = AMPLE * self.debts.iter().map(|debt| debt.abs()).sum::<f64>() / heaviest;
        let capacity = |(room, &weight): ([f64; 2], &f64)| match weight > 0.0 {
            true => room.map(|room| weight * if room.is_finite() { room } else { ample }),
            false => [0.0; 2],
        };
        limits.room(values).into_iter().zip(&self.weights).map(capacity).collect()
    }

    /// A dof and its neighbours, if they carry mass of the same component.
    fn around(&self, dof: usize) -> impl Iterator<Item = usize> + Clone {
        let all = self.neighbours.row(dof).iter().map(|&other| other as usize);
        all.filter(move |&other| self.weights[other] > 0.0 && self.components[other] == self.components[dof])
    }

    /// All debts move at once, so the result has the scene's symmetries and does not depend on the numbering.
    pub fn settle_nearby(&mut self, limits: &Limits, values: &mut [f64]) {
        let mut capacities = self.capacities(limits, values);
        let least = NEGLIGIBLE * self.debts.iter().fold(0.0, |largest: f64, debt| largest.max(debt.abs()));
        let mut demands = vec![[0.0; 2]; values.len()];
        for _ in 0..SWEEPS {
            // Each debtor asks the same share of each neighbour's capacity.
            let request = |dof: usize| {
                let (debt, way) = (self.debts[dof], usize::from(self.debts[dof] < 0.0));
                let capacity: f64 = self.around(dof).map(|other| capacities[other][way]).sum();
                (dof, debt, way, (debt.abs() / capacity).min(1.0))
            };
            let requests: Vec<_> =
                (0..values.len()).filter(|&dof| self.debts[dof].abs() > least).map(request).collect();
            if requests.is_empty() {
                return;
            }
            for &(dof, _, way, share) in &requests {
                self.around(dof).for_each(|other| demands[other][way] += share);
            }
            let mut transfers = Vec::new();
            for &(dof, debt, way, share) in &requests {
                let granted = |other: usize| share * capacities[other][way] / demands[other][way].max(1.0);
                let left = debt - self.around(dof).map(granted).sum::<f64>().copysign(debt);
                let weight: f64 = self.around(dof).map(|other| self.weights[other]).sum();
                transfers.push((dof, -debt));
                transfers.extend(self.around(dof).map(|other| (other, left * self.weights[other] / weight)));
            }
            for (dof, amount) in transfers {
                self.debts[dof] += amount;
                for (way, sign) in [(0, -1.0), (1, 1.0)] {
                    let given = std::mem::take(&mut demands[dof][way]).min(1.0) * capacities[dof][way];
                    capacities[dof][way] -= given;
                    values[dof] += sign * given / self.weights[dof];
                }
            }
        }
    }

    /// Spreads what is left over each component. Gives how much that was, and the debt for which there is no room.
    pub fn settle_in_components(self, limits: &Limits, values: &mut [f64]) -> [f64; 2] {
        let capacities = self.capacities(limits, values);
        let (mut debts, mut totals) = (vec![0.0; self.component_count], vec![[0.0; 2]; self.component_count]);
        for (dof, &component) in self.components.iter().enumerate() {
            debts[component as usize] += self.debts[dof];
            (0..2).for_each(|way| totals[component as usize][way] += capacities[dof][way]);
        }
        let way = |component: usize| usize::from(debts[component] < 0.0);
        let placed = |component: usize| {
            debts[component].abs().min(totals[component][way(component)]).copysign(debts[component])
        };
        for (dof, component) in self.components.iter().map(|&component| component as usize).enumerate() {
            let capacity = capacities[dof][way(component)];
            if capacity > 0.0 {
                values[dof] -=
                    placed(component) * capacity / totals[component][way(component)] / self.weights[dof];
            }
        }
        let components = 0..self.component_count;
        [
            components.clone().map(|component| placed(component).abs()).sum(),
            components.map(|component| debts[component] - placed(component)).sum(),
        ]
    }
}
