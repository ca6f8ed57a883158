//! Velocities and level sets from HDF5 files. The mesh has 5 × 4 nodes on [0, 2] × [0, 1].

use std::sync::Arc;

use hdf5::H5Type;
use tempfile::TempDir;

use super::{completed, underlined, words};
use crate::error::Result;
use crate::scene::data::{DataField, Layout};
use crate::scene::{LevelSetSource, Scene, Velocity};

const GRID: &str = "min: [0, -1], max: [2, 1]";

/// A folder with `flow.h5` in it.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self) -> hdf5::File {
        hdf5::File::append(self.0.path().join("flow.h5")).unwrap()
    }

    /// Adds a compressed dataset, with values by flat index.
    fn with<T: H5Type>(self, name: &str, shape: &[usize], value: impl Fn(usize) -> T) -> Self {
        let values: Vec<T> = (0..shape.iter().product()).map(value).collect();
        let dataset = self.file().new_dataset::<T>().chunk(shape).deflate(4).shape(shape).create(name);
        dataset.unwrap().write_raw(&values).unwrap();
        self
    }

    fn scene(&self, fields: &str) -> Result<Scene> {
        Scene::parse(&completed(fields), &self.0.path().join("scene.ron"), &[], &[])
    }

    fn velocity(&self, arguments: &str) -> Result<Arc<DataField>> {
        match self.scene(&format!(r#"velocity: Data(file: "flow.h5", dataset: "v", {arguments})"#))?.velocity
        {
            Velocity::Data(data) => Ok(data),
            other => panic!("not data: {other:?}"),
        }
    }
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T>, text_at_fault: &str, expected: &str) {
    let error = result.unwrap_err();
    assert!(words(&error).contains(expected), "{}", words(&error));
    assert_eq!(underlined(&error), text_at_fault);
}

#[test]
fn a_velocity_on_a_grid_in_time() {
    // In single precision 0.7 is a little less than 0.7.
    let folder = Folder::new().with("v", &[2, 3, 6, 2], |i| i as f32).with("t", &[2], |i| 0.7 * i as f32);
    let fields = format!("time: (end: 0.7, step: 1), velocity: Data(\"flow.h5\", \"v\", \"t\", {GRID})");
    let scene = folder.scene(&fields).unwrap();
    let Velocity::Data(data) = &scene.velocity else { panic!("not data") };
    assert!(matches!(
        data.layout,
        Layout::Grid { min: [0.0, -1.0, 0.0], max: [2.0, 1.0, 0.0], nodes: [6, 3, 1] }
    ));
    assert_eq!((data.components, &data.times[..]), (2, &[0.0, f64::from(0.7f32)][..]));
    assert_eq!(data.values, (0..72).map(f64::from).collect::<Vec<_>>());
    assert!(scene.refined(1, 1).is_ok());
}

#[test]
fn an_integer_level_set_in_3d() {
    let folder = Folder::new().with("image/phi", &[2, 3, 4], |i| i as i16 - 5);
    let read = |grid: &str| {
        let level_set = format!(r#"Data(file: "flow.h5", dataset: "/image/phi", {grid})"#);
        let fields =
            format!("mesh: Box([0, 0, 0], [1, 1, 1], [3, 2, 1]),\ninterface: (level_set: {level_set})");
        let scene = folder.scene(&fields).unwrap();
        let LevelSetSource::Data(data) = scene.interface.level_set.clone() else { panic!("not data") };
        (scene, data)
    };
    let (scene, on_mesh) = read("");
    assert!(matches!(on_mesh.layout, Layout::Mesh));
    assert_eq!(
        (on_mesh.components, on_mesh.times.len(), on_mesh.values[0], on_mesh.values[23]),
        (1, 1, -5.0, 18.0)
    );
    assert!(
        words(&scene.refined(1, 0).unwrap_err()).contains("data on its nodes") && scene.refined(0, 1).is_ok()
    );
    assert!(matches!(read("min: [0, 0, 0], max: [1, 1, 1]").1.layout, Layout::Grid { nodes: [4, 3, 2], .. }));
}

#[test]
fn a_zero_third_component_is_dropped_in_2d() {
    let planar =
        Folder::new().with("v", &[20, 3], |i| [(i / 3) as f64, -1.0, 0.0][i % 3]).velocity("").unwrap();
    assert_eq!(planar.values, (0..20).flat_map(|node| [f64::from(node), -1.0]).collect::<Vec<_>>());
    let tilted = Folder::new().with("v", &[20, 3], |i| f64::from(i == 14));
    assert_says(tilted.velocity(""), "\"v\"", "`v[4, 2]` is 1, but the scene is 2D");
}

#[test]
fn wrong_shapes_are_explained() {
    for (shape, arguments, expected) in [
        (&[19, 2][..], "", "(19, 2), not (4, 5, 2) or (20, 2)"),
        (&[5, 4, 2], "", "transposed"),
        (&[2, 20], "", "transposed"),
        (&[2, 7, 9], GRID, "(2, 7, 9), not (ny, nx, 2); it looks transposed"),
        (&[7, 9, 2], "", "give `min` and `max`"),
        (&[6, 4, 5, 2], "", "with `times`"),
        (&[6, 20, 2], "times: \"t\"", "not (3, 4, 5, 2) or (3, 20, 2)"),
        (&[1, 9, 2], GRID, "at least 2 nodes"),
    ] {
        let folder = Folder::new().with("v", shape, |_| 0.0).with("t", &[3], |i| i as f64);
        assert_says(folder.velocity(arguments), "\"v\"", expected);
    }
}

#[test]
fn wrong_values_and_times_are_placed() {
    for (bad, expected) in [(f32::NAN, "`v[1, 2, 1]` is NaN"), (f32::INFINITY, "`v[1, 2, 1]` is inf")] {
        let folder = Folder::new().with("v", &[4, 5, 2], |i| if i == 15 { bad } else { 0.0 });
        assert_says(folder.velocity(""), "\"v\"", expected);
    }
    for (times, expected) in [
        ([0.0, 1.0, 1.0], "`t[2]` is 1 after 1"),
        ([0.0, 0.5, 0.999], "cover t = 0 to 0.999"),
        ([0.001, 0.5, 1.0], "cover t = 0.001 to 1"),
    ] {
        let folder = Folder::new().with("v", &[3, 20, 2], |_| 0.0).with("t", &[3], |i| times[i]);
        assert_says(folder.velocity("times: \"t\""), "\"t\"", expected);
    }
    assert_says(Folder::new().with("v", &[20, 2], |_| true).velocity(""), "\"v\"", "booleans");
}

#[test]
fn data_must_suit_the_scene() {
    let folder = Folder::new().with("v", &[4, 5, 2], |_| 0.0).with("fields/speed", &[1], |_| 0.0).with(
        "phi",
        &[2, 4, 5],
        |_| 1.0,
    );
    assert_says(folder.velocity("min: [0, 0], max: [1.9, 1]"), "1.9", "does not cover the mesh");
    assert_says(folder.velocity("times: \"v\""), "\"v\"", "not (times,)");
    assert_says(folder.velocity("times: \"fields/sped\""), "\"fields/sped\"", "did you mean `fields/speed`?");
    assert_says(folder.scene(r#"velocity: Data("flwo.h5", "v")"#), "\"flwo.h5\"", "did you mean `flow.h5`?");
    let advected = r#"interface: (level_set: Data("flow.h5", "phi", [0, 1]), motion: Advected)"#;
    assert_says(folder.scene(advected), "Advected", "Prescribed");
    let manufactured = "bulk: {},\nsurface: {}, manufactured: true, velocity: Data(\"flow.h5\", \"v\")";
    assert_says(folder.scene(manufactured), r#"Data("flow.h5", "v")"#, "needs a formula");
    std::fs::write(folder.0.path().join("flow.h5"), "0, 1").unwrap();
    assert_says(folder.velocity(""), "\"flow.h5\"", "as HDF5");
}

#[test]
fn data_beyond_the_memory_are_refused_unread() {
    let folder = Folder::new();
    folder.file().new_dataset::<f32>().chunk([8, 8, 2]).shape([1 << 24, 1 << 24, 2]).create("v").unwrap();
    assert_says(folder.velocity(GRID), "\"v\"", "GB of memory");
}

#[test]
fn the_fingerprint_follows_the_values() {
    let fingerprint = |bump: f64| {
        let folder = Folder::new().with("v", &[20, 2], |i| if i == 39 { bump } else { 0.0 });
        folder.scene(r#"velocity: Data("flow.h5", "v")"#).unwrap().physics(&[])["velocity"]
    };
    assert_eq!(fingerprint(1.0), fingerprint(1.0));
    assert_ne!(fingerprint(1.0), fingerprint(2.0));
}
