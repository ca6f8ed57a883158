"""`run`, `open` and results in Python. The command is the reference for what they hold."""

import io
import math
import pickle
import re
import runpy
import shutil
from base64 import b64decode
from pathlib import Path

import command
import h5py
import matplotlib
import numpy as np
import pytest
import tenside
from command import ROOT, SCENES, differences, numbers, refusal, report, scene, table, without_seconds
from PIL import Image

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::tenside.RunWarning")


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("vortex", {"n": 32, "end": 0.1}),
        ("four_species", {"n": 16}),
        ("drop_3d", {"n": 10, "end": 0.1}),
        ("shear_drop", {"n": 24, "end": 0.2}),
        ("orbit", {"degree": 2, "step": "h / 3"}),
    ],
)
@pytest.mark.filterwarnings("ignore::tenside.RunWarning")
def test_it_gives_the_bits_of_the_command(name: str, settings: dict) -> None:
    path = SCENES / f"{name}.ron"
    expected = report("run", path, "-o", "command", *(f"--set={key}={value}" for key, value in settings.items()))
    written, held = tenside.run(path, "python", **settings), tenside.run(path, **settings)
    assert differences("python", numbers("command")) == []
    assert report("info", "python") == report("info", "command")
    for result in [written, held, tenside.open("command")]:
        assert without_seconds(result.summary) == without_seconds(expected)
        with h5py.File("command/series.h5") as series:
            assert all(np.array_equal(values, series[column]) for column, values in result.series.items())
        with h5py.File(max(Path("command/frames").iterdir())) as frame:
            for part in ["bulk", "surface"]:
                shape = getattr(result.frames[-1], part)
                assert {*shape.fields, "points", "cells"} == set(frame[part]) - {"side"}
                assert all(np.array_equal(shape[key], frame[part][key]) for key in frame[part])


def test_without_output_no_file_is_written() -> None:
    result = tenside.run(scene())
    assert result.folder is None and list(Path().iterdir()) == [Path("drop.ron")]
    assert result.frames.times.tolist() == [frame.time for frame in result.frames] == [0, 0.25, 0.5]
    assert result.frames.at(0.3).time == result.frames[1:][0].time == 0.25


def test_a_mistake_raises_the_commands_message() -> None:
    path = scene(velocity='["y * cso(t)", 0]')
    with pytest.raises(tenside.InputError) as raised:
        tenside.run(path)
    assert refusal("run", path) == f"  × {raised.value}\n" and "───" in str(raised.value)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pe": 1}, "did you mean `Pe`?"),
        ({"Pe": math.nan}, "finite"),
        ({"Pe": [1, 2]}, "a number or a formula"),
        ({"Pe": np.ones(3)}, "does not use the array `Pe`"),
        ({"threads": 0}, "from 1 to"),
        ({"if_exists": "force"}, '"replace"'),
    ],
)
def test_a_wrong_argument_is_named(arguments: dict, words: str) -> None:
    with pytest.raises(tenside.InputError, match=re.escape(words)):
        tenside.run(scene(), **arguments)


def test_warnings_are_pythons_and_point_at_the_call() -> None:
    with pytest.warns(tenside.RunWarning) as caught:
        result = tenside.run(scene(interface='(level_set: "hypot(x, y) - 0.1")'), "out")
    assert [str(it.message) for it in caught] == result.warnings == report("info", "out")["warnings"]
    assert {it.filename for it in caught} == {__file__}
    with pytest.warns(tenside.RunWarning, match="two cells wide"):
        tenside.open("out")


@pytest.mark.parametrize("output", [None, "out"])
def test_a_failed_run_keeps_what_it_had(output: str | None) -> None:
    with pytest.raises(tenside.Error) as raised:
        tenside.run(scene(velocity='["sqrt(0.35 - t)", 0]'), output)
    assert raised.value.result.frames[-1].time == raised.value.result.series["time"][-1] == 0.3125
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_folder_is_kept_resumed_or_replaced() -> None:
    first = tenside.run(scene(), "out")
    with pytest.raises(tenside.InputError, match='if_exists="replace"'):
        tenside.run("drop.ron", "out")
    assert tenside.run("drop.ron", "out", if_exists="resume").summary["seconds"] == 0
    longer = tenside.run("drop.ron", "out", if_exists="resume", end=1)
    assert without_seconds(longer.summary) == without_seconds(tenside.run("drop.ron", end=1).summary)
    assert first.frames[-1].time == 0.5
    tenside.run("drop.ron", "out", if_exists="replace", Pe=1)
    with pytest.raises(tenside.InputError, match="changed since it was opened"):
        first.frames[-1]


def test_a_released_folder_opens() -> None:
    shutil.copytree(next((ROOT / "tests/results/format-1").rglob("series.h5")).parent, "old")
    result, about = tenside.open("old"), report("info", "old")
    assert list(result.series) == about["columns"] and result.summary["species"] == about["species"]
    assert [frame.time for frame in result.frames] == [frame["time"] for frame in about["frames"]]


