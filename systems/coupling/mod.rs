//! The built-in isotherms. They use nothing that a user's plugin cannot.

mod frumkin;
mod henry;
mod langmuir;

pub use frumkin::FrumkinPlugin;
pub use henry::HenryPlugin;
pub use langmuir::LangmuirPlugin;

use crate::prelude::Parameter;

const ADSORPTION: Parameter = Parameter::non_negative("k_a", "adsorption coefficient");
const DESORPTION: Parameter = Parameter::non_negative("k_d", "desorption coefficient");
const SATURATION: Parameter = Parameter::positive("u_max", "surface concentration at saturation");

#[cfg(test)]
mod tests {
    use crate::prelude::*;
    use crate::world::Models;

    #[test]
    fn derivatives_agree_with_finite_differences() {
        let mut app = App::empty();
        app.add_plugins((HenryPlugin, LangmuirPlugin, FrumkinPlugin));
        let models = &app.world().resource::<Models>().0;
        assert_eq!(models.len(), 3);
        for model in models {
            let rate = |bulk: f64, surface: f64| {
                let mut out = [0.0; 3];
                (model.kernel)(&[bulk, surface], &[vec![1.3], vec![0.7], vec![2.5], vec![-1.1]], &mut out);
                out
            };
            for (bulk, surface) in [(0.0, 0.0), (0.4, 0.9), (3.0, 2.4)] {
                let ([_, by_bulk, by_surface], step) = (rate(bulk, surface), 1e-6);
                let along_bulk =
                    (rate(bulk + step, surface)[0] - rate(bulk - step, surface)[0]) / (2.0 * step);
                let along_surface =
                    (rate(bulk, surface + step)[0] - rate(bulk, surface - step)[0]) / (2.0 * step);
                assert!(
                    (by_bulk - along_bulk).abs() + (by_surface - along_surface).abs() < 1e-8,
                    "{}",
                    model.signature.name
                );
            }
        }
    }
}
