"""Readers notice a frame that is missing, damaged or another run's, and a resumed run makes it again."""

import re
import shutil
import signal
from pathlib import Path

import h5py
import pytest
import tenside as package
from command import differences, files, numbers, on_ranks, refusal, report, running, scene, tenside, wait_for
from test_ranks import pytestmark as needs_ranks
from test_resume import ADAPTIVE, VARIANTS

RUN = ["run", "drop.ron", "--threads", 1]
# Five frames, after every second slab.
OFTEN = {"output": "(every: 0.125)"}


def frame(number: int, folder: str = "out") -> Path:
    return Path(f"{folder}/frames/{number:06}.h5")


def solve(**changes: str | None) -> dict[str, bytes]:
    scene(**OFTEN | changes)
    tenside(*RUN, "-o", "out")
    return numbers("out")


def take_from_another_run(path: Path) -> None:
    tenside(*RUN, "-o", "other", "--set", "Pe=1")
    shutil.copy(Path("other/frames", path.name), path)


def flip_a_bit(path: Path, dataset: str) -> None:
    contents = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        contents[file[dataset].id.get_offset()] ^= 1
    path.write_bytes(contents)


def continuation(source: str) -> Path:
    return scene("next.ron", bulk=f'{{ "u_B": (diffusivity: 1, initial: {source}) }}')


LOSSES = {
    "is missing": Path.unlink,
    "is damaged": lambda path: path.write_bytes(path.read_bytes()[:2000]),
    "belongs to another run": take_from_another_run,
    "is not frame": lambda path: shutil.copy(frame(1), path),
}


@pytest.mark.parametrize(
    ("loss", "number"),
    [("is missing", 0), ("is missing", 4), ("belongs to another run", 4), *((loss, 2) for loss in LOSSES)],
)
def test_every_reader_tells_and_a_resume_mends(loss: str, number: int) -> None:
    unbroken, words, time = solve(), f"{frame(number)} {loss}", number / 8
    LOSSES[loss](frame(number))
    assert report("info", "out")["lost_frames"] == [number]
    for command in [["info"], ["export", "--probe", "0.7,0"], ["plot", "--width", 200]]:
        assert words in tenside(command[0], "out", *command[1:]).stderr
    for choice in [["--frame", number], ["--time", time]]:
        assert f"× {words}" in refusal("export", "out", "--profile", *choice)
    with pytest.warns(package.RunWarning, match=words):
        result = package.open("out")
    with pytest.raises(package.InputError, match=words):
        result.frames.at(time)
    assert words in refusal("check", continuation(f'Result("out", time: {time})'))
    assert words in tenside("run", continuation('Result("out")'), code=2 if number == 4 else 0).stderr

    log = tenside(*RUN, "-o", "out", "--resume").stderr
    assert words in log and "already complete" not in log
    assert differences("out", unbroken) == [] and tenside("info", "out").stderr == ""
    assert Path(f"{frame(number)}.damaged-1").exists() == (loss != "is missing")


@pytest.mark.parametrize("dataset", ["bulk/u_B", "bulk/cells", "surface/points"])
def test_one_wrong_bit_in_a_middle_frame(dataset: str) -> None:
    unbroken = solve()
    flip_a_bit(frame(2), dataset)
    assert f"/{dataset} does not match its checksum" in refusal("export", "out", "--vtu", "--all")
    assert "is damaged" in tenside(*RUN, "-o", "out", "--resume").stderr
    assert differences("out", unbroken) == []


@pytest.mark.parametrize("variant", ["reinitialised", "speed", "tolerance", "events"])
def test_only_the_lost_frames_are_made_and_then_the_run_goes_on(variant: str) -> None:
    solve(**(VARIANTS | ADAPTIVE)[variant])
    for number in [0, 1, 3]:
        frame(number).unlink()
    kept = [frame(number).stat().st_ino for number in [2, 4]]
    with pytest.warns(package.RunWarning, match="missing"):
        package.run("drop.ron", shutil.copytree("out", "python"), if_exists="resume", threads=1, end=0.75)
    tenside(*RUN, "-o", "out", "--resume", "--set", "end=0.75")
    tenside(*RUN, "-o", "unbroken", "--set", "end=0.75")
    assert differences("out", numbers("unbroken")) == differences("python", numbers("unbroken")) == []
    assert kept == [frame(number).stat().st_ino for number in [2, 4]]


def test_a_resume_that_is_stopped_in_a_gap_loses_nothing() -> None:
    unbroken = solve(time="(end: 16, step: 0.03125)", output="(every: 1)", velocity=None)
    for number in range(1, 16):
        frame(number).unlink()
    with running(*RUN, "-o", "out", "--resume") as process:
        wait_for(frame(1), process)
        process.send_signal(signal.SIGTERM)
        assert "interrupted" in process.communicate()[1]
    info = report("info", "out")
    assert info["time"] == info["frames"][-1]["time"] == 16 and 15 in info["lost_frames"]
    tenside(*RUN, "-o", "out", "--resume")
    assert differences("out", unbroken) == []


def test_a_frame_that_other_slabs_lead_to_comes_with_a_warning() -> None:
    solve()
    frame(2).unlink()
    # The slabs divide `end`, so they are shorter than before.
    assert "t = 0.25 was made again with other slabs" in tenside(*RUN, "-o", "out", "--resume", "--set=end=0.7").stderr
    info = report("info", "out")
    assert info["frames"][2] == {"number": 2, "time": 0.25} and info["lost_frames"] == []


def test_the_checkpoint_of_another_run_is_set_aside() -> None:
    unbroken = solve()
    tenside(*RUN, "-o", "other", "--set", "Pe=1")
    frame(4).unlink()
    shutil.copy(frame(4, "other"), "out/checkpoint.h5")
    assert "checkpoint.h5 belongs to another run" in tenside(*RUN, "-o", "out", "--resume").stderr
    assert differences("out", unbroken) == []


def test_a_sweep_mends_a_finished_case() -> None:
    sweep = ["sweep", scene(**OFTEN), "-o", "out", "--vary", "Pe=1,2", "--threads", 1]
    tenside(*sweep)
    unbroken = numbers("out/Pe=2")
    frame(1, "out/Pe=2").unlink()
    assert re.findall(r"\] (.*): done", tenside(*sweep).stderr) == ["Pe=2"]
    assert differences("out/Pe=2", unbroken) == []


def test_starting_from_an_unfinished_run_is_warned_of() -> None:
    with running("run", scene(output=None), "-o", "out", "--set", "end=4096") as process:
        wait_for(frame(0), process)
        process.terminate()
        process.communicate()
    assert tenside("run", continuation('Result("out")')).stderr.count("takes its frame at t = 0;") == 1
    assert "unfinished" not in tenside("run", continuation('Result("out", time: 0)'), "--force").stderr


@needs_ranks
def test_ranks_mend_a_folder() -> None:
    solve()
    with h5py.File(frame(2)) as file:
        expected = sorted(file["surface/u_S"])
    frame(0).unlink()
    take_from_another_run(frame(2))
    kept = files("out")["frames/000004.h5"]
    assert on_ranks(2, "run", "drop.ron", "-o", "out", "--resume").stderr.count("another run") == 1
    assert tenside("export", "out", "--vtu", "--all").stderr == "" and frame(4).read_bytes() == kept
    with h5py.File(frame(2)) as file:
        # Ten times the solver's tolerance.
        assert sorted(file["surface/u_S"]) == pytest.approx(expected, abs=1e-6)
