//! The check of the measured mass against the ledger, and what it took to make them agree.

use bevy_ecs::prelude::*;

use crate::error::Result;
use crate::scene::{Bounds, Conservation};
use crate::text::number;
use crate::world::{Account, Clock, Ledger, Occasion, Reports, SavedState, Series, Setup};

/// A relative miss of mass below this is put down to rounding.
const ROUNDING: f64 = 1e-13;
/// A miss, a correction or an unchecked amount above this share of the mass is warned of.
const NOTABLE: f64 = 0.01;
/// Where nothing moves the scheme keeps the mass on any mesh, so only rounding can lose it.
const ROUNDED_AWAY: &str = "a vast rate or diffusivity magnifies rounding, so lower it, or shorten `step`";

/// `masses` and `sizes` are ∫ u and ∫ |u| of each substance.
pub fn check(
    ledger: &mut Ledger,
    (setup, clock, reports, is_still): (&Setup, &Clock, &Reports, bool),
    masses: &[f64],
    sizes: &[f64],
) {
    if clock.occasion == Occasion::Resume {
        return;
    }
    for (substance, (&mass, &size)) in masses.iter().zip(sizes).enumerate() {
        let account = &mut ledger.accounts[substance];
        if clock.occasion == Occasion::Start {
            account.expected = mass;
        }
        let shortfall = account.expected - mass;
        let is_final = setup.scene.is_verdict_due(clock.end(), account.scale, size);
        account.scale = account.scale.max(size);
        account.drift = if shortfall.abs() < ROUNDING * size { shortfall / size } else { 0.0 };
        ledger.worst_miss = ledger.worst_miss.max(account.share(shortfall));
        if is_final {
            warn((setup, clock, reports, is_still), ledger, substance, shortfall);
        }
    }
}

fn warn(
    (setup, clock, reports, is_still): (&Setup, &Clock, &Reports, bool),
    ledger: &Ledger,
    substance: usize,
    shortfall: f64,
) {
    let account = &ledger.accounts[substance];
    let scene = &setup.scene;
    let mut own =
        scene.species.iter().zip(&ledger.species_to_substance).filter(|&(_, &other)| other == substance);
    let is_bounded = own.any(|(species, _)| species.bounds != Bounds::OPEN);
    let correction_cure = match scene.conservation {
        Conservation::Constant => "if sources or the boundary change the mass, use `conservation: Balance`",
        Conservation::Exact => "`exact` may not solve the scene; if it does, use more cells",
        _ if is_bounded && (is_still || reports.has_warned("no room")) => {
            "its `bounds` have moved or cut off that much, so widen them or remove them"
        }
        _ if is_still => ROUNDED_AWAY,
        _ if scene.interface.is_absent() => {
            "the cells or the slabs do not resolve the velocity; use more of them"
        }
        _ => {
            "the interface is probably too fine for the mesh, or does not move with the flow; use more cells"
        }
    };
    let error_cure = if is_still { ROUNDED_AWAY } else { "use more cells or a shorter step" };
    for (column, amount, what, cure) in [
        ("mass_error", shortfall, "is unaccounted for", error_cure),
        (
            "mass_correction",
            account.corrected,
            "has been added or removed to keep the balance",
            correction_cure,
        ),
        (
            "mass_unchecked",
            account.unchecked,
            "has been booked without a check",
            "a larger mesh would keep the interface in",
        ),
    ] {
        if account.share(amount) > NOTABLE {
            reports.warn(column, || {
                let (time, names) = (number(clock.end()), ledger.describe(&setup.scene, substance));
                let percent = 100.0 * account.share(amount);
                format!("by t = {time}, {percent:.1} % of the mass of {names} {what} ({column}); {cure}")
            });
        }
    }
}

pub fn record(ledger: &Ledger, series: &mut Series) {
    let largest = |amount: fn(&Account) -> f64| {
        ledger.accounts.iter().map(|it| it.share(amount(it))).fold(0.0, f64::max)
    };
    series.set("mass_error", ledger.worst_miss);
    series.set("mass_correction", largest(|account| account.corrected));
    series.set("mass_unchecked", largest(|account| account.unchecked));
}

pub fn save(ledger: Res<Ledger>, mut saved: ResMut<SavedState>) {
    let column = |part: fn(&Account) -> f64| ledger.accounts.iter().map(part);
    let balances = column(|it| it.expected).chain(column(|it| it.scale)).chain(column(|it| it.drift));
    saved.put("ledger", balances.chain([ledger.worst_miss]));
    saved.put("ledger_corrections", column(|it| it.corrected).chain(column(|it| it.unchecked)));
}

pub fn restore(saved: Res<SavedState>, mut ledger: ResMut<Ledger>) -> Result<()> {
    let count = ledger.accounts.len();
    let balances = saved.get_exactly("ledger", 3 * count + 1)?;
    let corrections = saved.get_if_saved("ledger_corrections", 2 * count)?.unwrap_or(vec![0.0; 2 * count]);
    for (substance, account) in ledger.accounts.iter_mut().enumerate() {
        let [expected, scale, drift] = [0, 1, 2].map(|part| balances[part * count + substance]);
        let [corrected, unchecked] = [0, 1].map(|part| corrections[part * count + substance]);
        *account = Account { expected, scale, drift, corrected, unchecked };
    }
    ledger.worst_miss = balances[3 * count];
    Ok(())
}
