//! The scenes of each release, kept in tests/released, still run as they are, and give their right values.
//!
//! A release's folder has the scenes that differ from the one before. Their limits are those of the other tests.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::support::*;

/// What a scene must give with some parameters set.
struct Known {
    settings: &'static [&'static str],
    /// A time at which to stop before the scene's end.
    until: f64,
    /// Columns with their right values. A species' `l2_error` is taken relative to its `l2`, and should be 0.
    values: Vec<(&'static str, f64)>,
    /// The relative miss that is allowed.
    bound: f64,
}

impl Known {
    fn new(settings: &'static [&'static str], bound: f64, values: &[(&'static str, f64)]) -> Self {
        Self { settings, until: f64::INFINITY, values: values.to_vec(), bound }
    }

    fn until(self, until: f64) -> Self {
        Self { until, ..self }
    }
}

const VOLUME: &str = "enclosed_volume";
const MEASURE: &str = "interface_measure";

fn ball(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius.powi(3)
}

/// Each bound is `second_order` for the scene's cells and its shortest length, unless the value is a steady state.
fn known(scene: &str) -> Option<Known> {
    let (on_surface, both) = ([("u/l2_error", 0.0)], [("u_B/l2_error", 0.0), ("u_S/l2_error", 0.0)]);
    let known = match scene {
        // The lengths of these exact solutions are their inverse wave numbers, or the radius.
        "conservative" => Known::new(&["n=20"], second_order(0.05, 0.17), &both),
        "disc" => Known::new(&["end=0.05"], second_order(0.03, 0.17), &both),
        "four_species" => Known::new(
            &["n=16"],
            second_order(0.125, 1.0 / 3.0),
            &[("A/l2_error", 0.0), ("B/l2_error", 0.0), ("P/l2_error", 0.0), ("Q/l2_error", 0.0)],
        ),
        "langmuir_sphere" => Known::new(&[], second_order(1.0 / 6.0, 0.5), &both),
        "orbit" => Known::new(&[], second_order(0.125, 0.2), &both),
        // It is a harmonic of degree 2, whose wave number is √6.
        "oscillating_ellipsoid" => {
            Known::new(&["end=0.1"], second_order(0.1875, 6_f64.sqrt().recip()), &on_surface)
        }
        "rotating" | "rotating_sources" => Known::new(&["n=20"], second_order(0.05, 0.17), &both),
        "shrinking_sphere" => Known::new(&["end=0.1"], second_order(0.1875, 0.95), &on_surface),
        "translating_sphere" => Known::new(&["end=0.2"], second_order(0.25, 0.5_f64.sqrt()), &on_surface),
        // Its only error is of third order in the step, and it decays within a time of 0.5.
        "time_order" => Known::new(&["slabs=16"], 0.125_f64.powi(3), &on_surface),

        // Hysing's and Adelsberger's values.
        "bubble" => Known::new(
            &["n=16", "end=0.5"],
            second_order(1.0 / 16.0, 0.25),
            &[("drop/centroid_y", 0.55465), ("drop/velocity_y", 0.19638)],
        ),
        "bubble_3d" => {
            Known::new(&["n=8", "end=0.875"], second_order(0.125, 0.25), &[("drop/velocity_z", 0.357)])
        }
        // They end as one sphere with r³ = 2.
        "colliding_spheres" => {
            Known::new(&["n=8"], 3.0 * second_order(0.5, 1.26), &[(VOLUME, 8.0 * PI / 3.0)])
        }
        "competing" => Known::new(&["n=8"], 1e-6, &[("A_s/max", 2.0 / 7.0), ("B_s/min", 4.0 / 7.0)]),
        // A shear of s deforms a circle by s / √(4 + s²).
        "drop" => Known::new(
            &["n=24"],
            second_order(1.0 / 12.0, 0.2),
            &[("drop/deformation", 0.6), (VOLUME, PI * 0.16)],
        ),
        "drop_3d" => Known::new(
            &["n=12"],
            second_order(1.0 / 6.0, 0.39),
            &[("drop/deformation", 0.5 / 4.25_f64.sqrt()), (VOLUME, ball(0.5))],
        ),
        // Its image has 86550 voxels of the two labels, and its lobes have a radius of about 2.
        "lobed_cell" => {
            Known::new(&["end=0.5"], second_order(0.75, 2.0), &[(VOLUME, 86550.0 * 0.2 * 0.2 * 0.4)])
        }
        "partitioning" => {
            let water = (4.0 - PI / 4.0) / (4.0 - PI / 4.0 + 3.0 * PI);
            let values = [("water/min", water), ("film/max", 2.0 * water), ("oil/min", 4.0 * water)];
            Known::new(&["n=16"], second_order(0.125, 0.5), &values)
        }
        "polarization" => Known::new(
            &["n=16", "kinetics=0", "end=5"],
            second_order(0.1875, 1.0),
            &[("free/max", 2.2 * (-0.05_f64).exp()), (VOLUME, PI * 0.05_f64.exp())],
        ),
        "reversed_vortex" => Known::new(
            &["n=32"],
            second_order(1.0 / 32.0, 0.15),
            &[("drop/centroid_x", 0.5), ("drop/centroid_y", 0.75), (VOLUME, PI * 0.0225)],
        ),
        "shear" => Known::new(
            &["n=25"],
            second_order(0.08, 0.5),
            &[("u_B/mass", 2.140175), ("u_S/mass", 1.269388), ("u_S/l2", 0.702687), (MEASURE, 3.286079)],
        ),
        "shear_drop" => Known::new(
            &["n=18"],
            second_order(1.0 / 3.0, 1.0),
            &[(MEASURE, 6.868115), ("drop/deformation", 0.338940), ("u_S/l2", 2.443835)],
        ),
        "sliver" => Known::new(&[], second_order(0.125, 0.5), &[(MEASURE, 2.0 * PI * 0.50125)]),
        // It has turned by a fiftieth. Its area is the disc's less the slot's, whose moment puts the centroid at y = 0.75528.
        "slotted_disc" => Known::new(
            &[],
            second_order(0.01, 0.05),
            &[(VOLUME, 0.058221), ("drop/centroid_x", 0.5 - 0.25528 * (0.04 * PI).sin())],
        )
        .until(0.02),
        "stagnant_cap" => {
            // At first it adsorbs as a wall does from a half space, by a series in z = k_a √(t / D).
            let z = 0.15 * (0.0625_f64 / 0.1).sqrt();
            let uptake = 4.0 * PI * 0.15 * 0.2 * 0.0625 * (1.0 - 4.0 * z / (3.0 * PI.sqrt()) + z * z / 2.0);
            // The depleted layer is 2 √(D t) thick, and takes a twelfth of the rate.
            Known::new(
                &["end=0.0625"],
                second_order(0.125, 0.16) / 12.0 + z * z,
                &[("u_S/mass", uptake), (VOLUME, ball(1.0))],
            )
        }
        "steep_front" => {
            let segment = 0.09 * (1.0_f64 / 3.0).acos() - 0.1 * 0.08_f64.sqrt();
            Known::new(&["n=32", "end=0.1"], second_order(1.0 / 16.0, 0.3), &[("u/mass", 2.0 - segment)])
        }
        "stretched" => Known::new(
            &["n=20", "end=1"],
            second_order(0.2, 1.0),
            &[("u_S/mass", 4.0 * PI), ("u_S/l2", 4.425728), (MEASURE, 8.237039)],
        ),
        // The cells barely resolve its layer, so the surface's mass is that of the peer on the same mesh.
        "vortex" => Known::new(
            &["n=32", "end=0.5"],
            second_order(1.0 / 16.0, 0.3),
            &[("u_B/mass", 0.841918), ("u_S/mass", 0.024594), (MEASURE, 1.886450)],
        ),
        "ward_tordai" => {
            let coverage = 2.0 * (0.04 / PI).sqrt() + 0.04;
            Known::new(&["n=16", "end=0.04"], second_order(0.1, 0.2), &[("u_S/mass", PI / 2.0 * coverage)])
        }
        _ => return None,
    };
    Some(known)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// What is wrong with the scene's result.
fn faults(path: &Path) -> Result<Vec<String>> {
    let name = path.file_stem().unwrap().to_str().unwrap();
    let Known { settings, until, values, bound } =
        known(name).expect("each released scene needs a known value");
    let mut simulation = Simulation::load(TensidePlugins, path, settings)?;
    while !simulation.is_finished() && simulation.time() < until {
        simulation.step()?;
    }
    let run = Run { simulation, warnings: String::new() };
    let miss = |column: &str, expected: f64| match column.strip_suffix("_error") {
        Some(norm) => run.get(column) / run.get(norm),
        None => (run.get(column) / expected - 1.0).abs(),
    };
    let misses = values.iter().map(|&(column, expected)| (column, miss(column, expected), bound));
    let checks = misses.chain([("mass_error", run.get("mass_error"), 1e-12)]);
    let failed = checks.filter(|(_, miss, bound)| miss.is_nan() || miss > bound);
    Ok(failed
        .map(|(column, miss, bound)| format!("{column} misses by {miss:.1e}, and {bound:.1e} is allowed"))
        .collect())
}

#[test]
fn every_released_scene_gives_its_right_values() {
    let folders = entries(Path::new("tests/released")).map(|release| release.join("scenes"));
    let scenes: BTreeSet<PathBuf> = folders.flat_map(|it| entries(&it)).filter(|it| it.is_file()).collect();
    assert_eq!(scenes.len(), 23 + 8);
    let faults_of = |path: &PathBuf| faults(path).unwrap_or_else(|error| vec![error.to_string()]);
    let found: Vec<_> =
        scenes.iter().map(|path| (path, faults_of(path))).filter(|it| !it.1.is_empty()).collect();
    assert!(found.is_empty(), "{found:#?}");
}
