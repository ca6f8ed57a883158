"""One run on several ranks of a real launch, against the same run in one process.

Both solve each slab to 1e-7, so they must agree to 1e-6 of each quantity's size.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import (
    EXAMPLES,
    FILES,
    PATIENCE,
    ROOT,
    SCENES,
    TENSIDE,
    differences,
    mpirun,
    numbers,
    on_ranks,
    report,
    running,
    scene,
    tenside,
    wait_for,
)
from scipy.spatial import KDTree

HAS_PETSC = sys.platform == "linux" and TENSIDE.exists() and b"PetscInitialize" in TENSIDE.read_bytes()
pytestmark = pytest.mark.skipif(not HAS_PETSC or not shutil.which("mpirun"), reason="it needs `./dev mpi`")

AGREEMENT = 1e-6
COMPARED = r"time$|enclosed|drop/cent|species/.+/|flow/max|mass_correction|mass_unchecked"
# The drop starts in the first quarter of the channel, and ends in the last.
CROSSING = {
    "mesh": "Box(min: [0, 0], max: [4, 1], cells: [48, 12])",
    "time": '(end: "end", step: 0.0625)',
    "parameters": '{ "end": 1.5, "Pe": 10 }',
    "interface": '(level_set: "hypot(x - 0.5, y - 0.5) - 0.3")',
    "velocity": '[2, "0.1 * sin(x)"]',
    "output": "(every: 0.5)",
}
CUBE = {
    "mesh": "Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [8, 8, 8])",
    "interface": '(level_set: "hypot(x, y, z) - 0.55")',
    "time": "(end: 0.125, step: 0.0625)",
    "velocity": '["y", 0, 0.3]',
}
STIRRED = {
    "velocity": None,
    "mesh": "Box(min: [-1, -1], max: [1, 1], cells: [16, 16])",
    "time": "(end: 0.25, step: 0.0625)",
    "flow": """(
        equations: NavierStokes, inside: (viscosity: 2, density: 1), outside: (viscosity: 1, density: 2),
        tension: "1 - 0.5 * u_S", boundary: { "all": Velocity(["y", 0]) },
    )""",
}
TWO_DROPS = '(level_set: "min(hypot(x + 0.42, y), hypot(x - 0.42, y - 0.1)) - 0.35")'
CASES = {
    "3D": CUBE,
    "degree 2 in 3D": CUBE | {"space": "(degree: 2)", "mesh": CUBE["mesh"].replace("8", "5")},
    "degree 3": {"space": "(degree: 3)", "time": "(end: 0.25, step: 0.0625, degree: 2)"},
    "stiff diffusion": {"bulk": '{ "u_B": (diffusivity: 100, initial: "1 + x") }'},
    "reinitialisation": {"interface": '(level_set: "x^2 + y^2 - 0.2", reinitialize: Every(0.125))'},
    "two drops across a gap": {"interface": TWO_DROPS, "surface": '{ "u_S": (diffusivity: 0.1, initial: "x^2") }'},
    "a periodic box": {
        "mesh": "Box(min: [-1, -1], max: [1, 1], cells: [16, 16], periodic: [true, true])",
        "velocity": "[2, 1]",
    },
    "step control": {"time": "(end: 0.5, step: 0.25, tolerance: 1e-4)"},
    "bounds": {"bulk": '{ "u_B": (diffusivity: 0.001, initial: "if(x > 0, 1, 0)", bounds: [0, 1]) }'},
    "a speed": {"interface": '(level_set: "hypot(x, y) - 0.45", speed: "0.3 * u_S")'},
    "features smaller than a cell": {
        "bulk": """{ "u_B": (diffusivity: 0.1, initial: "1 + 50 * exp(-(x^2 + (y - 0.7)^2) / 0.02^2)",
            source: "1e3 * (hypot(x - 0.1 * t, y + 0.7) < 0.01)",
            boundary: { "top": Flux("10 * (abs(x) < 0.01)") }) }""",
        "reactions": '[(equation: "u_B -> 0", forward: "30 * (abs(y - 0.01) < 0.005)")]',
    },
    "the direct solver": {"solver": "Direct"},
    "flow": STIRRED,
    "flow with the direct solver": STIRRED | {"solver": "Direct"},
}


def assert_agree(folder: str, expected: str, has_gaps: bool = False) -> None:
    """`has_gaps` allows NaN in both, as a column has in the rows of a release that lacked it."""
    with h5py.File(f"{folder}/series.h5") as own, h5py.File(f"{expected}/series.h5") as other:
        columns: list[str] = []
        other.visit(columns.append)
        columns = [name for name in columns if re.match(COMPARED, name)]
        assert {"time", "enclosed_volume"} < set(columns)
        for name in columns:
            bound = AGREEMENT * max(np.nanmax(np.abs(other[name])), 1)
            np.testing.assert_allclose(own[name], other[name], rtol=0, atol=bound, equal_nan=has_gaps, err_msg=name)
        assert own["mass_error"][-1] < 1e-11
    [last, other] = (max(Path(it).glob("frames/*.h5")) for it in (folder, expected))
    assert last.name == other.name
    with h5py.File(last) as own, h5py.File(other) as other:
        groups = other.keys() & {"bulk", "surface"}
        assert groups and own.keys() == other.keys()
        for group in groups:
            # A point on a seam between ranks is written once.
            assert own[group]["points"].shape == other[group]["points"].shape
            assert_same_cells(own[group], other[group])


def assert_same_cells(own: h5py.Group, other: h5py.Group) -> None:
    """They come in another order. Their means match in place and value."""

    def means(group: h5py.Group) -> np.ndarray:
        names = ["points", *sorted(other.keys() - {"points", "cells", "side"})]
        # The solver counts a pressure as the speed that it would cause within a cell: h / μ times as much.
        scales = [1 / 16 if name == "pressure" else 1 for name in names]
        cells = group["cells"][()]
        return np.column_stack([scale * group[name][()][cells].mean(axis=1) for name, scale in zip(names, scales)])

    found, expected = means(own), means(other)
    # A flow is solved less closely, and a point may lie where the norm of its solver hardly looks.
    bound = 100 * AGREEMENT if "bulk/pressure" in other.file else AGREEMENT
    assert len(found) == len(expected) and KDTree(found).query(expected)[0].max(initial=0) < bound


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 8])
def test_a_drop_crosses_from_rank_to_rank(ranks: int) -> None:
    tenside("run", scene(**CROSSING), "-o", "plain")
    done = on_ranks(ranks, "run", "drop.ron", "-o", "shared", "--json", "--timings")
    assert json.loads(done.stdout)["timings"]["ranks"]["count"] == ranks and done.stderr.count("reached t") == 1
    assert_agree("shared", "plain")


@pytest.mark.parametrize("case", CASES)
def test_three_ranks_agree_with_one_process(case: str) -> None:
    plain = tenside("run", scene(**CASES[case]), "-o", "plain")
    done = on_ranks(3, "run", "drop.ron", "-o", "shared", "--json", "--timings")
    assert json.loads(done.stdout)["timings"]["direct_fallbacks"] == 0
    assert done.stderr.count("warning") == plain.stderr.count("warning")
    assert_agree("shared", "plain")


@pytest.mark.parametrize("name", ["periodic", "data_mesh"])
def test_meshes_and_data_from_files(name: str) -> None:
    tenside("run", FILES / f"{name}.ron", "-o", "plain")
    on_ranks(2, "run", FILES / f"{name}.ron", "-o", "shared")
    assert_agree("shared", "plain")


def test_check_counts_the_whole_mesh() -> None:
    plain, shared = report("check", scene(**CUBE)), json.loads(on_ranks(3, "check", "drop.ron", "--json").stdout)
    assert [shared[name] for name in ["cells", "cut_cells", "unknowns"]] == [
        6 * 8**3,
        plain["cut_cells"],
        plain["unknowns"],
    ]


@pytest.mark.parametrize("changes", [CASES["two drops across a gap"], STIRRED], ids=["gap", "flow"])
def test_a_run_resumes_on_other_ranks(changes: dict) -> None:
    path = scene(**changes | {"time": '(end: "end", step: 0.0625)', "output": "(every: 0.125)"})
    tenside("run", path, "-o", "plain")
    on_ranks(3, "run", path, "-o", "shared", "--set", "end=0.125")
    on_ranks(2, "run", path, "-o", "shared", "--set", "end=0.25", "--resume")
    tenside("run", path, "-o", "shared", "--set", "end=0.375", "--resume")
    assert "the last 2" in on_ranks(4, "run", path, "-o", "shared", "--resume").stderr
    assert_agree("shared", "plain")


def test_a_folder_of_the_first_release_resumes() -> None:
    flags = ["run", ROOT / "tests/results/carried.ron", "--resume", "--set", "end=0.5", "-o"]
    tenside(*flags, shutil.copytree(ROOT / "tests/results/format-1", "plain"))
    assert "the last 2" in on_ranks(3, *flags, shutil.copytree(ROOT / "tests/results/format-1", "shared")).stderr
    assert_agree("shared", "plain", has_gaps=True)


def test_every_reader_opens_the_result() -> None:
    import pyvista
    import tenside as package

    tenside("run", scene(), "-o", "plain")
    on_ranks(3, "run", "drop.ron", "-o", "shared")
    assert report("info", "shared").keys() == report("info", "plain").keys()
    assert Path(tenside("plot", "shared", "--width", 200).stdout.strip()).exists()
    tenside("export", "shared", "-o", "last.vtu")
    assert pyvista.read("last.vtu").n_cells > 200
    own, other = (package.open(folder) for folder in ["shared", "plain"])
    assert own.probe([(0.7, 0.01)])["u_B"] == pytest.approx(other.probe([(0.7, 0.01)])["u_B"], rel=AGREEMENT)
    bulk = pyvista.get_reader("shared/bulk.xdmf").read()
    assert bulk.connectivity()["RegionId"].max() == 0 and bulk.area == pytest.approx(4 - np.pi * 0.45**2, rel=1e-2)


def test_a_coupling_plugin_works_as_it_was_released() -> None:
    path = ROOT / "tests/released/0.1/examples/sips.ron"
    done = on_ranks(2, "run", path, "--json", program=EXAMPLES / "released_sips")
    assert json.loads(done.stdout)["species"]["u_S"]["max"] == pytest.approx(0.8, rel=1e-6)


def test_a_plugins_column_is_summed_or_refused() -> None:
    plain = report("run", scene(), "-o", "plain", program=EXAMPLES / "tension")
    shared = json.loads(on_ranks(3, "run", "drop.ron", "--json", program=EXAMPLES / "tension").stdout)
    assert shared["surface_energy"] == pytest.approx(plain["surface_energy"], rel=AGREEMENT)
    log = on_ranks(3, "run", "drop.ron", "-o", "out", program=EXAMPLES / "released_tension", code=2).stderr
    assert log.count("`surface_energy`") == 1 and "record_sum" in log and not Path("out").exists()


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"velocity": '["y", "why"]'}, [], "`why`"),
        ({"bulk": '{ "u_B": (diffusivity: 1, initial: "sqrt(0.9 - y)") }'}, [], "not a number"),
        ({"bulk": '{ "u_B": (diffusivity: "if(y > 0.8, 1 - 4 * t, 1)", initial: 1) }'}, [], "negative"),
        ({}, ["--petsc", "-pc_type none"], "`jacobi`"),
        ({}, ["--condition"], "cannot be estimated on several ranks"),
        ({"mesh": "Box([-1, -1], [1, 1], [1, 1])"}, [], "too small to be shared"),
    ],
)
def test_an_error_on_one_rank_is_told_once(changes: dict, flags: list[str], words: str) -> None:
    log = on_ranks(5, "run", scene(**changes), *flags, code=2).stderr
    assert log.count("×") == 1 and words in log


def children(parent: int) -> Iterator[int]:
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{parent}\n" in status.read_text(errors="replace"):
                yield int(status.parent.name)


@contextmanager
def running_on_ranks() -> Iterator[tuple[subprocess.Popen, int]]:
    """A long run that has saved something, and the process of its last rank."""
    path = scene(**CROSSING | {"velocity": '["2 * cos(2 * t)", 0]', "interface": TWO_DROPS.replace("x ", "x - 2 ")})
    launcher, *launch = mpirun(2)
    flags = ["-o", "shared", "--set", "end=1000", "--checkpoint", "0"]
    with running(*launch, "run", path, *flags, program=launcher) as process:
        try:
            wait_for("shared/frames/000001.h5", process)
            yield process, max(children(process.pid))
        finally:
            # A killed launcher could not end its ranks.
            process.terminate()
            process.wait(PATIENCE)


@pytest.mark.parametrize("sent", [signal.SIGUSR1, signal.SIGKILL])
def test_a_signal_to_one_rank_ends_all_and_the_run_resumes(sent: signal.Signals) -> None:
    with running_on_ranks() as (process, rank):
        saved = Path("shared/frames/000001.h5").read_bytes()
        os.kill(rank, sent)
        log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode != 0 and log.count("interrupted") == (sent == signal.SIGUSR1)
    assert Path("shared/frames/000001.h5").read_bytes() == saved
    with h5py.File("shared/series.h5") as series:
        end = f"end={np.ceil(series['time'][-1]) + 0.5}"
    assert "the last" in on_ranks(3, "run", "drop.ron", "-o", "shared", "--set", end, "--resume").stderr
    tenside("run", "drop.ron", "-o", "plain", "--set", end)
    assert_agree("shared", "plain")


def test_a_full_disk_loses_nothing() -> None:
    """The frames are large enough to be written piece by piece."""
    on_ranks(2, "run", scene(velocity=None), "-o", "shared", "--set", "n=300", "--set", "end=0.0625")
    before = numbers("shared")
    limited = f'ulimit -f 4000; exec "{TENSIDE}" "$@"'
    flags = ["run", "drop.ron", "-o", "shared", "--set", "n=300", "--set", "end=0.125", "--resume"]
    # MPI's own files in shared memory would meet the limit too.
    launch = ["tcp,self" if word == "self,vader" else word for word in mpirun(2, Path("bash"))[1:]]
    launch[:0] = ["--mca", "btl_tcp_if_include", "127.0.0.0/8"]
    log = tenside(*launch, "-c", limited, "bash", *flags, program="mpirun", code=1).stderr
    assert log.count("×") == 1 and "000002.h5" in log
    assert not [name for name in differences("shared", before) if not name.startswith("series")]
    on_ranks(2, *flags)


def test_options_reach_petsc() -> None:
    tenside("run", scene(), "-o", "plain")
    done = on_ranks(
        2, "run", "drop.ron", "-o", "shared", "--petsc", "-pc_type gamg -ksp_type bcgs -ksp_view -kps_type cg"
    )
    assert "type: bcgs" in done.stdout and re.findall(r"not used the option `(.*)`", done.stderr) == ["-kps_type"]
    assert_agree("shared", "plain")
    log = on_ranks(2, "run", "drop.ron", "--petsc", "-pc_type unheard_of", code=1).stderr
    assert log.count("PETSc has failed") == 1 and "unheard_of" in log
    assert "mpirun" in tenside("run", "drop.ron", "--petsc", "-pc_type gamg", code=2).stderr


def test_the_flag_wins_over_petscs_variable_and_files() -> None:
    Path(".petscrc").write_text("-pc_type none\n")
    variables = os.environ | {"PETSC_OPTIONS": "-ksp_type cgs -ksp_view"}
    flags = ["run", scene(), "--set", "end=0.0625"]
    assert "`jacobi`" in on_ranks(2, *flags, env=variables, code=2).stderr
    shown = on_ranks(2, *flags, "--petsc", "-ksp_type bcgs -pc_type bjacobi", env=variables).stdout
    assert "type: bcgs" in shown and "type: cgs" not in shown


def with_fault(fault: str) -> list[str]:
    """Arguments of `env` that start the command with one of those in faults_on_ranks.c."""
    source = Path(__file__).with_name("faults_on_ranks.c")
    tenside("-shared", "-fPIC", f"-D{fault}", source, "-o", "fault.so", program="mpicc")
    return [f"LD_PRELOAD={Path('fault.so').resolve()}", str(TENSIDE)]


@pytest.mark.parametrize(
    ("fault", "words"), [("ONE_THREAD", "MPI_THREAD_FUNNELED"), ("COMPLEX_NUMBERS", "real numbers")]
)
def test_an_unfit_library_on_one_rank_is_refused(fault: str, words: str) -> None:
    log = on_ranks(2, *with_fault(fault), "run", scene(), program=Path("env"), code=1).stderr
    assert log.count("×") == 1 and words in log and not Path("results").exists()


@pytest.mark.parametrize(
    ("fault", "words", "code"), [("FAILING_SOLVER", "PETSc has failed", 1), ("PANIC", "panicked", 101)]
)
def test_a_rank_that_gives_up_aborts_the_others(fault: str, words: str, code: int) -> None:
    """The launcher is told to let the others go on when a rank exits, as `srun` does by default."""
    lenient = {"OMPI_MCA_orte_abort_on_non_zero_status": "0", "OMPI_MCA_orte_allowed_exit_without_sync": "1"}
    done = on_ranks(2, *with_fault(fault), "run", scene(), program=Path("env"), code=code, env=os.environ | lenient)
    assert words in done.stderr


@pytest.mark.parametrize(
    "options",
    [
        "-level_set_ksp_type preonly -flow_ksp_rtol 0.3 -ksp_atol 1000",
        "-flow_fieldsplit_velocity_ksp_type gmres -flow_fieldsplit_velocity_ksp_rtol 0.1",
    ],
    ids=["early stops", "an inner iteration"],
)
def test_no_option_loosens_the_tolerance(options: str) -> None:
    tenside("run", scene(**STIRRED), "-o", "plain")
    on_ranks(2, "run", "drop.ron", "-o", "shared", "--petsc", options)
    assert_agree("shared", "plain")


def test_each_rank_can_run_alone() -> None:
    each = f'exec "{TENSIDE}" run "{scene()}" -o "out$OMPI_COMM_WORLD_RANK" "$@"'
    assert "--alone" in on_ranks(2, "-c", each, program=Path("bash"), code=2).stderr
    on_ranks(2, "-c", each, "bash", "--alone", "--threads", 1, program=Path("bash"))
    assert not differences("out0", numbers("out1"))


def test_the_wheel_says_how_to_get_a_build_for_mpi() -> None:
    log = on_ranks(2, "-m", "tenside", "check", SCENES / "drop.ron", program=Path(sys.executable)).stderr
    assert log.count("./dev mpi") == 1


def test_it_links_the_serial_hdf5_beside_petsc() -> None:
    needed = re.findall(r"NEEDED.*\[(.*)\]", tenside("-d", TENSIDE, program="readelf").stdout)
    assert [name for name in needed if "hdf5" in name and "mpi" not in name]
    assert not [name for name in needed if "hdf5" in name and "mpi" in name]
