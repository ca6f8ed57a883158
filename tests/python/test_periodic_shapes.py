"""Shapes near and across periodic sides, which must be as exact as in the middle of the mesh."""

import math
from collections.abc import Callable

import numpy as np
import pytest
import pyvista
from command import FILES, report
from shapes import hdf5, shape, stl, triangles_of

RADIUS = 0.25
MESH = "Box(min: [0, 0], max: [2, 1], cells: [40, 20], periodic: [true, true])"
# It crosses four cells and a half.
DRIFT = {"velocity": "[0.45, 0.2]", "time": "(end: 0.5, step: 0.05)"}
Centres = list[tuple[float, float]]


def levels(centres: Centres, low: list, high: list, counts: tuple[int, int], wraps: bool) -> tuple[np.ndarray, str]:
    """The distances from a circle round each centre on a grid, and that grid's fields."""
    x, y = np.meshgrid(*map(np.linspace, low, high, counts))
    offsets = [(x - a, y - b) for a, b in centres]
    if wraps:
        offsets = [((dx + 1) % 2 - 1, (dy + 0.5) % 1 - 0.5) for dx, dy in offsets]
    return np.hypot(*np.swapaxes(offsets, 0, 1)) - RADIUS, f"min: {low}, max: {high}"


def mask(distances: np.ndarray, grid: str) -> str:
    return f"Mask({hdf5(distances < 1e-9)}, {grid}"


def data(distances: np.ndarray, grid: str) -> str:
    return f"Data({hdf5(distances)}, {grid}"


def polygon(centres: Centres) -> str:
    angles = np.linspace(0, 2 * math.pi, 128, endpoint=False)
    outlines = [(RADIUS * np.c_[np.cos(angles), np.sin(angles)] + centre).tolist() for centre in centres]
    return f"Polygon({outlines if len(centres) > 1 else outlines[0]}"


def around(centre: tuple[float, float]) -> list:
    return [[part - 0.32 for part in centre], [part + 0.32 for part in centre], (60, 60), False]


# Each gives the start of a level set, up to its `times`.
SOURCES: dict[str, Callable[[Centres], str]] = {
    "mask of a period": lambda centres: mask(*levels(centres, [0, 0], [2, 1], (201, 101), True)),
    "mask between the sides": lambda centres: mask(*levels(centres, [0.005] * 2, [1.995, 0.995], (200, 100), True)),
    "mask of the drop": lambda centres: mask(*levels(centres, *around(np.mean(centres, 0).tolist()))),
    "larger mask": lambda centres: mask(*levels(centres, [-0.5, -0.5], [2.503, 1.503], (301, 201), False)),
    "larger data": lambda centres: data(*levels(centres, [-0.5, -0.5], [2.5, 1.5], (121, 81), False)),
    "periodic data": lambda centres: data(*levels(centres, [0, 0], [2, 1], (81, 41), True)),
    "polygon": polygon,
}


def measures(level_set: str, mesh: str = MESH, **fields: str) -> list[float]:
    result = report("run", shape(level_set, mesh=mesh, **fields), "--force")
    assert report("info", "results/drop")["warnings"] == []
    return [result["interface_measure"], result["enclosed_volume"]]


def assert_as_exact(found: list[float], in_middle: list[float]) -> None:
    """Chords of half a cell lose 0.2 % of the area, and pixels are off by as much. A seam may add half of that."""
    assert found == pytest.approx([2 * math.pi * RADIUS, math.pi * RADIUS**2], rel=0.01)
    assert found == pytest.approx(in_middle, rel=1e-3)


def test_a_mask_passes_near_a_periodic_side() -> None:
    assert report("run", FILES / "mask_at_periodic_side.ron")["interface_measure"] == pytest.approx(1.571, rel=0.01)


@pytest.mark.parametrize("kind", SOURCES)
def test_a_drop_may_start_across_a_corner(kind: str) -> None:
    found, in_middle = (measures(SOURCES[kind]([centre]) + ")", **DRIFT) for centre in [(1.9, 0.9), (1, 0.5)])
    assert_as_exact(found, in_middle)


@pytest.mark.parametrize("kind", SOURCES)
def test_a_series_may_pass_through_a_side(kind: str) -> None:
    def series(start: float) -> list[float]:
        level_set = SOURCES[kind]([(start + 0.04 * frame, 0.5) for frame in range(3)])
        return measures(level_set + ", times: [0, 0.5, 1])", time="(end: 0.75, step: 0.25)")

    assert_as_exact(series(1.7), series(0.7))


@pytest.mark.parametrize(
    "source",
    [mask, data, lambda distances, grid: data(RADIUS**2 - (distances + RADIUS) ** 2, grid)],
    ids=["mask", "distance", "a bubble's parabola"],
)
def test_what_knows_of_no_period_may_lie_near_a_side(source: Callable[[np.ndarray, str], str]) -> None:
    def drifted(centre: tuple[float, float]) -> list[float]:
        length, area = measures(source(*levels([centre], [0, 0], [2, 1], (201, 101), False)) + ")", **DRIFT)
        return [length, min(area, 2 - area)]

    assert_as_exact(drifted((1.7, 0.7)), drifted((1, 0.5)))


@pytest.mark.parametrize("source", [mask, data])
def test_a_body_that_a_side_cuts_off_is_warned_of(source: Callable[[np.ndarray, str], str]) -> None:
    level_set = source(*levels([(1.9, 0.5)], [0, 0], [2, 1], (101, 51), False)) + ")"
    [warning] = report("check", shape(level_set, mesh=MESH))["warnings"]
    assert "cut off" in warning


def test_a_velocity_that_jumps_at_a_side_is_warned_of() -> None:
    _, y = np.meshgrid(np.linspace(0, 2, 41), np.linspace(0, 1, 21))

    def warnings(along_x: np.ndarray) -> list[str]:
        velocity = f"Data({hdf5(np.dstack([along_x, 0 * y]))})"
        return report("check", shape(polygon([(1, 0.5)]) + ")", mesh=MESH, velocity=velocity))["warnings"]

    assert warnings(np.sin(2 * np.pi * y)) == []
    assert "differ between periodic sides" in warnings(y)[0]


def test_outlines_may_be_given_any_periods_away() -> None:
    level_set = polygon([(1.98, 0.5), (0.02, 0.5), (6.06, -1.5)]) + ", times: [0, 0.5, 1])"
    in_middle = polygon([(0.98, 0.5), (1.02, 0.5), (1.06, 0.5)]) + ", times: [0, 0.5, 1])"
    time = "(end: 0.75, step: 0.25)"
    assert_as_exact(measures(level_set, time=time), measures(in_middle, time=time))


def test_a_layer_that_spans_the_period_has_no_ends() -> None:
    assert measures("Polygon([[0, 0.31], [2, 0.31], [2, 0.62], [0, 0.62]])") == pytest.approx([4, 0.62], rel=1e-9)


def test_a_box_that_a_side_has_cut_in_two_is_whole() -> None:
    mesh = "Box(min: [0, 0, 0], max: [2, 1, 1], cells: [16, 8, 8], periodic: [true, false, false])"

    def boxes(*ranges: tuple[float, float]) -> list[float]:
        each = [triangles_of(pyvista.Box((*along, 0.2, 0.8, 0.2, 0.8))) for along in ranges]
        return measures(stl(np.concatenate(each), False), mesh)

    assert boxes((0, 0.3), (1.6, 2)) == pytest.approx(boxes((0.6, 1.3)), rel=1e-5)
