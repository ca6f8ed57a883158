"""Has Gmsh write the meshes in this folder and in scenes/meshes. Needs `pip install gmsh==4.15.2`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh

HERE = Path(__file__).resolve().parent
Size = Callable[[float, float, float], float]


@contextmanager
def model(options: dict[str, float] | None = None) -> Iterator[None]:
    """A fresh Gmsh, in which only the size function decides the size of cells."""
    gmsh.initialize(readConfigFiles=False)
    defaults = {"General.Terminal": 0, "Mesh.MeshSizeFromPoints": 0, "Mesh.MeshSizeExtendFromBoundary": 0}
    for name, value in (defaults | (options or {})).items():
        gmsh.option.setNumber(name, value)
    try:
        yield
    finally:
        gmsh.finalize()


def generate(dimension: int, size: Size) -> None:
    gmsh.model.mesh.setSizeCallback(lambda _dimension, _tag, x, y, z, _size: size(x, y, z))
    gmsh.model.mesh.generate(dimension)


def write(name: str, version: float = 4.1, binary: bool = False, folder: Path = HERE) -> None:
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(folder / f"{name}.msh"))


def write_every_format(name: str) -> None:
    for version, label in [(2.2, "22"), (4.1, "41")]:
        write(f"{name}-{label}-ascii", version)
        write(f"{name}-{label}-binary", version, binary=True)


def square(with_domain: bool = True) -> None:
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    for name, curve in {"left": 4, "right": 2, "bottom": 1, "top": 3}.items():
        gmsh.model.addPhysicalGroup(1, [curve], name=name)
    if with_domain:
        gmsh.model.addPhysicalGroup(2, [1], name="fluid")


def cube(with_domain: bool = True) -> None:
    gmsh.model.occ.addBox(-1.5, -1.5, -1.5, 3, 3, 3)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [1], name="inlet")
    gmsh.model.addPhysicalGroup(2, [2, 3, 4, 5, 6], name="walls")
    if with_domain:
        gmsh.model.addPhysicalGroup(3, [1], name="fluid")


def coarse(_x: float, _y: float, _z: float) -> float:
    return 5


def graded_meshes() -> None:
    with model():
        square()
        generate(2, lambda x, y, _z: 0.04 + 0.026 * (x + y))
        write_every_format("square")
        gmsh.model.mesh.reverse()
        write("square-reversed", binary=True)
        gmsh.model.mesh.reverse()
        tags = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(tags, 5000 - 7 * tags)
        write("square-gaps-41", binary=True)
        gmsh.option.setNumber("Mesh.PreserveNumberingMsh2", 1)
        write("square-gaps-22", 2.2)
    with model():
        cube()
        generate(3, lambda x, _y, _z: 0.5 + 0.1 * x)
        write_every_format("cube")
        gmsh.model.mesh.reverse()
        write("cube-reversed", binary=True)
    with model():
        gmsh.model.occ.addDisk(0.5, 0.5, 0, 0.55, 0.55)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(1, [1], name="wall")
        gmsh.model.addPhysicalGroup(2, [1], name="fluid")
        generate(2, lambda x, y, _z: 0.02 + 0.02 * ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.55**2)
        write("disc", binary=True, folder=HERE.parents[1] / "scenes" / "meshes")


def periodic_meshes() -> None:
    with model():
        square()
        gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        gmsh.model.mesh.setPeriodic(1, [3], [1], [1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1])
        generate(2, lambda _x, _y, _z: 0.1)
        write_every_format("periodic")


def meshes_with_extras() -> None:
    """Parametric nodes, a `$Periodic` section, and groups that overlap or have no name."""
    with model({"Mesh.SaveParametric": 1}):
        cube()
        for dimension, entities in enumerate([[1], [1], [1, 2, 3, 4, 5, 6], [1]]):
            gmsh.model.addPhysicalGroup(dimension, entities, tag=70)
        gmsh.model.mesh.setPeriodic(2, [2], [1], [1, 0, 0, 3, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        generate(3, lambda *_: 2)
        write_every_format("extras")


def unit_cube(layers: int = 0) -> None:
    """With layers, it is extruded from its back."""
    if layers:
        gmsh.model.occ.extrude([(2, gmsh.model.occ.addRectangle(0, 0, 0, 1, 1))], 0, 0, 1, [layers], recombine=True)
    else:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    [(_, left)] = gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 0.1, 1.1, 1.1, dim=2)
    gmsh.model.addPhysicalGroup(2, [left], name="left")
    gmsh.model.addPhysicalGroup(3, [1])


def converted_meshes() -> None:
    """The unit square and cube, in forms that the reader has to split, straighten, join or turn."""
    for name, option, value in [("quadrangles", "Mesh.RecombineAll", 1), ("second-order", "Mesh.ElementOrder", 2)]:
        with model({option: value}):
            square()
            generate(2, lambda *_: 0.3)
            write(name, 2.2, binary=True)
    solids: dict[str, tuple[int, dict[str, float]]] = {
        "prisms": (2, {}),
        "hexahedra": (0, {"Mesh.SubdivisionAlgorithm": 2}),
        "second-order-hexahedra": (2, {"Mesh.RecombineAll": 1, "Mesh.ElementOrder": 2}),
        "pyramids": (0, {"Mesh.RecombineAll": 1}),
    }
    for name, (layers, options) in solids.items():
        with model(options):
            unit_cube(layers)
            generate(3, lambda *_: 0.6)
            write(name, binary=True)
    with model({"Mesh.PartitionCreateGhostCells": 1}):
        square()
        generate(2, lambda *_: 0.3)
        gmsh.model.mesh.partition(3)
        write("partitioned-41")
        write("partitioned-22", 2.2, binary=True)
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
        write("piece-41")
        write("piece-22", 2.2)
        for other in HERE.glob("piece-*_[23].msh"):
            other.unlink()
    with model():
        square()
        generate(2, lambda *_: 0.3)
        gmsh.model.mesh.affineTransform([1, 0, 0, 0, 0, 0, 1, 2, 0, 1, 0, 0])
        write("xz-plane", binary=True)


def unsuitable_meshes() -> None:
    with model():
        square()
        generate(2, coarse)
        write("version-4.0", 4.0)
    with model():
        square(with_domain=False)
        generate(2, coarse)
        write("curves-only")
    with model():
        cube(with_domain=False)
        generate(3, coarse)
        write("surface-only")


if __name__ == "__main__":
    graded_meshes()
    periodic_meshes()
    meshes_with_extras()
    converted_meshes()
    unsuitable_meshes()
