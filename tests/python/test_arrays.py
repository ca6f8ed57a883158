"""Arrays from numpy, xarray, netCDF4 and h5py, with what they say about themselves."""

import datetime
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import h5py
import netCDF4
import numpy as np
import pytest
import tenside
import xarray
from test_metadata import MOVED, PACKED, TRIANGLE, X, Y, plane, write

pytestmark = pytest.mark.filterwarnings("error::tenside.RunWarning")

PLAIN = {
    "mesh": {"Box": {"min": [0, 0], "max": [2, 1], "cells": [8, 4]}},
    "time": {"end": 1, "step": 0.5},
    "interface": {"level_set": "x + 2 * y - 1.2"},
}
READERS = {
    "xarray": xarray.open_dataset,
    "undecoded xarray": lambda path: xarray.open_dataset(path, decode_cf=False),
    "netCDF4": netCDF4.Dataset,
    "h5py": h5py.File,
}


@pytest.fixture(params=READERS)
def opened(request: pytest.FixtureRequest) -> Iterator[Callable[[dict], Any]]:
    """Writes variables to a file, and opens it with each library."""
    with ExitStack() as stack:

        def write_and_open(variables: dict) -> Any:
            write(variables)
            return stack.enter_context(READERS[request.param]("data.nc"))

        yield write_and_open


def body(**fields: object) -> list[float]:
    summary = tenside.run(PLAIN | fields).summary
    return [summary["enclosed_volume"], summary["drop"]["centroid_x"], summary["drop"]["centroid_y"]]


def mass(initial: object) -> float:
    bulk = {"c": {"diffusivity": 1, "initial": initial}}
    return tenside.run(PLAIN | {"interface": None, "bulk": bulk}).summary["species"]["c"]["mass"]


@pytest.mark.parametrize("fields", ["i4, f8", "f8, u1", "u1, >f8", "f4, f8, f4"])
def test_a_field_of_a_record_array(fields: str) -> None:
    records = np.zeros((5, 9), fields)
    name = next(name for name in records.dtype.names if records.dtype[name].itemsize == 8)
    backward = records[name][::-1, ::-1]
    backward[:] = plane(X, Y)
    assert body(interface={"level_set": backward}) == TRIANGLE


def test_coordinates_and_their_attributes(opened: Callable) -> None:
    x, y = np.array([3, 0.2, -1]), Y**2
    file = opened({"a": ("a", x, {"axis": "X"}), "b": ("b", y), "phi": ("a b", plane(x, y).T)})
    assert body(interface={"level_set": file["phi"]}) == TRIANGLE
    with pytest.warns(tenside.RunWarning, match="`a` runs from 3 to -1"):
        body(interface={"level_set": {"Data": {"array": file["phi"], "min": [0, 0], "max": [2, 1]}}})


@pytest.mark.parametrize("reader", ["xarray", "netCDF4", "h5py"])
def test_auxiliary_coordinates(reader: str) -> None:
    x, y = np.meshgrid(X**2 / 2, Y[::-1], indexing="ij")
    write({"x": ("i j", x), "y": ("j", y[0]), "phi": ("i j", x + 2 * y - 1.2, {"coordinates": "x y"})})
    with READERS[reader]("data.nc") as file:
        assert body(interface={"level_set": file["phi"]}) == TRIANGLE


def test_packed_and_missing_values(opened: Callable) -> None:
    good, attributes = np.full((5, 9), 100, "i2"), PACKED | {"valid_range": np.int16([0, 100])}
    flagged, unwritten = good.copy(), good.copy()
    flagged[1, 2], unwritten[3, 4] = 101, -32767
    file = opened({"good": ("y x", good, attributes), "a": ("y x", flagged, attributes), "b": ("y x", unwritten)})
    assert mass(file["good"]) == pytest.approx(120)
    for name, index in {"a": [1, 2], "b": [3, 4]}.items():
        with pytest.raises(tenside.InputError, match=re.escape(f"initial{index}` is missing")):
            mass(file[name])


def test_attributes_do_not_outlast_arithmetic() -> None:
    write({"x": ("x", X), "c": ("y x", np.full((5, 9), 300.0), {"valid_range": [200.0, 400.0]})})
    with xarray.open_dataset("data.nc") as file:
        assert mass(file.c - 273) == pytest.approx(54)


def test_netcdf4_keeps_its_settings_and_its_mask() -> None:
    write({"c": ("y x", np.arange(45.0).reshape(5, 9), {"_FillValue": 11.0})})
    with netCDF4.Dataset("data.nc") as file:
        with pytest.raises(tenside.InputError, match=re.escape("[1, 2]` is missing")):
            mass(file["c"])
        with pytest.raises(tenside.InputError, match=re.escape("[1, 2, 1]` is NaN")):
            body(velocity=[0, file["c"][:]])


def test_components_and_times_from_a_file(opened: Callable) -> None:
    u = np.zeros((2, 9, 5))
    u[1] = -0.2
    time = ("time", [0, 2000], {"units": "milliseconds since 2020-01-01"})
    file = opened({"time": time, "u": ("time x y", u), "v": ("y x time", u.T)})
    for times in [file["time"], "time"]:
        assert body(velocity={"Data": {"array": [file["u"], file["v"]], "times": times}}) == MOVED


def test_a_component_may_be_an_xarray_or_a_number() -> None:
    u = xarray.DataArray(np.full((2, 3), -0.05), {"x": [0, 2], "y": [1, 0.1, 0]})
    assert body(velocity=[u, u.T]) == MOVED
    assert body(velocity=[0, 1.5 * u]) == MOVED


DURATIONS = np.array([0, 2], "timedelta64[s]")
DATES = np.datetime64("2020-02-28T23:59:59") + DURATIONS


@pytest.mark.parametrize(
    "times",
    [
        DURATIONS.astype("timedelta64[ns]"),
        list(DURATIONS.astype("timedelta64[ms]")),
        DURATIONS.tolist(),
        DATES.astype("datetime64[ns]"),
        DATES.tolist(),
        np.datetime64("1969-12-31T23:59:59") + DURATIONS,
        netCDF4.num2date([0, 2], "seconds since 2000-02-30", "360_day"),
        xarray.DataArray([0, 2000], attrs={"units": "ms"}),
    ],
    ids=["ns", "list of ms", "timedelta", "datetime64", "datetime", "across 1970", "cftime", "units"],
)
def test_durations_and_dates_are_in_seconds(times: object) -> None:
    flow = np.zeros((2, 5, 9, 2))
    flow[1, ..., 0] = -0.6
    time = {"end": np.timedelta64(10**9, "ns"), "step": datetime.timedelta(milliseconds=500)}
    assert body(velocity={"Data": {"array": flow, "times": times}}, time=time) == MOVED


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (np.array([0, 1], "timedelta64[M]"), "no fixed length"),
        (np.array(["2020", "NaT"], "datetime64[s]"), "times[1]` is NaN"),
        (np.ma.masked_equal([0, 2], 2), "times[1]` is masked"),
    ],
)
def test_times_that_are_no_numbers(times: object, words: str) -> None:
    with pytest.raises(tenside.InputError, match=re.escape(words)):
        body(velocity={"Data": {"array": np.zeros((2, 5, 9, 2)), "times": times}})
