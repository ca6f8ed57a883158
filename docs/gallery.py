"""Runs every shipped scene, and writes gallery.md and its pictures. It needs Pillow, and `tenside` on the path."""

import shlex
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
SCENES = DOCS.parent / "scenes"
WIDTH = 640

SECTIONS = {
    "Drops and cells": "drop drop_3d competing partitioning ward_tordai colliding_spheres polarization lobed_cell",
    "Two-phase flow": "stagnant_cap shear_drop bubble bubble_3d",
    "The paper's examples": "rotating rotating_sources stretched shear vortex conservative",
    "Known solutions": "orbit disc four_species time_order translating_sphere shrinking_sphere oscillating_ellipsoid"
    " langmuir_sphere",
    "Hard cases": "steep_front reversed_vortex slotted_disc sliver",
}
RUN_OPTIONS = {"bubble_3d": "--set n=12", "sliver": "--condition"}
PLOT_OPTIONS = {
    "stagnant_cap": "--time 4 --drop-frame --zoom 2",
    "shear_drop": "--zoom 1.5",
    "reversed_vortex": "--time 1",
    "bubble_3d": "--slice y=0",
    **dict.fromkeys(["competing", "partitioning", "time_order"], "--series mass"),
}


def commands(name: str) -> list[str]:
    run, plot = RUN_OPTIONS.get(name, ""), PLOT_OPTIONS.get(name, "")
    return [f"tenside run scenes/{name}.ron {run}".strip(), f"tenside plot results/{name} {plot}".strip()]


def caption(name: str) -> str:
    return (SCENES / f"{name}.ron").read_text(encoding="utf-8").splitlines()[0].removeprefix("// ")


def page() -> str:
    parts = ["# Gallery", "Every scene in [scenes/](../scenes), as drawn by [gallery.py](gallery.py)."]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            picture = f'<img src="gallery/{name}.png" height="260" alt="{name}">'
            parts += [f"**{name}**: {caption(name)}", picture, "\n".join(["```sh,slow", *commands(name), "```"])]
    return "\n\n".join(parts) + "\n"


def draw(name: str) -> None:
    run, plot = map(shlex.split, commands(name))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenes").symlink_to(SCENES)
        subprocess.run(run, cwd=folder, check=True)
        subprocess.run([*plot, "--width", str(WIDTH), "-o", "picture.png"], cwd=folder, check=True)
        # A palette makes the file a third of the size.
        picture = Image.open(Path(folder, "picture.png")).convert("RGB").quantize(256)
        picture.save(DOCS / f"gallery/{name}.png", optimize=True)


if __name__ == "__main__":
    (DOCS / "gallery").mkdir(exist_ok=True)
    for scene in sorted(SCENES.glob("*.ron")):
        draw(scene.stem)
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")
