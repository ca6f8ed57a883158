"""Running tenside on a shipped scene, and timing it."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TRIES = 3

Rows = Iterator[list[str]]


@dataclass(frozen=True)
class Case:
    """A shipped scene with its `n` and `end` set, and some of its text replaced."""

    scene: str
    n: int
    end: float
    edits: tuple[tuple[str, str], ...] = ()
    threads: int = 2
    note: str = field(default="", compare=False)

    def edited(self, old: str, new: str, note: str) -> "Case":
        return replace(self, edits=(*self.edits, (old, new)), note=note)

    def __str__(self) -> str:
        return f"`{self.scene}`, n = {self.n}" + (f", {self.note}" if self.note else "")


@dataclass(frozen=True)
class Measurement:
    result: dict[str, Any]
    megabytes: float

    @property
    def milliseconds(self) -> float:
        return float(1e3 * self.result["seconds"] / self.result["slabs"])

    @property
    def nanoseconds_per_unknown(self) -> float:
        return float(1e6 * self.milliseconds / self.result["timings"]["unknowns"])


def execute(command: list[str]) -> Measurement:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"this failed: {' '.join(command)}")
    return Measurement(json.loads(output.splitlines()[-1]), usage.ru_maxrss * 1024 / 1e6)


def fastest(command: list[str], tries: int) -> Measurement:
    return min((execute(command) for _ in range(tries)), key=lambda each: each.milliseconds)


@contextmanager
def prepared(case: Case) -> Iterator[tuple[list[str], Path]]:
    """The command that runs a case, and the result folder that it writes."""
    text = (ROOT / "scenes" / f"{case.scene}.ron").read_text()
    for old, new in case.edits:
        if old not in text:
            sys.exit(f"{case.scene}.ron has no `{old}`")
        text = text.replace(old, new)
    with tempfile.TemporaryDirectory() as folder:
        scene = Path(folder, "scene.ron")
        scene.write_text(text)
        tenside = os.environ.get("TENSIDE", str(ROOT / "target/release/tenside"))
        command = [tenside, "run", str(scene), "-o", f"{folder}/out", "--force", "--json", "--timings"]
        settings = ["--set", f"n={case.n}", "--set", f"end={case.end}", "--threads", str(case.threads)]
        yield command + settings, Path(folder, "out")


@cache
def ours(case: Case, tries: int = TRIES) -> Measurement:
    with prepared(case) as (command, _):
        return fastest(command, tries)
