"""The wheel in an environment of its own, and the package as one part of a process."""

import json
import re
import signal
import subprocess
import sys
import threading
import venv
import zipfile
from pathlib import Path

import pytest
import tenside
from command import PATIENCE, ROOT, differences, numbers, report, running, scene, wait_for
from command import tenside as execute


@pytest.fixture(scope="module")
def wheel() -> Path:
    [path] = ROOT.glob("target/wheels/*-abi3-*.whl")
    return path


@pytest.fixture(scope="module")
def programs(wheel: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Those of a new environment that has only the wheel, h5py and what they need."""
    place = tmp_path_factory.mktemp("environment")
    venv.create(place, with_pip=True)
    execute("install", "--quiet", "-c", ROOT / "requirements-dev.txt", wheel, "h5py", program=place / "bin/pip")
    return place / "bin"


def python(code: str, program: Path | str = sys.executable) -> subprocess.CompletedProcess:
    return execute("-I", "-c", code, program=program)


def test_it_carries_the_licences_of_what_it_bundles(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        folder = zipfile.Path(archive, f"tenside-{tenside.__version__}.dist-info/licenses/")
        texts = {file.name: file.read_text(encoding="utf-8") for file in folder.iterdir()}
    assert texts.keys() == {"LICENSE-APACHE", "LICENSE-MIT", "LICENSE-THIRD-PARTY"}
    _, *parts = re.split(r"={100}", texts["LICENSE-THIRD-PARTY"])
    sections = list(zip(parts[::2], parts[1::2]))
    for name, words in [
        ("HDF5", "The HDF Group"),
        ("zlib", "Mark Adler"),
        ("liblzf", "Marc Alexander Lehmann"),
        ("The font DejaVu Sans", "Bitstream"),
        ("bevy_ecs", "Permission is hereby granted"),
        ("faer", "Mozilla Public"),
    ]:
        assert any(f"\n{name}, " in names and words in text for names, text in sections), name


def test_the_licences_are_those_of_the_locked_crates() -> None:
    current = execute(ROOT / "tools/licenses.py", program=sys.executable).stdout
    is_current = (ROOT / "LICENSE-THIRD-PARTY").read_text(encoding="utf-8") == current
    assert is_current, "run `./dev licenses`"


def test_it_brings_the_command(programs: Path) -> None:
    command = programs / "tenside"
    report("run", scene(), "-o", "wheel", program=command)
    report("run", "drop.ron", "-o", "cargo")
    assert differences("wheel", numbers("cargo")) == []
    assert execute("run", "absent.ron", program=command, code=2).stderr == execute("run", "absent.ron", code=2).stderr
    assert execute("--version", program=command).stdout == f"tenside {tenside.__version__}\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_it_loads_no_hdf5_library(programs: Path) -> None:
    code = f"import tenside; tenside.run('{scene()}', 'out'); print(open('/proc/self/maps').read())"
    libraries = python(code, programs / "python").stdout
    assert "_core.abi3.so" in libraries and "libhdf5" not in libraries


@pytest.mark.parametrize("order", ["tenside, h5py", "h5py, tenside"])
def test_it_shares_a_process_with_h5py(programs: Path, order: str) -> None:
    scene(velocity='Data(file: "flow.h5", dataset: "u")')
    code = f"""
import {order}, numpy
with h5py.File("flow.h5", "w") as file:
    file.create_dataset("u", data=numpy.zeros((13, 13, 2)) + [0.5, 0], compression="gzip")
tenside.run("drop.ron", "out")
with h5py.File("out/series.h5") as series:
    print([series["drop/centroid_x"][-1].item(), tenside.open("out").series["drop/centroid_x"][-1].item()])
"""
    assert json.loads(python(code, programs / "python").stdout) == pytest.approx([0.25, 0.25], abs=0.01)


def test_a_missing_package_is_named(programs: Path) -> None:
    code = f"import tenside; tenside.run('{scene()}').plot()"
    assert "pip install matplotlib" in execute("-c", code, program=programs / "python", code=1).stderr


@pytest.mark.parametrize("caller", ["command", "python"])
def test_ctrl_c_saves_a_run_that_then_resumes(programs: Path, caller: str) -> None:
    scene(velocity=None)
    call = "import tenside; tenside.run('drop.ron', 'out', end=1e5)"
    arguments = (
        ["tenside", "run", "drop.ron", "-o", "out", "--set=end=1e5"] if caller == "command" else ["python", "-c", call]
    )
    with running(*arguments[1:], program=programs / arguments[0]) as process:
        wait_for("out/frames/000002.h5", process)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=PATIENCE)[1]
    assert ("KeyboardInterrupt" in message, "interrupted at" in message) == (caller == "python", caller == "command")
    end = tenside.open("out").summary["time"] + 1
    resumed = tenside.run("drop.ron", "out", if_exists="resume", end=end)
    assert resumed.summary["species"] == tenside.run("drop.ron", end=end).summary["species"]


def test_other_threads_go_on_during_a_slab() -> None:
    simulation, order, interval = tenside.Simulation(scene(), n=128), [], sys.getswitchinterval()
    solver = threading.Thread(target=lambda: (simulation.run(progress=False), order.append("solved")))
    # The interpreter then changes threads only where one lets go of it.
    sys.setswitchinterval(PATIENCE)
    try:
        solver.start()
        order.append("went on")
        solver.join()
    finally:
        sys.setswitchinterval(interval)
    assert order == ["went on", "solved"] and simulation.finished


def test_a_forked_process_runs_as_its_parent() -> None:
    code = f"""
import multiprocessing, tenside
simulation = tenside.Simulation("{scene()}")
def species(is_new):
    if is_new:
        return tenside.run("drop.ron").summary["species"]
    simulation.run()
    return simulation.summary["species"]
expected = species(True)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(species, [True, False]) == [expected, expected])
"""
    assert python(code).stdout == "True\n"


def test_progress_is_shown_when_asked_for(capsys: pytest.CaptureFixture, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("tenside.progress.QUIET_SECONDS", 0)
    tenside.run(scene())
    assert capsys.readouterr().err == ""
    tenside.run("drop.ron", progress=True)
    assert "t = 0.5 of 0.5" in capsys.readouterr().err
