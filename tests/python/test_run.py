"""What `tenside run` prints and writes."""

import json
import math
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import EXAMPLES, SCENES, TENSIDE, files, refusal, report, scene, tenside


def test_json_is_one_object_with_the_promised_names() -> None:
    result = report("run", scene(), "--set", "n=24")
    first = ["time", "slabs", "seconds", "interface_measure", "enclosed_volume", "mass_error", "species"]
    assert list(result) == [*first, "mass_correction", "mass_unchecked", "drop"]
    assert (result["time"], result["slabs"]) == (0.5, 8)
    assert result["enclosed_volume"] == pytest.approx(math.pi * 0.45**2, rel=5e-3)
    assert result["mass_error"] < 1e-12
    assert {name: list(own) for name, own in result["species"].items()} == {
        name: ["mass", "l2", "min", "max"] for name in ["u_B", "u_S"]
    }
    total = sum(own["mass"] for own in result["species"].values())
    assert total == pytest.approx(4 - math.pi * 0.45**2 + 0.25 * 2 * math.pi * 0.45, rel=1e-3)


def test_an_exact_solution_adds_its_error() -> None:
    result = report("run", SCENES / "rotating.ron", "--set", "n=10")
    assert all(0 < own["l2_error"] < 0.01 for own in result["species"].values())


def test_the_summary_for_people_goes_to_stderr() -> None:
    done = tenside("run", scene())
    assert done.stdout == ""
    lines = done.stderr.splitlines()
    assert lines[0].split() == ["species", "mass", "l2", "min", "max"]
    last = report("info", "results/drop")["species"]["u_B"]
    assert [float(cell) for cell in lines[1].split()[1:]] == pytest.approx(list(last.values()), rel=1e-5)
    assert lines[-1].startswith("reached t = 0.5 in 8 slabs") and lines[-1].endswith("results/drop")


def test_the_folder_has_the_promised_layout() -> None:
    result = report("run", scene(), "-o", "out", "--set", "Pe=5")
    frames = [f"frames/00000{number}.h5" for number in range(3)]
    assert sorted(files("out")) == [".tenside.lock", "bulk.xdmf", *frames, "series.h5", "surface.xdmf"]
    with h5py.File("out/series.h5") as series:
        assert series.attrs["format_version"] == 1
        assert tenside("--version").stdout.split() == ["tenside", series.attrs["tenside_version"]]
        assert series.attrs["scene"] == Path("drop.ron").read_text()
        assert list(series.attrs["overrides"]) == ["Pe=5"]
        assert np.array_equal(series["time"], np.linspace(0, 0.5, 9))
        for name in ["interface_measure", "enclosed_volume", "mass_error"]:
            assert series[name][8] == result[name]
        for name, own in result["species"].items():
            assert {quantity: column[8] for quantity, column in series["species"][name].items()} == own
    for name, time in zip(frames, [0, 0.25, 0.5]):
        with h5py.File(f"out/{name}") as frame:
            assert frame.attrs["time"] == time and "state" in frame
            assert {"points", "cells", "u_B"} <= set(frame["bulk"])
            assert {"points", "cells", "u_S"} <= set(frame["surface"])


def test_a_scene_without_species_only_moves_the_interface() -> None:
    result = report("run", scene(bulk=None, surface=None, couplings=None))
    assert result["species"] == {}
    assert result["enclosed_volume"] == pytest.approx(math.pi * 0.45**2, rel=0.02)


def test_a_result_is_replaced_only_by_force_which_spares_other_files() -> None:
    tenside("run", scene(), "-o", "out")
    others = {"notes.txt": b"a", "frames/mine.h5": b"b", "frames/1.h5": b"c", "series.h5.bak": b"d"}
    for name, contents in others.items():
        Path("out", name).write_bytes(contents)
    before = files("out")
    assert "--force" in refusal("run", "drop.ron", "-o", "out")
    assert files("out") == before

    tenside("run", "drop.ron", "-o", "out", "--force", "--set", "end=0.25")
    assert others.items() <= files("out").items()
    assert set(before) - set(files("out")) == {"frames/000002.h5"}


@pytest.mark.parametrize(
    "mistake",
    [{"mesh": "Bx()"}, {"surface": '{ "u_S": (diffusivity: 1, initial: "ln(x)") }'}, {"interface": "(level_set: 1)"}],
)
def test_force_keeps_the_result_if_the_scene_is_bad(mistake: dict[str, str]) -> None:
    tenside("run", scene(), "-o", "out")
    before = files("out")
    refusal("run", scene(**mistake), "-o", "out", "--force")
    assert files("out") == before


def test_a_warning_is_shown_once_and_kept() -> None:
    done = tenside("run", scene(interface='(level_set: "hypot(x, y) - 0.06")'))
    kept = report("info", "results/drop")["warnings"]
    assert any("resolution" in warning for warning in kept)
    assert all(done.stderr.count(f"warning: {warning}") == 1 for warning in kept)


def test_timings_add_up() -> None:
    done = tenside("run", scene(), "--timings", "--json")
    result = json.loads(done.stdout)
    timings = result["timings"]
    assert {"advect", "classify", "integrate", "stabilize", "assemble", "newton"} <= set(timings["seconds"])
    assert min(timings["seconds"].values()) >= 0
    assert sum(timings["seconds"].values()) == pytest.approx(result["seconds"])
    assert timings["newton_iterations"] >= timings["slabs"] == 8
    assert "ms per slab" in done.stderr


def test_the_condition_number_of_diffusion_grows_as_the_square_of_the_cells() -> None:
    scene(interface=None, velocity=None, surface=None, couplings=None)
    coarse, fine = (
        report("run", "drop.ron", "--force", "--condition", "--set", "Pe=0.01", "--set", f"n={n}")["condition"]
        for n in [8, 16]
    )
    assert 3 < fine / coarse < 5


def test_a_closed_stderr_does_not_stop_a_run() -> None:
    with subprocess.Popen([TENSIDE, "run", scene()], stderr=subprocess.PIPE) as process:
        process.stderr.close()
    assert process.returncode == 0


def test_a_plugin_adds_a_column() -> None:
    scene(bulk=None, couplings=None, velocity=None)
    result = report("run", "drop.ron", program=EXAMPLES / "tension")
    assert result["surface_energy"] == pytest.approx((1 + 0.3 * math.log(0.75)) * result["interface_measure"])
    assert "surface_energy" in report("info", "results/drop")["columns"]
