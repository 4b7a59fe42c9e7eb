"""Warnings belong to the result that caused them, and the program's settings stay its own."""

import math
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sweeping import run

import dde
from dde._core.threads import filtered_in_this_thread

MODEL = dde.Model("x' = -r*x(t - 1)*(1 + x) + 0*k", {"r": 1, "k": 0})
RANGES = {"r": (1, 1.7)}


@pytest.fixture(autouse=True)
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def cut_short(model):
    return dde.continue_equilibrium(dde.equilibrium(model, [0]), RANGES, max_steps=2)


def diagram(model):
    return dde.bifurcation_diagram(dde.equilibrium(model, [0]), RANGES)


def test_diagrams_and_incomplete_branches_in_one_sweep(tmp_path):
    def mixed(model):
        return (cut_short if model.parameters["k"] % 2 else diagram)(model)

    with pytest.warns(dde.AccuracyWarning, match="8 of 16"):
        before = list(warnings.filters), warnings.showwarning
        result, _ = run(mixed, MODEL, {"k": range(16)}, tmp_path / "s.h5")
        assert (warnings.filters, warnings.showwarning) == before
    assert list(result.warnings) == [f"k={k}" for k in range(1, 16, 2)]


def test_a_diagram_takes_no_warning_from_another_thread():
    with ThreadPoolExecutor(1) as pool:
        drawn = pool.submit(lambda: [diagram(MODEL) for _ in range(3)])
        while not drawn.done():
            with pytest.raises(dde.AccuracyWarning, match="max_steps"):
                cut_short(MODEL)
    assert [one.failures for one in drawn.result()] == [()] * 3


def test_a_set_that_silences_warnings_does_not_silence_its_neighbour(tmp_path):
    together = threading.Barrier(2, timeout=60)

    def analysis(model):
        together.wait()
        if model.parameters["k"]:
            with warnings.catch_warnings(action="ignore"):
                together.wait(), together.wait()
        else:
            together.wait(), cut_short(model), together.wait()

    with pytest.warns(dde.AccuracyWarning, match="1 of 2"):
        assert list(run(analysis, MODEL, {"k": [0, 1]}, tmp_path / "s.h5")[0].warnings) == ["k=0"]


def test_an_analysis_may_handle_its_own_warnings(tmp_path):
    def strict(model):
        with warnings.catch_warnings(action="error"), pytest.raises(dde.AccuracyWarning):
            cut_short(model)

    result, _ = run(strict, MODEL, {"k": [0]}, tmp_path / "s.h5")
    assert (len(result), result.warnings) == (1, {})


def test_warnings_from_an_analysis_own_threads_in_a_worker(tmp_path):
    def threaded(model):
        with ThreadPoolExecutor(1) as pool:
            point = dde.equilibrium(model, [0])
            steps = 2 if model.parameters["k"] else 1000
            return pool.submit(
                dde.continue_equilibrium, point, {"r": (1, 2)}, max_steps=steps
            ).result()

    with pytest.warns(dde.AccuracyWarning, match="1 of 2"):
        result = dde.sweep(threaded, MODEL, {"k": [0, 1]}, tmp_path / "s.h5", workers=1)
    assert list(result.warnings) == ["k=1"]


def test_a_filter_of_one_thread():
    def warn():
        warnings.warn("again", np.exceptions.ComplexWarning, stacklevel=1)

    with (
        warnings.catch_warnings(record=True, action="default") as shown,
        ThreadPoolExecutor(1) as pool,
    ):
        before = list(warnings.filters)
        warn()
        with filtered_in_this_thread("error", np.exceptions.ComplexWarning):
            with pytest.raises(np.exceptions.ComplexWarning):
                warn()
            pool.submit(warn).result()
        assert (len(shown), warnings.filters) == (2, before)


def test_function_models_on_threads_leave_the_filters_alone():
    def critical(k):
        # The second takes no complex numbers, which only a warning reveals.
        sine = (np.sin, lambda late: math.sin(late[0]))[k % 2]
        model = dde.Model.from_function(lambda x, late, r: -r * sine(late), 1, {"r": 1}, delays=[1])
        return dde.continue_equilibrium(dde.equilibrium(model, [0]), RANGES).special()[0]["r"]

    critical(0), critical(1)  # Libraries add filters when they are imported.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(critical, range(12))) == pytest.approx([math.pi / 2] * 12, rel=1e-9)
    assert warnings.filters == before
