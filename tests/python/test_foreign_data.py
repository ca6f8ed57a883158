"""HDF5 files as netCDF, MATLAB and h5py's less common options write them."""

import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import FILES, TENSIDE, refusal, report, scene, tenside

# Each file holds a circle of radius 0.4 round x = 0.3, which carries u = x.
MASS = pytest.approx(0.3 * 2 * math.pi * 0.4, rel=3e-3)
NOTHING_ELSE = dict.fromkeys(["velocity", "bulk", "couplings"])


def mass(path: Path) -> float:
    return report("run", path, "--force")["species"]["u"]["mass"]


def circle(fields: str = "") -> Path:
    level_set = f'(level_set: Data("phi.h5", "phi", min: [-1, -1], max: [1, 1], {fields}))'
    surface = '{ "u": (diffusivity: 0, initial: "x") }'
    return scene(parameters='{ "n": 16, "end": 0.1 }', interface=level_set, surface=surface, **NOTHING_ELSE)


@pytest.mark.parametrize("name", ["channel", "f16", "lzf", "nc_packed"])
def test_it_is_read(name: str) -> None:
    assert mass(FILES / f"{name}.ron") == MASS


def test_missing_values_are_named() -> None:
    assert "`phi[4, 4]` is missing, as are 15 other" in refusal("run", FILES / "nc_fill.ron")


def test_the_latest_format_is_read_or_named() -> None:
    shutil.copy(FILES / "latest_gzip.h5", "phi.h5")
    script = f"'{TENSIDE}' check {circle()} 2>&1 && echo is read; true"
    said = tenside("-c", script, program="sh").stdout
    assert "is read" in said or "in a newer format than HDF5" in said


def test_matlab_needs_its_axes_named() -> None:
    assert '`axes: "xy"` if it was made with meshgrid' in report("check", FILES / "mat.ron")["warnings"][0]
    shutil.copy(FILES / "mat.mat", "phi.h5")
    assert mass(circle('axes: "xy"')) == MASS and report("info", "results/drop")["warnings"] == []


def test_named_dimensions_and_falling_coordinates_are_followed() -> None:
    x, y = np.linspace(1, -1, 61), np.linspace(-1, 1, 51)
    with h5py.File("phi.h5", "w") as file:
        file["phi"] = np.hypot(x[:, None] - 0.3, y) - 0.4
        for axis, (name, values) in enumerate({"x": x, "y": y}.items()):
            file[name] = values
            file[name].make_scale(name)
            file["phi"].dims[axis].attach_scale(file[name])
    assert mass(circle()) == MASS and len(report("check", "drop.ron")["notes"]) == 2


@pytest.mark.parametrize(
    ("start", "words"), [(b"CDF\x01", "netCDF-3"), (b"MATLAB 5.0 MAT-file", "-v7.3"), (b"\x93NUMPY", "NumPy")]
)
def test_other_formats_are_named(start: bytes, words: str) -> None:
    Path("phi.h5").write_bytes(start.ljust(4096))
    assert words in refusal("run", circle())


def test_datasets_count_as_memory() -> None:
    limited = f"ulimit -v 1000000; exec '{TENSIDE}' check '{FILES}/data_mesh.ron' --threads 1"
    assert "`p` needs 0.97 GB" in refusal("-c", limited, program="sh")
    with h5py.File("phi.h5", "w") as file:
        file["phi"] = np.linspace(-1, 1, 10**6).reshape(1000, 1000)
    with_data = report("check", circle())["memory_bytes"]
    assert with_data - report("check", scene(**NOTHING_ELSE), "--set", "n=16")["memory_bytes"] >= 8e6
