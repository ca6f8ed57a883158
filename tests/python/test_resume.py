"""A resumed run gives the bits of an unbroken one."""

import signal
from pathlib import Path

import pytest
from command import TENSIDE, differences, files, numbers, refusal, report, running, scene, tenside, wait_for

VARIANTS = {
    "advected": {},
    "prescribed": {
        "interface": '(level_set: "hypot(x - sin(t) / 4, y) - 0.45", motion: Prescribed)',
        "velocity": '["cos(t) / 4", 0]',
    },
    "reinitialised": {"interface": '(level_set: "x^2 + y^2 - 0.2", reinitialize: Every(0.1875))'},
    "iterative": {"mesh": "Box(min: [-1, -1], max: [1, 1], cells: [40, 40])"},
    "quadratic in time": {"time": '(end: "end", step: 0.0625, degree: 2)', "form": "Conservative"},
    "cubic": {"space": "(degree: 3)", "mesh": "Box(min: [-1, -1], max: [1, 1], cells: [8, 8])"},
    "axisymmetric": {
        "space": "(axisymmetric: true)",
        "mesh": "Box(min: [0, -1], max: [1, 1], cells: [6, 12])",
        "velocity": '[0, "cos(t) / 4"]',
    },
    "a gap across periodic sides": {
        "mesh": "Box(min: [-1, -1], max: [1, 1], cells: [12, 12], periodic: [true, true])",
        "interface": '(level_set: "hypot(x - 0.8, y) - 0.87")',
        "velocity": '["cos(t)", 0.3]',
    },
    "speed": {"interface": '(level_set: "hypot(x, y) - 0.45", speed: "0.1 * u_S - 0.02 * curvature")'},
    "nonlinear": {"bulk": '{ "u_B": (diffusivity: "0.1 * u_B", initial: 1, boundary: { "top": Flux("1 - u_B^2") }) }'},
    "well mixed, with a small source that moves": {
        "bulk": '{ "u_B": (diffusivity: 1e12, initial: 1, source: "1e3 * (hypot(x - 0.1 * t, y + 0.7) < 0.01)") }',
    },
    "3D": {
        "mesh": "Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [6, 6, 6])",
        "interface": '(level_set: "hypot(x, y, z) - 0.55")',
        "velocity": '["y * cos(t) / 2", 0, 0]',
    },
}


def run(folder: str, end: float, *flags: object) -> list[object]:
    return ["run", "drop.ron", "-o", folder, "--set", f"end={end}", "--threads", 2, *flags]


def assert_resumes_as_unbroken(end: float) -> None:
    resumed, unbroken = report(*run("broken", end, "--resume")), report(*run("unbroken", end))
    assert differences("broken", numbers("unbroken")) == []
    assert resumed | {"seconds": 0} == unbroken | {"seconds": 0}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_finished_run_is_extended_from_its_last_frame(variant: str) -> None:
    scene(**VARIANTS[variant])
    tenside(*run("broken", 0.25))
    assert_resumes_as_unbroken(0.75)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_run_goes_on_from_its_checkpoint(variant: str, stop: signal.Signals) -> None:
    scene(**VARIANTS[variant], output=None)
    is_abrupt = stop == signal.SIGKILL
    with running(*run("broken", 4096, "--checkpoint", 0 if is_abrupt else 3600)) as process:
        wait_for("broken/checkpoint.h5" if is_abrupt else "broken/frames/000000.h5", process)
        process.send_signal(stop)
        message = process.communicate()[1]
    reached = report("info", "broken")["time"]
    assert reached > 0 and Path("broken/checkpoint.h5").exists()
    if not is_abrupt:
        assert process.returncode == 1
        assert f"interrupted at t = {reached:g}" in message and "--resume" in message
    assert_resumes_as_unbroken(reached + 0.25)


