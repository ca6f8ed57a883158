"""Running the command in $TENSIDE as a user does, and reading what it leaves."""

import csv
import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

ROOT = Path(__file__).resolve().parents[2]
SCENES = ROOT / "scenes"
FILES = ROOT / "tests/faults/files"
TENSIDE = Path(os.environ.get("TENSIDE", ROOT / "target/release/tenside")).resolve()
EXAMPLES = TENSIDE.parent / "examples"
# In seconds. It only turns a hang into a failure.
PATIENCE = 600

# A sheared drop that takes up surfactant. Its step is a power of two, so a later `end` keeps the slabs.
DROP = {
    "parameters": '{ "n": 12, "end": 0.5, "Pe": 10 }',
    "mesh": 'Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"])',
    "time": '(end: "end", step: 0.0625)',
    "interface": '(level_set: "hypot(x, y) - 0.45")',
    "velocity": '["y * cos(t)", 0]',
    "bulk": '{ "u_B": (diffusivity: "1 / Pe", initial: 1) }',
    "surface": '{ "u_S": (diffusivity: 0.1, initial: 0.25) }',
    "couplings": '[(model: "langmuir", bulk: "u_B", surface: "u_S", parameters: { "k_a": 1, "k_d": 1, "u_max": 1 })]',
    "output": "(every: 0.25)",
}


def scene(path: str | Path = "drop.ron", **changes: str | None) -> Path:
    """Writes DROP with some fields replaced, or left out for None."""
    fields = "".join(f"    {name}: {value},\n" for name, value in (DROP | changes).items() if value is not None)
    Path(path).write_text(f"Scene(\n{fields})\n", encoding="utf-8")
    return Path(path)


def tenside(*args: object, code: int = 0, program: Path = TENSIDE, **options: Any) -> subprocess.CompletedProcess:
    """Runs the command, which must exit with `code`."""
    done = subprocess.run(
        [program, *map(str, args)], capture_output=True, encoding="utf-8", timeout=PATIENCE, **options
    )
    assert done.returncode == code, done.stderr
    return done


def mpirun(ranks: int, program: Path = TENSIDE) -> list:
    """The start of a command that runs `program` on some ranks of this machine."""
    local = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "127.0.0.0/8"]
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", *local, "-n", str(ranks), str(program)]


def on_ranks(ranks: int, *args: object, program: Path = TENSIDE, **options: Any) -> subprocess.CompletedProcess:
    launcher, *launch = mpirun(ranks, program)
    return tenside(*launch, *args, program=launcher, **options)


def report(*args: object, **options: Any) -> dict:
    return json.loads(tenside(*args, "--json", **options).stdout)


def without_seconds(summary: dict) -> dict:
    return summary | {"seconds": None}


def refusal(*args: object, code: int = 2, **options: Any) -> str:
    """The message of a command that must fail."""
    return tenside(*args, code=code, **options).stderr


def table(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(text.splitlines()))


def heed_signals() -> None:
    """A process inherits the signals that are ignored, as SIGHUP is under `nohup`, and SIGINT after a script's `&`."""
    for number in signal.valid_signals():
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def running(*args: object, program: Path | str = TENSIDE) -> Iterator[subprocess.Popen]:
    """The command in the background, ready for any signal. It is killed if it outlasts the block."""
    command = [program, *map(str, args)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8", preexec_fn=heed_signals) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(path: str, process: subprocess.Popen) -> None:
    deadline = time.monotonic() + PATIENCE
    while not Path(path).exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def numbers(folder: str | Path) -> dict[str, bytes]:
    """The bits of every dataset in the series and the frames, and the text of the XDMF files."""
    folder = Path(folder)
    found = {path.name: path.read_bytes() for path in folder.glob("*.xdmf")}
    for path in [folder / "series.h5", *folder.glob("frames/*.h5")]:
        with h5py.File(path) as file:
            names: list[str] = []
            file.visit(names.append)
            items = ((name, file[name]) for name in names)
            found |= {f"{path.name}/{name}": it[()].tobytes() for name, it in items if isinstance(it, h5py.Dataset)}
    return found


def differences(folder: str | Path, expected: dict[str, bytes]) -> list[str]:
    """The names under which `numbers(folder)` is not as expected."""
    found = numbers(folder)
    return sorted(name for name in found | expected if found.get(name) != expected.get(name))


def files(folder: str | Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
