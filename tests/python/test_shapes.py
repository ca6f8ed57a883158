"""Interfaces from segmented images, STL files and polygons."""

import math
import runpy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import pyvista
import tifffile
from command import FILES, SCENES, refusal, report, tenside
from shapes import CUBE, SQUARE, ball, body, hdf5, png, shape, stl, tiff, triangles_of


@pytest.mark.parametrize("counts", [(81, 81, 81), (21, 81, 81)], ids=["cubes", "4 to 1"])
def test_a_ball_of_20_voxels_has_its_area_and_the_voxels_volume(counts: tuple[int, ...]) -> None:
    voxels = ball(counts)
    area, volume, *_ = body(f"Mask({hdf5(voxels)}, {CUBE})", n=40)
    assert area == pytest.approx(math.pi, rel=0.01)
    # The mesh's chords lose 3 h² / 8 R² of it at most, where h is half a cell's diagonal.
    assert volume == pytest.approx(voxels.sum() * 8 / np.prod(np.array(counts) - 1), rel=3e-3)


STACKS: dict[str, Callable[[np.ndarray], str]] = {
    "int8": lambda voxels: hdf5(np.where(voxels, -3, 2).astype("i1")) + ", inside: -3",
    "uint64": lambda voxels: hdf5(voxels * np.uint64(2**40)),
    "inverted": lambda voxels: hdf5(~voxels) + ", inside: false",
    "two labels": lambda voxels: hdf5(voxels * (1 + np.arange(voxels.shape[2]) % 2)) + ", inside: [1, 2]",
    "x first": lambda voxels: hdf5(voxels.T) + ', axes: "xyz"',
    "one bit": lambda voxels: tiff(voxels),
    "255": lambda voxels: tiff(voxels * np.uint8(255), compression="zlib"),
    "white is zero": lambda voxels: tiff(voxels * np.uint8(7), photometric="miniswhite") + ", inside: 7",
    "palette": lambda voxels: tiff(voxels.astype("u1"), colormap=np.full((3, 256), 9, "u2"), photometric="palette"),
    "big-endian": lambda voxels: tiff(voxels * np.uint16(300), byteorder=">") + ", inside: 300",
    "tiles": lambda voxels: tiff(voxels.astype("i4"), tile=(16, 16), bigtiff=True),
    "ImageJ": lambda voxels: tiff(voxels.astype("f4"), imagej=True, metadata={"axes": "ZYX"}),
    "ImageJ, one listed page": lambda voxels: tiff(voxels.astype(">u2"), imagej=True, truncate=True),
    "OME": lambda voxels: tiff(voxels.astype("u1"), ome=True, metadata={"axes": "ZYX"}),
}


@pytest.mark.parametrize("kind", STACKS)
def test_every_kind_of_stack_gives_the_same_body(kind: str) -> None:
    voxels = ball((23, 35, 41))
    found = body(f"Mask({STACKS[kind](voxels)}, {CUBE})")
    assert found == body(f"Mask({hdf5(voxels)}, {CUBE})")
    assert found[2:] == pytest.approx([0.21, -0.13, 0.07], abs=0.01)


@pytest.mark.parametrize(("kind", "mode"), [("?", None), ("u1", None), ("u2", None), ("u1", "P"), ("u1", "RGBA")])
def test_a_png_has_its_first_row_at_min(kind: str, mode: str | None) -> None:
    file = png(ball((81, 101)).astype(kind), mode)
    expected = pytest.approx([math.pi, math.pi / 4, 0.21, -0.13], rel=0.01)
    assert body(f"Mask({file}, {SQUARE})", SQUARE, 32) == expected
    assert body(f"Mask({file}, min: [-1, 1], max: [1, -1])", SQUARE, 32)[3] == pytest.approx(0.13, rel=0.01)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (lambda: hdf5(ball((9, 9)) * 5) + ", inside: 4", "give one of its 2 labels as `inside`: 0, 5"),
        (lambda: hdf5(ball((9, 9)) * 0.7), "threshold"),
        (lambda: png(np.dstack([ball((9, 9)) * np.uint8(value) for value in [255, 0, 0]])), "in colour"),
        (lambda: tiff(np.ones((5, 2, 9, 9), "u1"), imagej=True, metadata={"axes": "ZCYX"}), "2 channels"),
        (lambda: tiff(ball((9, 9, 9))), "(ny, nx)"),
    ],
)
def test_what_is_no_mask_is_named(file: Callable[[], str], words: str) -> None:
    assert words in refusal("run", shape(f"Mask({file()}, {SQUARE})", SQUARE))


def test_a_stack_that_begins_at_the_coverslip_is_said_to_be_open_and_can_be_closed() -> None:
    [warning] = report("check", FILES / "coverslip.ron")["warnings"]
    assert "open at z = 0" in warning
    mask = f'Mask(file: "{FILES}/coverslip.tif", min: [0, 0, 0], max: [2, 1, 0.5])'
    closed = report("run", shape(mask, "min: [0.2, 0, -0.1], max: [1.2, 1, 0.5]", 20))
    # The image's lowest layer adds a rim of half a voxel, 0.05, and rounding its edge takes up to twice that.
    assert closed["interface_measure"] == pytest.approx(3 * math.pi * 0.35**2, abs=0.06)


def test_a_body_on_the_axis_is_not_open() -> None:
    mask = f"Mask({hdf5(ball((41, 41))[:, 24:])}, min: [0, -1], max: [1, 1])"
    mesh = "Box(min: [0, -1], max: [1, 1], cells: [8, 16])"
    assert report("check", shape(mask, mesh=mesh, space="(axisymmetric: true)"))["warnings"] == []
    assert "open at x = 0" in report("check", shape(mask, mesh=mesh))["warnings"][0]


