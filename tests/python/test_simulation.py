"""Driving a run from Python, slab by slab."""

import math

import numpy as np
import pytest
import tenside
from command import SCENES, scene

pytestmark = pytest.mark.filterwarnings("error::tenside.RunWarning")


def assert_same_series(found: tenside.Result, expected: tenside.Result, tolerance: float) -> None:
    for name in [
        "time",
        "drop/centroid_x",
        "drop/centroid_y",
        "interface_measure",
        "species/u_B/l2",
        "species/u_S/max",
    ]:
        assert found.series[name] == pytest.approx(expected.series[name], abs=tolerance), name


def test_stepping_gives_the_bits_of_a_run() -> None:
    simulation = tenside.Simulation(scene(), n=16)
    simulation.step()
    assert simulation.time == simulation.frame.time == simulation.result.frames[-1].time == 0.0625
    assert simulation.frame.surface.u_S.max() == pytest.approx(simulation.summary["species"]["u_S"]["max"])
    simulation.run(until=0.25)
    while not simulation.finished:
        simulation.step()
    assert_same_series(simulation.result, tenside.run("drop.ron", n=16), 0)
    assert simulation.result.frames.times.tolist() == [0, 0.25, 0.5]


def test_it_stops_at_exactly_the_time_asked_for() -> None:
    simulation = tenside.Simulation(scene())
    simulation.run(until=0.1)
    assert simulation.time == 0.1
    simulation.run(until=7)
    assert simulation.finished and simulation.time == 0.5


@pytest.mark.parametrize("first", [None, '["y", 0]'], ids=["at rest", "steady"])
@pytest.mark.parametrize("as_arrays", [False, True])
def test_new_velocities_act_as_a_formula_that_jumps(first: str | None, as_arrays: bool) -> None:
    simulation = tenside.Simulation(scene(velocity=first), n=24)
    x, y = simulation.nodes.T
    for time, formulas, values in [
        (0.125, [0, "x / 2"], [0 * x, x / 2]),
        (0.25, ["-x / 2", "y / 2"], [-x / 2, y / 2]),
        (0.375, [0.5, "2 / Pe"], [0.5 + 0 * x, 0.2]),
    ]:
        simulation.run(until=time)
        simulation.set_velocity([9, 9])
        simulation.set_velocity(values if as_arrays else formulas)
    simulation.run()
    jumping = (
        f'["if(t < 0.125, {"y" if first else 0}, if(t < 0.25, 0, if(t < 0.375, -x / 2, 0.5)))",'
        '"if(t < 0.125, 0, if(t < 0.25, x / 2, if(t < 0.375, y / 2, 0.2)))"]'
    )
    # Ten times the solver's tolerance.
    assert_same_series(simulation.result, tenside.run(scene(velocity=jumping), n=24), 1e-6)


def test_a_velocity_set_at_the_start_is_the_scenes() -> None:
    simulation = tenside.Simulation(scene(velocity=None))
    simulation.set_velocity(["y * cos(t)", 0])
    simulation.run()
    assert_same_series(simulation.result, tenside.run(scene()), 0)


def test_velocities_at_both_ends_of_each_slab_give_second_order() -> None:
    errors = []
    for step in [0.125, 0.0625]:
        simulation = tenside.Simulation(scene(time=f"(end: 0.5, step: {step})"), n=48)
        while not simulation.finished:
            times = np.array([simulation.time, simulation.time + step])
            values = np.multiply.outer(np.cos(3 * times), np.ones((2, 2, 1)) * [1, 0])
            simulation.set_velocity({"Data": {"array": values, "times": times, "min": [-1, -1], "max": [1, 1]}})
            simulation.step()
        centroids = simulation.result.series["drop/centroid_x"]
        errors.append(centroids[-1] - centroids[0] - math.sin(1.5) / 3)
    assert math.log2(errors[0] / errors[1]) > 1.8


def test_it_does_not_run_past_the_velocitys_data() -> None:
    simulation = tenside.Simulation(scene())
    simulation.set_velocity({"Data": {"array": np.zeros((2, 13, 13, 2)), "times": [0, 0.1]}})
    with pytest.raises(tenside.InputError, match="data end at t = 0.1"):
        simulation.run()
    with pytest.raises(tenside.InputError, match="shape"):
        simulation.set_velocity(np.zeros((5, 5, 2)))
    simulation.set_velocity(None)
    simulation.run()
    assert simulation.finished


@pytest.mark.parametrize(("name", "words"), [("shear_drop", "solves for its own"), ("rotating", "manufactured")])
def test_a_scene_that_would_not_follow_refuses(name: str, words: str) -> None:
    with pytest.raises(tenside.InputError, match=words):
        tenside.Simulation(SCENES / f"{name}.ron", n=24).set_velocity([1, 0])
