"""From the arrays of numpy, xarray, netCDF4 and h5py to plain numbers, with what they say about themselves.

The extension reads those attributes and coordinates by the same rules as a file's.
"""

import contextlib
import datetime
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Attribute = str | list[int] | list[float]

# The attributes that say what stored numbers stand for, and which of them are missing.
PACKING = {"scale_factor", "add_offset", "_unsigned"}
MISSING = {"_fillvalue", "missing_value", "valid_range", "valid_min", "valid_max"}


class Variable(NamedTuple):
    values: NDArray[np.float64]
    # The kind and the size in bytes of the numbers in which it is stored.
    stored_as: tuple[str, int]
    attributes: list[tuple[str, Attribute]]
    is_netcdf: bool
    is_unpacked: bool


class Coordinate(NamedTuple):
    name: str
    axes: list[int]
    is_scale: bool
    variable: Variable


class NamedArray(NamedTuple):
    name: str
    variable: Variable
    dimensions: list[str]
    coordinates: list[Coordinate]


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") and np.ndim(value) > 0


def is_xarray(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "encoding")


def is_netcdf4(value: object) -> bool:
    return hasattr(value, "get_dims") and hasattr(value, "ncattrs")


def is_h5py(value: object) -> bool:
    return hasattr(value, "read_direct") and hasattr(value, "dims")


def has_metadata(value: object) -> bool:
    return is_xarray(value) or is_netcdf4(value) or is_h5py(value)


def named_array(name: str, array: Any) -> NamedArray:
    variable = variable_of(name, array)
    dimensions = dimensions_of(array)
    coordinates = []
    for own_name, axes, is_scale, coordinate in coordinates_of(array, dimensions):
        fits = np.shape(coordinate) == tuple(variable.values.shape[axis] for axis in axes)
        if axes and fits:
            try:
                coordinates.append(Coordinate(own_name, axes, is_scale, variable_of(own_name, coordinate)))
            except InputError:
                continue  # Labels, such as the names of components, are no places.
    return NamedArray(name, variable, dimensions, coordinates)


