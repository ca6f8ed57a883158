"""Solving a scene, at once or slab by slab."""

import contextlib
import json
import logging
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NoReturn, cast

import numpy as np
from numpy.typing import NDArray

from ._core import Record, Session
from .errors import Error, InputError, RunError, warn
from .frame import Frame
from .progress import Progress
from .result import Result
from .scene import Writer, is_array, named_array, override
from .sharing import SharedSession

Scene = str | os.PathLike[str] | Mapping[str, Any]

# The seconds for which a run goes on before Python sees to Ctrl-C, warnings and progress.
STRETCH = 0.1
MOST_THREADS = 1024


def run(
    scene: Scene,
    /,
    output: str | os.PathLike[str] | None = None,
    *,
    if_exists: Literal["fail", "replace", "resume"] = "fail",
    threads: int | None = None,
    progress: bool | None = None,
    **parameters: Any,
) -> Result:
    """Solves a scene to its end.

    Args:
        scene: A scene file, its text, or a dict of the same shape.
        output: The result folder. Without one the result stays in memory, and no file is written.
        if_exists: What to do with a result that the folder holds already.
        threads: How many to use. The default is one per core.
        progress: Whether to show it on stderr. The default is to in a terminal or a notebook.
        parameters: Numbers or formulas for the scene's parameters, and the arrays that it names with `array`.

    Ctrl-C stops it after the slab under way, and saves a folder so that `if_exists="resume"` goes on from there.
    """
    if if_exists not in ("fail", "replace", "resume"):
        raise InputError(f'`if_exists` is {if_exists!r}, but must be "fail", "replace" or "resume"')
    if not isinstance(progress, bool | None):
        raise InputError(f"`progress` is {progress!r}, but must be True, False or None")
    folder = None if output is None else Path(output).absolute()
    try:
        session = start(scene, parameters, threads, None if folder is None else (folder, if_exists))
    except RunError as error:
        # A disk that is still full stops a resumed run at once.
        if folder is not None and if_exists == "resume":
            with contextlib.suppress(Error):
                error.result = Result(Record(folder), folder)
        raise
    try:
        try:
            advance(session, math.inf, progress)
        finally:
            session.close()
    except Error as error:
        with contextlib.suppress(Error):
            error.result = Result(session.record(), folder)
        raise
    record = session.record()
    for flaw in record.flaws():
        warn(flaw)
    return Result(record, folder)


class Simulation:
    """A run at t = 0, for another program to drive. Its arguments are as for `run`, but it has no `output`.

    One thread at a time may advance or steer it. Others may look at it meanwhile, and then wait for the slab under way.
    """

    def __init__(self, scene: Scene, /, *, threads: int | None = None, **parameters: Any) -> None:
        self._shared = SharedSession(start(scene, parameters, threads, None))
        self._session = cast(Session, self._shared)
        pass_on_remarks(self._session)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled or copied, but its `result` can")

    def __repr__(self) -> str:
        return "<tenside.Simulation at t = {:g} of {:g}, after {} slabs>".format(*self._session.clock())

    @property
    def time(self) -> float:
        """The time that it has reached."""
        return self._session.clock()[0]

    @property
    def finished(self) -> bool:
        """Whether that is the scene's `end`."""
        return self._session.has_reached(math.inf)

    @property
    def nodes(self) -> NDArray[np.float64]:
        """The places of the mesh's nodes, of shape (nodes, dimension), in the order of arrays on them."""
        points, dimension = self._session.nodes()
        return points[:, :dimension]

    @property
    def summary(self) -> dict[str, Any]:
        """The present numbers, as in `Result.summary`."""
        return dict(json.loads(self._session.summary()))

    @property
    def frame(self) -> Frame:
        """The present interface and fields."""
        return Frame(**self._session.frame())

    @property
    def result(self) -> Result:
        """The run so far. Its last frame is the present one."""
        return Result(self._session.record(), None)

    def step(self) -> None:
        """Solves one slab, unless the run is finished."""
        with self._shared.driving():
            try:
                self._session.advance(math.inf, 0)
            finally:
                pass_on_remarks(self._session)

    def run(self, until: float | None = None, *, progress: bool | None = None) -> None:
        """Solves slabs up to the scene's `end`, or up to exactly `until` if that comes first."""
        if until is not None and math.isnan(until):
            raise InputError("`until` is nan, but must be a time")
        with self._shared.driving():
            advance(self._session, math.inf if until is None else until, progress)

    def set_velocity(self, velocity: Any) -> None:
        """Uses this velocity from now on. It is anything that `velocity` may be in a scene's dict."""
        writer = Writer()
        with self._shared.driving():
            self._session.set_velocity(writer.fields({"velocity": velocity}), writer.arrays)
            pass_on_remarks(self._session)


def start(scene: Scene, parameters: dict[str, Any], threads: int | None, output: tuple[Path, str] | None) -> Session:
    if threads is not None and not (isinstance(threads, int | np.integer) and 1 <= threads <= MOST_THREADS):
        raise InputError(f"`threads` is {threads!r}, but must be a whole number from 1 to {MOST_THREADS}")
    writer = Writer()
    source: tuple[str, str | None]
    if isinstance(scene, Mapping):
        source = ("<dict>", f"Scene{writer.fields(scene)}\n")
    elif isinstance(scene, str) and ("\n" in scene or scene.startswith("Scene(")):
        source = ("<text>", scene)
    else:
        source = (os.fspath(scene), None)
    arrays = [named_array(name, value) for name, value in parameters.items() if is_array(value)]
    overrides = [override(name, value) for name, value in parameters.items() if not is_array(value)]
    if repeated := [name for name, *_ in writer.arrays if name in parameters and is_array(parameters[name])]:
        raise InputError(f"the array `{repeated[0]}` is given twice, in the dict and as a keyword; leave one out")
    return Session(source, overrides, writer.arrays + arrays, output, threads or 0)


def advance(session: Session, until: float, wants_progress: bool | None) -> None:
    pass_on_remarks(session)
    if session.has_reached(until):
        return
    start, end, _ = session.clock()
    progress = Progress(wants_progress, start)
    try:
        while not session.has_reached(until):
            session.advance(until, STRETCH)
            pass_on_remarks(session, progress)
            progress.show(session.clock()[0], min(until, end))
    finally:
        progress.clear()
        pass_on_remarks(session)


def pass_on_remarks(session: Session, progress: Progress | None = None) -> None:
    notes, warnings = session.take_remarks()
    if progress and warnings:
        progress.clear()
    for note in notes:
        logging.getLogger("tenside").info(note)
    for warning in warnings:
        warn(warning)
