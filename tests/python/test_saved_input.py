"""Scenes and meshes as editors save them give the clean file's result."""

from collections.abc import Callable
from pathlib import Path

import pytest
from command import ROOT, report, scene, tenside

SAVES: dict[str, Callable[[str], bytes]] = {
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "Latin-1": lambda text: text.encode("latin-1"),
    "no last line end": lambda text: text.rstrip().encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
}


def species(path: str | Path) -> dict:
    return report("run", path, "--force")["species"]


@pytest.mark.parametrize("save", SAVES)
def test_a_saved_scene(save: str) -> None:
    Path("saved.ron").write_bytes(SAVES[save]("// Damköhler, 20 µm\n" + scene().read_text()))
    assert species("saved.ron") == species("drop.ron")
    assert "Damköhler, 20 µm" in report("info", "results/saved")["scene"]


@pytest.mark.parametrize(("old", "new"), [("-", "−"), ("^", "**"), ("0.", "."), ("initial: 1", "initial: 1.")])
def test_a_typed_scene(old: str, new: str) -> None:
    clean = scene(interface='(level_set: "x^2 + y^2 - 0.2")').read_text()
    assert old in clean
    Path("typed.ron").write_text(clean.replace(old, new), encoding="utf-8")
    assert species("typed.ron") == species("drop.ron")


def on_mesh(path: str, mesh: str, wall: str) -> Path:
    return scene(
        path,
        mesh=f'Gmsh("{mesh}")',
        time="(end: 0.1, step: 0.05)",
        interface='(level_set: "hypot(x - 0.5, y - 0.5) - 0.25")',
        bulk=f'{{ "u_B": (diffusivity: 1, initial: 1, boundary: {{ "{wall}": Value(2) }}) }}',
    )


@pytest.mark.parametrize("version", ["22", "41"])
@pytest.mark.parametrize("save", SAVES)
def test_a_saved_mesh(save: str, version: str) -> None:
    clean = ROOT / f"tests/meshes/square-{version}-ascii.msh"
    Path("saved.msh").write_bytes(SAVES[save](clean.read_text().replace('"left"', '"entrée"')))
    assert species(on_mesh("saved.ron", "saved.msh", "entrée")) == species(on_mesh("clean.ron", str(clean), "left"))


def test_paths_with_spaces_and_accents() -> None:
    clean = ROOT / "tests/meshes/square-41-binary.msh"
    Path("mes scènes").mkdir()
    Path("mes scènes/carré 1.msh").write_bytes(clean.read_bytes())
    path = on_mesh("mes scènes/goutte d'été.ron", "carré 1.msh", "left")
    assert species(path) == species(on_mesh("clean.ron", str(clean), "left"))
    picture = tenside("plot", "results/goutte d'été", "--width", 200).stdout.strip()
    assert picture == "results/goutte d'été/frame_000001.png" and Path(picture).exists()
