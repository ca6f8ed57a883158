"""`tenside converge`, on problems whose orders are known."""

import math
from pathlib import Path
from xml.etree import ElementTree

import pytest
from command import SCENES, refusal, report, scene, table, tenside


def manufactured() -> Path:
    return scene(
        interface='(level_set: "hypot(x - t / 4, y) - 0.55")',
        velocity="[0.25, 0]",
        bulk='{ "u_B": (diffusivity: 0.5, exact: "2 + cos(pi * x) * cos(pi * y) * exp(-t)") }',
        surface='{ "u_S": (diffusivity: 0.5, exact: "0.5 + x * y * cos(t)") }',
        manufactured="true",
    )


def column(study: dict, name: str) -> list:
    return [level[name] for level in study["levels"]]


@pytest.mark.parametrize(("flags", "reference"), [([], "exact"), (["--successive"], "previous")])
def test_space_and_time_together_give_second_order(flags: list[str], reference: str) -> None:
    study = report("converge", manufactured(), *flags)
    assert column(study, "h") == pytest.approx([2 / 12, 2 / 24, 2 / 48])
    assert column(study, "slabs") == [8, 16, 32]
    *_, before, last = column(study, "species")
    for name, own in last.items():
        assert own["compared_with"] == reference
        for norm in ["l2", "l1"]:
            order = math.log2(before[name][f"{norm}_error"] / own[f"{norm}_error"])
            assert own[f"{norm}_order"] == pytest.approx(order)
            assert 1.5 < order < 2.5


def test_space_alone_without_an_exact_solution() -> None:
    study = report("converge", scene(), "--refine", "space")
    assert column(study, "cells") == [288, 4 * 288, 16 * 288] and column(study, "slabs") == [8] * 3
    first, _, last = column(study, "species")
    assert first["u_B"]["l2_error"] is None
    assert all(1.6 < own["l2_order"] < 2.4 for own in last.values())


@pytest.mark.parametrize("start", ["initial: 1", 'exact: "exp(-2 * t)"'])
def test_time_alone_gives_third_order_at_the_slabs_ends(start: str) -> None:
    decay = '[(equation: "u -> 0", forward: 2)]'
    bulk = f'{{ "u": (diffusivity: 1, {start}) }}'
    scene(bulk=bulk, reactions=decay, interface=None, velocity=None, surface=None, couplings=None)
    study = report("converge", "drop.ron", "--refine", "time")
    assert column(study, "cells") == [288] * 3 and column(study, "slabs") == [8, 16, 32]
    assert column(study, "species")[-1]["u"]["l2_order"] == pytest.approx(3, abs=0.1)


def test_text_csv_and_plot_show_what_json_does() -> None:
    study = ["converge", manufactured(), "--levels", "2"]
    last = report(*study)["levels"][-1]["species"]["u_S"]
    first_row, last_row = table(tenside(*study, "--csv").stdout)
    assert first_row["species/u_S/l2_order"] == ""
    assert float(last_row["species/u_S/l1_error"]) == last["l1_error"]
    *_, error, order, _, _ = tenside(*study, "--plot", "errors.svg").stdout.split()
    assert (float(error), float(order)) == pytest.approx((last["l2_error"], last["l2_order"]), rel=5e-3)
    assert {"h", "error", "u_S, L2", "slope 2"} <= set(ElementTree.parse("errors.svg").getroot().itertext())
    assert not Path("results").exists()


def test_mistakes_are_refused_before_anything_is_solved() -> None:
    done = tenside("converge", scene(), "--plot", "errors.jpg", code=2)
    assert ".png" in done.stderr and done.stdout == ""
    assert "no species" in refusal("converge", scene(bulk=None, surface=None, couplings=None))


@pytest.mark.parametrize(("rule", "least", "most"), [("Trapezoid", 1.9, 2.3), ("Simpson", 2.6, 3.4)])
def test_rotating_has_order_two_in_time_with_the_trapezoid_and_about_three_with_simpson(
    rule: str, least: float, most: float
) -> None:
    text = (SCENES / "rotating.ron").read_text().replace("h / 2", "1 / 8").replace("Simpson", rule)
    Path("long.ron").write_text(text)
    study = report("converge", "long.ron", "--refine", "time", "--successive")
    assert least < study["levels"][-1]["species"]["u_B"]["l2_order"] < most