@pytest.mark.parametrize("stop", [signal.SIGHUP, signal.SIGUSR1, signal.SIGXCPU], ids=lambda stop: stop.name)
def test_the_warnings_of_schedulers_save_too(stop: signal.Signals) -> None:
    scene(output=None)
    with running(*run("broken", 4096)) as process:
        wait_for("broken/frames/000000.h5", process)
        process.send_signal(stop)
        assert "--resume" in process.communicate()[1] and process.returncode == 1
    assert Path("broken/checkpoint.h5").exists()


def test_nohup_still_keeps_a_run_going() -> None:
    scene(output=None)
    script = '"$@" & until [ -e out/frames/000000.h5 ]; do sleep 0.01; done; kill -HUP $!; wait $!'
    tenside("sh", "-c", script, "sh", TENSIDE, *run("out", 32), program="nohup")
    assert report("info", "out")["time"] == 32


def test_a_run_can_be_ended_where_it_was_stopped() -> None:
    scene(output=None)
    with running(*run("broken", 4096)) as process:
        wait_for("broken/frames/000000.h5", process)
        process.terminate()
        process.communicate()
    assert_resumes_as_unbroken(report("info", "broken")["time"])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("end", [0.4375, 0.6875])
def test_a_checkpoint_at_the_end_becomes_the_last_frame(variant: str, end: float) -> None:
    scene(**VARIANTS[variant], output=None)
    tenside(*run("broken", end))
    # A frame holds all that a checkpoint does.
    Path("broken/frames/000001.h5").rename("broken/checkpoint.h5")
    assert_resumes_as_unbroken(end)


def test_only_the_missing_slabs_are_solved() -> None:
    scene()
    assert report(*run("out", 0.25, "--resume", "--timings"))["timings"]["slabs"] == 4
    extended = report(*run("out", 0.75, "--resume", "--timings"))
    assert (extended["slabs"], extended["timings"]["slabs"]) == (12, 8)
    again = report(*run("out", 0.75, "--resume", "--timings"))
    assert again["timings"]["slabs"] == 0 and again["species"] == extended["species"]


def test_comments_and_output_may_change() -> None:
    tenside("run", scene(), "-o", "out")
    scene(output="(every: 0.125) /* more often */")
    tenside(*run("out", 0.75, "--resume"))
    assert [frame["time"] for frame in report("info", "out")["frames"]] == [0, 0.25, 0.5, 0.625, 0.75]


@pytest.mark.parametrize(
    ("setting", "words"),
    [("Pe=11", "changed in the diffusivity of `u_B`"), ("n=13", "changed in mesh"), ("end=0.25", "past the end")],
)
def test_a_refusal_changes_nothing(setting: str, words: str) -> None:
    tenside("run", scene(), "-o", "out")
    before = files("out")
    assert words in refusal("run", "drop.ron", "-o", "out", "--resume", "--set", setting)
    assert files("out") == before


ADAPTIVE = {
    "tolerance": {"time": '(end: "end", step: 0.25, tolerance: 1e-3)'},
    "events": {
        "time": '(end: "end", step: 0.0625, events: [0.3])',
        "velocity": '["if(t > 0.25, -y, y)", 0]',
        "surface": '{ "u_S": (diffusivity: 0.1, initial: 0.25, source: "t >= 0.25 && t < 0.41") }',
    },
    "fast kinetics": {"reactions": '[(equation: "2 u_S -> 0", forward: "if(t > 0.24, 1e6, 0)")]'},
    "bounds": {"bulk": '{ "u_B": (diffusivity: 1e-4, initial: "x > 0.1", bounds: [0, 1]) }'},
}


@pytest.mark.parametrize("variant", ADAPTIVE)
def test_slabs_that_choose_themselves_resume_exactly(variant: str) -> None:
    scene(**ADAPTIVE[variant])
    tenside(*run("broken", 0.25))
    assert_resumes_as_unbroken(0.75)


def test_a_changed_tolerance_is_other_physics() -> None:
    scene(**ADAPTIVE["tolerance"])
    tenside(*run("broken", 0.25))
    scene(time='(end: "end", step: 0.25, tolerance: 1e-4)')
    assert "the tolerance" in refusal(*run("broken", 0.5, "--resume"))
