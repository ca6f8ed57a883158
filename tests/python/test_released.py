"""The plugin examples of each release, kept in tests/released, still run as they are, and its result folders resume."""

import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import EXAMPLES, ROOT, report
from scipy.special import j1

FIRST, SECOND = ROOT / "tests/released/0.1", ROOT / "tests/released/0.2"
# The cells and the drop's radius in the scenes of the result folders.
H, RADIUS = 0.25, 0.55


def test_the_coupling_law() -> None:
    result = report("run", FIRST / "examples/sips.ron", program=EXAMPLES / "released_sips")
    assert result["species"]["u_S"]["max"] == pytest.approx(2**2 / (1 + 2**2), rel=1e-6)


@pytest.mark.parametrize("program", ["released_tension", "released_0_2_tension"])
def test_the_system_and_its_column(program: str) -> None:
    result = report("run", FIRST / "scenes/shear.ron", "--set", "n=16", program=EXAMPLES / program)
    # The tension is 1 + 0.3 ln(1 − u). Its mean follows from the coverage's mean and variance, by Taylor's series.
    length, coverage = result["interface_measure"], result["species"]["u_S"]
    mean = coverage["mass"] / length
    variance = coverage["l2"] ** 2 / length - mean**2
    expected = 1 + 0.3 * math.log(1 - mean) - 0.15 * variance / (1 - mean) ** 2
    remainder = 0.1 * variance * (coverage["max"] - coverage["min"]) / (1 - coverage["max"]) ** 3
    assert result["surface_energy"] / length == pytest.approx(expected, abs=remainder)


def test_the_term() -> None:
    result = report("run", SECOND / "examples/drift.ron", "--set", "n=12", program=EXAMPLES / "released_0_2_drift")
    # Quadratics miss exp(k x) by about (k h)³ / 120 of it.
    ion = result["species"]["ion"]
    assert ion["l2_error"] < (2 / 6) ** 3 / 120 * ion["l2"]


def resumed(name: str) -> dict:
    """The summary at t = 0.5 of a folder that ends at 0.25. Its old rows must stay, and an unbroken run must agree."""
    path, kept = SECOND / f"results/{name}.ron", SECOND / "results" / name
    found = report("run", path, "-o", shutil.copytree(kept, Path("kept")), "--resume", "--set", "end=0.5", "--timings")
    assert (found["time"], found["slabs"], found["timings"]["slabs"]) == (0.5, 8, 4)
    assert found["mass_error"] < 1e-12
    with h5py.File(kept / "series.h5") as old, h5py.File("kept/series.h5") as new:
        assert np.array_equal(new["species/s/l2"][:5], old["species/s/l2"])

    # The method may have changed since, but by far less than its error on this mesh.
    unbroken, agreement = report("run", path, "--set", "end=0.5"), (H / RADIUS) ** 2 / 80
    for species, columns in unbroken["species"].items():
        for column in ["mass", "l2", "max"]:
            assert found["species"][species][column] == pytest.approx(columns[column], rel=agreement)
    for column in ["centroid_x", "velocity_x", "circularity"]:
        assert found["drop"][column] == pytest.approx(unbroken["drop"][column], rel=agreement)
    return found


def test_a_flow_resumes() -> None:
    found, wave_number = resumed("flow"), math.pi / 2
    # Quadratics miss the wave by (k h)³ / 120, Euler's first step by Δt² / 2, and the later ones by t Δt² / 3 in all.
    # A resumed run that had lost the older of its two states would take a second step of Euler's.
    share = (wave_number * H) ** 3 / 120 + 0.0625**2 * (1 / 2 + 0.5 / 3)
    assert found["flow"]["velocity_error"] < share * math.sqrt(2) * math.exp(-0.5)
    # The drop keeps its heights, so it moves with the wave's mean over a disc.
    mean, bound = 2 * j1(wave_number * RADIUS) / (wave_number * RADIUS), (wave_number * H) ** 2 / 8
    assert found["drop"]["velocity_x"] == pytest.approx(mean * math.exp(-0.5), rel=bound)
    assert found["drop"]["centroid_x"] == pytest.approx(mean * (1 - math.exp(-0.5)), rel=bound)


def test_degree_2_resumes() -> None:
    found, bound = resumed("degree_2"), (H / RADIUS) ** 3 / 120
    for species in ["b", "s"]:
        assert found["species"][species]["l2_error"] < bound * found["species"][species]["l2"]
    assert found["species"]["b"]["mass"] == pytest.approx(math.pi * RADIUS**2 * (RADIUS**2 / 2 + 0.5), rel=bound)
    assert found["drop"]["centroid_x"] == pytest.approx(0.25, rel=bound)
