"""Finished results survive a changed sweep, a save, and a second writer."""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from sys import stderr

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sweeping import run

import dde
from dde._storage import Archive

MODEL = dde.Model("x' = a - b*x(t - 1)", {"a": 1, "b": 1})
SETS = {"a": [1, 2]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.h5"


def level(model):
    return dde.equilibrium(model, [0])["x"]


def typo(model):
    return dde.equilibrium(model, [0])["X"]


def results(path):
    return {name: value for name, value in dde.load(path).items() if name != "sweep"}


def files(path):
    return sorted(os.listdir(path.parent))


def test_a_typo_costs_nothing(path):
    run(level, MODEL, SETS, path)
    with pytest.warns(UserWarning) as said:
        failed, _ = run(typo, MODEL, SETS, path)
    assert "s.earlier-1.h5" in str(said[0].message) and said[0].category is UserWarning
    assert "s.earlier-1.h5" in repr(failed)
    assert results(path) == {}
    assert results(path.with_name("s.earlier-1.h5")) == {"a=1": 1, "a=2": 2}
    mended, computed = run(level, MODEL, SETS, path)
    assert "earlier-" not in repr(mended)
    assert (dict(mended), computed) == ({"a=1": 1, "a=2": 2}, 0)
    assert files(path) == ["s.earlier-1.h5", "s.h5"]


@pytest.mark.filterwarnings("ignore:.*kept beside it")
@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2, 4]), st.sets(st.integers(1, 3), min_size=1)),
        min_size=3,
        max_size=8,
    )
)
def test_in_any_history_each_result_is_computed_once_and_stays_on_disk(tmp_path_factory, history):
    path, finished = tmp_path_factory.mktemp("history") / "s.h5", set()
    for b, values in history:
        model = MODEL.with_parameters({"b": b})
        result, computed = run(lambda m: [*m.parameters.values()], model, {"a": values}, path)
        asked = {(a, b) for a in values}
        assert {tuple(pair) for pair in result.values()} == asked
        assert computed == len(asked - finished)
        assert {pair[1] for pair in results(path).values()} == {b}
        finished |= asked
        assert {tuple(v) for f in path.parent.iterdir() for v in results(f).values()} == finished


def test_going_back_and_forth_keeps_one_file_of_each(path):
    run(level, MODEL, SETS, path)
    for b in (2, 1, 2, 1):
        with pytest.warns(UserWarning, match=f"s.earlier-{3 - b}.h5"):
            run(level, MODEL.with_parameters({"b": b}), SETS, path)
    assert files(path) == ["s.earlier-1.h5", "s.earlier-2.h5", "s.h5"]


def test_deleting_the_file_makes_a_fresh_start(path):
    run(level, MODEL, SETS, path)
    with pytest.warns(UserWarning, match="kept"):
        run(lambda model: 0, MODEL, SETS, path)
    path.unlink()
    assert run(level, MODEL, {"a": [1]}, path)[1] == 1
    assert run(level, MODEL, SETS, path)[1] == 1


def test_a_users_file_with_the_name_of_an_earlier_one_or_of_the_journal_stays(path):
    mine = [path.with_name(name) for name in ("s.earlier-1.h5", "s.h5.journal", ".s.h5.lock")]
    for file in mine:
        file.write_bytes(b"mine")
    run(level, MODEL, SETS, path)
    with pytest.warns(UserWarning, match="earlier-2"):
        run(level, MODEL.with_parameters({"b": 2}), SETS, path)
    assert [file.read_bytes() for file in mine] == [b"mine"] * 3
    assert results(path) == {"a=1": 0.5, "a=2": 1}


@pytest.mark.filterwarnings("ignore:.*kept beside it")
def test_a_damaged_earlier_file_is_neither_used_nor_relied_on(path):
    def noise(model):
        return np.random.default_rng(0).random(20_000) * model.parameters["b"]

    def spoil(file):
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 0xFF
        file.write_bytes(content)

    for b in (1, 2, 1):
        run(noise, MODEL.with_parameters({"b": b}), {"a": [1]}, path)
    for number in (1, 2):
        spoil(path.with_name(f"s.earlier-{number}.h5"))
    assert run(noise, MODEL.with_parameters({"b": 2}), {"a": [1]}, path)[1] == 1
    assert np.array_equal(results(path.with_name("s.earlier-3.h5"))["a=1"], noise(MODEL))


