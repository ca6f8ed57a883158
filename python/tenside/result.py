"""Results, in memory or in a folder."""

import base64
import difflib
import html
import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ._core import Record
from .errors import InputError, optional_module, warn
from .frame import Floats, Frame

NOTEBOOK_WIDTH = 560


class Table(dict[str, Floats]):
    """Columns of one length, by name."""

    def __missing__(self, name: str) -> Floats:
        raise KeyError(f"there is no column `{name}`; try {difflib.get_close_matches(str(name), self) or list(self)}")

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`."""
        return optional_module("pandas").DataFrame(dict(self))


class Frames(Sequence[Frame]):
    """A result's frames in the order of time. Each is read when it is asked for."""

    def __init__(self, record: Record) -> None:
        self._record, self._entries = record, record.frame_list()

    def __repr__(self) -> str:
        return f"<tenside.Frames at t = {self.times}>"

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        return Frame(**self._record.frame(self._entries[index][0]))

    @property
    def times(self) -> Floats:
        return np.array([time for _, time in self._entries])

    def at(self, time: float | None) -> Frame:
        """The one nearest to `time`, or the last for `None`."""
        return Frame(**self._record.frame(self._record.frame_number(time)))


class Result:
    """What `run` and `open` give.

    Attributes:
        folder: Where it is, or `None` if it is in memory.
        summary: The last numbers, as `tenside run --json` prints them.
        frames: The interface and the fields at the times that the scene's `output` asks for.
        warnings: All that the run has warned of.
        scene: The scene's text.
        overrides: The parameters that were set, each as `NAME=VALUE`.
        versions: The version of tenside that started the run, and any others that resumed it.
    """

    def __init__(self, record: Record, folder: Path | None) -> None:
        self._record, self.folder = record, folder
        self.summary: dict[str, Any] = json.loads(record.summary())
        self.frames, self.warnings = Frames(record), record.warnings()
        self.scene, self.overrides = record.scene()
        self.versions = record.versions()

    @cached_property
    def series(self) -> Table:
        """The numbers at t = 0 and after each slab, such as `series["time"]` and `series["species/u_S/mass"]`."""
        return Table(self._record.series())

    def probe(
        self,
        points: ArrayLike,
        species: str | Sequence[str] = (),
        *,
        time: float | None = None,
        nearest: bool = False,
    ) -> Table:
        """The species at one point or several, with a row for each point in each frame, or in that nearest to `time`.

        Beyond its domain a species is NaN. With `nearest` it has the closest value instead, as a surface species needs,
        and `NAME/distance` says how far that is. In 2D a point may have a z of 0, as a frame's `points` do.
        """
        places = np.atleast_2d(np.asarray(points, float))
        if places.ndim != 2 or not np.isfinite(places).all():
            raise InputError("`points` must be a point or a list of points, with finite coordinates")
        return Table(self._record.probe(places.tolist(), time, names(species), nearest))

    def profile(
        self, species: str | Sequence[str] = (), *, time: float | None = None, plane: str | None = None
    ) -> Table:
        """The surface species against the length `arc` along each `curve`, in the last frame or that nearest to `time`.

        In 3D the curves lie in a `plane` such as "y=0.25". The default is that of z through the interface's middle.
        """
        return Table(self._record.profile(time, names(species), plane))

    def to_pandas(self) -> Any:
        """The series as a `pandas.DataFrame`."""
        return self.series.to_pandas()

    def to_pyvista(self, time: float | None = None) -> Any:
        """`Frame.to_pyvista` of the last frame, or of that nearest to `time`."""
        return self.frames.at(time).to_pyvista()

    def plot(self, species: str | Sequence[str] | None = None, ax: Any = None, *, time: float | None = None) -> Any:
        """`Frame.plot` of the last frame, or of that nearest to `time`."""
        return self.frames.at(time).plot(species, ax)

    def __repr__(self) -> str:
        return "\n".join([self._record.describe(), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        text = f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
        if not self.frames:
            return text
        picture = base64.b64encode(self._record.picture(2 * NOTEBOOK_WIDTH)).decode()
        return f'<img src="data:image/png;base64,{picture}" width="{NOTEBOOK_WIDTH}" alt="The last frame">{text}'


def open(folder: str | os.PathLike[str]) -> Result:
    """Reads a result folder, which a run may still be writing. It repeats the run's warnings."""
    path = Path(folder).absolute()
    record = Record(path)
    for warning in record.flaws() + record.warnings():
        warn(warning)
    return Result(record, path)


def names(species: str | Sequence[str]) -> list[str]:
    return [species] if isinstance(species, str) else list(species)
