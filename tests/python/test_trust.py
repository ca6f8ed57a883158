"""What a run says about its own accuracy, and what it leaves when it fails."""

import math

import h5py
import pytest
from command import ROOT, SCENES, numbers, refusal, report, scene, table, tenside

FAULTS = ROOT / "tests/faults"


def test_the_correction_is_in_the_summary_the_json_and_the_series() -> None:
    done = tenside("run", SCENES / "colliding_spheres.ron", "--set", "n=12", "-o", "out")
    assert "warning" in done.stderr and "(mass_correction)" in done.stderr and "\nmass_unchecked " in done.stderr
    info = report("info", "out")
    assert info["mass_error"] < 1e-12 and info["mass_correction"] > 0.01 and info["mass_unchecked"] == 0
    with h5py.File("out/series.h5") as series:
        corrections = list(series["mass_correction"][:])
    assert corrections[0] == 0 and corrections == sorted(corrections) and corrections[-1] == info["mass_correction"]


def test_check_foresees_a_pulse_and_lists_the_events() -> None:
    [warning] = report("check", FAULTS / "kinetics/calcium_pulse.ron")["warnings"]
    assert "`tolerance`" in warning
    assert report("check", FAULTS / "kinetics/bleach_pulse.ron")["events"] == pytest.approx([0.21, 0.22], rel=1e-15)


def test_frames_land_on_their_times_with_a_tolerance() -> None:
    tenside("run", scene(time='(end: 0.5, step: 0.5, tolerance: 1e-3)', output="(every: 0.11)"), "-o", "out")
    times = sorted({float(row["time"]) for row in table(tenside("export", "out", "--probe", "0.9,0.9").stdout)})
    assert times == pytest.approx([0, 0.11, 0.22, 0.33, 0.44, 0.5], abs=1e-15)


@pytest.mark.parametrize("motion", ["Advected", "Prescribed"])
def test_a_failed_run_writes_its_last_good_frame(motion: str) -> None:
    """The diffusivity turns negative in the slab after t = 0.375, when the level set has already moved on."""
    fields = {
        "interface": f'(level_set: "hypot(x - t, y) - 0.45", motion: {motion})',
        "velocity": "[1, 0]",
        "bulk": '{ "u_B": (diffusivity: "0.4 - t", initial: 1) }',
        "output": None,
    }
    assert "is negative" in refusal("run", scene(**fields), "-o", "failed")
    tenside("run", "drop.ron", "-o", "stopped", "--set", "end=0.375")
    failed, stopped = numbers("failed"), numbers("stopped")
    assert [name for name in stopped if "/state/" not in name and failed.get(name) != stopped[name]] == []
    with h5py.File("failed/frames/000001.h5") as frame:
        assert frame.attrs["time"] == 0.375
        assert all(math.hypot(x - 0.375, y) == pytest.approx(0.45, rel=0.02) for x, y, _ in frame["surface/points"])
    # Trying again fails in the same place, and adds no second frame.
    assert "is negative" in refusal("run", "drop.ron", "-o", "failed", "--resume")
    assert len(report("info", "failed")["frames"]) == 2
