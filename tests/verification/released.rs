//! The scenes of each release, kept in tests/released, still run as they are.

use std::path::{Path, PathBuf};

use crate::support::*;

const FIRST: &str = "tests/released/0.1";

fn load(plugins: impl PluginGroup, path: &Path) -> Simulation {
    Simulation::load(plugins, path, &[]).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

#[test]
fn every_released_scene_starts_and_balances_its_mass() {
    let entries = std::fs::read_dir(format!("{FIRST}/scenes")).unwrap().map(|entry| entry.unwrap().path());
    let scenes: Vec<PathBuf> = entries.filter(|path| path.is_file()).collect();
    assert_eq!(scenes.len(), 23);
    for path in scenes {
        let mut simulation = load(TensidePlugins, &path);
        (0..3).for_each(|_| simulation.step().unwrap_or_else(|error| panic!("{}: {error}", path.display())));
        assert!(simulation.time() > 0.0 && simulation.series().get("mass_error") < Some(1e-12), "{path:?}");
    }
}
