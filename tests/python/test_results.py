"""h5py and pyvista read what a run writes, and `export` and `plot` agree with them."""

import math
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import pyvista
from command import FILES, SCENES, report, scene, table, tenside
from PIL import Image

RUNS = {
    "vortex": ["n=16", "end=0.25"],
    "partitioning": ["n=12", "end=0.5"],
    "drop_3d": ["n=8", "end=0.25"],
    "shrinking_sphere": ["n=8", "end=0.125"],
}
SIDES = {"inside": -1, "surface": 0, "outside": 1}


@pytest.fixture(scope="module", params=RUNS)
def result(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("résultat ")
    tenside("run", SCENES / f"{request.param}.ron", "-o", folder, *(f"--set={it}" for it in RUNS[request.param]))
    return folder


def measures(corners: np.ndarray) -> np.ndarray:
    """The lengths, areas or volumes of simplices."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.prod(np.linalg.svd(edges, compute_uv=False), axis=1) / math.factorial(edges.shape[1])


def integral(grid: pyvista.DataSet, name: str, side: int) -> float:
    if "side" in grid.cell_data:
        grid = grid.extract_cells(grid.cell_data["side"] == side)
    return grid.integrate_data()[name][0]


def test_integrating_each_frame_in_h5py_gives_the_reported_mass(result: Path) -> None:
    frames = sorted(result.glob("frames/*.h5"))
    assert len(frames) >= 2
    for path in frames:
        with h5py.File(path) as frame, h5py.File(result / "series.h5") as series:
            row = list(series["time"]).index(frame.attrs["time"])
            for name, own in series["species"].items():
                group = frame["surface" if name in frame["surface"] else "bulk"]
                cells = group["cells"][:]
                if "side" in group:
                    cells = cells[group["side"][:] == group[name].attrs["side"]]
                values = group[name][:][cells]
                mass = measures(group["points"][:][cells]) @ values.mean(axis=1)
                assert mass == pytest.approx(own["mass"][row], rel=1e-11)
                assert (values.min(), values.max()) == pytest.approx((own["min"][row], own["max"][row]))
            surface = frame["surface/points"][:][frame["surface/cells"][:]]
            assert measures(surface).sum() == pytest.approx(series["interface_measure"][row], rel=1e-11)


def test_integrating_in_pyvista_gives_the_reported_mass(result: Path) -> None:
    info = report("info", result)
    tenside("export", result, "-o", "last.vtu")
    for name, side in info["sides"].items():
        reader = pyvista.get_reader(result / ("surface.xdmf" if side == "surface" else "bulk.xdmf"))
        assert reader.time_values == pytest.approx([frame["time"] for frame in info["frames"]])
        reader.set_active_time_value(reader.time_values[-1])
        for grid in [reader.read(), pyvista.read("last.vtu")]:
            assert integral(grid, name, SIDES[side]) == pytest.approx(info["species"][name]["mass"], rel=1e-6)


def test_a_viewer_scales_a_species_by_its_own_side() -> None:
    tenside("run", FILES / "two_sides.ron", "-o", "out")
    grid = pyvista.get_reader("out/bulk.xdmf").read()
    assert grid.GetPointData().GetArray("outer").GetRange() == pytest.approx((4, 6))
    assert grid.GetPointData().GetArray("inner").GetRange() == pytest.approx((9, 9))


def test_names_beyond_ascii_open_in_a_viewer() -> None:
    values = {"Γ": 1, "Γ_max": 2, "té": 3, "濃度": 4, "c_β": 5, "µ": 6}
    sides = {"c_β": "side: Inside, ", "µ": ""}
    fields = {name: f'"{name}": ({sides.get(name, "")}diffusivity: 1, initial: {it})' for name, it in values.items()}
    bulk = ", ".join(fields.pop(name) for name in sides)
    path = scene(bulk=f"{{ {bulk} }}", surface=f"{{ {', '.join(fields.values())} }}", couplings=None, velocity=None)
    tenside("run", path, "-o", "résultat Γ")
    tenside("export", "résultat Γ", "-o", "last.vtu")
    for name, value in values.items():
        for file in ["last.vtu", f"résultat Γ/{'bulk' if name in sides else 'surface'}.xdmf"]:
            assert pyvista.read(file).get_data_range(name) == pytest.approx((value, value))
    with h5py.File("résultat Γ/frames/000000.h5") as frame:
        assert frame["surface/Γ"][()] == pytest.approx(1)


def test_the_exported_series_has_every_bit(result: Path) -> None:
    rows = table(tenside("export", result).stdout)
    assert list(rows[0]) == report("info", result)["columns"]
    with h5py.File(result / "series.h5") as series:
        for name in rows[0]:
            assert [float(row[name]) for row in rows] == list(series[name])


@pytest.mark.parametrize("kind", [[], ["--profile"], ["--series", "mass"]], ids=["frame", "profile", "series"])
def test_pictures_open_and_have_colour(result: Path, kind: list[str]) -> None:
    with Image.open(tenside("plot", result, *kind, "--width", 500).stdout.strip()) as picture:
        assert (picture.format, picture.width) == ("PNG", 500)
        assert (np.ptp(np.asarray(picture.convert("RGB")), axis=2) > 60).sum() > 200
    tenside("plot", result, *kind, "-o", "picture.svg", "--width", 300)
    text = " ".join(ElementTree.parse("picture.svg").getroot().itertext())
    assert list(report("info", result)["species"])[-1] in text


def test_a_gif_has_every_frame(result: Path) -> None:
    tenside("plot", result, "-o", "frames.gif", "--width", 200)
    with Image.open("frames.gif") as picture:
        assert picture.n_frames == len(list(result.glob("frames/*.h5")))


def test_probes_and_profiles_give_a_linear_field_exactly() -> None:
    linear = '(diffusivity: 1, initial: "2 + x - y / 2")'
    tenside("run", scene(bulk=f'{{ "u_B": {linear} }}', surface=f'{{ "u_S": {linear} }}'), "-o", "out")
    outside, inside = table(tenside("export", "out", "--frame", 0, "--probe", "0.7,0.3", "--probe", "0,0").stdout)
    assert float(outside["u_B"]) == pytest.approx(2.55) and inside["u_B"] == ""
    profile = table(tenside("export", "out", "--frame", 0, "--profile").stdout)
    arc, x, y, value = (np.array([float(row[name]) for row in profile]) for name in ["arc", "x", "y", "u_S"])
    assert value == pytest.approx(2 + x - y / 2)
    assert np.hypot(x, y) == pytest.approx(0.45, rel=0.01)
    assert arc[-1] == pytest.approx(2 * math.pi * 0.45, rel=0.01)
