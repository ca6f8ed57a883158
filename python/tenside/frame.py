"""The interface and the fields at one time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import optional_module

Floats = NDArray[np.float64]


class Shape:
    """The cut cells of the bulk or the surface. A field is `shape["u"]`, or `shape.u`.

    Attributes:
        points: Of shape (points, 3). In 2D, z is 0.
        cells: The points of each segment, triangle or tetrahedron.
        side: For each cell, −1 inside, 1 outside and 0 on the surface.
        fields: The species at the points, and a flow's `pressure` and `velocity`. Off its side a species is 0.
    """

    def __init__(
        self,
        points: Floats,
        cells: NDArray[np.uint32],
        side: NDArray[np.int8],
        fields: dict[str, Floats],
        one_sided: dict[str, Floats],
    ) -> None:
        self.points, self.cells, self.side, self.fields, self._one_sided = points, cells, side, fields, one_sided

    def __repr__(self) -> str:
        return f"<tenside.Shape of {len(self.points)} points and {len(self.cells)} cells, with {list(self.fields)}>"

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def __getitem__(self, name: str) -> Any:
        if name in ("points", "cells", "side"):
            return getattr(self, name)
        if name not in self.fields:
            raise KeyError(f"there is no `{name}` here, only {list(self.fields)}")
        return self.fields[name]

    def __getattr__(self, name: str) -> Floats:
        # While it is unpickled it has no fields yet.
        fields: dict[str, Floats] = vars(self).get("fields", {})
        if name not in fields:
            raise AttributeError(f"there is no `{name}` here, only {list(fields)}")
        return fields[name]

    def masked(self, name: str) -> Floats:
        """A field, with NaN off its side."""
        return self._one_sided.get(name, self[name])

    def to_pyvista(self) -> Any:
        """A `pyvista.UnstructuredGrid`, on which a species is NaN off its side."""
        pyvista = optional_module("pyvista")
        kinds = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}
        if not len(self.cells):
            return pyvista.UnstructuredGrid()
        grid = pyvista.UnstructuredGrid({kinds[self.cells.shape[1]]: self.cells.astype(np.int64)}, self.points)
        for name in self.fields:
            grid.point_data[name] = self.masked(name)
        grid.cell_data["side"] = self.side
        return grid


class Frame:
    """The interface and the fields at one time.

    Attributes:
        bounds: The lowest and the highest corner of the mesh.
        bulk: The sides that hold a species or a flow.
        surface: The interface.
    """

    def __init__(
        self, time: float, dimension: int, bounds: Floats, bulk: dict[str, Any], surface: dict[str, Any]
    ) -> None:
        self.time, self.dimension, self.bounds = time, dimension, bounds
        self.bulk, self.surface = Shape(**bulk), Shape(**surface)

    def __repr__(self) -> str:
        return f"<tenside.Frame at t = {self.time:g}, with {[*self.bulk.fields, *self.surface.fields]}>"

    def to_pyvista(self) -> Any:
        """A `pyvista.MultiBlock` of `bulk` and `surface`, without one that is empty."""
        shapes = {"bulk": self.bulk, "surface": self.surface}
        blocks = {name: shape.to_pyvista() for name, shape in shapes.items() if len(shape.cells)}
        return optional_module("pyvista").MultiBlock(blocks)

    def plot(self, species: str | Sequence[str] | None = None, ax: Any = None) -> Any:
        """Draws it with matplotlib, and gives the axes. The default is the first species on each side and the surface.

        In 3D it draws the surface alone.
        """
        from .plotting import draw

        return draw(self, [species] if isinstance(species, str) else species, ax)
