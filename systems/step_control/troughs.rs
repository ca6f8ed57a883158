//! Follows species that multiply, such as prey or an autocatalyst, through troughs far below their peaks.
//!
//! Such a species comes back from whatever is left of it, so the relative error of a remnant of 10⁻¹⁶ decides when. A
//! slab that is too long for its decay even turns its sign. So its least value is followed on a logarithmic scale,
//! as far down as it could come back from. Below that it is *lost*: it keeps its sign, and a return is warned of.

use bevy_ecs::prelude::*;

use super::jumps::Jumps;
use super::{Demand, Verdict};
use crate::error::Result;
use crate::scene::Scene;
use crate::systems::kinetics::Kinetics;
use crate::systems::newton::Newton;
use crate::text::number;
use crate::world::{Committed, Peaks, Refusal, SavedState, Series, Trough, Troughs};

/// A species is in a trough once its least value is below this share of its peak.
const RIM: f64 = 0.1;
/// Without a tolerance it is followed as if this were one, which leaves an error of 3e-4 in each e-folding.
const USUAL_TOLERANCE: f64 = 3e-3;
/// It is followed down to this share of its peak at most, without and with a tolerance.
const DEEPEST: [f64; 2] = [1e-50, 1e-120];
/// And to this many e-foldings more than its fastest growth so far could make up by the end of the run.
const SPARE_FOLDINGS: f64 = 5.0;
/// Slabs keep its sign down to this share of its peak in any case. To turn it below that changes no mass that counts.
const SIGNED: f64 = 1e-16;
/// No degree in time turns the sign of what falls by this many e-foldings in a slab.
const SIGNED_FOLDINGS: f64 = 2.0;
/// The solver leaves an error of up to this share of a species' greatest value everywhere.
const SOLVED: f64 = 1e-7;
/// A lost species has come back when its own growth could have taken what was lost to this share of its peak,
const RETURNED: f64 = 0.01;
/// and its least value has got there too, or has risen by this factor.
const RISEN: f64 = 1e3;

pub fn follow(
    (jumps, peaks, kinetics, newton): (Res<Jumps>, Res<Peaks>, Res<Kinetics>, Res<Newton>),
    (series, last_series): (Res<Series>, Res<Committed<Series>>),
    (mut troughs, mut verdict): (ResMut<Troughs>, Verdict),
) {
    let (scene, activity, clock) = (verdict.setup.scene.clone(), &kinetics.activity, verdict.clock.clone());
    for (species, trough) in troughs.0.iter_mut().enumerate().filter(|&(it, _)| kinetics.multiplies[it]) {
        let (name, peak, measure) =
            (&scene.species[species].name, peaks.0[species], jumps.0[species].measure);
        let column =
            |series: &Series, column: &str| series.get(&format!("species/{name}/{column}")).unwrap_or(0.0);
        let ([before, now], greatest) =
            ([&last_series.0, &*series].map(|it| column(it, "min")), column(&series, "max"));
        // The mean e-foldings in the slab: of all its processes, and of those alone that add to it.
        let net = activity.slopes[(species, species)] / measure;
        let gross = (net + activity.absolute_slopes[(species, species)] / measure) / 2.0;
        trough.fastest_growth = trough.fastest_growth.max(gross / clock.length());

        let within_reach = (-trough.fastest_growth * (scene.time.end - clock.start()) - SPARE_FOLDINGS).exp();
        let deepest = scene.time.tolerance.map_or(within_reach.max(DEEPEST[0]), |_| DEEPEST[1]);
        let noise = (SOLVED * greatest).max(newton.noise(species)).max(DEEPEST[1] * peak);
        let followed_to = (deepest * peak).max(noise);
        // What transport does to the least value is not the slab's fault.
        let foldings = if now > 0.0 { (now / before).ln().abs() } else { f64::INFINITY }
            .min(activity.of_species[species]);
        let accurate = accurate_foldings(&scene);
        if before > followed_to.min(SIGNED * peak).max(noise) && before.min(now) < RIM * peak {
            let allowed = if before > followed_to { accurate } else { SIGNED_FOLDINGS };
            let least = kinetics.shortest_useful_slab(species) / clock.length();
            verdict.give(Demand::of(foldings / allowed, 1).at_least(least), Refusal::FastKinetics, || {
                format!("`{name}`")
            });
        }

        let is_unresolved = now <= noise || before <= followed_to && foldings > accurate;
        if trough.lost_at == 0.0 && before > noise && is_unresolved {
            (trough.lost_at, trough.lost_time) =
                (if now <= noise { noise } else { followed_to }, clock.end());
        }
        if trough.lost_at > 0.0 {
            trough.regrowth = (trough.regrowth + net).max(0.0);
            let has_risen = now.abs() > (RISEN * trough.lost_at).min(RETURNED * peak);
            if has_risen && trough.lost_at * trough.regrowth.exp() > RETURNED * peak {
                let can_go_deeper = scene.time.tolerance.is_none();
                verdict.reports.warn("trough", || warning(trough, name, peak, can_go_deeper));
            }
        }
    }
}

/// The e-foldings in a slab that leave an error well below the tolerance in each.
fn accurate_foldings(scene: &Scene) -> f64 {
    let order = 2 * scene.time.degree + 1;
    (2.0 * scene.time.tolerance.unwrap_or(USUAL_TOLERANCE).powf(1.0 / order as f64)).min(SIGNED_FOLDINGS)
}

fn warning(trough: &Trough, name: &str, peak: f64, can_go_deeper: bool) -> String {
    let cure = match can_go_deeper {
        true => {
            "set `tolerance` in `time`, as in `tolerance: 1e-4`, to follow it further, or give it a small `source`"
        }
        false => "no `tolerance` follows it that far, so give it a small `source`",
    };
    format!(
        "`{name}` fell below {:.0e} of its peak at t = {} and has multiplied from there, so it may have come back at \
             the wrong time; {cure}",
        trough.lost_at / peak,
        number(trough.lost_time)
    )
}

pub fn save(troughs: Res<Troughs>, mut saved: ResMut<SavedState>) {
    let numbers = |it: &Trough| [it.fastest_growth, it.lost_at, it.lost_time, it.regrowth];
    saved.put("troughs", troughs.0.iter().flat_map(numbers));
}

pub fn restore(saved: Res<SavedState>, mut troughs: ResMut<Troughs>) -> Result<()> {
    let values = saved.get_if_saved("troughs", 4 * troughs.0.len())?.unwrap_or_default();
    for (trough, &[fastest_growth, lost_at, lost_time, regrowth]) in
        troughs.0.iter_mut().zip(values.as_chunks().0)
    {
        *trough = Trough { fastest_growth, lost_at, lost_time, regrowth };
    }
    Ok(())
}
