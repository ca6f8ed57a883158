"""What a call from Python costs beyond its slabs, and whether many of them take up memory."""

import json
import mmap
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tenside
from running import ROOT, Rows

CALLS = 2000
WARM_UP = 200

TINY = {
    "mesh": {"Box": {"min": [-1, -1], "max": [1, 1], "cells": [8, 8]}},
    "time": {"end": 0.2, "step": 0.1},
    "interface": {"level_set": "hypot(x, y) - 0.6"},
    "velocity": ["y", 0],
    "bulk": {"u_B": {"diffusivity": 1, "initial": 1}},
    "surface": {"u_S": {"diffusivity": 1, "initial": 0}},
    "couplings": [{"model": "henry", "bulk": "u_B", "surface": "u_S", "parameters": {"k_a": 1, "k_d": 1}}],
}


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def milliseconds(call: Callable[[], tenside.Result]) -> tuple[float, float]:
    """Of the slabs, and of all else."""
    began = time.perf_counter()
    slabs = call().summary["seconds"]
    return 1e3 * slabs, 1e3 * (time.perf_counter() - began - slabs)


def overhead() -> Rows:
    yield ["Scene", "Slabs, ms", "All else, ms", f"Growth in {CALLS} calls, MB"]
    with_array = TINY | {"velocity": np.ones((9, 9, 2))}
    calls: dict[str, Callable[[], tenside.Result]] = {
        "a dict, n = 8": lambda: tenside.run(TINY),
        "the same with an array as its velocity": lambda: tenside.run(with_array),
        "`shear.ron`, n = 8": lambda: tenside.run(ROOT / "scenes/shear.ron", n=8, end=0.1),
    }
    for name, call in calls.items():
        for _ in range(WARM_UP):
            call()
        before = resident_megabytes()
        slabs, rest = map(statistics.median, zip(*(milliseconds(call) for _ in range(CALLS))))
        yield [name, f"{slabs:.1f}", f"{rest:.1f}", f"{resident_megabytes() - before:.1f}"]


if __name__ == "__main__":
    print(json.dumps({"rows": list(overhead())}))
