//! What ends up in the pictures.

use super::figure::{Mark, Mesh, Rect, Vertex};
use super::raster::{render, render_meshes};
use super::*;
use crate::output::samples;
use crate::output::slice::Plane;

fn view(species: &[(&str, f64, f64)]) -> View {
    View {
        zoom: None,
        largest: 0.0,
        currents: Currents::None,
        fastest: 0.0,
        species: species.iter().map(|&(name, min, max)| (name.into(), Span::new(min, max))).collect(),
        plane: Plane { axis: 2, at: 0.0 },
        camera: "-60,25".parse().unwrap(),
        interface: Default::default(),
    }
}

#[test]
fn both_sides_tile_the_panel_without_a_crack() {
    let figure = view(&[("u_B", 0.0, 1.0), ("u_I", 0.0, 1.0)]).draw(&samples::drop(2, 40, 0.3));
    let Mark::Meshes { area, meshes } = &figure.marks[0] else { panic!("the bulk is drawn first") };
    assert!(render_meshes(*area, 1.0, meshes).pixels.iter().all(|pixel| pixel[3] == 255));
}

#[test]
fn a_point_has_the_colour_of_its_value() {
    let figure = view(&[("u_B", -2.0, 6.0)]).draw(&samples::layers(2, 0.0));
    let image = render(&figure, Rect::new(0.0, 0.0, 400.0, 400.0), 400);
    let pixel =
        |x: f64, y: f64| image.pixels[(200.0 - 200.0 * y) as usize * 400 + (200.0 + 200.0 * x) as usize];
    for (x, y) in [(0.5, 0.75), (0.8, -0.6)] {
        let expected = colorous::VIRIDIS.eval_continuous((samples::linear([x, y, 0.0]) + 2.0) / 8.0);
        assert!(pixel(x, y).iter().zip(expected.as_array()).all(|(a, b)| a.abs_diff(b) <= 4));
    }
    assert_eq!(pixel(-0.5, 0.0), [255; 4], "nothing lives inside");
}

#[test]
fn the_nearer_triangle_hides_the_other_in_either_order() {
    let mesh = |height: f64| Mesh {
        vertices: [[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]]
            .map(|at| Vertex { height, ..Vertex::flat(at, height) })
            .into(),
        triangles: vec![[0, 1, 2]],
        colors: Some(colorous::GREYS),
    };
    for heights in [[0.0, 1.0], [1.0, 0.0]] {
        let image = render_meshes(Rect::new(0.0, 0.0, 1.0, 1.0), 1.0, &heights.map(mesh));
        assert_eq!(image.pixels, [[0, 0, 0, 255]]);
    }
}

#[test]
fn an_svg_of_many_cells_is_small_and_keeps_names_as_text() {
    let mut frame = samples::drop(2, 224, 0.0);
    frame.bulk.fields[0].name = "<b>&".into();
    let mut svg = Vec::new();
    svg::write(&mut svg, &view(&[("<b>&", 0.0, 1.4), ("u_S", 0.0, 2.0)]).draw(&frame), DEFAULT_WIDTH)
        .unwrap();
    assert!(frame.bulk.side.len() > 100_000 && svg.len() < 1 << 20, "{} bytes", svg.len());
    assert!(String::from_utf8(svg).unwrap().contains(">&lt;b&gt;&amp;</text>"));
}

#[test]
fn the_reference_line_has_the_order_of_the_errors_and_lies_under_them() {
    let points = [0.1, 0.05, 0.025].map(|h: f64| [h, 3.0 * h * h + 5.0 * h.powi(3)]).to_vec();
    let lines = [Line { name: "u".into(), points }, Line { name: "exact".into(), points: vec![[0.1, 0.0]] }];
    let (slope, ends) = chart::reference_line(&lines, Span::new(0.025, 0.1)).unwrap();
    assert_eq!(slope, 2.0);
    assert!((ends[1][1] / ends[0][1] - 16.0).abs() < 1e-9 && ends.iter().all(|[h, y]| *y < 3.0 * h * h));
}

#[test]
fn convergence_needs_a_positive_error() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("errors.png");
    assert!(convergence(&path, "h", &[("u".into(), vec![(0.1, 0.0), (0.05, f64::NAN)])]).is_err());
    convergence(&path, "h", &[("u".into(), vec![(0.1, 1e-3)])]).unwrap();
    assert!(std::fs::read(path).unwrap().starts_with(b"\x89PNG"));
}
