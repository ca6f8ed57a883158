"""One run on several ranks of this machine, with one thread each."""

import os
import re
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from running import ROOT, Case, Measurement, Rows, execute, ours, prepared

LARGE = Case("drop_3d", 64, 0.125, threads=1)
SMALL = Case("drop_3d", 32, 0.125, threads=1)
ROUNDS = 3


def launch(case: Case, ranks: int, petsc: str = "") -> Measurement:
    """Its memory is that of the largest rank."""
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] + ["--allow-run-as-root"] * (os.geteuid() == 0)
    with prepared(case) as ([_, *arguments], _):
        return execute([*launcher, str(ROOT / "target/mpi/tenside"), *arguments, "--petsc", petsc])


@cache
def logged(case: Case, ranks: int) -> tuple[Measurement, str]:
    """With PETSc's own account of the run."""
    with tempfile.NamedTemporaryFile() as log:
        return launch(case, ranks, f"-log_view :{log.name}"), Path(log.name).read_text()


def iterations(run: Measurement, name: str = "linear_iterations") -> str:
    return f"{run.result['timings'][name] / run.result['slabs']:.1f}"


def speed() -> Rows:
    yield ["Solver", "Ranks", "ms per slab", "Speed", "Largest rank, MB", "Share"]
    # They take turns, so that a slow spell of the machine falls on all.
    rounds = [[ours.__wrapped__(LARGE, 1), launch(LARGE, 1), launch(LARGE, 2)] for _ in range(ROUNDS)]
    own, one, two = (min(runs, key=lambda run: run.milliseconds) for runs in zip(*rounds))
    for solver, ranks, run in [("own", 1, own), ("PETSc", 1, one), ("PETSc", 2, two), ("PETSc", 4, launch(LARGE, 4))]:
        has_cores = ranks <= (os.cpu_count() or 1)
        times = [f"{run.milliseconds:.0f}", f"{one.milliseconds / run.milliseconds:.2f} ×"] if has_cores else ["", ""]
        yield [solver, str(ranks), *times, f"{run.megabytes:.0f}", f"{100 * run.megabytes / one.megabytes:.0f} %"]


def growth() -> Rows:
    counts = [1, 2, 4, 8, 16]
    yield ["Iterations per slab, on ranks", *map(str, counts)]
    for case, name in [
        (SMALL, "linear_iterations"),
        (replace(SMALL, note="its level set"), "level_set_iterations"),
        (SMALL.edited('"Pe": 10', '"Pe": 0.01', "stiff diffusion"), "linear_iterations"),
        (Case("vortex", 128, 0.03125, threads=1), "linear_iterations"),
        (Case("shear_drop", 64, 0.125, threads=1, note="its flow"), "flow_iterations"),
    ]:
        yield [str(case), *(iterations(logged(case, ranks)[0], name) for ranks in counts)]


def traffic() -> Rows:
    """tenside's own and PETSc's together, for the rank that sends most."""
    yield ["Per slab", "Ranks", "Collective calls", "Messages", "MB sent"]
    for case, ranks in [(SMALL, 8), (SMALL, 16), (LARGE, 8)]:
        run, log = logged(case, ranks)
        names = {"collectives": "MPI Reductions", "messages": "MPI Msg Count", "bytes": r"MPI Msg Len \(bytes\)"}
        calls, messages, sent = (
            (run.result["timings"]["ranks"][ours] + float(re.findall(rf"{theirs}: *(\S+)", log)[0]))
            / run.result["slabs"]
            for ours, theirs in names.items()
        )
        yield [str(case), str(ranks), f"{calls:.0f}", f"{messages:.0f}", f"{sent / 1e6:.1f}"]
