"""A kept folder of format version 1 still opens and resumes."""

import math
import shutil
from pathlib import Path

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


def test_it_names_each_version_that_has_added_to_it() -> None:
    own = tenside("--version").stdout.split()[-1]
    for end, versions in [(0.25, ["0.1.0"]), (0.5, ["0.1.0", own]), (0.75, ["0.1.0", own])]:
        tenside("run", SCENE, "-o", "kept", "--resume", "--set", f"end={end}")
        info = report("info", "kept")
        assert [*info["earlier_versions"], info["tenside_version"]] == versions and info["lost_frames"] == []
        with h5py.File("kept/series.h5") as series:
            assert [*series.attrs["earlier_versions"], series.attrs["tenside_version"]] == versions
    assert f"written by tenside 0.1.0, then {own}" in tenside("info", "kept").stdout
    tenside("run", SCENE, "-o", "kept", "--force")
    assert f"written by tenside {own}\n" in tenside("info", "kept").stdout


@pytest.mark.parametrize("number", [0, 1])
def test_a_missing_frame_is_noticed_and_made_again(number: int) -> None:
    frames = report("info", "kept")["frames"]
    Path(f"kept/frames/{number:06}.h5").unlink()
    assert f"{number:06}.h5 is missing" in tenside("info", "kept").stderr
    tenside("run", SCENE, "-o", "kept", "--resume", "--set", "end=0.25")
    assert report("info", "kept")["frames"] == frames


def test_its_frames_are_told_from_those_of_a_later_run() -> None:
    tenside("run", SCENE, "-o", "later", "--set", "end=0.25")
    old, new = (Path(folder, "frames/000001.h5") for folder in ["kept", "later"])
    contents = old.read_bytes()
    old.write_bytes(new.read_bytes())
    new.write_bytes(contents)
    for folder in ["kept", "later"]:
        assert "000001.h5 belongs to another run" in tenside("info", folder).stderr


def test_a_newer_format_is_refused() -> None:
    with h5py.File("kept/series.h5", "r+") as series:
        series.attrs.modify("format_version", 2)
    assert "format" in refusal("info", "kept")
    assert "format" in refusal("run", SCENE, "-o", "kept", "--resume")
