//! Warns of what the slabs that were accepted have left unresolved, or out of range.
//!
//! A flaw counts against the peak of its species. So the worst one is kept until that peak is known.

use bevy_ecs::prelude::*;

use super::jumps::{Jumps, SlabSolution};
use crate::error::Result;
use crate::features::Miss;
use crate::geometry::describe;
use crate::scene::Bounds;
use crate::systems::geometry::GeometryQuery;
use crate::systems::kinetics::Kinetics;
use crate::systems::newton::Newton;
use crate::text::number;
use crate::world::{Clock, Committed, Peaks, Reports, SavedState, Series, Setup, Solution};

/// A lasting jump above this share of the peak is a transient that the slab did not resolve. For degree 1 the
/// slab's end is then off by 1 % or more.
const UNRESOLVED: f64 = 0.08;
/// Where a rate has turned on or off within the slab, up to twice the jump stays as an error.
const UNRESOLVED_SWITCH: f64 = 0.01;
/// That shows as a jump which is this many times what the last slab's would lead one to expect.
const SUDDEN: f64 = 4.0;
/// A layer that forms at once, as at a perfect sink, overshoots by a tenth for one slab. So an excursion may reach
/// this share of the greatest value in passing.
const PASSING: f64 = 0.15;
/// One that gets into a frame may reach this share, as the ripples beside a layer that the mesh just resolves do.
const IN_A_FRAME: f64 = 0.03;

#[derive(Resource, Clone)]
pub struct Flaws(Vec<OfSpecies>);

#[derive(Clone, Copy, Default)]
struct OfSpecies {
    transient: Transient,
    stray: Stray,
}

/// A species' worst lasting jump.
#[derive(Clone, Copy, Default)]
struct Transient {
    /// The peak beside which it would be harmless.
    excused_by: f64,
    jump: f64,
    time: f64,
    /// The last slab's jump, over the power of its length that a smooth one goes by.
    last_bend: f64,
}

/// A species' worst excursion from its range.
#[derive(Clone, Copy, Default)]
struct Stray {
    /// The greatest |u| beside which it would be harmless, and the greatest so far.
    excused_by: f64,
    greatest: f64,
    value: f64,
    time: f64,
    /// NaN if all of the species was out of range.
    place: [f64; 3],
}

/// How far a species is out of its range, by its least and greatest values.
#[derive(Default)]
pub struct Excursion {
    pub distance: f64,
    value: f64,
    /// The greatest |u|.
    pub size: f64,
    /// No value is in range, so the cause is no layer.
    is_everywhere: bool,
}

pub fn excursion(series: &Series, name: &str, range: Bounds) -> Excursion {
    let [Some(min), Some(max)] = ["min", "max"].map(|column| series.get(&format!("species/{name}/{column}")))
    else {
        return Excursion::default();
    };
    let value = if range.low - min > max - range.high { min } else { max };
    // A species whose region has gone has no values, and its columns are zero.
    let distance = if (min, max) == (0.0, 0.0) { 0.0 } else { (value - range.clamp(value)).abs() };
    Excursion {
        distance,
        value,
        size: min.abs().max(max.abs()),
        is_everywhere: max < range.low || min > range.high,
    }
}

impl Flaws {
    pub fn new(setup: &Setup) -> Self {
        Self(vec![OfSpecies::default(); setup.scene.species.len()])
    }
}

pub fn note_transients<const D: usize>(
    (setup, clock, reports): (Res<Setup>, Res<Clock>, Res<Reports>),
    (jumps, peaks, last_peaks, kinetics): (Res<Jumps>, Res<Peaks>, Res<Committed<Peaks>>, Res<Kinetics>),
    (solution, geometry): (SlabSolution, GeometryQuery),
    (mut newton, mut flaws): (ResMut<Newton>, ResMut<Flaws>),
) {
    if setup.scene.time.tolerance.is_some() {
        return;
    }
    let mut lasting = None;
    for (species, (flaw, own)) in flaws.0.iter_mut().map(|it| &mut it.transient).zip(&jumps.0).enumerate() {
        let (peak, bend) =
            (peaks.0[species], own.jump / clock.length().powi(setup.scene.time.degree as i32 + 1));
        let is_sudden = bend > SUDDEN * std::mem::replace(&mut flaw.last_bend, bend) && clock.start() > 0.0;
        let allowed = if is_sudden && kinetics.may_switch(species) { UNRESOLVED_SWITCH } else { UNRESOLVED };
        if own.jump / allowed > flaw.excused_by.max(peak) {
            let lasting = lasting
                .get_or_insert_with(|| solution.lasting_jumps::<D>(&geometry.get(), &mut newton, &kinetics));
            let jump = lasting[species].min(own.jump);
            if jump / allowed > flaw.excused_by {
                (flaw.excused_by, flaw.jump, flaw.time) = (jump / allowed, jump, clock.start());
            }
        }
        if flaw.excused_by > peak && setup.scene.is_verdict_due(clock.end(), last_peaks.0.0[species], peak) {
            reports.warn("transient", || {
                format!(
                    "`{}` changes faster than the slab from t = {} resolves: it jumps by {:.0} % of its peak there; \
                     set `tolerance` in `time`, as in `tolerance: 1e-4`, or shorten `step`",
                    setup.scene.species[species].name,
                    number(flaw.time),
                    100.0 * flaw.jump / peak
                )
            });
        }
    }
}

