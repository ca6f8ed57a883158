//! An independent solver for well-mixed kinetics: the linearly implicit Euler method, extrapolated to third order.

use nalgebra::{DMatrix, DVector};

pub type Law = Box<dyn Fn(&DVector<f64>) -> f64>;

pub struct Reaction {
    /// What each species gains per unit of the rate.
    pub changes: DVector<f64>,
    pub rate: Law,
}

const TOLERANCE: f64 = 1e-6;

fn gains(reactions: &[Reaction], state: &DVector<f64>) -> DVector<f64> {
    let state = state.map(|value| value.max(0.0));
    reactions.iter().map(|reaction| &reaction.changes * (reaction.rate)(&state)).sum()
}

/// Each rate is differenced by itself, which keeps the invariants exact.
fn jacobian(reactions: &[Reaction], state: &DVector<f64>) -> DMatrix<f64> {
    let (state, count) = (state.map(|value| value.max(0.0)), state.len());
    let term = |Reaction { changes, rate }: &Reaction| {
        let slope = |species: usize, _| {
            let (mut moved, step) = (state.clone(), 1e-6 * state[species].max(1e-6 * state.max()));
            moved[species] += step;
            (rate(&moved) - rate(&state)) / step
        };
        changes * DVector::from_fn(count, slope).transpose()
    };
    reactions.iter().map(term).sum()
}

/// The state at `end`, and the greatest value of each species on the way.
pub fn solve(reactions: &[Reaction], mut state: DVector<f64>, end: f64) -> [DVector<f64>; 2] {
    let (mut time, mut step, mut peaks) = (0.0, 1e-16_f64, state.clone());
    while time < end {
        step = step.min(end - time);
        let slopes = jacobian(reactions, &state);
        let [one, two, three] = [1, 2, 3].map(|parts| {
            let part = step / f64::from(parts);
            let system = (DMatrix::identity(state.len(), state.len()) - &slopes * part).lu();
            let advance = |at: DVector<f64>, _| {
                system.solve(&(gains(reactions, &at) * part)).map_or(&at * f64::NAN, |it| &at + it)
            };
            (0..parts).fold(state.clone(), advance)
        });
        let (second, third) = (&three * 3.0 - &two * 2.0, &one * 0.5 - &two * 4.0 + &three * 4.5);
        let relative = |species: usize| {
            let allowed = TOLERANCE * third[species].abs().max(1e-4 * peaks[species]) + 1e-15 * peaks.max();
            ((third[species] - second[species]).abs() + (-third[species]).max(0.0)) / allowed
        };
        let error =
            (0..state.len()).map(relative).map(|it| if it.is_nan() { 1e9 } else { it }).fold(0.0, f64::max);
        if error <= 1.0 {
            (time, state) = (time + step, third);
            peaks = peaks.sup(&state);
        }
        step *= (0.8 / error.cbrt()).clamp(0.1, 3.0);
        assert!(time >= end || time + step > time, "the reference is stuck at t = {time}");
    }
    [state, peaks]
}

#[test]
fn it_solves_robertsons_problem() {
    let reaction = |changes: [f64; 3], rate: fn(&DVector<f64>) -> f64| Reaction {
        changes: DVector::from_column_slice(&changes),
        rate: Box::new(rate),
    };
    let reactions = [
        reaction([-1.0, 1.0, 0.0], |u| 0.04 * u[0]),
        reaction([0.0, -1.0, 1.0], |u| 3e7 * u[1] * u[1]),
        reaction([1.0, -1.0, 0.0], |u| 1e4 * u[1] * u[2]),
    ];
    let [state, _] = solve(&reactions, DVector::from_column_slice(&[1.0, 0.0, 0.0]), 40.0);
    // From scipy's Radau, at a tolerance of 1e-12.
    for (found, expected) in state.iter().zip([0.715_827_07, 9.185_534_8e-6, 0.284_163_75]) {
        crate::support::assert_close(*found, expected, 1e-5);
    }
}
