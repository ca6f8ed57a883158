"""Measures tenside, and ngsxfem on the same cases. It prints the tables of docs/performance.md and cluster.md.

Run it with `./dev bench`, or `./dev bench peer threads` for some tables only.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import cluster
import flow
from running import ROOT, Case, Measurement, Rows, execute, fastest, ours

FINAL_ROUNDS = 7
STAGES = ["advect", "classify", "integrate", "stabilize", "assemble", "newton", "measure", "output"]


@cache
def peer(scene: str, n: int, end: float) -> Measurement:
    script = str(ROOT / "benches/ngsxfem_peer.py")
    return fastest([sys.executable, script, scene, "--cells", str(n), "--end", str(end)], 2)


def direct(case: Case) -> Case:
    return case.edited("mesh:", "solver: Direct, mesh:", "direct solver")


def largest_gap(case: Case) -> float:
    """The largest relative difference from the direct solver, over every figure of every species."""
    a, b = (ours(each, 1).result["species"] for each in (case, direct(case)))
    return float(max(abs(a[name][key] / b[name][key] - 1) for name in a for key in a[name]))


VORTEX = {n: Case("vortex", n, end) for n, end in [(64, 0.5), (128, 0.5), (256, 0.125), (512, 0.03125)]}
SHEAR = {n: Case("shear", n, end) for n, end in [(100, 0.5), (128, 0.5), (256, 0.25), (512, 0.125)]}
DROP_3D = {32: Case("drop_3d", 32, 0.5), 64: Case("drop_3d", 64, 0.25)}


def against_peer() -> Rows:
    yield ["Case", "Peer, ms", "tenside, ms", "Ratio", "Peer, MB", "tenside, MB", "Gap to direct solver"]
    # The peer's slabs all cost the same, so it runs only a few.
    cases = [(VORTEX[64], 0.0625), (VORTEX[128], 0.015625), (VORTEX[256], 0.00390625), (SHEAR[100], 0.1)]
    for case, end in [*cases, (direct(replace(VORTEX[64], end=0.125)), 0.0625)]:
        theirs, own = peer(case.scene, case.n, end), ours(case)
        gap = "" if case.edits else f"{largest_gap(replace(case, end=min(case.end, 4096 / case.n**2))):.0e}"
        times = [f"{theirs.milliseconds:.0f}", f"{own.milliseconds:.1f}"]
        memory = [f"{theirs.megabytes:.0f}", f"{own.megabytes:.0f}"]
        yield [str(case), *times, f"{theirs.milliseconds / own.milliseconds:.3g} ×", *memory, gap]


def costs(cases: Iterable[Case]) -> Rows:
    yield ["Case", "Unknowns", "ms per slab", "ns per unknown", "Linear iterations", "MB"]
    for case in cases:
        own = ours(case)
        timings = own.result["timings"]
        times = [f"{own.milliseconds:.1f}", f"{own.nanoseconds_per_unknown:.0f}"]
        iterations = timings["linear_iterations"] / timings["slabs"]
        yield [str(case), str(timings["unknowns"]), *times, f"{iterations:.1f}", f"{own.megabytes:.0f}"]


def scaling() -> Rows:
    return costs([series[n] for series in (VORTEX, SHEAR) for n in (128, 256, 512)] + list(DROP_3D.values()))


def threads() -> Rows:
    yield ["Case", "1 thread, ms", "2 threads, ms", "Ratio", "Serial share"]
    for case in (VORTEX[256], SHEAR[256], *DROP_3D.values()):
        one, two = (ours(replace(case, threads=count)) for count in (1, 2))
        in_slabs = sum(seconds for stage, seconds in one.result["timings"]["seconds"].items() if stage != "output")
        times = [f"{one.milliseconds:.1f}", f"{two.milliseconds:.1f}", f"{one.milliseconds / two.milliseconds:.2f} ×"]
        yield [str(case), *times, f"{100 * two.result['timings']['serial_seconds'] / in_slabs:.1f} %"]


def surface_only() -> Rows:
    plain = Case("stretched", 140, 0.25)
    wide = plain.edited('[6.4, 2], cells: ["2.1 * n", "n"]', '[31.6, 14], cells: ["8.4 * n", "4 * n"]', "16 × the box")
    return costs([plain, wide, Case("stretched", 560, 0.0625)])


def gmsh_square(path: Path, n: int) -> None:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addRectangle(-1, -1, 0, 2, 2)
    gmsh.model.occ.synchronize()
    # This size gives about as many vertices as the box has.
    gmsh.option.setNumber("Mesh.MeshSizeMax", 2.15 / n)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.finalize()


def other_scenes() -> Rows:
    base = replace(VORTEX[128], end=0.25)
    pair = base.edited('ramp") }', 'ramp"), "v_B": (diffusivity: 0.02, initial: 0.3) }', "")
    pair = pair.edited("initial: 0) }", 'initial: 0), "v_S": (diffusivity: 0.02, initial: 0.1) }', "")
    rival = '(model: "formula", bulk: "v_B", surface: "v_S", rate: "v_B * (1 - u_S - v_S) - v_S"),'
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder, "square.msh")
        gmsh_square(mesh, base.n)
        unstructured = base.edited('Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"])', f'Gmsh("{mesh}")', "")
        yield from costs(
            [
                base,
                base.edited("Fixed(bulk: 0.01, surface: 0.01)", "Scaled", "`Scaled`"),
                base.edited("(1 + cos(pi", "cos(t + x * y * t) * (1 + cos(pi", "unsteady velocity"),
                unstructured.edited('"h / 8"', '"2 / n / 8"', "Gmsh mesh"),
                pair.edited("couplings: [", f"couplings: [{rival}", "four species"),
                Case("steep_front", 128, 0.25),
            ]
        )


def stages() -> Rows:
    yield ["ms per slab", *STAGES]
    for case in (VORTEX[64], VORTEX[256], SHEAR[256], DROP_3D[32]):
        timings = ours(case).result["timings"]
        yield [str(case), *(f"{1e3 * timings['seconds'][stage] / timings['slabs']:.2f}" for stage in STAGES)]


@dataclass(frozen=True)
class Setting:
    """A way to solve `orbit`. The peer has the same degree in time as in space."""

    degree: int
    n: int
    slabs: int
    degree_in_time: int

    def __str__(self) -> str:
        return f"degree {self.degree} ({self.degree_in_time} in time), n = {self.n}, {self.slabs} slabs"


TARGET_ERROR = 3e-5
OUR_SETTINGS = [
    *(Setting(1, n, n // 16, 1) for n in (128, 256, 512)),
    *(Setting(2, n, slabs, 2) for n, slabs in [(16, 2), (32, 4), (56, 8), (96, 12)]),
    *(Setting(3, n, slabs, 2) for n, slabs in [(10, 3), (14, 4), (18, 5), (19, 5), (21, 5), (32, 10)]),
]
PEER_SETTINGS = [
    *(Setting(2, n, slabs, 2) for n, slabs in [(16, 4), (32, 6), (64, 12)]),
    *(Setting(3, n, slabs, 3) for n, slabs in [(12, 2), (16, 3), (24, 4), (24, 5), (26, 4), (28, 4), (32, 4)]),
]


def our_error_and_time(it: Setting) -> tuple[float, float]:
    case = Case("orbit", it.n, 0.5).edited('"degree": 1', f'"degree": {it.degree}', "")
    case = case.edited('step: "step"', f"step: {0.5 / it.slabs}, degree: {it.degree_in_time}", "")
    result = ours.__wrapped__(case).result
    return max(own["l2_error"] for own in result["species"].values()), result["seconds"]


def peers_error_and_time(it: Setting) -> tuple[float, float]:
    settings = ["--degree", str(it.degree), "--cells", str(it.n), "--slabs", str(it.slabs)]
    result = execute([sys.executable, str(ROOT / "benches/ngsxfem_high_order.py"), *settings]).result
    return max(result["bulk_error"], result["surface_error"]), result["seconds"]


def accuracy() -> Rows:
    """The quickest setting of each program that reaches the target. It also draws docs/accuracy.png."""
    import matplotlib.pyplot as plt

    yield ["Program", "Setting", "Larger L2 error", "s"]
    figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    programs = [
        ("tenside", OUR_SETTINGS, our_error_and_time, "-"),
        ("ngsxfem", PEER_SETTINGS, peers_error_and_time, ":"),
    ]
    finalists = []
    for name, settings, measure, style in programs:
        # Runs are slow for a while after one that took much memory, so the small ones also come first once.
        passes = [{it: measure(it) for it in order} for order in (settings[::-1], settings)]
        found = {it: min((each[it] for each in passes), key=lambda result: result[1]) for it in settings}
        for degree in sorted({it.degree for it in settings}):
            errors, times = zip(*sorted((found[it] for it in settings if it.degree == degree), key=lambda it: it[1]))
            axes.loglog(times, errors, f"o{style}", color=f"C{degree - 1}", label=f"{name}, degree {degree}")
        best = min((it for it in settings if found[it][0] <= TARGET_ERROR), key=lambda it: found[it][1])
        finalists.append((name, best, measure))
    # They take turns, so that a slow spell of the machine falls on both.
    rounds = [[measure(best) for _, best, measure in finalists] for _ in range(FINAL_ROUNDS)]
    for (name, best, _), results in zip(finalists, zip(*rounds)):
        error, seconds = min(results, key=lambda it: it[1])
        yield [name, str(best), f"{error:.1e}", f"{seconds:.3g}"]
    axes.axhline(TARGET_ERROR, color="grey", linewidth=0.5)
    axes.set(xlabel="seconds", ylabel="L2 error, the larger of the two species'")
    axes.legend()
    figure.savefig(ROOT / "docs/accuracy.png", dpi=110)


def calls_from_python() -> Rows:
    """In a process of their own, since its memory would count in the peak of each run that it starts."""
    yield from execute([sys.executable, str(ROOT / "benches/calls.py")]).result["rows"]


TABLES: dict[str, Callable[[], Rows]] = {
    "peer": against_peer,
    "accuracy": accuracy,
    "scaling": scaling,
    "threads": threads,
    "surface": surface_only,
    "others": other_scenes,
    "stages": stages,
    "python": calls_from_python,
    "ranks": cluster.speed,
    "rank_iterations": cluster.growth,
    "traffic": cluster.traffic,
    "bubble": flow.against_gerris,
    "flow": flow.scaling,
    "bubble_3d": flow.bubble_3d,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"some of {', '.join(TABLES)}")
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}; choose from {', '.join(TABLES)}")
    for name in names:
        print(f"\n{name}\n")
        for index, row in enumerate(TABLES[name]()):
            print(f"| {' | '.join(row)} |" + ("\n" + "|---" * len(row) + "|" if index == 0 else ""), flush=True)


if __name__ == "__main__":
    main()