def test_a_file_of_the_first_release_is_kept_whole(path):
    shutil.copy(Path(__file__).parents[1] / "storage" / "format_1_sweep.h5", path)
    before = repr(dde.load(path))
    with pytest.warns(UserWarning, match="earlier-1"):
        run(level, MODEL, SETS, path)
    assert repr(dde.load(path.with_name("s.earlier-1.h5"))) == before


def test_comments_and_output_recompute_nothing(path):
    def talking(model):
        print("working", file=stderr)
        return level(model)

    commented = dde.Model("x' = a - b*x(t-1)  # linear", MODEL.parameters)
    assert [run(talking, model, SETS, path)[1] for model in (MODEL, MODEL, commented)] == [2, 0, 0]


def test_an_analysis_that_cannot_be_compared_is_named(path):
    counter = (k for k in range(9))
    run(lambda model: next(counter), MODEL, {"a": [1]}, path)
    with pytest.warns(UserWarning, match="type generator"):
        assert run(lambda model: next(counter), MODEL, {"a": [1]}, path)[0]["a=1"] == 1


def test_adding_to_the_file_keeps_the_sweep_and_the_sweep_keeps_what_was_added(path):
    def doubtful(model):
        warnings.warn("in doubt", dde.AccuracyWarning, stacklevel=1)
        return dde.continue_equilibrium(dde.equilibrium(model, [0]), {"b": (0.5, 2)})

    with pytest.warns(dde.AccuracyWarning):
        run(doubtful, MODEL, SETS, path)
    dde.save(path, dde.load(path) | {"mine": 7})
    with h5py.File(path, "r+") as file:
        file.attrs["author"] = "me"
    with pytest.warns(dde.AccuracyWarning):
        result, computed = run(doubtful, MODEL, {"a": [1, 2, 3]}, path)
    assert (computed, result.warnings["a=1"]) == (1, ("in doubt",))
    with pytest.warns(UserWarning, match="kept"):
        run(level, MODEL, SETS, path)
    assert results(path) == {"a=1": 1, "a=2": 2, "mine": 7}
    with h5py.File(path) as file:
        assert file.attrs["author"] == "me"


def test_results_of_a_function_model_can_be_saved_back(path):
    def build(a):
        return dde.Model.from_function(lambda x, a: a - x, 1, {"a": a})

    def rest(model):
        return dde.equilibrium(model, [0])

    run(rest, build(1), SETS, path)
    for functions in (None, build(5)):
        dde.save(path, dde.load(path, functions=functions))
        assert run(rest, build(1), SETS, path)[1] == 0


def test_a_value_that_the_user_replaced_is_neither_passed_off_nor_lost(path):
    run(level, MODEL, SETS, path)
    dde.save(path, results(path) | {"a=1": 99.0})
    with pytest.warns(UserWarning, match="earlier-1"):
        result, computed = run(level, MODEL, SETS, path)
    assert (result["a=1"], computed) == (1, 1)
    assert results(path.with_name("s.earlier-1.h5"))["a=1"] == 99


def test_save_still_replaces_the_file_that_it_is_given(path):
    run(level, MODEL, SETS, path)
    dde.save(path, {"other": 1})
    assert (dde.load(path), files(path)) == ({"other": 1}, ["s.h5"])
    with pytest.raises(dde.ModelError, match="not a sweep's"):
        run(level, MODEL, SETS, path)


SECOND = """
import sys, dde
try:
    dde.sweep(len, dde.Model("x' = a - x", {"a": 1}), {"a": [5]}, sys.argv[1], workers=1)
except dde.ModelError as error:
    print(error)
"""


def test_a_second_writer_is_refused_at_its_start(path):
    def intruding(model):
        refusals = []
        for write in (lambda: run(level, MODEL, SETS, path), lambda: dde.save(path, {})):
            with pytest.raises(dde.ModelError) as caught:
                write()
            refusals.append(str(caught.value))
        command = [sys.executable, "-c", SECOND, path]
        return [*refusals, subprocess.check_output(command, text=True, timeout=120)]

    (refusals,) = run(intruding, MODEL, {"a": [1]}, path)[0].values()
    assert ["is writing" in text and "s.h5" in text for text in refusals] == [True] * 3
    assert files(path) == ["s.h5"]


def test_a_journal_that_vanishes_costs_nothing_and_a_file_that_does_is_named(path):
    dde.save(path, {"noise": np.random.default_rng(0).random(5000)})
    archive = Archive(path)
    archive.add("a", 1)
    path.with_name("s.h5.journal").unlink()
    archive.add("b", 2)
    assert list(dde.load(path)) == ["noise", "a", "b"]
    path.unlink()
    with pytest.raises(dde.ModelError, match="moved or deleted"), archive:
        archive.add("c", 3)
