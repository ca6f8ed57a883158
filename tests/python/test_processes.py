"""Results go from process to process, and a simulation can be watched from another thread."""

import contextlib
import copy
import io
import multiprocessing
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import tenside
from command import scene, without_seconds

pytestmark = pytest.mark.filterwarnings("error::tenside.RunWarning")


def assert_same(found: tenside.Result, expected: tenside.Result) -> None:
    assert without_seconds(found.summary) == without_seconds(expected.summary)
    assert (found.scene, found.overrides, found.versions) == (expected.scene, expected.overrides, expected.versions)
    np.testing.assert_equal(dict(found.series), dict(expected.series))
    np.testing.assert_equal(dict(found.probe([0.7, 0.1])), dict(expected.probe([0.7, 0.1])))
    for own, other in zip(found.frames, expected.frames, strict=True):
        np.testing.assert_equal([vars(own.bulk), vars(own.surface)], [vars(other.bulk), vars(other.surface)])


def test_workers_hand_back_results_and_errors() -> None:
    path, failing = scene(space="(degree: 2)"), scene("failing.ron", velocity='["sqrt(0.35 - t)", 0]')
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        held, written = (pool.submit(tenside.run, path, output, threads=1).result() for output in [None, "out"])
        error = pool.submit(tenside.run, failing).exception()
    expected = tenside.run(path, threads=1)
    assert_same(held, expected)
    assert_same(written, expected)
    assert isinstance(error, tenside.InputError) and error.result.frames[-1].time == 0.3125


def test_each_part_of_a_result_can_be_pickled_and_copied() -> None:
    result = tenside.run(scene())
    assert_same(copy.deepcopy(result), result)
    again, frames, frame, profile = pickle.loads(
        pickle.dumps([result, result.frames, result.frames[1], result.profile()])
    )
    assert repr(again) == repr(result) and frames.times.tolist() == [0, 0.25, 0.5]
    assert np.array_equal(frame.surface.u_S, result.frames[1].surface.u_S)
    assert isinstance(profile, tenside.Table) and np.array_equal(profile["u_S"], result.profile()["u_S"])
    with pytest.raises(TypeError, match="its `result` can"):
        pickle.dumps(tenside.Simulation("drop.ron"))


def test_a_pickle_does_not_read_another_runs_folder_or_another_versions_bytes() -> None:
    pickled = pickle.dumps(tenside.run(scene(), "out"))
    tenside.run("drop.ron", "out", if_exists="replace", Pe=1)
    with pytest.raises(tenside.InputError, match="changed since it was opened"):
        pickle.loads(pickled).frames[0]
    version = tenside.__version__.encode()
    with pytest.raises(tenside.InputError, match="pickled by tenside 999"):
        pickle.loads(pickled.replace(version, b"9" * len(version)))


def test_another_thread_may_watch_a_simulation_but_not_drive_it() -> None:
    simulation = tenside.Simulation(scene(velocity=None, output=None), end=1e5, threads=1)
    has_watched = threading.Event()

    class Terminal(io.StringIO):
        """Ends the run when its progress is next shown."""

        def write(self, text: str) -> int:
            if has_watched.is_set():
                raise InterruptedError
            return len(text)

    with contextlib.redirect_stderr(Terminal()), ThreadPoolExecutor(1) as pool:
        run = pool.submit(simulation.run, progress=True)
        try:
            while simulation.time == 0 and not run.done():
                time.sleep(0.001)
            for drive in [simulation.step, simulation.run, lambda: simulation.set_velocity([1, 0])]:
                with pytest.raises(tenside.RunError, match="another thread is running this Simulation"):
                    drive()
            assert 0 < simulation.summary["time"] <= simulation.frame.time <= simulation.result.frames[-1].time
        finally:
            has_watched.set()
    assert isinstance(run.exception(), InterruptedError)
    reached = simulation.time
    simulation.step()
    assert simulation.time == reached + 0.0625
