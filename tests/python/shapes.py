"""Scenes with nothing but an interface, and the files that give it."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pyvista
import tifffile
from command import report, scene
from PIL import Image

SQUARE, CUBE = "min: [-1, -1], max: [1, 1]", "min: [-1, -1, -1], max: [1, 1, 1]"


def shape(level_set: str, box: str = CUBE, n: int = 12, **fields: str) -> Path:
    """A scene with that interface at rest, and nothing else."""
    mesh = f"Box({box}, cells: {[n] * (2 if box == SQUARE else 3)})"
    empty = dict.fromkeys(["velocity", "bulk", "surface", "couplings", "output"])
    own = {"mesh": mesh, "time": "(end: 1, step: 1)", "interface": f"(level_set: {level_set})"}
    return scene(**empty | own | fields)


def body(level_set: str, box: str = CUBE, n: int = 12) -> list[float]:
    """Its area, volume and centroid. It must give no warning."""
    result = report("run", shape(level_set, box, n), "--force")
    assert report("info", "results/drop")["warnings"] == []
    centroid = [value for name, value in result["drop"].items() if name.startswith("centroid")]
    return [result["interface_measure"], result["enclosed_volume"], *centroid]


def ball(counts: tuple[int, ...], radius: float = 0.5) -> np.ndarray:
    """The voxels within a radius of (0.21, −0.13, 0.07), with x last."""
    axes = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts), indexing="ij")[::-1]
    return sum((axis - centre) ** 2 for axis, centre in zip(axes, [0.21, -0.13, 0.07])) < radius**2


def hdf5(values: np.ndarray) -> str:
    with h5py.File("mask.h5", "w") as file:
        file["labels"] = values
    return 'file: "mask.h5", dataset: "labels"'


def tiff(values: np.ndarray, **options: object) -> str:
    tifffile.imwrite("mask.tif", values, **options)
    return 'file: "mask.tif"'


def png(values: np.ndarray, mode: str | None = None) -> str:
    image = Image.fromarray(values)
    (image.convert(mode) if mode else image).save("mask.png")
    return 'file: "mask.png"'


def stl(triangles: np.ndarray, is_binary: bool) -> str:
    if is_binary:
        facets = b"".join(struct.pack("<12fH", 0, 0, 0, *corners.flat, 0) for corners in triangles)
        Path("cell.stl").write_bytes(b"solid, yet binary".ljust(80) + struct.pack("<I", len(triangles)) + facets)
    else:
        loops = ("".join("vertex {} {} {}\n".format(*corner) for corner in corners) for corners in triangles)
        facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        Path("cell.stl").write_text(f"solid cell\n{facets}endsolid\n")
    return 'Stl("cell.stl")'


def triangles_of(surface: pyvista.PolyData) -> np.ndarray:
    return surface.points[surface.triangulate().regular_faces]
