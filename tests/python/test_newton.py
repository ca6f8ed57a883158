"""Newton's method on the terms of transport that depend on species."""

import pytest
from command import report, scene

LAWS = {
    "diffusivity": ('"exp(u)"', "{}"),
    "value": ('"exp(u)"', '{ "left": Value(0), "interface": Value(0) }'),
    "flux": ("1", '{ "all": Flux("-20 * u^3") }'),
    "transfer": ("1", '{ "all": Robin("20 * u^2", "u / 2") }'),
}


@pytest.mark.parametrize("law", LAWS)
def test_each_step_squares_the_error(law: str) -> None:
    diffusivity, boundary = LAWS[law]
    exact = "1 + 0.5 * sin(2 * x + t) * cos(y)"
    bulk = f'{{ "u": (diffusivity: {diffusivity}, exact: "{exact}", boundary: {boundary}) }}'
    path = scene(
        bulk=bulk, time="(end: 1, step: 0.2)", manufactured="true", velocity=None, surface=None, couplings=None
    )
    timings = report("run", path, "--timings")["timings"]
    # With k′ = k, a first guess within a tenth is within 1e-8 after three steps, and a fourth may confirm it.
    assert timings["halvings"] == 0 and timings["newton_iterations"] <= 4 * timings["slabs"]
