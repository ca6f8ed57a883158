"""Scenes as dicts, and numpy arrays in them."""

import copy
import math
import re
from pathlib import Path

import numpy as np
import pytest
import tenside
import xarray
from command import ROOT, refusal, report, scene, without_seconds

pytestmark = pytest.mark.filterwarnings("error::tenside.RunWarning")

BOX = {"min": [-1, -1], "max": [1, 1]}
PLAIN = {
    "mesh": {"Box": BOX | {"cells": [24, 16]}},
    "time": {"end": 0.25, "step": 0.0625},
    "interface": {"level_set": "hypot(x - 0.1, y + 0.2) - 0.5"},
    "bulk": {"u": {"diffusivity": 0.1, "initial": 1}},
}
X, Y = np.meshgrid(np.linspace(-1, 1, 25), np.linspace(-1, 1, 17))


def test_a_dict_means_what_the_file_of_its_shape_does() -> None:
    Path("file.ron").write_text("""Scene(
        parameters: { "k": 2, "side": "0.1 * k" },
        mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16], periodic: [false, true]),
        time: (end: 0.2, step: "h / 2", rule: Lobatto(4)),
        interface: (level_set: Polygon([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]), reinitialize: Never),
        velocity: [0.1, 0],
        bulk: {
            "U": (diffusivity: "side", initial: 1, boundary: { "left": Value(1), "right": Robin(2, "k") }),
            "bulk": (diffusivity: "k", initial: 0, side: Inside, bounds: [0, None]),
        },
        surface: { "Box": (diffusivity: 1, initial: 0) },
        couplings: [(model: "formula", bulk: "U", surface: "Box", rate: "K * U", parameters: { "K": "k" })],
        reactions: [(equation: "U -> bulk", forward: 1, on: Surface)],
        stabilization: Fixed(0.01, 0.02), solver: Direct, manufactured: false,
    )""")
    as_dict = {
        "parameters": {"k": np.float32(2), "side": "0.1 * k"},
        "mesh": {"Box": BOX | {"cells": np.array([16, 16]), "periodic": (False, np.True_)}},
        "time": {"end": 0.2, "step": "h / 2", "rule": {"Lobatto": 4}, "tolerance": None},
        "interface": {
            "level_set": {"Polygon": np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2},
            "reinitialize": "Never",
        },
        "velocity": np.array([0.1, 0]),
        "bulk": {
            "U": {
                "diffusivity": "side",
                "initial": 1,
                "boundary": {"left": {"Value": 1}, "right": {"Robin": [2, "k"]}},
            },
            "bulk": {"diffusivity": "k", "initial": 0, "side": "Inside", "bounds": [0, None]},
        },
        "surface": {"Box": {"diffusivity": 1, "initial": 0}},
        "couplings": [{"model": "formula", "bulk": "U", "surface": "Box", "rate": "K * U", "parameters": {"K": "k"}}],
        "reactions": [{"equation": "U -> bulk", "forward": 1, "on": "Surface"}],
        "stabilization": {"Fixed": (0.01, 0.02)},
        "solver": "Direct",
        "manufactured": False,
    }
    result = tenside.run(as_dict)
    assert tenside.run(result.scene).summary["species"] == result.summary["species"]
    Path("written.ron").write_text(result.scene)
    for path in ["file.ron", "written.ron"]:
        assert without_seconds(result.summary) == without_seconds(report("run", path))


def test_a_flow_and_a_path_in_a_dict() -> None:
    walls = {"left": "Open", "right": "Open", "top": {"Velocity": [2, 0]}, "bottom": "NoSlip"}
    flow = {"equations": "Stokes", "outside": {"viscosity": 1}, "boundary": walls}
    shear = tenside.run({"mesh": PLAIN["mesh"], "time": {"end": 1, "step": 1}, "flow": flow}).frames[-1].bulk
    assert shear.velocity[:, 0] == pytest.approx(shear.points[:, 1] + 1, abs=1e-4)
    square = {"mesh": {"Gmsh": ROOT / "tests/meshes/square-41-ascii.msh"}, "interface": None}
    assert tenside.run(PLAIN | square).summary["species"]["u"]["mass"] == pytest.approx(1)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.float32], ids=["C", "Fortran", "single"])
