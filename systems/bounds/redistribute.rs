//! Gives back the mass that clipping took, and takes back what it gave, as near as there is room.

use std::borrow::Cow;

use super::clip::Limits;
use crate::graph::Graph;
use crate::ranks::{Message, Ownership};
use crate::systems::geometry::Geometry;
use crate::systems::newton::ConnectedComponents;
use crate::world::{Equations, Unknowns};

/// In each sweep a debt is offered to the dof and its neighbours, and what is left spreads by one cell.
const SWEEPS: usize = 40;
/// A debt below this share of the largest is not worth following, and goes to its component.
const NEGLIGIBLE: f64 = 1e-9;
/// Room without a bound counts as this multiple of all that is owed.
const AMPLE: f64 = 1e6;

/// The mass that each dof has to get rid of, or if it is negative, to find. Each owner works out its own dofs' and tells the
/// others, so all methods are collective.
pub struct Debts<'a> {
    dofs: &'a Ownership,
    neighbours: Cow<'a, Graph>,
    debts: Vec<f64>,
    /// ∫ φ of each dof, and its component.
    weights: Vec<f64>,
    components: Vec<u32>,
    component_count: usize,
}

impl<'a> Debts<'a> {
    pub fn new(
        &Geometry { space, parts, .. }: &Geometry<'a>,
        (unknowns, equations, components): (&Unknowns, &Equations, &ConnectedComponents),
        species: usize,
        changes: &[(u32, f64)],
    ) -> Self {
        let count = space.dof_count() + parts.copies.len();
        // Only the equations know who a copy's neighbours are.
        let of_rows = |(row, column): (u32, u32)| {
            let [own, other] = [row, column].map(|row| unknowns.labels[row as usize]);
            (own[1] as usize == species && other[1] as usize == species).then_some((own[0], other[0]))
        };
        let neighbours = match parts.has_copies_anywhere {
            false => Cow::Borrowed(space.neighbours()),
            true => {
                Cow::Owned(Graph::from_pairs(count, equations.matrix.pattern.pairs().filter_map(of_rows)))
            }
        };
        let mut own = Self {
            dofs: &parts.ownership,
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
        own.dofs.share(&mut own.weights);
        own.dofs.share(&mut own.components);
        own
    }

    /// The mass that each dof can give up and take in.
    fn capacities(&self, limits: &Limits, values: &[f64]) -> Vec<[f64; 2]> {
        let heaviest = self.dofs.ranks.max(self.weights.iter().copied().fold(0.0, f64::max));
        let ample = AMPLE * self.dofs.ranks.sum(self.own_debts().sum()) / heaviest;
        let capacity = |(room, &weight): ([f64; 2], &f64)| match weight > 0.0 {
            true => room.map(|room| weight * if room.is_finite() { room } else { ample }),
            false => [0.0; 2],
        };
        limits.room(values).into_iter().zip(&self.weights).map(capacity).collect()
    }

    /// Their sizes.
    fn own_debts(&self) -> impl Iterator<Item = f64> {
        self.dofs.own(self.debts.len()).map(|dof| self.debts[dof].abs())
    }

    /// Something about each of this rank's debtors, and about the others' that it has ghosts of.
    fn with_ghosts<T: Message + Copy>(&self, mut own: Vec<(usize, T)>) -> Vec<(usize, T)> {
        let told = self.dofs.tell_news(|dof| Some(own[own.binary_search_by_key(&dof, |it| it.0).ok()?].1));
        own.extend(told.into_iter().map(|(ghost, news)| (ghost as usize, news)));
        own
    }

    /// A dof and its neighbours, if they carry mass of the same component.
    fn around(&self, dof: usize) -> impl Iterator<Item = usize> + Clone {
        let all = self.neighbours.row(dof).iter().map(|&other| other as usize);
        all.filter(move |&other| self.weights[other] > 0.0 && self.components[other] == self.components[dof])
    }

    /// All debts move at once, so the result has the scene's symmetries and does not depend on the numbering.
    pub fn settle_nearby(&mut self, limits: &Limits, values: &mut [f64]) {
        let mut capacities = self.capacities(limits, values);
        let least = NEGLIGIBLE * self.dofs.ranks.max(self.own_debts().fold(0.0, f64::max));
        let mut demands = vec![[0.0; 2]; values.len()];
        for _ in 0..SWEEPS {
            self.dofs.share(&mut capacities);
            // Each debtor asks the same share of each neighbour's capacity.
            let request = |dof: usize| {
                let (debt, way) = (self.debts[dof], usize::from(self.debts[dof] < 0.0));
                let capacity: f64 = self.around(dof).map(|other| capacities[other][way]).sum();
                (dof, (way, (debt.abs() / capacity).min(1.0)))
            };
            let debtors = self.dofs.own(values.len()).filter(|&dof| self.debts[dof].abs() > least);
            let requests: Vec<_> = debtors.map(request).collect();
            if self.dofs.ranks.all(requests.is_empty()) {
                break;
            }
            for (dof, (way, share)) in self.with_ghosts(requests.clone()) {
                self.around(dof).for_each(|other| demands[other][way] += share);
            }
            self.dofs.share(&mut demands);
            // What a debtor cannot place spreads evenly over its neighbours.
            let passed_on = |&(dof, (way, share)): &(usize, (usize, f64))| {
                let granted = |other: usize| share * capacities[other][way] / demands[other][way].max(1.0);
                let left =
                    self.debts[dof] - self.around(dof).map(granted).sum::<f64>().copysign(self.debts[dof]);
                (dof, left / self.around(dof).map(|other| self.weights[other]).sum::<f64>())
            };
            let densities = self.with_ghosts(requests.iter().map(passed_on).collect());
            let spread = densities
                .iter()
                .flat_map(|&(dof, density)| self.around(dof).map(move |other| (other, density)));
            let transfers: Vec<(usize, f64)> = spread.collect();
            requests.iter().for_each(|&(dof, _)| self.debts[dof] = 0.0);
            for (dof, density) in transfers {
                self.debts[dof] += density * self.weights[dof];
                for (way, sign) in [(0, -1.0), (1, 1.0)] {
                    let given = std::mem::take(&mut demands[dof][way]).min(1.0) * capacities[dof][way];
                    capacities[dof][way] -= given;
                    values[dof] += sign * given / self.weights[dof];
                }
            }
            self.dofs.ghosts().for_each(|ghost| demands[ghost] = [0.0; 2]);
        }
        self.dofs.share(values);
    }

    /// Spreads what is left over each component. Gives how much that was, and the debt for which there is no room.
    pub fn settle_in_components(self, limits: &Limits, values: &mut [f64]) -> [f64; 2] {
        let capacities = self.capacities(limits, values);
        let (mut debts, mut totals) = (vec![0.0; self.component_count], vec![[0.0; 2]; self.component_count]);
        let own = || self.dofs.own(self.debts.len()).map(|dof| (dof, self.components[dof] as usize));
        for (dof, component) in own() {
            debts[component] += self.debts[dof];
            (0..2).for_each(|way| totals[component][way] += capacities[dof][way]);
        }
        self.dofs.ranks.add_up(&mut debts);
        self.dofs.ranks.add_up(totals.as_flattened_mut());
        let way = |component: usize| usize::from(debts[component] < 0.0);
        let placed = |component: usize| {
            debts[component].abs().min(totals[component][way(component)]).copysign(debts[component])
        };
        for (dof, component) in own() {
            let capacity = capacities[dof][way(component)];
            if capacity > 0.0 {
                values[dof] -=
                    placed(component) * capacity / totals[component][way(component)] / self.weights[dof];
            }
        }
        self.dofs.share(values);
        let components = 0..self.component_count;
        [
            components.clone().map(|component| placed(component).abs()).sum(),
            components.map(|component| debts[component] - placed(component)).sum(),
        ]
    }
}
