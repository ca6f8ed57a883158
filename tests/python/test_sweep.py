"""`tenside sweep`, alone and shared between tasks."""

import os
import re
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from command import FILES, files, on_ranks, refusal, report, running, scene, table, tenside, wait_for

SWEEP = ["sweep", "drop.ron", "-o", "out", "--vary", "Pe=1,10,100", "--vary", "n=8,10"]
CASES = [f"Pe={peclet},n={n}" for peclet in [1, 10, 100] for n in [8, 10]]


@pytest.fixture(autouse=True)
def drop(scratch_folder: None) -> None:
    scene()


def rows() -> list[dict[str, str]]:
    return table(Path("out/sweep.csv").read_text())


def solved(log: str) -> list[str]:
    return re.findall(r"\] (\S+): done", log)


def test_each_row_is_what_a_single_run_gives() -> None:
    assert solved(tenside(*SWEEP).stderr) == CASES == [row["folder"] for row in rows()]
    for row in rows():
        alone = report("run", "drop.ron", "--force", "--set", f"Pe={row['Pe']}", "--set", f"n={row['n']}")
        assert (row["status"], float(row["species/u_S/mass"])) == ("done", alone["species"]["u_S"]["mass"])


def test_finished_cases_are_skipped_unless_forced() -> None:
    tenside(*SWEEP)
    before = rows()
    shutil.rmtree(f"out/{CASES[3]}")
    assert solved(tenside(*SWEEP).stderr) == [CASES[3]]
    assert rows() == before
    assert solved(tenside(*SWEEP, "--force").stderr) == CASES


def test_a_changed_scene_does_not_pass_for_the_old_one() -> None:
    tenside(*SWEEP)
    frames = files(f"out/{CASES[0]}/frames")
    scene(velocity=None)
    refusal(*SWEEP, code=1)
    assert all("changed in velocity" in row["status"] and "time" not in row for row in rows())
    assert files(f"out/{CASES[0]}/frames") == frames


def test_a_failing_case_does_not_stop_the_others() -> None:
    assert "1 of the cases failed" in refusal("sweep", "drop.ron", "-o", "out", "--vary", "Pe=1,-1,max(1,3)/2", code=1)
    first, bad, last = rows()
    assert (first["status"], last["status"], last["Pe"]) == ("done", "done", "max(1,3)/2")
    assert "negative" in bad["status"] and bad["time"] == ""
    assert report("info", Path("out", last["folder"]))["overrides"] == ["Pe=max(1,3)/2"]


@pytest.mark.parametrize(
    ("axis", "words"), [("pe=1,2", "did you mean `Pe`?"), ("Pe=1,1", "twice"), ("Pe=1,", "missing")]
)
def test_a_mistake_in_every_case_is_bad_input(axis: str, words: str) -> None:
    assert words in refusal("sweep", "drop.ron", "--vary", axis)
    assert not Path("results").exists()


def test_an_interrupted_sweep_saves_its_case_and_its_table() -> None:
    with running("sweep", "drop.ron", "-o", "out", "--vary", "end=0.25,4096,0.5") as process:
        wait_for("out/end=4096/frames/000001.h5", process)
        process.send_signal(signal.SIGTERM)
        assert "the sweep was interrupted" in process.communicate()[1]
    assert process.returncode == 1
    assert [row["status"] for row in rows()] == ["done", "unfinished", "unfinished"]


def logs_of_tasks(variables: list[dict[str, str]], *flags: str) -> str:
    """Runs a task with each set of variables, all at once."""
    with ThreadPoolExecutor(len(variables)) as pool:
        return "".join(pool.map(lambda own: tenside(*SWEEP, *flags, env=os.environ | own).stderr, variables))


LAUNCHES = {
    "none": [{}] * 4,
    "a Slurm list": [
        {f"SLURM_ARRAY_{name}": value for name, value in [("JOB_ID", "9"), ("TASK_ID", task), ("TASK_STEP", "1")]}
        for task in "1357"
    ],
    "PBS": [{"PBS_ARRAY_ID": "9[].host", "PBS_ARRAY_INDEX": task} for task in "123"],
    "srun --pty": [{"SLURM_JOB_ID": "9", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}],
}


@pytest.mark.parametrize("launch", LAUNCHES)
def test_tasks_run_each_case_exactly_once(launch: str) -> None:
    assert sorted(solved(logs_of_tasks(LAUNCHES[launch]))) == sorted(CASES)
    assert [row["status"] for row in rows()] == ["done"] * 6


def test_a_late_task_of_a_forced_array_repeats_nothing() -> None:
    first, late, *_ = LAUNCHES["a Slurm list"]
    tenside(*SWEEP)
    assert solved(logs_of_tasks([first], "--force")) == CASES
    assert solved(logs_of_tasks([late], "--force")) == []


def test_a_case_is_left_to_a_living_task_and_taken_up_from_a_killed_one() -> None:
    sweep = ["sweep", "drop.ron", "-o", "out", "--vary", "end=64,0.5", "--checkpoint", "0"]
    with running(*sweep) as process:
        wait_for("out/end=64/frames/000001.h5", process)
        process.send_signal(signal.SIGSTOP)
        assert solved(tenside(*sweep).stderr) == ["end=0.5"]
    assert solved(tenside(*sweep).stderr) == ["end=64"]
    assert [float(row["time"]) for row in rows()] == [64, 0.5]


@pytest.mark.skipif(sys.platform != "linux", reason="it replaces a function of the C library")
def test_a_file_system_without_locks_serves_for_data_and_claims() -> None:
    Path("no_locks.c").write_text("#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n")
    tenside("-shared", "-fPIC", "no_locks.c", "-o", "no_locks.so", program="cc")
    scene(interface=f'(level_set: Data("{FILES}/lzf.h5", "phi", min: [-1, -1], max: [1, 1]))')
    assert sorted(solved(logs_of_tasks([{"LD_PRELOAD": str(Path("no_locks.so").resolve())}] * 3))) == sorted(CASES)
    assert [row["status"] for row in rows()] == ["done"] * 6


@pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")
@pytest.mark.parametrize("ranks", [2, 3])
def test_mpi_ranks_share_the_cases_and_survive_a_failing_one(ranks: int) -> None:
    log = on_ranks(ranks, "sweep", "drop.ron", "-o", "out", "--vary", "Pe=1,2,3,-4,5,6,7").stderr
    assert sorted(solved(log)) == [f"Pe={peclet}" for peclet in [1, 2, 3, 5, 6, 7]] and log.count(": failed") == 1
    assert [row["status"].split(":")[0] for row in rows()] == ["done"] * 3 + ["failed"] + ["done"] * 3
