"""Workers run the user's module as it is in the calling process, or the sweep is refused."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import dde

MODEL = dde.Model("x' = a - x", {"a": 1})
SOURCE = """
import functools, threading, warnings
import dde
SCALE = 1
CALLS = []
def f(model):
    return SCALE * model.parameters["a"]
def rhs(x, a):
    return SCALE * a - x
@functools.cache
def cached():
    return SCALE
def through_a_cache(model):
    return cached()
def counting(model):
    CALLS.append(1)
    return len(CALLS)
class Analysis:
    def __call__(self, model):
        return f(model)
def blowing_up(model):
    return dde.simulate(dde.Model("x' = x^2"), 1, (0, 2))
"""


@pytest.fixture
def load(import_source):
    return lambda source=SOURCE: import_source("cfg", source)


@pytest.fixture
def sweep(tmp_path):
    """Sweeps on one lasting process, each into a new file."""
    paths = (tmp_path / f"{k}.h5" for k in range(99))
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        yield lambda analysis, model=MODEL: list(
            dde.sweep(analysis, model, {"a": [1, 2]}, next(paths), executor=pool).values()
        )


def test_a_change_in_memory_reaches_local_processes(load, tmp_path):
    cfg = load()
    cfg.SCALE = 10
    result = dde.sweep(cfg.f, MODEL, {"a": [1, 2, 3]}, tmp_path / "s.h5", workers=2)
    assert list(result.values()) == [10, 20, 30]


def test_a_change_in_memory_is_seen_by_every_way_to_it(load, sweep):
    cfg = load()
    assert sweep(cfg.f) == [1, 2]
    cfg.SCALE = 10
    assert sweep(cfg.f) == sweep(cfg.Analysis()) == [10, 20]
    model = dde.Model.from_function(cfg.rhs, ["x"], {"a": 1})
    assert sweep(lambda m: dde.equilibrium(m, [0])["x"], model) == pytest.approx([10, 20])
    assert sweep(lambda m: cfg.f(m)) == [10, 20]


def test_neither_an_edited_file_nor_an_old_worker_changes_the_values(load, sweep, tmp_path):
    cfg = load()
    (tmp_path / "cfg.py").write_text(SOURCE.replace("SCALE = 1", "SCALE = 30"), "utf-8")
    assert sweep(cfg.f) == [1, 2]
    assert sweep(load(SOURCE.replace("SCALE = 1", "SCALE = 500")).f) == [500, 1000]
    assert sweep(load(SOURCE.replace("def f(", "def g(")).g) == [1, 2]


def test_what_workers_must_import_themselves_is_refused_if_it_differs(load, sweep):
    def importing(model):
        from cfg import f

        return f(model)

    cfg = load()
    assert (sweep(importing), sweep(cfg.through_a_cache)) == ([1, 2], [1, 1])
    cfg.SCALE = 10
    for analysis in (importing, cfg.through_a_cache):
        with pytest.raises(dde.ModelError, match=r"module cfg differs.*restart Python"):
            sweep(analysis)


def test_a_module_that_cannot_be_sent_works_until_it_is_changed(load, sweep):
    source = "LOCK = threading.Lock()\ndef locked(model):\n    with LOCK:\n        return f(model)"
    cfg = load(SOURCE + source)
    assert sweep(cfg.locked) == [1, 2]
    cfg.SCALE = 10
    with pytest.raises(dde.ModelError, match="cannot be sent"):
        sweep(cfg.locked)


def test_an_analysis_may_keep_state_in_its_unchanged_module(load, sweep):
    assert sweep(load().counting) == [1, 2]


def test_a_module_that_silences_warnings_on_import_hides_none_of_a_set(load, tmp_path):
    with pytest.warns(dde.AccuracyWarning, match="2 of 2"):
        cfg = load(SOURCE + "warnings.simplefilter('ignore', UserWarning)")
        cfg.warnings.simplefilter("always")
        dde.sweep(cfg.blowing_up, MODEL, {"a": [1, 2]}, tmp_path / "s.h5", workers=1)