def test_probes_and_profiles_are_those_of_export() -> None:
    held = tenside.run(scene())
    command.tenside("run", "drop.ron", "-o", "out")
    for found, options in [
        (held.probe([[0.7, 0.1], [0, 0]]), "--probe 0.7,0.1 --probe 0,0"),
        (held.probe([0, 0.1], "u_S", time=0.25, nearest=True), "--probe 0,0.1 --species u_S --time 0.25 --nearest"),
        (held.profile(), "--profile"),
    ]:
        rows = table(command.tenside("export", "out", *options.split()).stdout)
        assert list(found) == list(rows[0]) == list(found.to_pandas())
        for name, values in found.items():
            np.testing.assert_array_equal(values, [float(row[name] or "nan") for row in rows])


def test_a_2d_frames_own_points_can_be_probed() -> None:
    result = tenside.run(scene())
    frame = result.frames[-1]
    for shape, name in [(frame.bulk, "u_B"), (frame.surface, "u_S")]:
        found = result.probe(shape.points, name, time=frame.time)
        assert list(found) == ["time", "x", "y", name] and found[name] == pytest.approx(shape[name], abs=1e-12)
    with pytest.raises(tenside.InputError, match="2D result"):
        result.probe([0.7, 0, 0.1])


@pytest.mark.filterwarnings("ignore::tenside.RunWarning")
def test_pyvista_gets_the_cut_cells_and_each_species_own_side() -> None:
    inner = '"inner": (side: Inside, diffusivity: 1, initial: 3), "u_B": (diffusivity: 1, initial: 1)'
    for result, volume, sizes in [
        (tenside.run(scene(bulk=f"{{ {inner} }}")), 4, ["Area", "Length"]),
        (tenside.run(SCENES / "drop_3d.ron", n=10, end=0.05), None, ["Volume", "Area"]),
    ]:
        blocks = result.to_pyvista()
        bulk, surface = (abs(block.compute_cell_sizes()[size]).sum() for block, size in zip(blocks, sizes))
        assert surface == pytest.approx(result.summary["interface_measure"])
        if volume:
            own = result.summary["species"]["inner"]
            assert bulk == pytest.approx(volume)
            assert blocks["bulk"].get_data_range("inner") == pytest.approx((own["min"], own["max"]))


@pytest.mark.filterwarnings("ignore::tenside.RunWarning")
def test_a_plot_has_a_colour_bar_for_each_species_over_its_range() -> None:
    for result, names in [
        (tenside.run(SCENES / "four_species.ron", n=16), "ABP"),
        (tenside.run(SCENES / "drop_3d.ron", n=10, end=0.05), ["u_S"]),
    ]:
        figure = result.plot().figure
        figure.savefig("plot.png")
        for bar, name in zip(figure.axes[1:], names, strict=True):
            own = result.summary["species"][name]
            assert (bar.get_ylabel(), bar.get_ylim()) == (name, pytest.approx((own["min"], own["max"]), abs=0.01))


def test_a_notebook_shows_the_summary_and_the_commands_picture() -> None:
    result = tenside.run(scene(), "out")
    page = result._repr_html_()
    command.tenside("plot", "out", "--width", 1120, "-o", "out.png")
    shown = Image.open(io.BytesIO(b64decode(re.search('base64,([^"]*)', page)[1])))
    assert np.array_equal(shown, Image.open("out.png"))
    assert "reached t = 0.5 in 8 slabs" in page and "mass_correction" in page


def test_the_fit_recovers_its_rates() -> None:
    found = runpy.run_path(str(ROOT / "examples/fit_uptake.py"))
    # Three standard errors of the noise, and h² for the mesh.
    allowed = 3 * found["errors"] + np.array(found["TRUE_RATES"]) / 8**2
    assert (abs(found["rates"] - found["TRUE_RATES"]) < allowed).all() and (allowed < 0.1 * found["rates"]).all()
    assert Path("uptake.png").exists()


def test_the_image_polarises_between_the_stable_zeros_of_the_rate() -> None:
    found = runpy.run_path(str(ROOT / "examples/polarize_image.py"))
    summary, surface = found["result"].summary, found["result"].frames[-1].surface
    assert summary["enclosed_volume"] == pytest.approx(found["image"].sum() * found["PIXEL"] ** 2, rel=2e-3)
    free = summary["species"]["free"]["mass"] / summary["enclosed_volume"]
    low, _, high = sorted(np.roots([1, -1.067 * free, 1, -0.067 * free]).real)
    assert [surface.bound.min(), surface.bound.max()] == pytest.approx([low, high], rel=0.03)
    assert surface.points[surface.bound.argmax(), 0] > 0 and Path("polarization.png").exists()