def variable_of(name: str, array: Any) -> Variable:
    values = stored_values(array)
    stored_as, attributes, is_unpacked = values.dtype, attributes_of(array), False
    if values.dtype.kind in "mMO" and (times := as_times(name, values)):
        values, units = times
        stored_as = values.dtype
        attributes = without(attributes, PACKING | MISSING) | {"units": units}
    elif is_xarray(array) and "dtype" in array.encoding:
        # xarray moves the attributes that it has applied to `encoding`, and has made NaN of its fill values.
        applied = {key: value for key, value in array.encoding.items() if key.lower() in PACKING}
        is_unpacked = bool(applied)
        applied |= {key: np.nan for key in array.encoding if key.lower() in MISSING}
        stored_as, attributes = np.dtype(array.encoding["dtype"]), applied | attributes
    elif is_xarray(array):
        attributes = without(attributes, outdated_attributes(array))
    if values.dtype.kind not in "biuf":
        raise InputError(f"`{name}` holds {values.dtype}, not real numbers")
    floats = np.ma.filled(values.astype(np.float64), np.nan) if np.ma.isMaskedArray(values) else values
    # The extension counts strides in whole numbers, which those of a record's field are not.
    floats = np.require(floats, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
    plain = [(key, found) for key, value in attributes.items() if (found := plain_attribute(value)) is not None]
    return Variable(floats, (stored_as.kind, stored_as.itemsize), plain, is_from_netcdf(array), is_unpacked)


def stored_values(array: Any) -> NDArray[Any]:
    if not is_netcdf4(array):
        return np.asanyarray(array)
    masks, scales = array.mask, array.scale
    array.set_auto_maskandscale(False)
    try:
        return np.asarray(array[...])
    finally:
        array.set_auto_mask(masks)
        array.set_auto_scale(scales)


def is_from_netcdf(array: Any) -> bool:
    if is_xarray(array):
        return "source" in array.encoding
    return is_netcdf4(array) or is_h5py(array) and "_NCProperties" in array.file.attrs


def attributes_of(array: Any) -> dict[str, Any]:
    if is_netcdf4(array):
        return {key: array.getncattr(key) for key in array.ncattrs()}
    attributes = {}
    for key in array.attrs if is_xarray(array) or is_h5py(array) else []:
        # h5py cannot read every type of attribute.
        with contextlib.suppress(OSError, TypeError):
            attributes[str(key)] = array.attrs[key]
    return attributes


def outdated_attributes(array: Any) -> set[str]:
    """xarray keeps attributes through arithmetic, after which they describe other numbers."""
    coordinates = getattr(array, "coords", {}).values()
    if any("source" in coordinate.encoding for coordinate in coordinates):
        return PACKING | MISSING
    return PACKING if array.dtype.kind == "f" else set()


def without(attributes: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key.lower() not in names}


def plain_attribute(value: Any) -> Attribute | None:
    items = np.ravel(np.array(value, object) if isinstance(value, list | tuple) else value).tolist()
    if all(isinstance(item, str | bytes) for item in items):
        encoded = (item.encode(errors="replace") if isinstance(item, str) else item for item in items)
        return b" ".join(encoded).decode(errors="replace")
    if all(isinstance(item, numbers.Integral) for item in items):
        return [int(item) for item in items]
    return [float(item) for item in items] if all(isinstance(item, numbers.Real) for item in items) else None


def dimensions_of(array: Any) -> list[str]:
    if is_h5py(array):
        return [axis.label or (short_name(axis[0]) if len(axis) else "") for axis in array.dims]
    return [str(name) for name in (array.dimensions if is_netcdf4(array) else array.dims if is_xarray(array) else [])]


def short_name(dataset: Any) -> str:
    return dataset.name.rpartition("/")[2]


def coordinates_of(array: Any, dimensions: list[str]) -> Iterator[tuple[str, list[int], bool, Any]]:
    """Each one's name, the axes along which it changes, whether it is a dimension's own, and its array."""
    found: Mapping[Any, Any] = {}
    auxiliary = str(plain_attribute(attributes_of(array).get("coordinates", ""))).split()
    if is_h5py(array):
        yield from scales_of(array)
        found = {name: it for name in auxiliary if is_h5py(it := array.parent.get(name))}
    elif is_netcdf4(array):
        names = dimensions + auxiliary
        found = {name: it for name in names if (it := nearest_variable(array.group(), name)) is not None}
    elif is_xarray(array):
        found = getattr(array, "coords", {})
    for name, coordinate in found.items():
        own = dimensions_of(coordinate)
        if all(axis and axis in dimensions for axis in own):
            yield str(name), [dimensions.index(axis) for axis in own], own == [str(name)], coordinate


def scales_of(dataset: Any) -> Iterator[tuple[str, list[int], bool, Any]]:
    for index, axis in enumerate(dataset.dims):
        # A label may name the dataset of its coordinates, in place of a scale.
        for scale in axis.values() or [axis.label and dataset.parent.get(axis.label)]:
            if is_h5py(scale) and "not a netCDF variable" not in str(scale.attrs.get("NAME")):
                yield short_name(scale), [index], True, scale


def nearest_variable(group: Any, name: str) -> Any:
    while group is not None and name not in group.variables:
        group = group.parent
    return None if group is None else group.variables[name]


def seconds(name: str, durations: Any) -> Any:
    """Of a timedelta64 or an array of them. Those without a unit are plain numbers."""
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):
        raise InputError(f"`{name}` holds {durations.dtype}, but months and years have no fixed length; use days")
    return durations / np.timedelta64(1, "s")


def as_times(name: str, values: NDArray[Any]) -> tuple[NDArray[Any], str] | None:
    """Durations or dates as numbers, with their `units`."""
    if values.size == 0:
        return None
    if values.dtype.kind == "O" and all(isinstance(item, datetime.timedelta) for item in values.flat):
        values = values.astype("timedelta64[us]")
    if values.dtype.kind == "m":
        return seconds(name, values), "seconds"
    # Microseconds since 1970 are exact in double precision. Earlier dates count from the first, so that it is t = 0.
    if values.dtype.kind == "M":
        epoch = min(np.datetime64("1970-01-01"), values.flat[0].astype("datetime64[us]"))
        whole, microsecond = values.astype("datetime64[us]"), np.timedelta64(1, "us")
        return (whole - epoch) / microsecond + (values - whole) / microsecond, f"microseconds since {epoch}"
    # Python's dates, and those of cftime's calendars.
    if all(hasattr(item, "microsecond") and hasattr(item, "year") for item in values.flat):
        first = values.flat[0]
        epoch = min(first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0), first)
        counts = [(item - epoch) / datetime.timedelta(microseconds=1) for item in values.flat]
        return np.reshape(counts, values.shape), f"microseconds since {epoch}"
    return None
