"""A run writes only into the folder that it locked, whatever takes that folder's name."""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import tenside as package
from command import PATIENCE, differences, files, mpirun, numbers, report, running, scene, tenside, wait_for
from test_ranks import pytestmark as needs_ranks

GONE = "moved, deleted or replaced"
ENDLESS = ["run", "drop.ron", "-o", "out", "--set", "end=4096", "--threads", 1]
REMOVALS = {"moved": lambda folder: Path(folder).rename("moved"), "deleted": shutil.rmtree}


@pytest.fixture(autouse=True)
def drop(scratch_folder: None) -> None:
    scene()


def finished_files(folder: str) -> dict[str, bytes]:
    """A copy of a folder may hold the run's own draft, which the run removes."""
    return {name: contents for name, contents in files(folder).items() if not name.endswith(".partial")}


def log_after(process: subprocess.Popen, folder: str, meddle: Callable[[], object]) -> str:
    """Meddles while the run stands still. It must then fail, and leave what is under the folder's name alone."""
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    meddle()
    before = finished_files(folder)
    process.send_signal(signal.SIGCONT)
    log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and finished_files(folder) == before
    return log


@pytest.mark.parametrize("removal", REMOVALS)
def test_a_second_run_under_the_old_name_is_left_alone(removal: str) -> None:
    def replace() -> None:
        REMOVALS[removal]("out")
        tenside("run", "drop.ron", "-o", "out", "--set", "Pe=1")

    with running(*ENDLESS, "--checkpoint", 0) as first:
        wait_for("out/frames/000001.h5", first)
        assert GONE in log_after(first, "out", replace)
    assert report("info", "out")["lost_frames"] == []


def test_a_copy_under_the_old_name_is_left_alone_and_the_moved_folder_resumes() -> None:
    tenside(*ENDLESS, "--set", "end=0.25")
    with running(*ENDLESS, "--resume") as process:
        wait_for("out/frames/000002.h5", process)
        assert GONE in log_after(process, "out", lambda: shutil.copytree(Path("out").rename("moved"), "out"))
    flags = ["--threads", 1, "--set", f"end={report('info', 'moved')['time'] + 0.5}"]
    assert "the last" in tenside("run", "drop.ron", "-o", "moved", "--resume", *flags).stderr
    tenside("run", "drop.ron", "-o", "unbroken", *flags)
    assert differences("moved", numbers("unbroken")) == [] and not list(Path("moved").rglob("*.partial"))


def test_a_run_that_has_nothing_to_save_stops_too() -> None:
    scene(output=None, time='(end: "100 * end", step: 0.0625)', velocity=None)
    with running(*ENDLESS, "--checkpoint", 1e6) as process:
        wait_for("out/surface.xdmf", process)
        assert GONE in log_after(process, "out", lambda: shutil.rmtree("out"))
    assert not Path("out").exists()


def test_a_sweep_leaves_another_under_its_name_alone() -> None:
    sweep = ["sweep", "drop.ron", "-o", "out", "--vary", "Pe=1,2", "--force"]

    def replace() -> None:
        Path("out").rename("moved")
        tenside(*sweep)

    with running(*sweep, "--set", "end=4096") as first:
        wait_for("out/Pe=1/frames/000001.h5", first)
        assert GONE in log_after(first, "out", replace)


def test_a_sweep_goes_on_when_one_case_is_replaced() -> None:
    def replace() -> None:
        shutil.rmtree("out/end=4096")
        tenside("run", "drop.ron", "-o", "out/end=4096")

    with running("sweep", "drop.ron", "-o", "out", "--vary", "end=4096,0.25") as process:
        wait_for("out/end=4096/frames/000001.h5", process)
        log = log_after(process, "out/end=4096", replace)
    assert GONE in log and "end=0.25: done" in log


def test_python_does_not_take_the_other_runs_result_for_its_own() -> None:
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(package.run, "drop.ron", "out", end=4096, threads=1)
        while not (Path("out/frames/000001.h5").exists() or first.done()):
            time.sleep(0.002)
        Path("out").rename("moved")
        second = package.run("drop.ron", "out", Pe=1)
        error = first.exception(PATIENCE)
    assert isinstance(error, package.RunError) and GONE in str(error) and error.result is None
    assert package.open("out").overrides == second.overrides and second.frames[-1].time == 0.5


@needs_ranks
def test_all_ranks_stop() -> None:
    with subprocess.Popen([*mpirun(2), *map(str, ENDLESS)], stderr=subprocess.PIPE, encoding="utf-8") as first:
        try:
            wait_for("out/frames/000001.h5", first)
            Path("out").rename("moved")
            tenside("run", "drop.ron", "-o", "out", "--set", "Pe=1")
            before = files("out")
            log = first.communicate(timeout=PATIENCE)[1]
        finally:
            first.terminate()
    assert first.returncode == 1 and log.count(GONE) == 1 and files("out") == before
