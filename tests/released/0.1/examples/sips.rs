//! A new coupling law: Sips' isotherm, in which the bulk concentration enters with a power.
//!
//! ```sh
//! cargo run --release --example sips -- run examples/sips.ron
//! ```

use tenside::prelude::*;

struct SipsPlugin;

impl Plugin for SipsPlugin {
    fn build(&self, app: &mut App) {
        let parameters = [
            Parameter::non_negative("k_a", "adsorption coefficient"),
            Parameter::non_negative("k_d", "desorption coefficient"),
            Parameter::positive("u_max", "surface concentration at saturation"),
            Parameter::positive("m", "exponent; 1 gives Langmuir's law"),
        ];
        let formula = "k_a * u_B^m * (u_max - u_S) - k_d * u_S";
        app.add_coupling(CouplingModel::new("sips", formula, parameters, rate));
    }
}

/// The flux onto the surface, with the derivatives that Newton's method needs.
fn rate(bulk: f64, surface: f64, [k_a, k_d, u_max, m]: [f64; 4]) -> Rate {
    // A discrete concentration can dip below zero, where the power has no value.
    let (activity, slope) = if bulk > 0.0 { (bulk.powf(m), m * bulk.powf(m - 1.0)) } else { (0.0, 0.0) };
    let vacant = u_max - surface;
    Rate {
        value: k_a * activity * vacant - k_d * surface,
        by_bulk: k_a * slope * vacant,
        by_surface: -k_a * activity - k_d,
    }
}

fn main() -> ExitCode {
    command_line(|| TensidePlugins.build().add(SipsPlugin))
}
