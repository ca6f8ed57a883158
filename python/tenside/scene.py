"""From a dict to a scene's text, which tenside then checks and underlines as it does a file."""

import datetime
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import NamedArray, attributes_of, has_metadata, is_array, named_array, seconds, stored_values
from .errors import InputError

# Python spells these as it does other dicts and strings, and RON does not.
MAPS = {"parameters", "bulk", "surface", "boundary"}
CHOICES = {
    *("mesh", "rule", "motion", "reinitialize", "side", "on", "equations", "condition"),
    *("form", "conservation", "stabilization", "penalized_faces", "solver"),
}
# The choices whose list is their two values, not one value.
PAIRS = {"Fixed", "Robin"}
INDENT = "    "


def is_list_of_arrays(value: object) -> bool:
    return isinstance(value, list | tuple) and any(map(is_array, value))


def has_units(times: Any) -> bool:
    """Whether times are dates or say their unit, which a list in a scene cannot."""
    if not is_array(times):
        return isinstance(times, list | tuple) and any(map(is_date, times))
    says_more = has_metadata(times) and bool(attributes_of(times))
    return says_more or any(map(is_date, stored_values(times).flat[:1]))


def is_date(value: object) -> bool:
    return isinstance(value, np.datetime64) or hasattr(value, "year")


def plain(value: Any, place: str) -> Any:
    """An array as lists of Python's own values, and a duration in seconds."""
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    if not hasattr(value, "__array__"):
        return value
    values = np.asanyarray(value[...] if has_metadata(value) else value)
    if np.ma.is_masked(values):
        index = np.argwhere(np.ma.getmaskarray(values))[0].tolist() if values.ndim else ""
        raise InputError(f"`{place}{index}` is masked, but must be a number")
    if values.dtype.kind == "M":
        raise InputError(f"`{place}` is a date, but must be a number or a duration")
    return (seconds(place, values) if values.dtype.kind == "m" else values).tolist()


def stacked(components: Sequence[Any]) -> Any:
    """A velocity from an array or a number for each component."""
    shapes = {np.shape(component) for component in components if is_array(component)}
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
    value = plain(value, name)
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
        if field == "velocity" and is_list_of_arrays(value):
            if any(map(has_metadata, value)):
                return f"Data(array: {self.components(value, path)})"
            value = stacked(value)
        if field == "array" and is_list_of_arrays(value):
            return self.components(value, path[:-2])
        if is_array(value) and field == "array":
            return self.array(value, path[:-2])
        if (
            field == "times"
            and has_units(value)
            or field == "dataset"
            and path[-2:-1] == ("times",)
            and is_array(value)
        ):
            return self.array(value, path)
        if is_array(value) and self.is_data(value, path, field):
            return f"Data(array: {self.array(value, path)})"
        value = plain(value, ".".join(path))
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
        if name == "Data" and (is_array(values) or is_list_of_arrays(values)):
            return name + self.fields({"array": values}, path)
        listed = values if name in PAIRS and isinstance(values, list | tuple) else [values]
        return name + bracketed("()", [self.value(it, path, "") for it in listed if it is not None])

    @staticmethod
    def is_data(array: Any, path: tuple[str, ...], field: str) -> bool:
        """Whether it holds values at the mesh's nodes, and not a short list such as a vector."""
        is_scalar = field == "level_set" or field == "initial" and path[0] != "flow"
        return is_scalar or field == "velocity" and np.ndim(array) > 1

    def components(self, values: Sequence[Any], path: tuple[str, ...]) -> str:
        """A velocity's list of arrays, and perhaps numbers."""
        places = [(*path, "xyz"[index : index + 1] or str(index)) for index in range(len(values))]
        items = (
            self.array(it, place) if is_array(it) else self.value(it, place, "") for it, place in zip(values, places)
        )
        return bracketed("[]", list(items))

    def array(self, values: Any, path: tuple[str, ...]) -> str:
        self.arrays.append(named_array(".".join(path), values))
        return quoted(".".join(path))
