//! Writing, reading and resuming whole folders.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::{TempDir, tempdir};

use super::results::Entry;
use super::samples::{self, header, layers, row, row_after, state};
use super::*;
use crate::error::Result;
use crate::ranks::Ranks;

/// Three frames, after slabs 0, 2 and 4.
fn finished() -> TempDir {
    let dir = tempdir().unwrap();
    samples::write_result(dir.path(), |time| layers(2, time));
    dir
}

fn resume(dir: &Path, header: Header) -> Result<(SharedFolder, Resumed)> {
    SharedFolder::resume(&Ranks::default(), dir, header, &|_, end| end % 0.5 == 0.0)
}

/// For writing into a folder behind the back of its run.
fn hold(dir: &Path) -> Hold {
    Hold::new(dir, layout::LOCK, fs::File::open(dir.join(layout::LOCK)).unwrap())
}

fn flaws(dir: &Path) -> Vec<String> {
    let prefix = format!("{}/", dir.display());
    Results::open(dir).unwrap().flaws.iter().map(|flaw| flaw.error.to_string().replace(&prefix, "")).collect()
}

fn files(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = [dir, &dir.join("frames")].map(|dir| fs::read_dir(dir).unwrap()).into_iter().flatten();
    let paths = paths.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    paths.map(|path| (path.strip_prefix(dir).unwrap().to_owned(), fs::read(&path).unwrap())).collect()
}

fn names(dir: &Path) -> Vec<String> {
    files(dir).keys().map(|path| path.display().to_string()).filter(|name| name != layout::LOCK).collect()
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, words: &str) {
    let message = outcome.err().expect("a refusal").to_string();
    assert!(message.contains(words), "{message}");
}

