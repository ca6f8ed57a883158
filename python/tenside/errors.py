"""What tenside raises and warns with."""

import importlib
import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .result import Result


class Error(Exception):
    """The command's message, with the mistake underlined and its cure."""

    result: "Result | None" = None
    """The run up to its last good slab, or as far as its folder could be written, if `run` had started it."""


class InputError(Error, ValueError):
    """A mistake in a scene, an array or an argument. The command exits with 2 for these."""


class RunError(Error, RuntimeError):
    """A run that could not go on. The command exits with 1 for these."""


class RunWarning(UserWarning):
    """A reason to doubt a result."""


def warn(message: str) -> None:
    """Warns at the line that called the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RunWarning, stacklevel=level)


def optional_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        package = name.split(".")[0]
        raise ModuleNotFoundError(f"this needs {package}: `pip install {package}`", name=package) from error
