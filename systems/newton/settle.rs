//! Closes a slab's books: removes what the iteration left of each component's miss, and enters the slab in the ledger.

use bevy_ecs::prelude::*;

use super::components::{
    ConnectedComponent, ConnectedComponents, Keeping, component_sums, modes_of, outflow,
};
use super::state::Iterate;
use crate::error::{Error, Result};
use crate::geometry::describe;
use crate::parallel;
use crate::systems::kinetics::{Kinetics, STIFF};
use crate::text::number;
use crate::world::{Clock, Equations, Ledger, Refusal, Reports, Setup, Unknowns};

/// A relative miss below this is the solver's remainder. A larger one shows that stiffness has hidden an error from it.
const REMAINDER: f64 = 1e-6;
/// A vanished drop that held less than this share of its substance held only rounding error.
const NO_LOSS: f64 = 1e-13;

/// A component at the end of the iteration.
struct Balance {
    substance: usize,
    gain: f64,
    due: f64,
    /// ∫ |u|.
    size: f64,
    /// What scaling u up by all of that would add to the outflow. A fixed value on a wall makes it large.
    leak: f64,
    /// That of its substance in the ledger.
    scale: f64,
}

impl Balance {
    fn is_off(&self) -> bool {
        (self.due - self.gain).abs() > REMAINDER * (self.size + self.leak).max(self.scale)
    }
}

pub fn settle(
    (setup, clock, unknowns, equations): (Res<Setup>, Res<Clock>, Res<Unknowns>, Res<Equations>),
    (components, kinetics, reports): (Res<ConnectedComponents>, Res<Kinetics>, Res<Reports>),
    (mut iterate, mut ledger): (ResMut<Iterate>, ResMut<Ledger>),
) -> Result<()> {
    let modes = equations.matrix.size;
    let sums = component_sums(&components, &ledger, &unknowns, |row| {
        let (budget, own) = (&equations.budgets[row], modes_of(&iterate.0, row, modes));
        let end: f64 = own.iter().sum();
        let [outflow, leak] = [own, &[end.abs()]].map(|modes| outflow(&setup.scene, budget, modes));
        [budget.end_weight * end - budget.start_mass, budget.end_weight * end.abs(), outflow, leak]
    });
    let balance = |(component, [gain, size, outflow, leak]): (&ConnectedComponent, [f64; 4])| {
        let substance = component.substance;
        Balance {
            substance,
            gain,
            due: component.due - outflow,
            size,
            leak: leak.max(0.0),
            scale: ledger.accounts[substance].scale,
        }
    };
    let mut balances: Vec<Balance> = components.list.iter().zip(sums).map(balance).collect();
    infer_stiff_extents(&kinetics, &ledger, &components.list, &mut balances);

    if kinetics.activity.stiffness() > STIFF
        && components
            .list
            .iter()
            .zip(&balances)
            .any(|(component, own)| component.must_balance() && own.is_off())
    {
        let error = Error::run("the reactions are too stiff for the linear solver to keep their invariants");
        reports.refuse(
            Refusal::Unsolved,
            error.with_help("lower the fastest rate constants, or use `solver: Direct`"),
        );
        return Ok(());
    }

    let (mut shares, multipliers) = (Vec::new(), &iterate.0[unknowns.rows() * modes..]);
    for (index, (component, &Balance { substance, gain, due, size, leak, .. })) in
        components.list.iter().zip(&balances).enumerate()
    {
        let account = &mut ledger.accounts[substance];
        let most = match component.keeping {
            Keeping::Multiplier | Keeping::Rescaling => 1.0,
            Keeping::ConservativeForm => REMAINDER,
            Keeping::Free | Keeping::Unchecked => 0.0,
        };
        let wanted = (due - gain + account.drift * size) / (size + leak);
        // A vast leak makes the due a small difference of vast numbers, so the gain that has been settled is booked.
        let (share, booked) =
            if wanted.abs() < most { (wanted, gain + (wanted - account.drift) * size) } else { (0.0, due) };
        shares.push(share);
        account.corrected += (share * size).abs()
            + multipliers.get(index).map_or(0.0, |multiplier| (multiplier * component.size).abs());
        if component.keeping == Keeping::Unchecked {
            account.unchecked += (gain - due).abs();
            account.expected += gain;
        } else {
            account.expected += booked;
        }
        if let (0.0, Keeping::Free, Some(row)) = (component.measure, component.keeping, component.first_row) {
            let lost = component.start_mass.abs() / account.scale;
            report_loss((&setup, &clock, &reports), unknowns.original_labels()[row], lost)?;
        }
    }
    parallel::fill(&unknowns.even_ranges(), &mut iterate.0, modes, |rows, values| {
        for (values, &component) in
            values.chunks_exact_mut(modes).zip(&components.border.row_to_multiplier[rows])
        {
            values[0] += shares[component as usize] * values.iter().sum::<f64>().abs();
        }
    });
    Ok(())
}

