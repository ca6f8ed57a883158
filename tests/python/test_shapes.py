"""Interfaces from segmented images, STL files and polygons."""

import math
import runpy
import struct
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
import tifffile
from command import FILES, SCENES, refusal, report, scene, tenside
from PIL import Image

SQUARE, CUBE = "min: [-1, -1], max: [1, 1]", "min: [-1, -1, -1], max: [1, 1, 1]"


def shape(level_set: str, box: str = CUBE, n: int = 12, **fields: str) -> Path:
    """A scene with that interface at rest, and nothing else."""
    mesh = f"Box({box}, cells: {[n] * (2 if box == SQUARE else 3)})"
    empty = dict.fromkeys(["velocity", "bulk", "surface", "couplings", "output"])
    return scene(mesh=mesh, time="(end: 1, step: 1)", interface=f"(level_set: {level_set})", **empty | fields)


def body(level_set: str, box: str = CUBE, n: int = 12) -> list[float]:
    """Its area, volume and centroid. It must give no warning."""
    result = report("run", shape(level_set, box, n), "--force")
    assert report("info", "results/drop")["warnings"] == []
    centroid = [value for name, value in result["drop"].items() if name.startswith("centroid")]
    return [result["interface_measure"], result["enclosed_volume"], *centroid]


def ball(counts: tuple[int, ...], radius: float = 0.5) -> np.ndarray:
    """The voxels within a radius of (0.21, −0.13, 0.07), with x last."""
    axes = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts), indexing="ij")[::-1]
    return sum((axis - centre) ** 2 for axis, centre in zip(axes, [0.21, -0.13, 0.07])) < radius**2


def hdf5(values: np.ndarray) -> str:
    with h5py.File("mask.h5", "w") as file:
        file["labels"] = values
    return 'file: "mask.h5", dataset: "labels"'


def tiff(values: np.ndarray, **options: object) -> str:
    tifffile.imwrite("mask.tif", values, **options)
    return 'file: "mask.tif"'


def png(values: np.ndarray, mode: str | None = None) -> str:
    image = Image.fromarray(values)
    (image.convert(mode) if mode else image).save("mask.png")
    return 'file: "mask.png"'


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


def stl(triangles: np.ndarray, is_binary: bool) -> str:
    if is_binary:
        facets = b"".join(struct.pack("<12fH", 0, 0, 0, *corners.flat, 0) for corners in triangles)
        Path("cell.stl").write_bytes(b"solid, yet binary".ljust(80) + struct.pack("<I", len(triangles)) + facets)
    else:
        loops = ("".join("vertex {} {} {}\n".format(*corner) for corner in corners) for corners in triangles)
        facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        Path("cell.stl").write_text(f"solid cell\n{facets}endsolid\n")
    return 'Stl("cell.stl")'


def triangles_of(surface: pyvista.PolyData) -> np.ndarray:
    return surface.points[surface.triangulate().regular_faces]


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("way", [1, -1], ids=["outward", "inward"])
def test_an_stl_torus_has_its_measures(is_binary: bool, way: int) -> None:
    torus = pyvista.ParametricTorus(ringradius=0.6, crosssectionradius=0.3, u_res=80, v_res=60).triangulate()
    area, volume, *_ = body(stl(triangles_of(torus)[:, ::way], is_binary), n=28)
    assert [area, volume] == pytest.approx([4 * math.pi**2 * 0.18, 2 * math.pi**2 * 0.054], rel=0.01)


def test_an_stl_with_holes_is_named_as_such() -> None:
    assert "has holes" in refusal("run", shape(stl(triangles_of(pyvista.Sphere())[1:], True)))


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
