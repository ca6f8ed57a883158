"""`new`, `check` and `models`."""

from pathlib import Path

import pytest
from command import EXAMPLES, ROOT, refusal, report, scene, tenside

TEMPLATES = [line.split()[0] for line in tenside("new", "--list").stdout.splitlines()]


@pytest.mark.parametrize("template", TEMPLATES)
def test_every_template_is_commented_and_valid(template: str) -> None:
    tenside("new", template)
    assert Path(f"{template}.ron").read_text(encoding="utf-8").startswith("// ")
    found = report("check", f"{template}.ron")
    # A clean bubble has no species, and so only the flow's unknowns.
    assert (found["flow"] if template == "bubble" else found)["unknowns"] > 0


def test_new_overwrites_nothing() -> None:
    Path("drop.ron").write_text("mine")
    assert "-o" in refusal("new")
    assert Path("drop.ron").read_text() == "mine"
    tenside("new", "-o", "other.ron")
    assert Path("other.ron").read_text() == tenside("new", "drop", "-o", "-").stdout


def test_new_corrects_a_name() -> None:
    assert "did you mean `vortex`?" in refusal("new", "vortx")
    assert "new -o mine.ron" in refusal("new", "mine.ron")


def test_check_gives_the_figures_of_a_uniform_flow() -> None:
    scene(velocity="[2, 0]", surface=None, couplings=None, interface=None)
    found = report("check", "drop.ron", "--set", "n=16")
    assert (found["dimension"], found["cells"], found["cut_cells"], found["slabs"]) == (2, 2 * 16**2, 0, 8)
    assert found["unknowns"] == 2 * 17**2
    assert found["cells_crossed_per_slab"]["flow"] == pytest.approx(2 * 0.0625 / 0.125)
    assert found["cell_peclet"]["u_B"] == pytest.approx(2 * 0.125 / 0.1)
    assert found["memory_bytes"] > 0
    assert list(Path().iterdir()) == [Path("drop.ron")]


def test_check_advises_only_where_there_is_cause() -> None:
    assert "advice" not in tenside("check", scene()).stdout
    advice = tenside("check", scene(velocity="[8, 0]"), "--set", "Pe=1e4").stdout
    assert "more than a cell per slab" in advice and "convection dominates `u_B`" in advice


def test_models_lists_formulas_and_parameters() -> None:
    text = tenside("models").stdout
    assert all(f"\n{name}: f = " in text for name in ["henry", "langmuir", "frumkin", "formula"])
    assert "u_max" in text and "sips" not in text


def test_a_plugin_gets_the_whole_command() -> None:
    sips, path = EXAMPLES / "sips", ROOT / "examples/sips.ron"
    text = tenside("models", program=sips).stdout
    assert "sips: f = k_a * u_B^m" in text and "exponent" in text and "langmuir" in text
    assert report("run", path, program=sips)["species"]["u_S"]["max"] == pytest.approx(2**2 / (1 + 2**2), rel=1e-4)
    assert "sips" in refusal("check", path)


def test_bash_completes_commands_and_options() -> None:
    Path("completions").write_text(tenside("completions", "bash").stdout)
    for words, expected in [("tenside sw", "sweep"), ("tenside run --res", "--resume")]:
        ask = f'COMP_WORDS=({words}); COMP_CWORD={words.count(" ")}; _tenside tenside {words.split()[-1]} ""'
        assert tenside("-c", f"source ./completions; {ask}; echo $COMPREPLY", program="bash").stdout == f"{expected}\n"
