//! A system of one's own: the surface tension at each quadrature point, and the surface energy as a series.
//!
//! ```sh
//! cargo run --release --example tension -- run scenes/shear.ron
//! ```

use tenside::prelude::*;

/// How strongly the surfactant lowers the tension, in Langmuir's equation of state.
const ELASTICITY: f64 = 0.3;

/// The tension, relative to that of a clean interface.
#[derive(Component, Default)]
struct Tension(f64);

struct TensionPlugin;

impl Plugin for TensionPlugin {
    fn build(&self, app: &mut App) {
        app.register_required_components::<QuadraturePoint, Tension>();
        app.add_systems(Slab, (update_tension.pipe(report), record_energy).chain().in_set(Stage::Output));
    }
}

fn update_tension(
    (setup, clock, solution): (Res<Setup>, Res<Clock>, Res<Solution>),
    mut points: Query<(&Site, &Basis, &mut Tension)>,
) -> Result<()> {
    let surfactant = setup.species_in(Region::Surface).next();
    let (species, _) = surfactant.ok_or_else(|| Error::input("surface tension needs a surface species"))?;
    for (site, basis, mut tension) in &mut points {
        if site.is(Region::Surface, clock.last()) {
            let coverage = solution.at(&setup, species, site, basis);
            tension.0 = 1.0 + ELASTICITY * (1.0 - coverage.min(0.95)).ln();
        }
    }
    Ok(())
}

fn record_energy(clock: Res<Clock>, points: Query<(&Site, &Weight, &Tension)>, mut series: ResMut<Series>) {
    let at_end = points.iter().filter(|(site, ..)| site.is(Region::Surface, clock.last()));
    series.record_sum("surface_energy", at_end.map(|(_, weight, tension)| weight.0 * tension.0).sum());
}

fn main() -> ExitCode {
    command_line(|| TensidePlugins.build().add(TensionPlugin))
}
