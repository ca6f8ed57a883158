"""From a dict to a scene's text, which tenside then checks and underlines as it does a file."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

# Its name, its values, and each axis's name and coordinates if it has those.
NamedArray = tuple[str, NDArray[np.float64], list[tuple[str, list[float]]]]

# Python spells these as it does other dicts and strings, and RON does not.
MAPS = {"parameters", "bulk", "surface", "boundary"}
CHOICES = {
    *("mesh", "rule", "motion", "reinitialize", "side", "on", "equations", "condition"),
    *("form", "conservation", "stabilization", "penalized_faces", "solver"),
}
# The choices whose list is their two values, not one value.
PAIRS = {"Fixed", "Robin"}
INDENT = "    "


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") and np.ndim(value) > 0


def named_array(name: str, values: Any) -> NamedArray:
    if np.asarray(values).dtype.kind not in "biuf":
        raise InputError(f"`{name}` holds {np.asarray(values).dtype}, not real numbers")
    floats = np.asarray(values, np.float64)
    if np.ma.is_masked(values):
        floats = np.where(values.mask, np.nan, floats)
    # xarray knows the order and the direction of its axes.
    axes = [(str(axis), coordinates(values, axis)) for axis in values.dims] if hasattr(values, "coords") else []
    return name, floats, axes


def coordinates(values: Any, axis: str) -> list[float]:
    found = np.asarray(values.coords[axis] if axis in values.coords else [])
    return [float(place) for place in found] if found.dtype.kind in "iuf" else []


def stacked(components: Sequence[Any]) -> Any:
    """A velocity from an array or a number for each component."""
    shapes = {np.shape(component) for component in components if is_array(component)}
    if any(hasattr(component, "coords") for component in components):
        raise InputError('join the components of `velocity` with `xarray.concat([u, v], "component")`')
    if len(shapes) > 1 or any(isinstance(component, str) for component in components):
        raise InputError("the components of `velocity` must be arrays of one shape, or numbers beside them")
    return np.ma.stack([component + np.zeros(*shapes) for component in components], axis=-1)


def number(value: Any, place: str) -> str:
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if not math.isfinite(value):
        raise InputError(f"`{place}` is {value}, but must be a finite number")
    return repr(float(value))


def override(name: str, value: Any) -> str:
    """A parameter, as `--set` takes it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    if not isinstance(value, str | numbers.Real):
        raise InputError(f"the parameter `{name}` is {value!r:.60}, but must be a number or a formula")
    return f"{name}={value if isinstance(value, str) else number(value, name)}"


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def bracketed(brackets: str, entries: list[str]) -> str:
    """On one line if that is short, so that a message shows what surrounds its mistake."""
    line = ", ".join(entries)
    if len(line) > 100 or "\n" in line:
        line = "\n" + "".join(INDENT + entry.replace("\n", "\n" + INDENT) + ",\n" for entry in entries)
    return brackets[0] + line + brackets[1]


class Writer:
    """Writes values as RON. Each comes with the `path` of fields to it. Data are set aside in `arrays`."""

    def __init__(self) -> None:
        self.arrays: list[NamedArray] = []

    def fields(self, fields: Mapping[Any, Any], path: tuple[str, ...] = ()) -> str:
        for key in fields:
            if not (isinstance(key, str) and key.isidentifier()):
                raise InputError(f"`{'.'.join(path) or 'Scene'}` has no field {key!r}")
        given = ((key, value) for key, value in fields.items() if value is not None)
        return bracketed("()", [f"{key}: {self.value(value, (*path, key), key)}" for key, value in given])

    def value(self, value: Any, path: tuple[str, ...], field: str) -> str:
        """`field` is the nearest that holds it. A species or a wall may have any name, so `path` cannot tell."""
        if field == "velocity" and isinstance(value, list | tuple) and any(map(is_array, value)):
            value = stacked(value)
        if is_array(value) and field == "array":
            return self.array(value, path[:-2])
        if is_array(value) and self.is_data(value, path, field):
            return f"Data(array: {self.array(value, path)})"
        if hasattr(value, "__array__"):
            value = np.asarray(value).tolist()
        match value:
            case None:
                return "None"
            case bool():
                return str(value).lower()
            case numbers.Real():
                return number(value, ".".join(path))
            case str():
                return value if field in CHOICES and value.isidentifier() else quoted(value)
            case os.PathLike():
                return quoted(os.fsdecode(value))
            case Mapping():
                return self.mapping(value, path, field)
            case list() | tuple() | range():
                return bracketed("[]", [self.value(item, path, "") for item in value])
        raise InputError(f"`{'.'.join(path)}` is {value!r:.60}, which a scene cannot hold; a formula is a string")

    def mapping(self, entries: Mapping[Any, Any], path: tuple[str, ...], field: str) -> str:
        if field in MAPS:
            inner = "condition" if field == "boundary" else ""
            pairs = ((quoted(str(key)), self.value(it, (*path, str(key)), inner)) for key, it in entries.items())
            return bracketed("{}", [f"{key}: {text}" for key, text in pairs])
        name = next(iter(entries), "")
        if not (len(entries) == 1 and isinstance(name, str) and name.isidentifier() and name[0].isupper()):
            return self.fields(entries, path)
        values, path = entries[name], (*path, name)
        if isinstance(values, Mapping):
            return name + self.fields(values, path)
        if name == "Data" and is_array(values):
            return name + self.fields({"array": values}, path)
        listed = values if name in PAIRS and isinstance(values, list | tuple) else [values]
        return name + bracketed("()", [self.value(it, path, "") for it in listed if it is not None])

    @staticmethod
    def is_data(array: Any, path: tuple[str, ...], field: str) -> bool:
        """Whether it holds values at the mesh's nodes, and not a short list such as a vector."""
        is_scalar = field == "level_set" or field == "initial" and path[0] != "flow"
        return is_scalar or field == "velocity" and np.ndim(array) > 1

    def array(self, values: Any, path: tuple[str, ...]) -> str:
        self.arrays.append(named_array(".".join(path), values))
        return quoted(".".join(path))