/// The integral of a stiff rate is the solver's remainder times a large number. So how far such a process has gone
/// is read off the scarcest substance that it changes, and what is left to check is its invariants.
fn infer_stiff_extents(
    kinetics: &Kinetics,
    ledger: &Ledger,
    components: &[ConnectedComponent],
    balances: &mut [Balance],
) {
    let measure = |species: usize| {
        let own =
            components.iter().filter(|component| component.substance == ledger.species_to_substance[species]);
        own.map(|component| component.measure).sum::<f64>() / ledger.mass_weights[species]
    };
    let stiff = kinetics.changes_of_stiff_processes(measure).filter(|changes| !ledger.is_neutral(changes));
    let mut directions: Vec<Vec<f64>> = stiff.map(|changes| ledger.net_changes(changes)).collect();
    let count = ledger.accounts.len();
    let is_touched: Vec<bool> =
        (0..count).map(|it| directions.iter().any(|direction| direction[it] != 0.0)).collect();
    let (mut misses, mut sizes) = (vec![0.0; count], vec![0.0; count]);
    for balance in balances.iter() {
        misses[balance.substance] += balance.gain - balance.due;
        sizes[balance.substance] += balance.size;
    }

    // Gaussian elimination, with the scarcest substances as the pivots.
    let mut by_size: Vec<usize> = (0..count).collect();
    by_size.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    for pivot in by_size {
        let Some(place) = directions.iter().position(|direction| direction[pivot] != 0.0) else { continue };
        let direction = directions.swap_remove(place);
        for vector in directions.iter_mut().chain([&mut misses]) {
            let extent = vector[pivot] / direction[pivot];
            for (entry, change) in vector.iter_mut().zip(&direction) {
                let rest = *entry - extent * change;
                *entry = if rest.abs() <= 4.0 * f64::EPSILON * entry.abs() { 0.0 } else { rest };
            }
        }
    }

    for (balance, _) in balances
        .iter_mut()
        .zip(components)
        .filter(|(it, component)| is_touched[it.substance] && component.measure > 0.0)
    {
        let share = if balance.size > 0.0 { balance.size / sizes[balance.substance] } else { 0.0 };
        balance.due = balance.gain - share * misses[balance.substance];
    }
}

/// A drop that falls below the mesh's resolution takes the share `lost` of a substance with it.
fn report_loss(
    (setup, clock, reports): (&Setup, &Clock, &Reports),
    [dof, species]: [u32; 2],
    lost: f64,
) -> Result<()> {
    if lost > NO_LOSS {
        let message = format!(
            "a drop near {} fell below the mesh's resolution at t = {}, and {} % of `{}` was lost with it",
            describe(setup.space.position(dof as usize).into(), setup.dimension()),
            number(clock.end()),
            number(100.0 * lost),
            setup.scene.species[species as usize].name,
        );
        if lost > 0.5 {
            return Err(Error::run(message).with_help("use more cells, or end the run before that time"));
        }
        reports.warn("lost mass", || format!("{message}; mass_error counts this and any later loss"));
    }
    Ok(())
}
