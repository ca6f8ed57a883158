"""A kept folder of format version 1 still opens and resumes."""

import math
import shutil

import h5py
import pytest
from command import ROOT, refusal, report, table, tenside
from PIL import Image

SCENE = ROOT / "tests/results/carried.ron"


@pytest.fixture(autouse=True)
def kept(scratch_folder: None) -> None:
    shutil.copytree(ROOT / "tests/results/format-1", "kept")


def test_info_export_and_plot_read_it() -> None:
    info = report("info", "kept")
    assert (info["time"], info["slabs"], len(info["frames"])) == (0.25, 2, 2)
    assert info["enclosed_volume"] == pytest.approx(math.pi * 0.55**2, rel=0.02)
    profile = table(tenside("export", "kept", "--profile").stdout)
    assert len(profile) > 20
    for row in profile:
        assert math.hypot(float(row["x"]) - 0.25 * 0.25, float(row["y"])) == pytest.approx(0.55, rel=0.02)
        assert float(row["u_S"]) == pytest.approx(0.5, rel=0.01)
    with Image.open(tenside("plot", "kept", "--width", 300).stdout.strip()) as picture:
        assert picture.width == 300


def test_it_resumes_to_what_a_fresh_run_gives() -> None:
    resumed = report("run", SCENE, "-o", "kept", "--resume", "--set", "end=0.5", "--timings")
    fresh = report("run", SCENE, "--set", "end=0.5")
    assert resumed["timings"]["slabs"] == 2 and resumed["mass_error"] < 1e-12
    for name, own in fresh["species"].items():
        assert resumed["species"][name] == pytest.approx(own, rel=1e-3)


def test_a_newer_format_is_refused() -> None:
    with h5py.File("kept/series.h5", "r+") as series:
        series.attrs.modify("format_version", 2)
    assert "format" in refusal("info", "kept")
    assert "format" in refusal("run", SCENE, "-o", "kept", "--resume")
