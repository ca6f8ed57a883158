"""Transport on and around moving interfaces, by the space-time cut finite element method.

    result = tenside.run("drop.ron", n=64)
    result.series["species/u_S/mass"]
    result.frames[-1].surface["u_S"]
    result.plot()

`run` solves a scene, `open` reads a result folder, and `Simulation` goes slab by slab.
"""

from ._core import VERSION as __version__
from .errors import Error, InputError, RunError, RunWarning
from .frame import Frame, Shape
from .result import Frames, Result, Table
from .result import open as open  # Not in __all__, where it would hide Python's own.
from .simulation import Simulation, run

__all__ = [
    "Error",
    "Frame",
    "Frames",
    "InputError",
    "Result",
    "RunError",
    "RunWarning",
    "Shape",
    "Simulation",
    "Table",
    "__version__",
    "run",
]