/// Flips one bit of a stored number, which HDF5 itself does not notice.
fn flip(path: &Path, value: f64) {
    let mut bytes = fs::read(path).unwrap();
    let at = bytes.windows(8).position(|window| window == value.to_le_bytes()).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn what_is_written_reads_back() {
    for dimension in [2, 3] {
        let dir = tempdir().unwrap();
        samples::write_result(dir.path(), |time| layers(dimension, time));
        let frames = ["frames/000000.h5", "frames/000001.h5", "frames/000002.h5"];
        assert_eq!(names(dir.path()), [&["bulk.xdmf"], &frames[..], &["series.h5", "surface.xdmf"]].concat());
        let results = Results::open(dir.path()).unwrap();
        assert_eq!(results.series.header, header());
        assert_eq!((results.series.rows(), results.series.last_row()), (5, Some(row_after(4))));
        assert_eq!(results.frames[1], Entry { number: 1, time: 0.5 });
        assert_eq!(results.frame(1).unwrap(), layers(dimension, 0.5));
        assert_refused(results.frame(3), "no frame 3");
    }
}

#[test]
fn a_scene_without_bulk_species_has_no_bulk() {
    let dir = tempdir().unwrap();
    let frame_at = |time| Frame { bulk: Shape::default(), ..layers(2, time) };
    samples::write_result(dir.path(), frame_at);
    assert!(!dir.path().join("bulk.xdmf").exists());
    assert_eq!(Results::open(dir.path()).unwrap().frame(0).unwrap(), frame_at(0.0));
}

#[test]
fn odd_names_stay_text_and_missing_values_are_nan() {
    let dir = tempdir().unwrap();
    let mut folder = SharedFolder::create(&Ranks::default(), dir.path(), Header::default(), false).unwrap();
    let odd = ["a/b", ".", "..", "%2F", "points", "Γ <\"&>: \0"];
    let mut frame = layers(2, 0.25);
    frame.surface.fields =
        odd.map(|name| Field { name: name.into(), ..frame.surface.fields[0].clone() }).into();
    folder.push_row(row(&[(&["a", "b"], 1.0)])).unwrap();
    folder.push_row(odd.iter().map(|&name| (vec![name.into()], 2.0)).collect()).unwrap();
    assert_refused(folder.push_row(row(&[(&["new"], 0.0), (&["a"], 0.0)])), "both a column and a group");
    assert_refused(folder.push_row(row(&[(&["a", "b", "c"], 0.0)])), "both a column and a group");
    assert_refused(folder.push_row(row(&[(&["a", ""], 0.0)])), "empty");
    assert_refused(folder.push_row(row(&[(&["x"], 0.0), (&["x"], 0.0)])), "twice");
    assert_refused(folder.save(None, state(2)), "before its row");
    folder.save(Some(frame.clone()), state(1)).unwrap();
    folder.finish().unwrap();

    let results = Results::open(dir.path()).unwrap();
    assert_eq!(results.frame(0).unwrap(), frame);
    assert_eq!(results.series.columns.len(), 1 + odd.len());
    assert_eq!(format!("{:?}", results.series.column(&["a", "b"]).unwrap().values), "[1.0, NaN]");
    for name in odd {
        assert_eq!(format!("{:?}", results.series.column(&[name]).unwrap().values), "[NaN, 2.0]");
    }
}

#[test]
fn only_force_replaces_a_result_and_it_spares_other_files() {
    let dir = finished();
    let foreign = ["frames/0000001.h5", "frames/1.h5", "notes.partial", "series.h5.bak"];
    for name in foreign.iter().chain(&[
        "frames/000009.h5.partial",
        "bulk.xdmf.0123456789abcdef.partial",
        "checkpoint.h5.damaged-1",
    ]) {
        fs::write(dir.path().join(name), "text").unwrap();
    }
    let before = files(dir.path());
    assert_refused(
        SharedFolder::create(&Ranks::default(), dir.path(), header(), false),
        "already holds a result",
    );
    assert_eq!(files(dir.path()), before);
    SharedFolder::create(&Ranks::default(), dir.path(), header(), true).unwrap().finish().unwrap();
    assert_eq!(names(dir.path()), foreign);
    SharedFolder::create(&Ranks::default(), dir.path(), header(), false).unwrap();
}

#[test]
fn a_second_run_is_refused_until_the_first_ends() {
    let dir = finished();
    let first = resume(dir.path(), header()).unwrap();
    let before = files(dir.path());
    assert_refused(SharedFolder::create(&Ranks::default(), dir.path(), header(), true), "another run");
    assert_refused(resume(dir.path(), header()), "another run");
    assert_eq!(files(dir.path()), before);
    drop(first);
    resume(dir.path(), header()).unwrap();
}

#[test]
fn a_failed_save_is_reported_and_loses_nothing() {
    let dir = finished();
    let (mut folder, _) = resume(dir.path(), header()).unwrap();
    let before = names(dir.path());
    fs::create_dir(dir.path().join("frames/000003.h5")).unwrap();
    folder.push_row(row_after(5)).unwrap();
    folder.save(Some(layers(2, 1.25)), state(5)).unwrap();
    assert_refused(folder.finish(), "000003.h5");
    assert_eq!(names(dir.path()), before);
    assert_eq!(resume(dir.path(), header()).unwrap().1.state, Some(state(4)));
}

#[test]
fn a_checkpoint_serves_until_a_later_frame_is_saved() {
    let dir = finished();
    let (mut folder, _) = resume(dir.path(), header()).unwrap();
    folder.push_row(row_after(5)).unwrap();
    folder.push_warning("coarse".into());
    folder.save(None, state(5)).unwrap();
    folder.push_row(row_after(6)).unwrap();
    drop(folder);
    fs::write(dir.path().join("series.h5.partial"), "half").unwrap();

    let (mut folder, resumed) = resume(dir.path(), header()).unwrap();
    assert_eq!((resumed.state, resumed.last_row), (Some(state(5)), Some(row_after(5))));
    folder.push_row(row_after(6)).unwrap();
    folder.save(Some(layers(2, 1.5)), state(6)).unwrap();
    folder.finish().unwrap();
    assert!(!names(dir.path()).iter().any(|name| name.contains("checkpoint") || name.contains("partial")));
    let results = Results::open(dir.path()).unwrap();
    assert_eq!((results.series.rows(), results.frames[3]), (7, Entry { number: 3, time: 1.5 }));
    assert_eq!(results.series.warnings, ["coarse"]);
}

#[test]
fn resume_steps_back_over_damage_and_sets_it_aside() {
    let dir = finished();
    fs::write(dir.path().join("checkpoint.h5"), "").unwrap();
    fs::File::options().write(true).open(dir.path().join("frames/000002.h5")).unwrap().set_len(900).unwrap();
    flip(&dir.path().join("frames/000001.h5"), 2.123);
    assert_eq!(Results::open(dir.path()).unwrap().flaws.len(), 1);

    let (_, resumed) = resume(dir.path(), header()).unwrap();
    assert_eq!((resumed.state, resumed.warnings.len()), (Some(state(0)), 3));
    assert_eq!(names(dir.path()).iter().filter(|name| name.ends_with(".h5.damaged-1")).count(), 3);
    let results = Results::open(dir.path()).unwrap();
    assert_eq!((results.series.rows(), results.frames.len()), (1, 1));
    assert!(!fs::read_to_string(dir.path().join("bulk.xdmf")).unwrap().contains("000001.h5"));

    flip(&dir.path().join("frames/000000.h5"), 0.123);
    let (_, resumed) = resume(dir.path(), header()).unwrap();
    assert_eq!((resumed.state, resumed.last_row), (None, None));
}

#[test]
fn resume_uses_only_a_state_that_the_series_reaches() {
    let dir = finished();
    let mut series = Results::open(dir.path()).unwrap().series;
    series.resize(4);
    series.write(&hold(dir.path())).unwrap();
    assert_eq!(resume(dir.path(), header()).unwrap().1.state, Some(state(2)));
    assert_eq!(Results::open(dir.path()).unwrap().frames.len(), 2);
}

#[test]
fn resume_starts_afresh_in_a_missing_folder() {
    let dir = tempdir().unwrap();
    assert_refused(Results::open(dir.path()), "has no series.h5");
    assert_eq!(resume(&dir.path().join("a b/é"), header()).unwrap().1, Default::default());
}

#[test]
fn resume_refuses_changed_physics_a_damaged_series_and_a_newer_format() {
    let dir = finished();
    let series = dir.path().join("series.h5");
    let assert_left_alone = |header, words| {
        let before = files(dir.path());
        assert_refused(resume(dir.path(), header), words);
        assert_eq!(files(dir.path()), before);
    };
    let physics = [("bulk.u".into(), 1), ("mesh".into(), u64::MAX), ("velocity".into(), 3)].into();
    assert_left_alone(Header { physics, ..header() }, "changed in bulk.u, velocity");
    flip(&series, 1.75);
    assert_left_alone(header(), "do not match their checksum");
    let newer = |draft: &_| h5::write(draft, |root| h5::put_number(root, "format_version", 2));
    hold(dir.path()).replace(layout::SERIES, newer).unwrap();
    assert_left_alone(header(), "format version 2");
}

#[test]
fn a_long_run_ends_with_every_frame_listed() {
    let dir = tempdir().unwrap();
    let mut folder = SharedFolder::create(&Ranks::default(), dir.path(), header(), false).unwrap();
    for slabs in 0..150 {
        folder.push_row(row_after(slabs)).unwrap();
        folder.save(Some(layers(2, state(slabs).time)), state(slabs)).unwrap();
    }
    folder.finish().unwrap();
    assert_eq!(fs::read_to_string(dir.path().join("surface.xdmf")).unwrap().matches("<Time ").count(), 150);
    assert_eq!(resume(dir.path(), header()).unwrap().1.state, Some(state(149)));
}

#[test]
fn a_run_whose_folder_is_replaced_writes_into_neither() {
    let parent = tempdir().unwrap();
    let (dir, moved) = (parent.path().join("out"), parent.path().join("moved"));
    samples::write_result(&dir, |time| layers(2, time));
    let (mut folder, _) = resume(&dir, header()).unwrap();
    fs::rename(&dir, &moved).unwrap();
    samples::write_result(&dir, |time| layers(3, time));
    let before = [files(&dir), files(&moved)];
    let saved = folder.push_row(row_after(5)).and_then(|()| folder.save(Some(layers(2, 1.25)), state(5)));
    assert_refused(saved.and(folder.finish()), "moved, deleted or replaced");
    assert_eq!([files(&dir), files(&moved)], before);
}

#[test]
fn a_folder_that_is_replaced_in_the_middle_of_a_write_is_left_alone() {
    let (dir, other, parent) = (finished(), finished(), tempdir().unwrap());
    fs::write(other.path().join("series.h5.partial"), "the other run's draft").unwrap();
    let before = files(other.path());
    let outcome = hold(dir.path()).replace(layout::SERIES, |draft| {
        fs::rename(dir.path(), parent.path().join("moved")).unwrap();
        fs::rename(other.path(), dir.path()).unwrap();
        // HDF5 opens the draft by its path, which leads into the other folder.
        h5::write(draft, |root| h5::put_number(root, "format_version", 1))
    });
    assert_refused(outcome, "moved, deleted or replaced");
    assert_eq!(files(dir.path()), before);
}

#[test]
fn every_choice_of_missing_frames_is_noticed_and_leaves_the_later_ones() {
    for choice in 1..8_usize {
        let (dir, missing) =
            (finished(), Vec::from_iter((0..3).filter(|number| (choice >> number) & 1 == 1)));
        missing.iter().for_each(|&number| fs::remove_file(dir.path().join(layout::frame(number))).unwrap());
        let results = Results::open(dir.path()).unwrap();
        assert_eq!(Vec::from_iter(results.flaws.iter().flat_map(|flaw| flaw.numbers.clone())), missing);
        assert_refused(results.frame(missing[0]), "missing");
        assert_eq!(results.check_last_is_whole().is_err(), missing.contains(&2));

        let (_, resumed) = resume(dir.path(), header()).unwrap();
        let last_whole = (0..3).rfind(|number| !missing.contains(number));
        assert_eq!(resumed.state, last_whole.map(|number| state(2 * number)));
        let lost = |&number: &usize| LostFrame { number, slabs: 2 * number, time: number as f64 / 2.0 };
        let expected = Vec::from_iter(missing.iter().filter(|&&number| Some(number) < last_whole).map(lost));
        assert_eq!(Vec::from_iter(resumed.gaps.into_iter().flat_map(|gap| gap.frames)), expected);
    }
}

#[test]
fn a_frame_beyond_the_series_is_judged_by_its_scene_and_the_end() {
    let frame_after_the_series = |header: Header, own_end: f64| {
        let (dir, other) = (finished(), tempdir().unwrap());
        drop(resume(dir.path(), Header { end: Some(own_end), ..samples::header() }).unwrap());
        let mut folder = SharedFolder::create(&Ranks::default(), other.path(), header, false).unwrap();
        (0..=6).for_each(|slabs| folder.push_row(row_after(slabs)).unwrap());
        folder.save(Some(layers(2, 1.5)), state(6)).unwrap();
        folder.finish().unwrap();
        fs::copy(other.path().join(layout::frame(0)), dir.path().join(layout::frame(3))).unwrap();
        flaws(dir.path())
    };
    let foreign = ["frames/000003.h5 belongs to another run than the folder's series.h5"];
    assert!(frame_after_the_series(header(), 2.0).is_empty());
    assert_eq!(frame_after_the_series(header(), 1.0), foreign);
    assert_eq!(frame_after_the_series(Header::default(), 2.0), foreign);
}

#[test]
fn a_frame_of_the_same_scene_with_other_numbers_is_another_runs() {
    let dir = finished();
    let mut series = Series::of_folder(dir.path()).unwrap();
    series.columns[1].values[2] += 1e-9;
    series.write(&hold(dir.path())).unwrap();
    assert_eq!(flaws(dir.path()), ["frames/000001.h5 belongs to another run than the folder's series.h5"]);
}

#[test]
fn a_state_that_ranks_read_later_must_still_be_the_same() {
    let dir = finished();
    fs::remove_file(dir.path().join(layout::frame(1))).unwrap();
    let (_, resumed) = resume(dir.path(), header()).unwrap();
    let file = resumed.gaps[0].start.clone().unwrap().file.unwrap();
    assert_eq!(file.read("bulk/u", 0..1).unwrap(), [0.123]);
    fs::copy(dir.path().join(layout::frame(2)), dir.path().join(layout::frame(0))).unwrap();
    assert_refused(file.read("bulk/u", 0..1), "has changed");
}
