//! A term of one's own: ions drift in an electric field, and settle in Boltzmann's equilibrium.
//!
//! ```sh
//! cargo run --release --example drift -- run examples/drift.ron
//! ```

use tenside::prelude::*;

/// The flux of the ions gains u times this velocity, which is their mobility times the field.
struct Drift([f64; 3]);

impl Term for Drift {
    /// div (u w) becomes −(u, w·∇v), so no ion passes through the edge of its region.
    fn add(&self, _: &Points, integrands: &mut [Integrand]) -> Result<()> {
        for integrand in integrands {
            integrand.u_grad_v(self.0.map(|component| -component));
        }
        Ok(())
    }

    fn is_steady(&self) -> bool {
        true
    }
}

fn field(app: &mut App) {
    app.add_term("ion", Drift([2.0, 0.0, 0.0]));
}

fn main() -> ExitCode {
    command_line(|| TensidePlugins.build().add(field))
}