def test_data_of_two_values_point_to_mask() -> None:
    assert "`Mask`" in report("check", FILES / "voxel_sphere.ron")["warnings"][0]
    assert "`Mask`" in refusal("check", FILES / "raw_mask.ron")


def test_a_series_of_masks_dilutes_what_is_on_it() -> None:
    frames = np.array([ball((201, 201), radius) for radius in [0.4, 0.5, 0.6]], "u1")
    level_set = f"Mask({tiff(frames, imagej=True, metadata={'axes': 'TYX'})}, {SQUARE}, times: [0, 0.5, 1])"
    surface = '{ "s": (diffusivity: 0.1, initial: 1) }'
    path = shape(level_set, SQUARE, 32, surface=surface, conservation="Off")
    path.write_text(path.read_text().replace("step: 1", "step: 0.05"))
    own = report("run", path)["species"]["s"]
    assert [own["min"], own["max"]] == pytest.approx([0.4 / 0.6] * 2, rel=0.01)


def test_the_lobed_cell_has_the_measures_of_its_formula() -> None:
    made = runpy.run_path(str(SCENES / "images/lobed_cell.py"))
    assert np.array_equal(tifffile.imread(SCENES / "images/lobed_cell.tif"), made["labels"]())
    step = math.pi / 400
    polar, azimuth = np.meshgrid(np.arange(step / 2, math.pi, step), np.arange(0, 2 * math.pi, step), indexing="ij")
    radius = made["radius"](polar, azimuth)
    by_polar, by_azimuth = np.gradient(radius, step)
    area = np.sum(radius * np.hypot(np.hypot(radius, by_polar) * np.sin(polar), by_azimuth)) * step**2
    result = report("run", SCENES / "lobed_cell.ron", "--set", "n=48", "--set", "end=0.01")
    assert result["interface_measure"] == pytest.approx(area, rel=0.01)
    assert result["enclosed_volume"] == pytest.approx(np.sum(radius**3 * np.sin(polar)) * step**2 / 3, rel=0.01)


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("way", [1, -1], ids=["outward", "inward"])
def test_an_stl_torus_has_its_measures(is_binary: bool, way: int) -> None:
    torus = pyvista.ParametricTorus(ringradius=0.6, crosssectionradius=0.3, u_res=80, v_res=60).triangulate()
    area, volume, *_ = body(stl(triangles_of(torus)[:, ::way], is_binary), n=28)
    assert [area, volume] == pytest.approx([4 * math.pi**2 * 0.18, 2 * math.pi**2 * 0.054], rel=0.01)


def test_an_stl_with_holes_is_named_as_such() -> None:
    assert "has holes" in refusal("run", shape(stl(triangles_of(pyvista.Sphere())[1:], True)))


def test_solids_that_touch_are_one_body() -> None:
    found = report("run", FILES / "touching_solids.ron")["interface_measure"]
    # A chamfer of one cell along its 10.4 of edges would take 10.4 (2 − √2) / 12.
    assert 4.08 - 0.51 < found < 4.08
    whole = stl(triangles_of(pyvista.Box((0.3, 1.7, 0.2, 0.8, 0.2, 0.8))), False)
    mesh = "Box(min: [0, 0, 0], max: [2, 1, 1], cells: [24, 12, 12])"
    assert found == pytest.approx(report("run", shape(whole, mesh=mesh))["interface_measure"], rel=1e-5)


def test_balls_that_overlap_are_one_body() -> None:
    one = triangles_of(pyvista.Icosphere(radius=0.5, nsub=4))
    area, volume, *_ = body(stl(np.concatenate([one - [0.3, 0, 0], one + [0.3, 0, 0]]), True), n=16)
    # Each loses a cap of height 0.2.
    expected = [2 * (math.pi - 2 * math.pi * 0.5 * 0.2), 2 * (math.pi / 6 - math.pi * 0.2**2 * (0.5 - 0.2 / 3))]
    assert [area, volume] == pytest.approx(expected, rel=0.015)


def test_repeated_facets_and_nuls_in_a_name_change_nothing() -> None:
    triangles = triangles_of(pyvista.Icosahedron(0.7))
    plain = body(stl(triangles, False))
    assert body(stl(np.concatenate([triangles, triangles[3:7], triangles[:1, ::-1]]), False)) == pytest.approx(plain)
    level_set, path = stl(triangles, False), Path("cell.stl")
    path.write_bytes(path.read_bytes().replace(b"solid cell", b"solid cell".ljust(90, b"\0")) + b"\0")
    assert body(level_set) == plain


@pytest.mark.parametrize("way", [1, -1])
def test_a_polygon_may_turn_either_way(way: int) -> None:
    corners = [[-0.5, -0.5], [0.75, -0.5], [0.75, 0], [0, 0], [0, 0.5], [-0.5, 0.5]][::way]
    perimeter, area, *_ = body(f"Polygon({corners})", SQUARE, 90)
    # Each corner is cut by less than half a cell.
    assert perimeter == pytest.approx(4.5, abs=6 / 90) and area == pytest.approx(0.875, abs=6 / 90**2)


def test_a_polygon_may_not_cross_itself() -> None:
    assert "crosses itself" in refusal("run", shape("Polygon([[0, 0], [0.5, 0.5], [0.5, 0], [0, 0.6]])", SQUARE))


def test_a_changed_shape_cannot_be_resumed() -> None:
    tenside("run", shape(f"Mask({png(ball((41, 41)))}, {SQUARE})", SQUARE))
    png(ball((41, 41), 0.6))
    assert "changed in" in refusal("run", "drop.ron", "--resume")
