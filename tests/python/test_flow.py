"""Flows that are solved for, as the command shows them."""

import math
import re
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
from command import SCENES, differences, numbers, refusal, report, scene, table, tenside

FLUIDS = """(equations: NavierStokes, inside: (viscosity: 0.1, density: 0.5), outside: (viscosity: 0.2, density: 1),
    tension: "1 - 0.5 * u_S", gravity: [0, -2], boundary: { "all": Velocity(["y", 0]), "bottom": Slip, "top": Open })"""
ALONE = dict.fromkeys(["interface", "velocity", "bulk", "surface", "couplings"])
CHANNEL = """(equations: Stokes, outside: (viscosity: 0.5, exact_velocity: ["1 - y^2", 0]),
    boundary: { "left": Velocity(["1 - y^2", 0]), "right": Open })"""


def edited(name: str, *edits: tuple[str, str]) -> str:
    text = (SCENES / f"{name}.ron").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    Path("edited.ron").write_text(text)
    return "edited.ron"


def test_frames_probes_and_vtu_hold_velocity_and_pressure() -> None:
    result = report("run", scene(flow=CHANNEL, **ALONE), "-o", "out")
    assert list(result["flow"]) == ["max_speed", "velocity_error"] and "drop" not in result
    with h5py.File(max(Path("out").glob("frames/*.h5"))) as frame:
        x, y, _ = frame["bulk/points"][:].T
        assert frame["bulk/velocity"][:] == pytest.approx(np.stack([1 - y**2, 0 * x, 0 * x], axis=1), abs=1e-5)
        assert frame["bulk/pressure"][:] == pytest.approx(1 - x, abs=1e-5)
    assert 'Name="velocity" AttributeType="Vector"' in Path("out/bulk.xdmf").read_text()
    probe = table(tenside("export", "out", "--probe", "0.31,0.47").stdout)[-1]
    assert [float(probe[name]) for name in ("velocity_x", "pressure")] == pytest.approx([1 - 0.47**2, 0.69], abs=1e-5)
    tenside("export", "out", "-o", "last.vtu")
    assert 'Name="velocity" type="Float64" NumberOfComponents="3"' in Path("last.vtu").read_text()


def test_the_pressure_jumps_across_the_interface_of_a_frame() -> None:
    tenside("run", edited("shear_drop", ('"y"', "0")), "--set", "n=24", "--set", "end=0.25", "-o", "out")
    inside, outside = table(tenside("export", "out", "--frame", 1, "--probe", "0.97,0", "--probe", "1.03,0").stdout)
    assert float(inside["pressure"]) - float(outside["pressure"]) == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("time", ['(end: "end", step: 0.0625)', '(end: "end", step: 0.25, tolerance: 1e-3)'])
def test_a_resumed_flow_has_the_bits_of_an_unbroken_one(time: str) -> None:
    scene(flow=FLUIDS, velocity=None, time=time)
    tenside("run", "drop.ron", "-o", "whole")
    tenside("run", "drop.ron", "-o", "parts", "--set", "end=0.25")
    tenside("run", "drop.ron", "-o", "parts", "--resume")
    assert differences("parts", numbers("whole")) == []
    scene(flow=FLUIDS.replace("1 - 0.5", "2 - 0.5"), velocity=None, time=time)
    assert "the tension" in refusal("run", "drop.ron", "-o", "parts", "--resume", "--set", "end=1")


def test_converge_gives_the_orders_of_velocity_and_pressure() -> None:
    study = report("converge", SCENES / "shear_drop.ron", "--set", "n=16", "--set", "end=0.375")
    finest = study["levels"][-1]
    assert finest["species"]["u_S"]["l2_order"] > 1.7 and finest["flow"]["velocity"]["l2_order"] > 1.7
    # In the cut cells the pressure has errors of first order.
    assert finest["flow"]["pressure"]["l2_order"] > 1.3


