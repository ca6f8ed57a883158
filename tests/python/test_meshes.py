"""Gmsh files that are no plain triangles or tetrahedra, and those with a wall that is not where it seems."""

from pathlib import Path

import pytest
from command import FILES, ROOT, refusal, report, scene, tenside

NOTES = {
    "quadrangles": (2, "quadrangles are split"),
    "second-order": (2, "by their corners"),
    "partitioned-41": (2, "partitioned"),
    "partitioned-22": (2, "partitioned"),
    "xz-plane": (2, "plane y = 2"),
    "prisms": (3, "prisms are split"),
    "hexahedra": (3, "hexahedra are split"),
    "second-order-hexahedra": (3, "by their corners"),
    "pyramids": (3, "pyramids are split"),
}


@pytest.mark.parametrize("name", NOTES)
def test_a_converted_mesh_is_whole_and_has_no_cracks(name: str) -> None:
    dimension, note = NOTES[name]
    # Each mass is a measure: of the domain, of its whole boundary, cracks included, and of one side.
    bulk = """{
        "volume": (diffusivity: 1, initial: 1),
        "walls": (diffusivity: 1, initial: 0, boundary: { "all": Flux(2) }),
        "left": (diffusivity: 1, initial: 0, boundary: { "left": Flux("2 + 4 * x") }),
    }"""
    plain = dict.fromkeys(["interface", "velocity", "surface", "couplings"])
    scene(mesh=f'Gmsh("{ROOT}/tests/meshes/{name}.msh")', bulk=bulk, **plain)
    masses = [own["mass"] for own in report("run", "drop.ron")["species"].values()]
    assert masses == pytest.approx([1, 2 * dimension, 1], rel=1e-9)
    checked = report("check", "drop.ron")
    assert note in "".join(checked["notes"]) and checked["warnings"] == []


@pytest.mark.parametrize("version", [41, 22])
def test_one_file_of_a_split_mesh_is_warned_of(version: int) -> None:
    path = scene(
        mesh=f'Gmsh("{ROOT}/tests/meshes/piece-{version}_1.msh")', interface=None, surface=None, couplings=None
    )
    assert "only a piece of the domain" in report("check", path)["warnings"][0]


def test_a_condition_on_interior_facets_is_refused() -> None:
    assert "`electrode` lies in the interior" in refusal("run", FILES / "inner_wall.ron")
    assert not Path("results").exists()


def test_surfaces_that_only_touch_are_warned_of() -> None:
    assert "seam of 10 facets between (1, 0.1) and (1, 0.9)" in tenside("run", FILES / "unglued.ron").stderr
    assert "seam" in report("info", "results/unglued")["warnings"][0]
