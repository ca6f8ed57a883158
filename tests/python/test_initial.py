"""Initial values from data, from an earlier result, and from `noise`."""

import math

import h5py
import numpy as np
import pytest
from command import refusal, report, scene, tenside

AT_REST = dict.fromkeys(["velocity", "couplings"])


def test_linear_data_are_taken_exactly() -> None:
    y, x = np.meshgrid(np.linspace(-1, 1, 5), np.linspace(-1, 1, 8), indexing="ij")
    with h5py.File("u.h5", "w") as file:
        file["u"] = 3 + x - 2 * y
    given = 'diffusivity: 0, exact: "3 + x - 2 * y", initial: Data("u.h5", "u", min: [-1, -1], max: [1, 1])'
    result = report("run", scene(bulk=f'{{ "u": ({given}) }}', surface=f'{{ "s": ({given}) }}', **AT_REST))
    assert max(own["l2_error"] for own in result["species"].values()) < 1e-7


def test_a_run_goes_on_from_an_earlier_result_on_another_mesh() -> None:
    def species(initial: str, age: str) -> dict[str, str | None]:
        mode = f'diffusivity: 0.1, exact: "1 + x * exp(-0.1 * ({age}) / 0.45^2)"{initial}'
        return {"bulk": None, "surface": f'{{ "s": ({mode}) }}', **AT_REST}

    first = report("run", scene(**species("", "t")), "-o", "first", "--set", "n=32")["species"]["s"]
    taken = species(', initial: Result("first", time: 0.25)', "t + 0.25")
    second = report("run", scene(**taken, interface='(level_set: Result("first"))'), "--set", "n=40")["species"]["s"]
    assert second["mass"] == pytest.approx(2 * math.pi * 0.45, rel=2e-3)
    # It inherits the first run's error, and adds a smaller one.
    assert second["l2_error"] < 2 * first["l2_error"]


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ('Result("first", time: 0.3)', "the nearest is at t = 0.25"),
        ('Result("first", species: "u_b")', "did you mean `u_B`?"),
        ('Result("first", species: "u_S")', "no bulk species"),
        ('Result("second")', "second"),
    ],
)
def test_what_an_earlier_result_lacks_is_named(initial: str, words: str) -> None:
    tenside("run", scene(), "-o", "first")
    assert words in refusal("run", scene(bulk=f'{{ "u_B": (diffusivity: 1, initial: {initial}) }}'))


def test_noise_depends_on_the_seed_and_the_place_alone() -> None:
    def values(seed: int, threads: int) -> np.ndarray:
        bulk = f'{{ "u": (diffusivity: 1, initial: "5 + noise({seed})") }}'
        path = scene(bulk=bulk, surface=None, interface=None, **AT_REST)
        tenside("run", path, "--set", "n=64", "--threads", threads, "--force")
        with h5py.File("results/drop/frames/000000.h5") as frame:
            return frame["bulk/u"][:] - 5

    first, again, other = values(1, 1), values(1, 2), values(2, 1)
    assert first == pytest.approx(again, abs=1e-9)
    # Five standard errors of 65² independent uniform numbers.
    assert np.abs(first).max() <= 1 and abs(first.mean()) < 0.045 and first.var() == pytest.approx(1 / 3, abs=0.023)
    assert abs(np.corrcoef(first, other)[0, 1]) < 5 / 65
