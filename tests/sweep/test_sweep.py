"""Sweeps: results, failures, warnings and resuming."""

import math
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sweeping import run

import dde

LOGISTIC = "x' = r*x*(1 - x(t - tau)/K)"


@pytest.fixture
def model():
    return dde.Model(LOGISTIC, {"r": 1, "tau": 1, "K": 5})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.h5"


def rest(model):
    return dde.equilibrium(model, [model.parameters["K"] * 0.9])


def test_results_are_those_of_each_set_in_the_order_given(model, path):
    result, _ = run(rest, model, {"K": [3, 2.5], "r": np.array([1.0, 2.0])}, path)
    assert list(result) == ["r=1, K=3", "r=2, K=3", "r=1, K=2.5", "r=2, K=2.5"]
    saved = dde.load(path)
    for name, values in result.parameters.items():
        for point in (result[name], saved[name], pickle.loads(pickle.dumps(result))[name]):
            assert point["x"] == pytest.approx(values["K"], rel=1e-12)
            assert point.n_unstable == (2 if values["r"] > math.pi / 2 else 0)
    assert saved["sweep"]["parameters"]["K"] == [3, 3, 2.5, 2.5]
    assert "4 of 4" in repr(result)


def test_an_analysis_may_return_a_mapping(model, path):
    def both(model):
        return {"rest": rest(model), "path": dde.simulate(model, 1, (0, 1))}

    result, _ = run(both, model, [{"r": 0.5}, {"r": 0.25}], path)
    assert result["r=0.5"]["path"](1)[0] == pytest.approx(math.exp(0.4), rel=1e-10)


def test_failures_are_recorded_reported_and_retried(model, path):
    def fragile(model):
        return 1 / (model.parameters["r"] - 1) if model.parameters["r"] < 3 else object()

    sets = [{"r": 1}, {"r": 2}, {"r": 3}, {"tau": -1}]
    with pytest.warns(dde.AccuracyWarning, match="3 of 4 parameter sets failed"):
        result, _ = run(fragile, model, sets, path)
    assert dict(result) == {"r=2": 1.0}
    assert "ZeroDivisionError" in result.failures["r=1"]
    assert "Cannot save" in result.failures["r=3"]
    assert "negative" in result.failures["tau=-1"]
    assert dde.load(path)["sweep"]["status"] == ["failed", "done", "failed", "failed"]
    with pytest.raises(KeyError, match="ZeroDivisionError"):
        result["r=1"]
    with pytest.warns(dde.AccuracyWarning):
        assert run(fragile, model, sets, path)[1] == 3


def test_warnings_stay_with_their_set_on_threads_and_after_resuming(model, path):
    together = threading.Barrier(2)

    def doubtful(model):
        together.wait(10)
        warnings.warn(f"doubt {model.parameters['r']}", dde.AccuracyWarning, stacklevel=1)
        together.wait(10)

    with pytest.warns(dde.AccuracyWarning, match="2 of 2 parameter sets gave warnings"):
        result, _ = run(doubtful, model, {"r": [1, 2]}, path)
    assert result.warnings == {"r=1": ("doubt 1.0",), "r=2": ("doubt 2.0",)}

    def explode(model):
        return dde.simulate(dde.Model("x' = x^2"), model.parameters["r"], (0, 1))

    path.unlink()
    for expected in (2, 0):
        with pytest.warns(dde.AccuracyWarning, match="r=2: .* blows up"):
            result, computed = run(explode, model, {"r": [0.5, 2]}, path)
        assert (list(result.warnings), computed) == (["r=2"], expected)


def test_a_second_run_does_only_what_is_missing(model, path):
    assert run(rest, model, {"K": [1, 2]}, path)[1] == 2
    assert run(rest, model, {"K": [3, 2, 1]}, path)[1] == 1
    narrowed, computed = run(rest, model.with_parameters({"K": 9}), {"K": [2]}, path)
    assert (list(narrowed), computed) == (["K=2"], 0)
    assert dde.load(path).keys() == {"sweep", "K=1", "K=2", "K=3"}


@pytest.mark.filterwarnings("ignore:.*kept beside it")
def test_results_of_another_model_or_analysis_are_never_passed_off(model, path):
    first, _ = run(rest, model, {"K": [1, 2]}, path)
    faster, computed = run(rest, model.with_parameters({"r": 2}), {"K": [1]}, path)
    assert (computed, faster["K=1"].n_unstable) == (1, 2)
    assert "K=2" not in dde.load(path)
    with pytest.raises(dde.ModelError, match="rewritten"):
        first["K=1"]
    halved = dde.Model(LOGISTIC.replace("/K", "/K*1.25"), faster["K=1"].model.parameters)
    assert run(rest, halved, {"K": [1]}, path)[0]["K=1"]["x"] == pytest.approx(0.8)
    assert run(lambda m: 7, halved, {"K": [1]}, path)[0]["K=1"] == 7
    assert run(lambda m: 8, halved, {"K": [1]}, path)[0]["K=1"] == 8


def test_a_function_model_comes_back_ready_to_use(path):
    def logistic(x, late, r):
        return r * x * (1 - late)

    model = dde.Model.from_function(logistic, ["x"], {"r": 1}, delays=[1])
    result, _ = run(lambda m: dde.equilibrium(m, [0.9]), model, {"r": [math.pi / 2]}, path)
    (point,) = result.values()
    assert abs(point.roots()[0]) == pytest.approx(math.pi / 2)


def test_ctrl_c_keeps_what_is_finished(model, path):
    class Impatient(ThreadPoolExecutor):
        def submit(self, task, job, values, ticket):
            if values["K"] == 3:
                raise KeyboardInterrupt
            return super().submit(task, job, values, ticket)

    run(rest, model, {"K": [1]}, path)
    with Impatient(1) as executor, pytest.raises(dde.Interrupted) as caught:
        dde.sweep(rest, model, {"K": [1, 3]}, path, executor=executor)
    assert list(caught.value.partial) == ["K=1"]
    assert dde.load(path)["sweep"]["status"] == ["done", "pending"]


def test_a_file_of_other_results_is_left_alone(model, path):
    dde.save(path, {"precious": 1.5})
    with pytest.raises(dde.ModelError, match="not a sweep's"):
        run(rest, model, {"K": [1]}, path)
    assert dde.load(path) == {"precious": 1.5}


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        ({"k": [1]}, {}, "Did you mean 'K'"),
        ({"K": 1}, {}, "list of the values"),
        ({"K": []}, {}, "no parameter sets"),
        ({"K": [math.nan]}, {}, "finite"),
        ([1, 2], {}, "not a parameter set"),
        ({"K": range(2000), "r": range(2000)}, {}, "at most"),
        ({"K": [1]}, {"workers": 0}, "workers"),
        ({"K": [1]}, {"executor": ThreadPoolExecutor}, "executor must be"),
    ],
)
def test_mistakes_are_named_before_any_work(model, path, sets, options, message):
    with pytest.raises(dde.ModelError, match=message):
        dde.sweep(rest, model, sets, path, **options)
    assert not path.exists()
