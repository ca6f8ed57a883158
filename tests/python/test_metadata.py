"""What a netCDF or HDF5 file says of its axes, times and missing values."""

import math
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from command import FILES, refusal, report, scene

PLAIN = {
    "mesh": "Box(min: [0, 0], max: [2, 1], cells: [8, 4])",
    "time": "(end: 1, step: 0.5)",
    **dict.fromkeys(["parameters", "interface", "velocity", "bulk", "surface", "couplings", "output"]),
}
GRID = "min: [0, 0], max: [2, 1]"
X, Y = np.linspace(0, 2, 9), np.linspace(0, 1, 5)
# Every grid holds the level set x + 2 y - 1.2 exactly. It cuts off a triangle, with this area and centroid.
TRIANGLE = pytest.approx([0.36, 0.4, 0.2], abs=1e-9)


def write(variables: dict[str, tuple], path: str = "data.nc") -> None:
    """Each variable has its dimensions, the numbers to store, and perhaps attributes."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (dimensions, values, *rest) in variables.items():
            values, attributes = np.asarray(values), dict(*rest)
            for dimension, length in zip(dimensions.split(), values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
            variable[...] = values
            variable.setncatts(attributes)


def plane(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x + 2 * y[:, None] - 1.2


def write_plane(x: np.ndarray, y: np.ndarray, unit: float = 1) -> None:
    write({"x": ("x", x * unit), "y": ("y", y * unit), "phi": ("y x", plane(x, y))})


def with_level_set(fields: str = "", **others: str) -> Path:
    return scene(**PLAIN | {"interface": f'(level_set: Data("data.nc", "phi", {fields}))'} | others)


def body(path: Path, *warned: str) -> list[float]:
    """The last area and centroid. The run must have one warning for each of `warned`, with those words."""
    result = report("run", path, "--force")
    warnings = report("info", f"results/{path.stem}")["warnings"]
    assert len(warnings) == len(warned) and all(words in it for words, it in zip(warned, warnings)), warnings
    return [result["enclosed_volume"], result["drop"]["centroid_x"], result["drop"]["centroid_y"]]


@pytest.mark.parametrize(
    ("name", "x"), [("falling_coordinates", 0.7), ("cf_axes", 0.7), ("time_units", 1.0), ("u_and_v", 1.0)]
)
def test_a_disc_is_where_its_file_puts_it(name: str, x: float) -> None:
    # The disc starts at (0.7, 0.35), and the velocities carry it 0.3 along x. Errors are of the size h².
    assert body(FILES / f"{name}.ron") == pytest.approx([math.pi / 16, x, 0.35], abs=0.05**2)


def test_min_and_max_are_compared_with_the_coordinates() -> None:
    (warning,) = report("check", FILES / "coordinates_disagree.ron")["warnings"]
    assert "`x` runs from 0 to 2" in warning and "x from 0 to 4" in warning
    write_plane(X, Y**2, unit=1000)
    assert body(with_level_set(GRID), "0 to 2000", "0 to 1000") == TRIANGLE
    write_plane(X, Y**2)
    mirrored = body(with_level_set("min: [0, 1], max: [2, 0]"), "y from 1 to 0")
    assert mirrored == pytest.approx([0.36, 0.4, 0.8])


@pytest.mark.parametrize("fields", ["", GRID])
@pytest.mark.parametrize(
    ("x", "y"),
    [(X[::-1], Y[::-1]), (X**2 / 2, Y), (X, Y[::-1] ** 2), (np.array([2, 0.3, 0]), np.array([0, 0.9, 0.95, 1]))],
    ids=["falling", "uneven", "both", "not the mesh's shape"],
)
def test_values_lie_at_their_coordinates(x: np.ndarray, y: np.ndarray, fields: str) -> None:
    write_plane(x, y)
    assert body(with_level_set(fields)) == TRIANGLE


def test_coordinates_are_the_grid() -> None:
    write_plane(np.linspace(-1, 3, 12), np.linspace(1.5, 0, 7))
    assert body(with_level_set()) == TRIANGLE
    write_plane(2 * X, Y)
    assert body(with_level_set(), "at its coordinates") == TRIANGLE
    write_plane(X, Y, unit=1000)
    assert body(with_level_set(), "on the mesh's nodes") == TRIANGLE
    write_plane(np.linspace(0, 2, 12), np.linspace(0, 1, 12), unit=1000)
    assert "lengths are not converted" in report("check", with_level_set())["warnings"][0]


def test_values_at_the_centres_of_cells() -> None:
    x, y = np.linspace(0.1, 1.9, 10), np.linspace(0.9, 0.1, 5)
    write({"x": ("x", x), "y": ("y", y), "phi": ("y x", x + 0 * y[:, None] - 0.6)})
    assert body(with_level_set(), "half a cell short") == pytest.approx([0.6, 0.3, 0.5])


def test_an_uneven_grid_in_3d() -> None:
    x, y, z = np.array([0, 0.1, 2]), np.array([1, 0.8, 0.1, 0]), np.array([-1, 0.2, 0.3, 0.5, 1])
    levels = x[:, None, None] + 3 * z[:, None] + 2 * y - 1.2
    write({"x": ("x", x), "y": ("y", y), "k": ("k", z, {"positive": "up"}), "phi": ("x k y", levels)})
    mesh = "Box(min: [0, 0, 0], max: [2, 1, 1], cells: [8, 4, 4])"
    assert body(with_level_set(mesh=mesh)) == pytest.approx([1.2 * 0.6 * 0.4 / 6, 0.3, 0.15])


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([0, 1, 1.5], "x runs from 0 to 2 in the mesh, and the coordinate `x` runs from 0 to 1.5"),
        ([0, 2, 1], "`x[2]` is 1 after 2"),
        ([0, np.nan, 2], "`x[1]` of `phi` is missing"),
    ],
)
def test_coordinates_that_are_no_grid_for_the_mesh(x: list[float], words: str) -> None:
    write({"x": ("x", x), "y": ("y", Y), "phi": ("y x", plane(np.arange(3), Y))})
    assert words in refusal("check", with_level_set())


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("a", {"axis": "x"}),
        ("a", {"standard_name": "projection_x_coordinate"}),
        ("a", {"units": "degrees_E"}),
        ("a", {"long_name": "X-coordinate"}),
        ("lon_u", {}),
        ("y", {"axis": "X"}),
    ],
)
def test_an_axis_is_known_by(name: str, attributes: dict) -> None:
    write({name: (name, X, attributes), "phi": (f"{name} b", plane(X, Y).T)})
    assert body(with_level_set(GRID)) == TRIANGLE


def test_scales_are_known_by_their_names() -> None:
    with h5py.File("data.nc", "w") as file:
        file["phi"] = plane(X**2 / 2, Y).T
        for axis, (name, values) in enumerate({"x [mm]": X**2 / 2, "y [mm]": Y}.items()):
            scale = file.create_dataset(f"scales/{axis}", data=values)
            scale.make_scale(name)
            file["phi"].dims[axis].attach_scale(scale)
    assert body(with_level_set()) == TRIANGLE


def test_auxiliary_coordinates() -> None:
    x, y = np.meshgrid(X**2, Y[::-1], indexing="ij")
    phi = ("i j", x + 2 * y - 1.2, {"coordinates": "x y"})
    write({"x": ("i j", x), "y": ("j", y[0]), "phi": phi})
    assert body(with_level_set(), "at its coordinates") == TRIANGLE
    write({"x": ("i j", x + y), "y": ("i j", y - x), "phi": phi})
    assert "curved or turned" in report("check", with_level_set(GRID))["warnings"][0]
    write({"x": ("n", x.ravel()), "y": ("n", y.ravel()), "phi": ("n", phi[1].ravel(), phi[2])})
    assert "`x[1]` is 0, and that node is at x = 0.25" in report("check", with_level_set())["warnings"][0]


def test_data_on_the_nodes_resume_whether_or_not_they_have_coordinates() -> None:
    write({"phi": ("y x", plane(X, Y))})
    report("run", with_level_set())
    write_plane(X, Y[::-1])
    assert report("run", with_level_set(time="(end: 2, step: 0.5)"), "--resume")["slabs"] == 4
    write({"x": ("x", X**2 / 2), "phi": ("y x", plane(X, Y))})
    assert "changed in the level set" in refusal("run", "drop.ron", "--resume")


def with_velocity(fields: str, **others: str) -> Path:
    interface = '(level_set: "x + 2 * y - 1.2")'
    return scene(**PLAIN | {"interface": interface, "velocity": f"Data({fields})"} | others)


def with_times(times: list, units: str, field: str = '"time"') -> Path:
    """The line moves at -0.3 t along x if the times are 0 and 2, so by t = 1 it cuts the x axis at 1.05."""
    flow = np.zeros((2, 5, 9, 2))
    flow[1, ..., 0] = -0.6
    write({"time": ("time", times, {"units": units}), "u": ("time y x c", flow)})
    return with_velocity(f'"data.nc", "u", times: {field}')


MOVED = pytest.approx([1.05**2 / 4, 0.35, 0.175])


@pytest.mark.parametrize(
    ("times", "units"),
    [
        ([0, 2000], "ms"),
        ([0, 2e6], "µs"),
        ([0, 1 / 30], "Minutes"),
        ([0, 2 / 86400], "days since 2020-01-01 00:00:00"),
        ([1_700_000_000, 1_700_000_002], "seconds since 1970-01-01"),
        ([0, 2], "1"),
    ],
)
def test_times_are_in_seconds(times: list, units: str) -> None:
    assert body(with_times(times, units)) == MOVED


def test_a_scene_may_have_its_own_clock() -> None:
    assert body(with_times([0, 120], "min", '(dataset: "time", scene_unit: "hours")')) == MOVED
    assert body(with_times([0, 2], "years", '(dataset: "time", scene_unit: "years")')) == MOVED
    assert body(with_times([5, 7], "s", '(dataset: "time", start: 5)')) == MOVED
    assert "no `units`" in refusal("check", with_times([0, 2], "", '(dataset: "time", scene_unit: "h")'))


def test_times_that_may_be_meant_otherwise() -> None:
    def warning(times: list, units: str) -> str:
        (only,) = report("check", with_times(times, units))["warnings"]
        return only

    assert "t is taken to count in hours" in warning([0, 1], "hours")
    assert "the run ends after 0.000277778 hours" in warning([0, 2], "hours")
    assert "cannot convert" in warning([0, 2], "months")
    assert "start: 1" in warning([1, 3], "seconds since the start")
    message = refusal("check", with_times([0, 500], "ms"))
    assert "cover t = 0 to 0.5" in message and 'scene_unit: "ms"' in message


def test_dates_that_start_apart() -> None:
    with_times([0, 2], "seconds since 2020-01-01")
    levels = ("time y x", [plane(X, Y)] * 2)
    write({"time": ("time", [0, 2], {"units": "seconds since 2021-01-01"}), "phi": levels}, "shapes.nc")
    path = with_velocity('"data.nc", "u", "time"', interface='(level_set: Data("shapes.nc", "phi", "time"))')
    assert "t = 0 is 2021-01-01 in `time`, but 2020-01-01" in report("check", path)["warnings"][0]


@pytest.mark.parametrize(
    ("name", "dataset", "mark", "words"),
    [
        ("default_fill", "counts", -32767, "netCDF's default fill value -32767"),
        ("valid_range", "flagged", -999, "beyond the `valid_range` 0 to 100"),
    ],
)
def test_the_first_missing_value_is_named(name: str, dataset: str, mark: int, words: str) -> None:
    with h5py.File(FILES / "unwritten.nc") as file:
        index = np.argwhere(file[dataset][:] == mark)[0].tolist()
    message = refusal("run", FILES / f"{name}.ron")
    assert f"`{dataset}{index}` is missing" in message and words in message


def with_initial() -> Path:
    return scene(**PLAIN | {"bulk": '{ "c": (diffusivity: 1, initial: Data("data.nc", "c")) }'})


PACKED = {"scale_factor": 0.5, "add_offset": 10.0}


@pytest.mark.parametrize(
    ("dtype", "attributes", "good", "value", "bad"),
    [
        ("i4", {}, -32767, -32767, -(2**31) + 1),
        ("u2", {}, 65534, 65534, 65535),
        ("i8", {}, 1, 1, -(2**63) + 2),
        ("i2", {"_FillValue": 7}, -32767, -32767, 7),
        ("u1", {"valid_min": 1}, 255, 255, 0),
        ("f4", {"valid_max": 0.1}, 0.1, 0.1, 0.11),
        ("f8", {"missing_value": "-999"}, 1, 1, -999),
        ("i2", PACKED | {"valid_range": np.int16([0, 100])}, 100, 60, 101),
        ("i2", PACKED | {"valid_range": [0.0, 100.0]}, 180, 100, 181),
        ("i2", {"scale_factor": -0.5, "valid_min": 1.0}, -2, 1, -1),
        ("i1", {"_Unsigned": "TRUE", "valid_range": np.int8([0, -6])}, -6, 250, -5),
        ("i2", {"_Unsigned": "True", "_FillValue": -1}, -2, 65534, -1),
    ],
)
def test_valid_and_missing_values(dtype: str, attributes: dict, good: float, value: float, bad: float) -> None:
    stored = np.full((5, 9), good, dtype)
    write({"c": ("y x", stored, attributes)})
    assert report("run", with_initial())["species"]["c"]["mass"] == pytest.approx(2 * value)
    stored[3, 4] = bad
    write({"c": ("y x", stored, attributes)})
    assert "`c[3, 4]` is missing: it is" in refusal("check", with_initial())


@pytest.mark.parametrize("form", [("utf-8", None), ("ascii", None), ("utf-8", 8), ("ascii", 8)], ids=str)
def test_an_attribute_is_any_kind_of_string(form: tuple) -> None:
    with h5py.File("data.nc", "w") as file:
        # This is netCDF's default fill value, which means nothing in a plain file.
        file["c"] = np.full((5, 9), -32767, "i2")
        file["c"].attrs.create("_unsigned", b"True ", dtype=h5py.string_dtype(*form))
    assert report("run", with_initial())["species"]["c"]["mass"] == pytest.approx(2 * 32769)


def test_attributes_that_make_no_sense() -> None:
    for attribute, value in {"valid_range": 1.0, "scale_factor": "big"}.items():
        write({"c": ("y x", np.ones((5, 9)), {attribute: value})})
        assert f"the attribute `{attribute}` of `c` is not" in refusal("check", with_initial())


def test_a_velocity_has_a_dataset_or_a_file_for_each_component() -> None:
    # Each has u + 2 v = -0.15, and so moves the line as far as above.
    u, v = ("y x", np.full((5, 9), -0.05)), ("x y", np.full((9, 5), -0.05))
    write({"u": u, "v": v, "w": ("y x", np.zeros((5, 9)))})
    write({"u": v}, "other.nc")
    for fields in ['"data.nc", ["u", "v", "w"]', '["data.nc", "other.nc"], "u"', '"data.nc", ["w", -0.075]']:
        assert body(with_velocity(fields)) == MOVED


@pytest.mark.parametrize(
    ("datasets", "words"),
    [
        ('"u"', "if it is one component, list them all"),
        ('["u"]', "expected 2 entries, one per component, not 1"),
        ('["u", "u", "u"]', "the scene is 2D"),
        ('["u", "staggered"]', "`staggered` is not on the same grid as `u`"),
        ("[1, 0]", "the name of an array"),
    ],
)
def test_components_that_do_not_fit(datasets: str, words: str) -> None:
    places = {"x": ("x", X), "y": ("y", Y), "yv": ("yv", np.linspace(-0.125, 1.125, 6))}
    write(places | {"u": ("y x", np.ones((5, 9))), "staggered": ("yv x", np.ones((6, 9)))})
    assert words in refusal("check", with_velocity(f'"data.nc", {datasets}'))


def test_units_that_differ_are_named() -> None:
    def warnings(x: str, y: str, u: str, v: str) -> str:
        places = {"x": ("x", [0, 2], {"units": x}), "y": ("y", [0, 1], {"units": y})}
        write(places | {name: ("y x", np.ones((2, 2)), {"units": units}) for name, units in {"u": u, "v": v}.items()})
        return " ".join(report("check", with_velocity('"data.nc", ["u", "v"]'))["warnings"])

    assert warnings("metres", "m", "m s-1", "m/s") == ""
    assert "in different units" in warnings("km", "m", "", "")
    assert "`u` is in `m/s` and `v` in `cm/s`" in warnings("", "", "m/s", "cm/s")
    assert "its axis `y` in `degrees_north`" in warnings("degrees_east", "degrees_north", "m/s", "m/s")