def test_a_sweep_has_the_drop_and_flow_columns() -> None:
    tenside("sweep", SCENES / "shear_drop.ron", "--set", "n=12", "--vary", "end=0.25,0.5", "-o", "out")
    early, late = table(Path("out/sweep.csv").read_text())
    assert float(early["drop/deformation"]) < float(late["drop/deformation"])
    assert float(late["flow/max_speed"]) == pytest.approx(3)


def test_check_gives_the_reynolds_and_capillary_numbers() -> None:
    flow = report("check", SCENES / "bubble.ron")["flow"]
    speed = math.sqrt(0.9 * 0.98 * 0.5)
    assert [flow["reynolds"], flow["capillary"]] == pytest.approx([50 * speed, 10 * speed / 24.5], rel=1e-3)
    # The surface of a drop as viscous as its surroundings moves at up to the shear rate times its radius.
    assert report("check", SCENES / "shear_drop.ron")["flow"]["capillary"] == pytest.approx(0.25, rel=0.01)
    assert "Reynolds number" in tenside("check", SCENES / "bubble.ron").stdout


def test_a_plot_draws_the_flow_also_in_the_drops_frame() -> None:
    def lines(*options: object) -> np.ndarray:
        """Where the picture differs from one without the flow."""
        pictures = []
        for style in (options, ("--flow", "none")):
            tenside("plot", "out", "--species", "u_B", "--width", 600, "-o", "picture.png", *style)
            pictures.append(plt.imread("picture.png"))
        return np.abs(pictures[0] - pictures[1]).sum(axis=2) > 0.1

    # The drop drifts along with a uniform flow, so in its own frame next to nothing moves.
    drifting = """(equations: Stokes, inside: (viscosity: 1), outside: (viscosity: 1), tension: 0,
        boundary: { "all": Velocity([0.2, 0]) })"""
    tenside("run", scene(flow=drifting, velocity=None), "-o", "out")
    streamlines, arrows = lines(), lines("--flow", "arrows")
    assert streamlines.sum(axis=1).max() > 5 * streamlines.sum(axis=0).max() / 2 and 0 < arrows.mean() < 0.1
    labels = []
    for options in [(), ("--drop-frame",)]:
        tenside("plot", "out", "--species", "velocity_x", "-o", "own.svg", *options)
        texts = re.findall(r">([^<]*)</text>", Path("own.svg").read_text())
        labels.append(" ".join(texts[texts.index("y") + 1 :]))
    assert "0.2" in labels[0] and labels[1] != labels[0], labels

    tenside("run", scene(), "-o", "given")
    assert "holds no velocity" in refusal("plot", "given", "--drop-frame")


def iterations(path: str, *settings: str) -> float:
    flags = [word for setting in settings for word in ("--set", setting)]
    timings = report("run", path, "--force", "--timings", *flags)["timings"]
    assert timings["direct_fallbacks"] == 0
    return timings["flow_iterations"] / timings["slabs"]


def test_iterations_stay_flat_in_the_mesh_and_the_ratios() -> None:
    for name, cells, end in [("shear_drop", [24, 50, 96], 0.125), ("bubble", [16, 32, 64], 0.125)]:
        counts = [iterations(edited(name), f"n={n}", f"end={end}") for n in cells]
        assert max(counts) < 1.5 * counts[0], counts
    # With exact inner solves, the block-triangular preconditioner takes up to 24.
    for ratio in (1e-3, 1e3):
        viscous = edited("shear_drop", ("inside: (viscosity: 1)", f"inside: (viscosity: {ratio})"))
        assert iterations(viscous, "n=24", "end=0.5") < 40
        for other in (1e-3, 1e3):
            fluid = ("viscosity: 1, density: 100)", f"viscosity: {10 * ratio}, density: {1000 * other})")
            assert iterations(edited("bubble", fluid), "n=16", "end=0.25") < 40


def test_the_direct_solver_agrees() -> None:
    scene(flow=FLUIDS, velocity=None)
    iterative = report("run", "drop.ron", "-o", "iterative")
    direct = report("run", scene(flow=FLUIDS, velocity=None, solver="Direct"), "-o", "direct")
    assert iterative["drop"] == pytest.approx(direct["drop"], rel=1e-3, abs=1e-5)
