"""The tables of the flow solver, for speed.py."""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import replace

import h5py
import numpy as np
from running import ROOT, Case, Rows, execute, ours, prepared

ROUNDS = 5
# Case 1 of Hysing et al. (2009) by the MooNMD group, at t = 0.25, 0.5, ..., 3.
PUBLISHED = {
    "centroid_y": [
        0.515,
        0.55465,
        0.60958,
        0.66965,
        0.72883,
        0.78509,
        0.83821,
        0.88873,
        0.93751,
        0.9855,
        1.03347,
        1.08175,
    ],
    "velocity_y": [
        0.11462,
        0.19638,
        0.2357,
        0.24086,
        0.23142,
        0.21861,
        0.20678,
        0.19794,
        0.19294,
        0.19155,
        0.19242,
        0.1938,
    ],
    "circularity": [
        0.99999,
        0.99936,
        0.99218,
        0.97022,
        0.94056,
        0.91604,
        0.90315,
        0.90196,
        0.90789,
        0.9151,
        0.91972,
        0.92071,
    ],
}
# They let Gerris run without an MPI daemon.
ALONE = {"OMPI_MCA_btl": "self", "OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}


def seconds_of(command: list[str]) -> float:
    """Of the whole process, set-up included."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | ALONE, capture_output=True, check=True)
        return time.perf_counter() - start


def against_gerris() -> Rows:
    yield ["Program", "s", "Error of the centroid", "of the velocity", "of the circularity"]
    gerris = ["gerris2D", str(ROOT / "benches/gerris_bubble.gfs")]
    with prepared(Case("bubble", 28, 3, threads=1)) as (command, folder):
        commands = [command, gerris] if shutil.which(gerris[0]) else [command]
        # They take turns, so that a slow spell of the machine falls on both.
        own, *peer = np.min([[seconds_of(each) for each in commands] for _ in range(ROUNDS)], axis=0)
        with h5py.File(folder / "series.h5") as series:
            found = {it: np.interp(np.arange(1, 13) / 4, series["time"], series["drop"][it]) for it in PUBLISHED}
    errors = (np.abs(found[column] - known).sum() / sum(known) for column, known in PUBLISHED.items())
    yield ["tenside, `bubble`", f"{own:.2f}", *(f"{error:.1e}" for error in errors)]
    yield ["Gerris, h = 1/32", f"{peer[0]:.2f}" if peer else "not installed", "", "", ""]


def scaling() -> Rows:
    yield ["Case", "Unknowns", "ms per slab", "ns per unknown", "Iterations", "MB"]
    shear = [Case("shear_drop", n, end) for n, end in [(48, 0.5), (96, 0.25), (192, 0.125)]]
    rising = [Case("bubble", n, end) for n, end in [(32, 0.5), (64, 0.25), (128, 0.125)]]
    viscous = [
        shear[0].edited("inside: (viscosity: 1)", f"inside: (viscosity: {ratio})", f"viscosity ratio {ratio:g}")
        for ratio in (1e-3, 1e3)
    ]
    dense = [rising[0].edited("density: 100)", f"density: {1e3 * it})", f"density ratio {it:g}") for it in (1e-3, 1e3)]
    solid = shear[0].edited('[-3, -3], max: [3, 3], cells: ["n"', '[-2, -2, -2], max: [2, 2, 2], cells: ["n", "n"', "")
    solid = solid.edited('"y", 0]', '"y", 0, 0]', "").edited("hypot(x, y)", "hypot(hypot(x, y), z)", "in 3D")
    for case in [*shear, *viscous, *rising, *dense, replace(solid, n=16, end=0.25), replace(solid, n=32, end=0.125)]:
        own = ours(case, 1)
        timings = own.result["timings"]
        unknowns, iterations = timings["flow_unknowns"], timings["flow_iterations"] / timings["slabs"]
        times = [f"{own.milliseconds:.0f}", f"{1e6 * own.milliseconds / unknowns:.0f}"]
        yield [str(case), str(unknowns), *times, f"{iterations:.1f}", f"{own.megabytes:.0f}"]


def bubble_3d() -> Rows:
    yield ["Case", "Greatest velocity", "at t", "Velocity at t = 3", "Centroid at t = 3", "s"]
    for case in (Case("bubble_3d", 16, 3), Case("bubble_3d", 24, 3)):
        with prepared(case) as (command, folder):
            result = execute(command).result
            with h5py.File(folder / "series.h5") as series:
                times, velocities = series["time"][:], series["drop/velocity_z"][:]
        # The mesh makes the velocity ripple, so its peak is that of a parabola through the rows around it.
        near = np.abs(times - times[velocities.argmax()]) < 0.15
        parabola = np.polynomial.Polynomial.fit(times[near], velocities[near], 2)
        [peak] = parabola.deriv().roots()
        figures = [f"{it:.4f}" for it in (velocities[-1], result["drop"]["centroid_z"])]
        yield [str(case), f"{parabola(peak):.4f}", f"{peak:.3f}", *figures, f"{result['seconds']:.0f}"]
