//! Input as people save it, the limits, and text that is no scene at all.

use std::path::Path;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::{completed, models, parse, scene, words};
use crate::scene::Scene;

const SHEAR: &str = include_str!("../../../scenes/shear.ron");

fn read(bytes: &[u8]) -> crate::error::Result<Scene> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ma scène.ron");
    std::fs::write(&path, bytes).unwrap();
    Scene::read(&path, &[], &models())
}

#[test]
fn every_way_of_saving_gives_the_same_scene() {
    let clean = read(SHEAR.as_bytes()).unwrap().physics(&models());
    let windows = format!("\u{feff}{}", SHEAR.replace('\n', "\r\n"));
    let respelt =
        SHEAR.replace('-', "−").replace("0.5", ".5").replace(": 1,", ": 1.,").replace("0.01", "1e−2");
    let verbose = SHEAR
        .replace("Scene(", "#![enable(implicit_some)]\n/* a /* nested */ note */ (output: None,")
        .replace("time: (", "time:\u{a0}Time (")
        .replace("\"Da\",", "Some(r#\"Da\"#),")
        .replace("[1, 2]", "(+1, 2_0e-1,)");
    for bytes in [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"// Damk\xf6hler\n", SHEAR.as_bytes()].concat(),
        respelt.into_bytes(),
        verbose.into_bytes(),
    ] {
        assert_eq!(read(&bytes).unwrap().physics(&models()), clean);
    }
}

#[test]
fn what_is_not_a_scene_file_is_refused() {
    let refusal = |path: &Path| words(&Scene::read(path, &[], &[]).unwrap_err());
    let scenes = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes");
    assert!(refusal(&scenes).contains("is a directory"));
    assert!(refusal(&scenes.join("vortex")).contains("vortex.ron"));
    assert!(refusal(&scenes.join("vortx.ron")).contains("did you mean `vortex.ron`?"));
    #[cfg(unix)]
    assert!(refusal(Path::new("/dev/zero")).contains("device"));
    assert!(words(&read(&vec![b' '; (1 << 20) + 1]).unwrap_err()).contains("1 MiB"));
    assert!(words(&read(b"\x89HDF\0\0").unwrap_err()).contains("binary"));
}

#[test]
fn brackets_are_limited_in_depth_and_parameters_are_not() {
    for bracket in ["(", "[", "Some(", "{\"a\":"] {
        assert!(words(&parse(&bracket.repeat(10_000), &[]).unwrap_err()).contains("nested more than 32"));
    }
    let chain: String = (0..5000).map(|i| format!("\"p{i}\": \"p{} + 1\",\n", i + 1)).collect();
    let scene = scene(&format!("parameters: {{ {chain} \"p5000\": 0 }}, output: (every: \"p0\")"));
    assert_eq!(scene.frame_interval, Some(5000.0));
}

#[test]
fn a_mistake_on_a_very_long_line_can_be_shown() {
    for (padding, expected) in [(59_000, "test.ron:1:59002"), (700_000, "test.ron:1:700002")] {
        let error = parse(&format!("({}?", " ".repeat(padding)), &[]).unwrap_err();
        let mut shown = String::new();
        GraphicalReportHandler::new_themed(GraphicalTheme::none()).render_report(&mut shown, &error).unwrap();
        assert!(shown.contains(expected));
    }
}

/// Either the text is a scene, or the error points at whole characters of it.
fn check_outcome(text: &str) {
    match parse(text, &[]) {
        Ok(scene) => {
            assert!(scene.cell_count() >= 2 && scene.time.slabs >= 1 && !scene.physics(&models()).is_empty())
        }
        Err(error) => {
            for label in error.labels().into_iter().flatten() {
                assert!(text.get(label.offset()..label.offset() + label.len()).is_some(), "{error}");
            }
            assert_eq!(error.exit_code(), 2);
        }
    }
}

fn piece() -> impl Strategy<Value = String> {
    let pieces = r##"( ) [ ] { } , : " r#" "# \ \u{e9} \n // /* */ − + - . 0 1e308 1e-320 0,5 é “ None Some( Data(
        x z h u_S -> <-> ⇌ * / ^ Box Every( #!["##;
    let pieces: Vec<String> = pieces.split_whitespace().chain(["", " ", "\n"]).map(String::from).collect();
    prop_oneof![9 => select(pieces), 1 => any::<char>().prop_map(String::from)]
}

proptest! {
    #![proptest_config(Config {
        cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn an_edited_scene_never_panics(
        original in select(vec![SHEAR.to_owned(), completed(
            r#"parameters: { "k": "2 * u_S", "n": "\u{2212}h" }, output: (every: 0.5),
            reactions: [(equation: "A + 2 B ⇌ 0.5*u", forward: "k", backward: 1, on: Surface)],
bulk: { "A": (diffusivity: 1, initial: 0), "B": (diffusivity: 1, exact: "n"),
            "u": (diffusivity: 1, initial: 0, boundary: { "top": Robin(1, "x"), "all": Value(0) }) }"#,
        )]),
        edits in prop::collection::vec((any::<Index>(), 0..4usize, piece()), 1..4),
    ) {
        let mut characters: Vec<char> = original.chars().collect();
        for (place, removed, inserted) in edits {
            let start = place.index(characters.len());
            characters.splice(start..characters.len().min(start + removed), inserted.chars());
        }
        check_outcome(&String::from_iter(characters));
    }

    #[test]
    fn arbitrary_text_never_panics(pieces in prop::collection::vec(piece(), 0..12)) {
        let text = pieces.concat();
        check_outcome(&text);
        check_outcome(&completed(&format!("velocity: {text}")));
        check_outcome(&completed(&format!("reactions: [(equation: \"{text}\", forward: 1)]")));
    }

    #[test]
    fn arbitrary_bytes_never_panic(bytes in prop::collection::vec(any::<u8>(), 0..20)) {
        if let Ok(text) = crate::text::decode(&bytes) {
            check_outcome(&text);
        }
    }
}

#[test]
fn what_32_bits_cannot_number_is_refused() {
    let refusal = |n: usize| {
        let mesh = format!("mesh: Box(min: [0, 0, 0], max: [1, 1, 1], cells: [{n}, {n}, {n}])");
        scene(&mesh).check_indices(&Default::default()).err().map(|error| words(&error))
    };
    assert_eq!(refusal(100), None);
    // The pattern of five species has 25 entries for each of 6 · 300³ cells.
    assert!(refusal(300).is_some_and(|it| it.contains("3 ranks or more")));
    // Four species have two modes at each of 650³ vertices.
    assert!(refusal(650).is_some_and(|it| it.contains("2.2e9 unknowns")));
}
