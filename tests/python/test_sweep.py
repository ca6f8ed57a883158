"""`tenside sweep`, alone, in a Slurm array and under Open MPI."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from command import TENSIDE, files, refusal, report, running, scene, table, tenside, wait_for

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


def test_the_tasks_of_a_slurm_array_share_the_cases() -> None:
    shares = []
    for task in [5, 1, 7, 3]:
        array = {"ID": task, "MIN": 1, "MAX": 7, "STEP": 2, "COUNT": 4}
        variables = {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in array.items()}
        shares.append(solved(tenside(*SWEEP, env=os.environ | variables).stderr))
        assert sum(row["status"] == "done" for row in rows()) == sum(map(len, shares))
    assert shares == [CASES[2::4], CASES[0::4], CASES[3::4], CASES[1::4]]


@pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")
@pytest.mark.parametrize("ranks", [2, 3])
def test_mpi_ranks_share_the_cases_and_survive_a_failing_one(ranks: int) -> None:
    local = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "127.0.0.0/8"]
    launch = ["--allow-run-as-root", "--oversubscribe", "--tag-output", *local, "-n", ranks, TENSIDE]
    log = tenside(*launch, "sweep", "drop.ron", "-o", "out", "--vary", "Pe=1,2,3,-4,5,6,7", program="mpirun").stderr
    done = {int(case): int(rank) for rank, case in re.findall(r",(\d+)\]<stderr>: ?\[(\d)/7\] \S+ done", log)}
    assert done == {case: (case - 1) % ranks for case in [1, 2, 3, 5, 6, 7]}
    assert [row["status"].split(":")[0] for row in rows()] == ["done"] * 3 + ["failed"] + ["done"] * 3