def test_arrays_of_linear_fields_are_those_fields(layout: type) -> None:
    def with_fields(level_set: object, velocity: object, initial: object) -> list[float]:
        bulk = {"u": {"diffusivity": 0.1, "initial": initial}}
        summary = tenside.run(
            PLAIN | {"interface": {"level_set": level_set}, "velocity": velocity, "bulk": bulk}
        ).summary
        return [summary["enclosed_volume"], *summary["species"]["u"].values()]

    found = with_fields(layout(0.3 * X + 0.11 - Y), layout(np.dstack([0.2 * Y, 0 * X])), layout(4 + X + 2 * Y))
    assert found == pytest.approx(with_fields("0.3 * x + 0.11 - y", ["0.2 * y", 0], "4 + x + 2 * y"), rel=1e-5)


def test_an_image_is_a_mask_in_a_dict_or_by_name_in_a_file() -> None:
    y, x = np.mgrid[-1:1:101j, -1:1:121j]
    image = np.hypot(x - 0.1, y + 0.2) < 0.5
    in_dict = tenside.run(PLAIN | {"interface": {"level_set": {"Mask": BOX | {"array": image}}}})
    path = scene(interface='(level_set: Mask(array: "cell", min: [-1, -1], max: [1, 1]))', velocity=None)
    for summary in [in_dict.summary, tenside.run(path, cell=image.astype("u1") * 255, n=24).summary]:
        found = [summary["interface_measure"], summary["drop"]["centroid_x"], summary["drop"]["centroid_y"]]
        assert found == pytest.approx([math.pi, 0.1, -0.2], rel=0.01)
    assert "pass it from Python" in refusal("run", path)


def test_a_keyword_does_not_lose_silently_to_an_array_in_the_dict() -> None:
    with pytest.raises(tenside.InputError, match="`velocity` is given twice"):
        tenside.run(PLAIN | {"velocity": [X, Y]}, velocity=np.dstack([Y, X]))


def test_xarray_tells_the_order_and_direction_of_its_axes() -> None:
    x, y = xarray.DataArray(np.linspace(-1, 1, 65), dims="x"), xarray.DataArray(np.linspace(1, -1, 65), dims="y")
    levels = (np.sqrt((x - 0.1) ** 2 + (y + 0.2) ** 2) - 0.5).assign_coords(x=x, y=y)
    drop = tenside.run(PLAIN | {"interface": {"level_set": {"Data": BOX | {"array": levels}}}}).summary["drop"]
    assert levels.dims == ("x", "y")
    assert [drop["centroid_x"], drop["centroid_y"]] == pytest.approx([0.1, -0.2], abs=1e-3)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("bulk.u.difusivity", 1, "did you mean `diffusivity`?"),
        ("bulk.u.side", "inside", "did you mean `Inside`?"),
        ("bulk.u.initial", lambda x: x, "`bulk.u.initial` is <function"),
        ("bulk.u.initial", X.T, "transposed"),
        ("bulk.u.initial", X + 1j, "complex128"),
        ("bulk.u.initial", np.ma.masked_greater(X, 0.99), "`bulk.u.initial[0, 24]` is NaN"),
        ("bulk.u.initial", '1") , source: ("2', '1\\") , source: (\\"2'),
        ("interface.level_set", X > 0, "`Mask`"),
        ("velocity", [X, Y.T], "arrays of one shape"),
        ("time.end", math.inf, "`time.end` is inf"),
        ("time.the end", 1, "`time` has no field 'the end'"),
        ("mesh", {"box": BOX}, "`Box`"),
    ],
)
def test_a_mistake_in_a_dict_is_named(place: str, value: object, words: str) -> None:
    *groups, name = place.split(".")
    group = whole = copy.deepcopy(PLAIN)
    for key in groups:
        group = group[key]
    group[name] = value
    with pytest.raises(tenside.InputError, match=re.escape(words)):
        tenside.run(whole)
