"""Velocities and level sets from HDF5 files, as h5py writes them."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import ROOT, refusal, report, scene

GRID = "min: [-1, -1], max: [1, 1]"
# Data end at the mesh and formulas do not, which shows a little where the flow carries the level set in.
NEAR_INFLOW = 1e-4
STORAGE = {
    "f64": {"dtype": "f8"},
    "f32": {"dtype": "f4"},
    "big-endian": {"dtype": ">f8"},
    "gzip": {"dtype": "f4", "compression": "gzip", "shuffle": True},
}


def nodes(*counts: int) -> list[np.ndarray]:
    """The x, y (and z) of a grid on the box, with x along the last axis."""
    return list(np.meshgrid(*(np.linspace(-1, 1, count) for count in counts[::-1]), indexing="ij"))[::-1]


def data(name: str, values: np.ndarray, fields: str = "", times: list[float] | None = None, **storage: object) -> str:
    """Saves the values, and gives what stands for them in a scene."""
    with h5py.File(f"{name}.h5", "w") as file:
        file.create_dataset(name, data=values, **storage)
        file["time"] = times or []
    timed = 'times: "time", ' if times else ""
    return f'Data(file: "{name}.h5", dataset: "{name}", {timed}{fields})'


def outcome(**fields: str | None) -> list[float]:
    result = report("run", scene(**fields), "--force")
    species = [value for own in result["species"].values() for value in own.values()]
    return [result["interface_measure"], result["enclosed_volume"], *species]


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("layout", ["grid", "box", "flat"])
def test_a_linear_flow_gives_what_its_formulas_do(layout: str, storage: str) -> None:
    x, y = nodes(7, 5) if layout == "grid" else nodes(13, 11)
    times = [0, 0.125, 0.75]
    flow = np.array([np.stack([(1 - t) * y, 0.3 * x + t / 4], axis=-1) for t in times])
    flow = flow.reshape(3, -1, 2) if layout == "flat" else flow
    velocity = data("flow", flow, GRID if layout == "grid" else "", times, **STORAGE[storage])
    mesh = "Box(min: [-1, -1], max: [1, 1], cells: [12, 10])"
    expected = outcome(mesh=mesh, velocity='["(1 - t) * y", "0.3 * x + t / 4"]')
    assert outcome(mesh=mesh, velocity=velocity) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("grid", ["", "min: [-1, -1, -1], max: [1, 1, 1]"])
def test_a_flow_in_3d(grid: str) -> None:
    x, y, z = nodes(3, 4, 5) if grid else nodes(9, 8, 7)
    common = {"mesh": "Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [8, 7, 6])", "time": "(end: 0.2, step: 0.1)"}
    common["interface"] = '(level_set: "hypot(x, y, z) - 0.6")'
    velocity = data("flow", np.stack([y, z / 2, -x / 3], axis=-1), grid)
    expected = outcome(**common, velocity='["y", "z / 2", "-x / 3"]')
    assert outcome(**common, velocity=velocity) == pytest.approx(expected, rel=NEAR_INFLOW)


def test_values_on_the_nodes_of_a_gmsh_mesh() -> None:
    path = ROOT / "tests/meshes/square-gaps-22.msh"
    listed = np.loadtxt(path.read_text().split("$Nodes")[1].split("$EndNodes")[0].splitlines()[2:])
    _, x, y, _ = listed[np.argsort(listed[:, 0])].T
    mesh = f'Gmsh("{path}")'
    expected = outcome(mesh=mesh, velocity='["y / 4", 0]', interface='(level_set: "x + y / 5 - 0.43")')
    velocity = data("flow", np.stack([y / 4, 0 * x, 0 * x], axis=-1))
    interface = f"(level_set: {data('phi', x + y / 5 - 0.43)})"
    assert outcome(mesh=mesh, velocity=velocity, interface=interface) == pytest.approx(expected, rel=NEAR_INFLOW)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_level_set_with_times_dilutes_what_is_on_it(dimension: int) -> None:
    radius = np.sqrt(sum(axis**2 for axis in nodes(*[41] * dimension)))
    box = f"min: {[-1] * dimension}, max: {[1] * dimension}"
    level_set = data("phi", np.array([radius - 0.5, radius - 0.7]), box, [0, 0.5], dtype="f4")
    measure, _, _, _, least, greatest = outcome(
        mesh=f"Box({box}, cells: {[12] * dimension})",
        interface=f"(level_set: {level_set}, motion: Prescribed)",
        velocity="[" + ", ".join(f'"0.4 * {axis} / (0.5 + 0.4 * t)"' for axis in "xyz"[:dimension]) + "]",
        bulk=None,
        couplings=None,
    )
    assert measure == pytest.approx(2 * math.pi * 0.7 if dimension == 2 else 4 * math.pi * 0.7**2, rel=0.01)
    assert [least, greatest] == pytest.approx([0.25 * (0.5 / 0.7) ** (dimension - 1)] * 2, rel=0.01)


def test_a_segmented_image_keeps_its_area_and_moves_with_the_flow() -> None:
    x, y = nodes(201, 151)
    background = (np.hypot((x + 0.2) / 0.5, (y - 0.1) / 0.3) > 1).astype(np.uint8)
    interface = f"(level_set: {data('image', background - 0.5, GRID, compression='gzip')})"
    scene(interface=interface, velocity="[0.6, 0]", bulk=None, couplings=None)
    result = report("run", "drop.ron", "--set", "n=48")
    assert result["enclosed_volume"] == pytest.approx(math.pi * 0.5 * 0.3, rel=0.02)
    assert result["mass_error"] < 1e-12
    with h5py.File("results/drop/frames/000002.h5") as frame:
        points = frame["surface/points"][:]
    assert np.hypot((points[:, 0] - 0.1) / 0.5, (points[:, 1] - 0.1) / 0.3) == pytest.approx(1, abs=0.07)


def with_nan() -> np.ndarray:
    flow = np.zeros((13, 13, 2))
    flow[3, 7, 1] = np.nan
    return flow


@pytest.mark.parametrize(
    ("values", "fields", "times", "words"),
    [
        (np.zeros((12, 12, 2)), "", None, "(12, 12, 2), not (13, 13, 2)"),
        (np.zeros((2, 13, 13)), "", None, "transposed"),
        (np.zeros((4, 13, 13, 2)), "", None, "`times`"),
        (with_nan(), "", None, "`flow[3, 7, 1]` is NaN"),
        (np.zeros((2, 13, 13, 2)), "", [0, 0.4], "cover t = 0 to 0.4, but the run is from 0 to 0.5"),
        (np.zeros((3, 13, 13, 2)), "", [0, 1, 1], "must increase"),
        (np.zeros((5, 5, 2)), "min: [0, 0], max: [1, 1]", None, "does not cover"),
        (np.ones((13, 13, 3)), "", None, "the scene is 2D"),
        (np.ones((13, 13, 2), bool), "", None, "booleans"),
    ],
)
def test_bad_data_are_named_before_the_run(values: np.ndarray, fields: str, times: list | None, words: str) -> None:
    message = refusal("run", scene(velocity=data("flow", values, fields, times)))
    assert words in message and "drop.ron:6:" in message
    assert not Path("results").exists()


def test_changed_data_cannot_be_resumed() -> None:
    report("run", scene(velocity=data("flow", np.full((13, 13, 2), 0.1))))
    data("flow", np.full((13, 13, 2), 0.2))
    assert "changed in velocity" in refusal("run", "drop.ron", "--resume")
