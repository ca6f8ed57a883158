"""Kills, full disks and damaged files lose nothing that was saved."""

import os
import random
import resource
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import pytest
import tenside as package
from command import TENSIDE, differences, files, numbers, refusal, report, running, scene, tenside, wait_for

RUN = ["run", "drop.ron", "--threads", 1, "--checkpoint", 0]
NOBODY = 65534


@pytest.fixture
def unbroken() -> dict[str, bytes]:
    scene(output="(every: 0.125)")
    tenside(*RUN, "-o", "unbroken")
    return numbers("unbroken")


def assert_whole(folder: Path, unbroken: dict[str, bytes]) -> None:
    """Each dataset is the unbroken run's, or for the series a start of it."""
    if (folder / "series.h5").exists():
        for name, bits in numbers(folder).items():
            if name.startswith("series.h5"):
                assert unbroken[name].startswith(bits), name
            elif not name.endswith(".xdmf"):
                assert unbroken[name] == bits, name
    else:
        assert not list(folder.glob("frames/*.h5"))


def assert_recovers(folder: Path, unbroken: dict[str, bytes]) -> None:
    assert_whole(folder, unbroken)
    assert "damaged" not in tenside(*RUN, "-o", folder, "--resume").stderr
    assert differences(folder, unbroken) == []
    assert not list(folder.rglob("*.partial"))


def test_fifty_kills(unbroken: dict[str, bytes]) -> None:
    moments, folder, kills = random.Random(1), Path("killed"), 0
    duration = report(*RUN, "-o", "timed")["seconds"]
    while kills < 50:
        with running(*RUN, "-o", folder) as process:
            wait_for("killed/.tenside.lock", process)
            time.sleep(moments.uniform(0, duration))
        if process.returncode == -signal.SIGKILL:
            kills += 1
        else:
            duration *= 0.9
        assert_recovers(folder, unbroken)
        shutil.rmtree(folder)


@pytest.fixture
def small_disk() -> Iterator[Path]:
    disk = Path("disk").resolve()
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not allowed here")
    yield disk
    # HDF5 cannot close a file that it failed to write, so this process may still have one open.
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(small_disk: Path, unbroken: dict[str, bytes]) -> None:
    folder, filler = small_disk / "out", small_disk / "filler"
    needed = sum(path.stat().st_size for path in Path("unbroken").rglob("*.h5"))
    for room in range(0, needed, needed // 12):
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
        message = refusal(*RUN, "-o", folder, code=1)
        assert "No space left on device" in message and "make room" in message and "errno" not in message
        filler.unlink()
        assert_recovers(folder, unbroken)
        shutil.rmtree(folder)


def test_python_gives_what_a_full_disk_took(small_disk: Path, unbroken: dict[str, bytes]) -> None:
    folder, filler = small_disk / "out", small_disk / "filler"
    needed = sum(path.stat().st_size for path in Path("unbroken").rglob("*.h5"))
    filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - needed * 3 // 4))
    for if_exists in ["fail", "resume"]:
        with pytest.raises(package.RunError, match="No space left") as raised:
            package.run("drop.ron", folder, if_exists=if_exists, threads=1)
        result, saved = raised.value.result, report("info", folder)
        assert 0 < len(result.frames) == len(saved["frames"]) < 5 and saved["lost_frames"] == []
        assert result.summary["time"] == result.series["time"][-1] == saved["time"]
        assert result.frames[-1].surface.u_S.tobytes() == unbroken[f"{len(result.frames) - 1:06}.h5/surface/u_S"]
        (small_disk / if_exists).write_bytes(bytes(shutil.disk_usage(small_disk).free))


@pytest.mark.parametrize(
    "command",
    ["new", "export out -o a.csv", "export out --vtu", "plot out --width 200", "plot out --gif --width 200"],
)
def test_a_file_that_does_not_fit_is_not_left_in_the_way(command: str) -> None:
    tenside("run", scene("own.ron"), "-o", "out")
    before = files(".")
    message = refusal(*command.split(), code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)))
    assert "File too large" in message and files(".") == before
    tenside(*command.split())


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.99])
def test_a_limit_on_the_size_of_files(share: float, unbroken: dict[str, bytes]) -> None:
    limit = int(share * max(path.stat().st_size for path in Path("unbroken").rglob("*.h5")))
    message = refusal(
        *RUN, "-o", "out", code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert "File too large" in message
    assert_recovers(Path("out"), unbroken)


@pytest.mark.parametrize("folder", ["locked", "locked/new"])
def test_an_unwritable_folder(folder: str) -> None:
    # Root may write anywhere, so the command runs as another user, from a place which that user can reach.
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        place.chmod(0o755)
        (place / "locked").mkdir(0o555)
        scene(place / "drop.ron").chmod(0o644)
        user = NOBODY if os.geteuid() == 0 else None
        message = refusal(*RUN, "-o", folder, code=1, program=shutil.copy(TENSIDE, place), cwd=place, user=user)
    assert folder in message and "Permission denied" in message


@pytest.mark.parametrize("damage", ["emptied", "cut short", "one bit of the state"])
def test_a_damaged_last_frame_is_set_aside_and_made_again(damage: str, unbroken: dict[str, bytes]) -> None:
    last = max(Path("unbroken").glob("frames/*.h5"))
    contents = bytearray(last.read_bytes())
    if damage == "one bit of the state":
        with h5py.File(last) as frame:
            contents[max(frame["state"].values(), key=len).id.get_offset() + 3] ^= 1
    else:
        del contents[0 if damage == "emptied" else len(contents) // 2 :]
    last.write_bytes(contents)
    assert report("info", "unbroken")["time"] == 0.5
    assert f"{last} is damaged" in tenside(*RUN, "-o", "unbroken", "--resume").stderr
    assert differences("unbroken", unbroken) == []
    assert Path(f"{last}.damaged-1").read_bytes() == contents


def test_a_second_run_is_refused_while_readers_are_welcome() -> None:
    scene()
    with running(*RUN, "-o", "out", "--set", "end=4096") as first:
        wait_for("out/frames/000001.h5", first)
        for flags in [[], ["--force"], ["--resume"]]:
            assert "another run is writing" in refusal(*RUN, "-o", "out", "--set", "end=4096", *flags)
        assert report("info", "out")["time"] > 0
        with h5py.File("out/series.h5") as series:
            frames = len(list(Path("out").glob("frames/*.h5")))
            wait_for(f"out/frames/{frames + 1:06}.h5", first)
            assert series["time"][1] == 0.0625
