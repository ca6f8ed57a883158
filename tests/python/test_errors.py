"""Bad input exits with 2 and points at the mistake. A run that fails exits with 1 and says when."""

import re
from pathlib import Path

import pytest
from command import FILES, refusal, report, scene


def underlined(message: str) -> str:
    """The text of drop.ron that starts at the line and column named, as long as the underline."""
    line, column = map(int, re.search(r"drop\.ron:(\d+):(\d+)", message).groups())
    length = len(re.search(r"·\s+(─+)", message)[1])
    text = Path("drop.ron").read_text(encoding="utf-8").splitlines()[line - 1]
    assert text in message
    return text[column - 1 : column - 1 + length].strip('"')


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("old", "new", "culprit", "words"),
    [
        ("velocity", "velocty", "velocty", "did you mean `velocity`?"),
        ("diffusivity: 0.1", "difusivity: 0.1", "difusivity", "did you mean `diffusivity`?"),
        ("1 / Pe", "1 / pe", "pe", "did you mean `Pe`?"),
        ("hypot", "hypt", "hypt", "did you mean `hypot`?"),
        ("langmuir", "langmiur", "langmiur", "did you mean `langmuir`?"),
        ('bulk: "u_B"', 'bulk: "u_b"', "u_b", "did you mean `u_B`?"),
        ('"Pe": 10', '"Pe": "a", "a": "2 * Pe"', "Pe", "Pe → a → Pe"),
        ('"Pe": 10', '"Pe": 10, "Pe": 20', "Pe", "twice"),
        ("diffusivity: 0.1", "diffusivity: -0.1", "-0.1", "negative"),
        ("diffusivity: 0.1", "diffusivity: 0,1", "0,1", "decimal comma"),
        ("y * cos(t)", "2y", "2y", "2 * y"),
        ("initial: 1", 'initial: "ln(x)"', "ln(x)", "not a number"),
    ],
)
def test_a_mistake_is_underlined(command: str, old: str, new: str, culprit: str, words: str) -> None:
    path = scene()
    path.write_text(path.read_text().replace(old, new))
    message = refusal(command, path)
    assert words in message
    assert underlined(message) == culprit
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run drop.ron --set pe=1", "did you mean `Pe`?"),
        ("run drop.ron --set Pe", "="),
        ("run drop.ron --threads 0", "from 1 to"),
        ("run drop.ron --checkpoint soon", "seconds"),
        ("run drop.ron --resume --force", "cannot be used with"),
        ("run drop.ron -o drop.ron", "not a folder"),
        ("run dorp.ron", "did you mean `drop.ron`?"),
        ("chek drop.ron", "check"),
        ("info .", "not a result folder"),
    ],
)
def test_a_mistake_in_the_command_is_named(arguments: str, words: str) -> None:
    scene()
    assert words in refusal(*arguments.split())


@pytest.mark.parametrize(
    ("fields", "culprit", "words"),
    [
        ('diffusivity: "0.26 - t"', "0.26 - t", "negative"),
        ('diffusivity: 1, source: "sqrt(0.26 - t)"', "sqrt(0.26 - t)", "not a number"),
    ],
)
def test_a_formula_that_goes_wrong_later_stops_the_run_there(fields: str, culprit: str, words: str) -> None:
    message = refusal("run", scene(surface=f'{{ "u_S": ({fields}, initial: 0) }}'))
    assert words in message and underlined(message) == culprit
    assert 0.26 < float(re.search(r"t = ([\d.]+)", message)[1]) <= 0.3125
    assert report("info", "results/drop")["time"] == 0.25


def test_a_blow_up_is_approached_by_halving_and_its_time_named() -> None:
    # u' = u² with u(0) = 1 ends at t = 1.
    scene(surface=None, couplings=None, velocity=None, reactions='[(equation: "0 -> u_B", rate: "u_B^2")]')
    message = refusal("run", "drop.ron", "--set", "end=2", code=1)
    time, slab = map(
        float, re.search(r"stopped at t = ([\d.]+), even with a slab of only ([\d.e-]+):", message).groups()
    )
    assert time == pytest.approx(1, abs=0.02) and slab < 1e-3
    assert "blow up" in message
    assert report("info", "results/drop")["time"] == pytest.approx(time, rel=1e-5)


@pytest.mark.parametrize("command", ["run", "check", "converge"])
def test_a_scene_beyond_any_memory_is_refused(command: str) -> None:
    species = ", ".join(f'"u{index}": (diffusivity: 1, initial: 1)' for index in range(8))
    scene(
        mesh="Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [120, 120, 120])",
        bulk=f"{{ {species} }}",
        solver="Direct",
        velocity=None,
        couplings=None,
    )
    assert "GB of memory" in refusal(command, "drop.ron", *["--levels=2"] * (command == "converge"))
    assert not Path("results").exists()


@pytest.mark.parametrize("setting", ["n=1e5", "end=1e9"])
def test_a_scene_beyond_the_limits_is_refused(setting: str) -> None:
    assert "the limit is" in refusal("run", scene(), "--set", setting)


@pytest.mark.parametrize("name", ["comment_first", "esc_x", "ext_multi", "hex", "rawid", "ser_suffixes"])
def test_valid_ron_is_no_error(name: str) -> None:
    [species] = report("run", FILES / f"{name}.ron")["species"].values()
    assert species["mass"] == pytest.approx(4)


def test_a_formula_beyond_the_limits_gets_a_short_message() -> None:
    chain = "".join(f'"p{index}": "sin(p{index + 1})",\n' for index in range(20_000))
    for fields in [
        {"parameters": f'{{ "n": 4, "end": 1, "Pe": 1, {chain} "p20000": "x" }}', "velocity": '["p0", 0]'},
        {"velocity": '["' + " + ".join(f"sin({index} * x)" for index in range(9000)) + '", 0]'},
    ]:
        message = refusal("check", scene(**fields))
        assert "drop.ron:" in message and "more than" in message and len(message) < 2000
