"""Higher degrees, periodic meshes and axisymmetry, as the command shows them."""

import shutil
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
from command import ROOT, SCENES, report, scene, table, tenside


@pytest.mark.parametrize("degree", [2, 3])
def test_probes_and_frames_hold_a_quadratic_field_and_a_curved_interface(degree: int) -> None:
    field = '(diffusivity: 1, initial: "2 + x * y - y^2")'
    species = {"bulk": f'{{ "u_B": {field} }}', "surface": f'{{ "u_S": {field} }}'}
    circle = '(level_set: "x^2 + y^2 - 0.45^2")'
    tenside("run", scene(space=f"(degree: {degree})", interface=circle, **species), "-o", "out")
    (probe,) = table(tenside("export", "out", "--frame", 0, "--probe", "0.71,0.32").stdout)
    assert float(probe["u_B"]) == pytest.approx(2 + 0.71 * 0.32 - 0.32**2, abs=1e-12)
    with h5py.File(min(Path("out").glob("frames/*.h5"))) as frame:
        x, y = frame["surface/points"][:, :2].T
        assert np.hypot(x, y) == pytest.approx(0.45, abs=1e-12)
        assert frame["surface/u_S"][:] == pytest.approx(2 + x * y - y**2, abs=1e-12)


def test_a_plot_mirrors_the_half_plane() -> None:
    half = "Box(min: [0, -1], max: [1, 1], cells: [6, 12])"
    tenside("run", scene(space="(axisymmetric: true, degree: 2)", mesh=half, velocity=None), "-o", "out")
    tenside("plot", "out", "-o", "picture.png")
    picture = plt.imread("picture.png")[:, :, :3]
    row = picture[len(picture) // 2]
    coloured = np.flatnonzero(np.ptp(row, axis=1) > 0.1)
    # The drop's empty inside is the widest break in the colours, and the field lies on both sides of it.
    widest = np.diff(coloured[coloured < 0.7 * len(row)]).argmax()
    left, right = coloured[widest], coloured[widest + 1]
    assert right - left > 0.15 * len(row)
    assert row[left - 40] == pytest.approx(row[right + 40], abs=0.03)


def test_a_periodic_gmsh_mesh_stays_periodic_when_it_is_refined() -> None:
    shutil.copy(ROOT / "tests/meshes/periodic-41-ascii.msh", "square.msh")
    wave = '{ "u": (diffusivity: 0.01, exact: "sin(2 * pi * (x + y - 1.5 * t)) * exp(-0.08 * pi^2 * t)") }'
    alone = dict.fromkeys(["interface", "surface", "couplings", "output"])
    time = "(end: 0.5, step: 0.025)"
    scene(mesh='Gmsh("square.msh")', space="(degree: 2)", time=time, velocity="[1, 0.5]", bulk=wave, **alone)
    *_, before, last = (level["species"]["u"]["l2_error"] for level in report("converge", "drop.ron")["levels"])
    assert before / last > 2**2.7


@pytest.mark.parametrize(
    ("name", "cells", "settings"), [("orbit", [24, 96], ["degree=3", "end=0.04"]), ("drop_3d", [8, 16], ["end=0.125"])]
)
def test_iterations_do_not_grow_with_the_mesh(name: str, cells: list[int], settings: list[str]) -> None:
    text = (SCENES / f"{name}.ron").read_text()
    Path("scene.ron").write_text(text if "space:" in text else text.replace("mesh:", "space: (degree: 2), mesh:"))
    counts = []
    for n in cells:
        flags = [word for setting in [*settings, f"n={n}"] for word in ("--set", setting)]
        timings = report("run", "scene.ron", "--force", "--timings", *flags)["timings"]
        assert timings["direct_fallbacks"] == 0
        counts.append(timings["linear_iterations"] / timings["slabs"])
    # Without a coarse level they would grow as the root of n.
    assert counts[1] < 1.3 * counts[0]
