//! The backward difference of second order, BDF2, for steps of any length.
//!
//! The interface takes it in the form xⁿ⁺¹ = xⁿ + Δt wⁿ, with wⁿ = θ uⁿ⁺¹ + (1 − θ) wⁿ⁻¹.

/// The weights of one step.
#[derive(Clone, Copy)]
pub struct Bdf2Step {
    pub end: f64,
    pub length: f64,
    /// It has one earlier state to go on, at the start or after an event.
    pub is_first: bool,
    /// θ, which is 2/3 for equal steps.
    pub newness: f64,
    /// ∂ₜu is `rate` times the new velocity, and these multiples of the last two.
    pub rate: f64,
    pub history: [f64; 2],
    /// Those that extrapolate the last two states to the step's end, and how old the states are then.
    pub extrapolation: [f64; 2],
    pub ages: [f64; 2],
    /// The time from wⁿ⁻¹ to wⁿ, each at the middle of its step.
    pub stride: f64,
}

impl Bdf2Step {
    /// One that follows a step of length `last`.
    pub fn following(end: f64, length: f64, last: f64) -> Self {
        let ratio = length / last;
        let newness = (1.0 + ratio) / (1.0 + 2.0 * ratio);
        Self {
            end,
            length,
            is_first: false,
            newness,
            rate: 1.0 / (newness * length),
            history: [-(1.0 + ratio) / length, ratio * ratio / (1.0 + ratio) / length],
            extrapolation: [1.0 + ratio, -ratio],
            ages: [length, length + last],
            stride: (length + last) / 2.0,
        }
    }

    /// Backward Euler for the velocity. The interface takes the mean of one that settles at this rate, which is the
    /// trapezoidal rule for a slow one and backward Euler for a fast one.
    pub fn first(end: f64, length: f64, settling_rate: f64) -> Self {
        /// Below this, the formula would cancel.
        const SLOW: f64 = 1e-4;
        let settled = (settling_rate * length).max(SLOW);
        Self {
            end,
            length,
            is_first: true,
            newness: -1.0 / (-settled).exp_m1() - 1.0 / settled,
            rate: 1.0 / length,
            history: [-1.0 / length, 0.0],
            extrapolation: [1.0, 0.0],
            ages: [length; 2],
            stride: length / 2.0,
        }
    }

    /// One in which the interface stays where it is, while the fluids' inertia feels a step of `length`.
    pub fn in_place(time: f64, length: f64) -> Self {
        Self { length: 0.0, ages: [0.0; 2], stride: 0.0, newness: 1.0, ..Self::first(time, length, 0.0) }
    }

    /// θ Δt.
    pub fn lag(&self) -> f64 {
        self.newness * self.length
    }

    /// How far the velocity at the start of a first step says where it will go.
    pub fn trust(&self) -> f64 {
        if self.is_first { (1.0 - self.newness) / self.newness } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unequal_steps_are_exact_for_a_parabola() {
        let (step, position) = (Bdf2Step::following(1.0, 0.3, 0.2), |time: f64| 2.0 + time * time);
        let [new, last, first] = [1.0, 0.7, 0.5].map(position);
        assert!((step.rate * new + step.history[0] * last + step.history[1] * first - 2.0).abs() < 1e-13);
        let mean_velocity = step.newness * 2.0 + (1.0 - step.newness) * (last - first) / 0.2;
        assert!((last + 0.3 * mean_velocity - new).abs() < 1e-14);
    }
}