pub fn note_excursions<const D: usize>(
    (setup, clock, reports): (Res<Setup>, Res<Clock>, Res<Reports>),
    (series, last_series, kinetics): (Res<Series>, Res<Committed<Series>>, Res<Kinetics>),
    (solution, geometry): (Res<Solution>, GeometryQuery),
    mut flaws: ResMut<Flaws>,
) {
    let allowed = if setup.scene.is_frame_due(clock.start(), clock.end()) { IN_A_FRAME } else { PASSING };
    for (species, (flaw, own)) in
        flaws.0.iter_mut().map(|it| &mut it.stray).zip(&setup.scene.species).enumerate()
    {
        let range = kinetics.ranges[species];
        let [now, before] = [&*series, &last_series.0].map(|series| excursion(series, &own.name, range));
        let greatest_before = flaw.greatest.max(before.size);
        flaw.greatest = greatest_before.max(now.size);
        let excused_by = now.distance / allowed;
        if excused_by > flaw.excused_by.max(flaw.greatest) {
            (flaw.excused_by, flaw.value, flaw.time) = (excused_by, now.value, clock.end());
            let (geometry, mut nearest) = (geometry.get().of(&solution), f64::INFINITY);
            for part in geometry.parts_of(setup.mesh.own_cells().map(|cell| cell as u32)) {
                let cell = solution.parts.cell(part) as usize;
                geometry.visit_corners::<D>((part, own.region, clock.last()), |at| {
                    let gap = (setup.space.element.value(&solution.in_part(&setup, species, part), at)
                        - now.value)
                        .abs();
                    if gap < nearest {
                        (nearest, flaw.place) = (gap, setup.mesh.simplex::<D>(cell).point(at).into());
                    }
                });
            }
            let candidates = setup.ranks().gather((nearest, flaw.place)).into_iter();
            flaw.place = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(flaw.place, |(_, place)| place);
            if now.is_everywhere {
                flaw.place = [f64::NAN; 3];
            }
        }
        if flaw.excused_by > flaw.greatest
            && setup.scene.is_verdict_due(clock.end(), greatest_before, now.size)
        {
            let (side, bound) =
                if flaw.value < range.low { ("above", range.low) } else { ("below", range.high) };
            reports.warn("out of range", || {
                let (name, value, time) = (&own.name, number(flaw.value), number(flaw.time));
                let expectation = format!("though its data and rates keep it {side} {}", number(bound));
                match flaw.place[0].is_nan() {
                    true => format!(
                        "all of `{name}` is out of range at t = {time}, as far as {value}, {expectation}; the slabs are \
                         too long for it, so set `tolerance` in `time` or lower it"
                    ),
                    false => format!(
                        "`{name}` is {value} near {} at t = {time}, {expectation}; a layer there is too thin for the \
                         mesh or the step, so use more cells, or give it `bounds`",
                        describe(flaw.place, D)
                    ),
                }
            });
        }
    }
}

/// Of formulas that vary too finely in space for any quadrature.
pub fn warn_of_misses(setup: Res<Setup>, reports: Res<Reports>) {
    if let Some(Miss { label, place }) = setup.misses.take() {
        reports.warn("too fine", || {
            let near = place.map_or(String::new(), |place| format!(" near {}", describe(place, setup.dimension())));
            format!(
                "{label} varies too finely in space to be integrated{near}, so its amount may be wrong; widen its \
                 features, or give their mean instead"
            )
        });
    }
}

const SAVED_PER_SPECIES: usize = 12;

pub fn save(flaws: Res<Flaws>, peaks: Res<Peaks>, mut saved: ResMut<SavedState>) {
    let numbers = |(own, &peak): (&OfSpecies, &f64)| -> [f64; SAVED_PER_SPECIES] {
        let Transient { excused_by: by_peak, jump, time: start, last_bend } = own.transient;
        let Stray { excused_by, greatest, value, time, place: [x, y, z] } = own.stray;
        [peak, by_peak, jump, start, last_bend, excused_by, greatest, value, time, x, y, z]
    };
    saved.put("peaks_and_flaws", flaws.0.iter().zip(&peaks.0).flat_map(numbers));
}

pub fn restore(saved: Res<SavedState>, mut flaws: ResMut<Flaws>, mut peaks: ResMut<Peaks>) -> Result<()> {
    let values =
        saved.get_if_saved("peaks_and_flaws", SAVED_PER_SPECIES * peaks.0.len())?.unwrap_or_default();
    for ((flaw, kept), numbers) in flaws.0.iter_mut().zip(&mut peaks.0).zip(values.as_chunks().0) {
        let [peak, by_peak, jump, start, last_bend, excused_by, greatest, value, time, x, y, z] = *numbers;
        *kept = peak;
        flaw.transient = Transient { excused_by: by_peak, jump, time: start, last_bend };
        flaw.stray = Stray { excused_by, greatest, value, time, place: [x, y, z] };
    }
    Ok(())
}
