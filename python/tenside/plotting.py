"""Frames in matplotlib."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .errors import InputError, optional_module
from .frame import Frame, Shape

pyplot = optional_module("matplotlib.pyplot")

BULK_COLOURS = ["viridis", "cividis"]
SURFACE_COLOURS = "inferno"


def draw(frame: Frame, species: Sequence[str] | None, ax: Any) -> Any:
    for name in species or []:
        if name not in frame.bulk and name not in frame.surface:
            raise InputError(f"there is no species `{name}`, only {[*frame.bulk.fields, *frame.surface.fields]}")
        if name in frame.bulk and frame.dimension == 3:
            raise InputError(f"`{name}` lives in a 3D bulk; slice `to_pyvista()`, or use `tenside plot`")
    on_surface = next(shown(frame.surface, species), None)
    in_bulk = list(shown(frame.bulk, species)) if frame.dimension == 2 else []
    if ax is None:
        ax = pyplot.figure(layout="constrained").add_subplot(projection="3d" if frame.dimension == 3 else None)
    for name, colours in zip(in_bulk, BULK_COLOURS):
        draw_bulk(frame.bulk, name, colours, ax)
    if len(frame.surface.cells):
        (draw_curve if frame.dimension == 2 else draw_surface)(frame.surface, on_surface, ax)
    if frame.dimension == 2:
        ax.set(xlim=frame.bounds[:, 0], ylim=frame.bounds[:, 1])
    ax.set(aspect="equal", xlabel="x", ylabel="y", title=f"t = {frame.time:.6g}")
    return ax


def shown(shape: Shape, species: Sequence[str] | None) -> Iterator[str]:
    """Those of its fields that do not hide an earlier one."""
    covered = np.zeros(len(shape.points), bool)
    for name in shape.fields if species is None else filter(shape.__contains__, species):
        places = np.isfinite(scalars(shape, name))
        if (covered & places).any() and species is not None:
            raise InputError(f"`{name}` would hide another species; draw each on axes of its own")
        if places.any() and not (covered & places).any():
            covered |= places
            yield name


def scalars(shape: Shape, name: str) -> Any:
    values = shape.masked(name)
    return values if values.ndim == 1 else np.linalg.norm(values, axis=1)


def draw_bulk(bulk: Shape, name: str, colours: str, ax: Any) -> None:
    values = scalars(bulk, name)
    cells = bulk.cells[np.isfinite(values[bulk.cells]).all(axis=1)]
    x, y, _ = bulk.points.T
    drawn = ax.tripcolor(x, y, values, triangles=cells, shading="gouraud", cmap=colours, rasterized=True)
    ax.figure.colorbar(drawn, ax=ax, label=name)


def draw_curve(surface: Shape, name: str | None, ax: Any) -> None:
    lines, segments = optional_module("matplotlib.collections").LineCollection, surface.points[surface.cells, :2]
    # The outline keeps the surface's colours apart from the bulk's.
    ax.add_collection(lines(segments, colors="black", linewidths=5 if name else 1.5, capstyle="round"))
    if name:
        colour(ax.add_collection(lines(segments, linewidths=3.5, capstyle="round")), surface, name, ax)


def draw_surface(surface: Shape, name: str | None, ax: Any) -> None:
    drawn = ax.plot_trisurf(
        *surface.points.T, triangles=surface.cells, cmap=name and SURFACE_COLOURS, antialiased=False
    )
    ax.set_zlabel("z")
    if name:
        colour(drawn, surface, name, ax)


def colour(drawn: Any, surface: Shape, name: str, ax: Any) -> None:
    values = surface[name]
    drawn.set(array=values[surface.cells].mean(axis=1), cmap=SURFACE_COLOURS, clim=(values.min(), values.max()))
    ax.figure.colorbar(drawn, ax=ax, label=name)
