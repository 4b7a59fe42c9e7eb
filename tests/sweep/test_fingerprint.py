"""What counts as the same analysis."""

import functools
import logging
import site
import sys
import threading

import numpy as np
import pytest

import dde
from dde._sweep import fingerprint as fingerprints

MODEL = dde.Model("x' = -a*x", {"a": 1})
SOURCE = """
import dataclasses
import functools
import numpy as np
LIMIT = 10
UNUSED = 1
NAMES = {"x", "y", "z"}
GRID = np.zeros(2000)
class Settings:
    depth = 4
    @property
    def width(self):
        return 5
    def height(self):
        return 6
SETTINGS = Settings()
@functools.lru_cache
def cached():
    return 7
def helper(model, factor=2):
    return [factor * k for k in range(LIMIT)] or helper(model)
helper.gain = 8
@dataclasses.dataclass
class Size:
    n: int = 1
GRID_SIZE = Size()
GRID_SIZE.extra = 9
def analysis(model):
    return helper(model), NAMES, GRID, SETTINGS, cached(), GRID_SIZE
"""


def fingerprint(model, analysis):
    return fingerprints.fingerprint(model, analysis).origin


@pytest.fixture
def module(import_source):
    return lambda source: import_source("users_own", source)


def digests(own):
    def importing(model):
        import users_own

        return users_own.analysis(model)

    ways = [own.analysis, lambda m: own.analysis(m), functools.partial(own.analysis), importing]
    return [fingerprint(MODEL, way) for way in ways]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 10", "LIMIT = 11"),
        ("factor=2", "factor=3"),
        ("factor * k", "factor + k"),
        ('"z"', '"w"'),
        ("np.zeros(2000)", "np.eye(1, 2000, 1000)[0]"),
        ("depth = 4", "depth = 0"),
        ("return 5", "return 0"),
        ("return 6", "return 0"),
        ("return 7", "return 0"),
        ("helper.gain = 8", "helper.gain = 0"),
        ("GRID_SIZE.extra = 9", "GRID_SIZE.extra = 0"),
    ],
)
def test_any_change_that_the_analysis_can_see_is_noticed(module, old, new):
    before, after = digests(module(SOURCE)), digests(module(SOURCE.replace(old, new)))
    assert not set(before) & set(after)


def test_comments_moved_lines_and_unused_names_do_not_count(module):
    edited = "# A comment.\n\n" + SOURCE.replace("UNUSED = 1", "UNUSED = 2")
    assert digests(module(SOURCE)) == digests(module(edited))


def test_a_module_that_is_handed_on_counts_as_a_whole(module):
    def digest(own):
        return fingerprint(MODEL, lambda model: vars(own)["UNUSED"])

    edited = SOURCE.replace("UNUSED = 1", "UNUSED = 2")
    assert digest(module(SOURCE)) == digest(module(SOURCE)) != digest(module(edited))


def test_closures_count_by_their_values():
    def starting_from(guess):
        point = dde.equilibrium(MODEL.with_parameters({"a": guess}), [0])
        return lambda model: dde.simulate(model, point, (0, 1))

    one, again, other = (fingerprint(MODEL, starting_from(a)) for a in (1, 1, 2))
    assert one == again != other


def test_a_function_model_counts_by_its_code_not_by_a_sample():
    def capped(cap, a=1):
        return dde.Model.from_function(lambda x, a: -a * np.minimum(x, cap), 1, {"a": a})

    assert fingerprint(capped(100), len) == fingerprint(capped(100, a=2), len)
    assert fingerprint(capped(100), len) != fingerprint(capped(200), len)


def test_what_cannot_be_examined_is_never_the_same():
    guesses = (k for k in range(9))

    def analysis(model):
        return next(guesses)

    assert fingerprint(MODEL, analysis) != fingerprint(MODEL, analysis)


def test_streams_locks_and_loggers_do_not_count(tmp_path):
    def talking(stream):
        lock, logger = threading.Lock(), logging.getLogger("mine")

        def analysis(model):
            with lock:
                logger.info("begun")
                print("begun", file=stream)

        return fingerprint(MODEL, analysis)

    with open(tmp_path / "log", "w", encoding="utf-8") as log:
        assert talking(sys.stderr) == talking(sys.__stderr__) == talking(log)


def test_an_open_data_file_counts_by_its_name(tmp_path):
    def reading(name):
        (tmp_path / name).touch()
        with open(tmp_path / name, "rb") as data:
            return fingerprint(MODEL, lambda model: data.read())

    assert reading("one") == reading("one") != reading("other")


def test_a_docstring_does_not_count(module):
    edited = SOURCE.replace("factor=2):", 'factor=2):\n    """Multiples."""')
    assert edited != SOURCE
    assert digests(module(SOURCE)) == digests(module(edited))


def test_a_module_imported_in_the_function_and_handed_on_counts_as_a_whole(module):
    def analysis(model):
        import users_own

        return vars(users_own)["UNUSED"]

    module(SOURCE)
    before = fingerprint(MODEL, analysis)
    module(SOURCE.replace("UNUSED = 1", "UNUSED = 2"))
    assert fingerprint(MODEL, analysis) != before


def test_a_library_counts_up_to_its_minor_release(monkeypatch):
    def under(version):
        monkeypatch.setattr(np, "__version__", version)
        return fingerprint(MODEL, lambda model: np.linspace(0, 1))

    assert under("2.5.0") == under("2.5.12") != under("2.6.0")


def of_text(text):
    return fingerprint(dde.Model(text, {"a": 1}), len)


@pytest.mark.parametrize(
    "text",
    [
        "# Decay.\n\nx' = -a*x(t - 1) + max(x, 2)^2  # with a delay\n",
        "x'=-a * x( t-1 )+max(x, 2)**2",
        "dx/dt = −a·x(t − 1)\n   + max(x, 2)^2",
    ],
)
def test_the_layout_of_equations_does_not_count(text):
    assert of_text(text) == of_text("x' = -a*x(t - 1) + max(x, 2)^2")


def test_a_space_that_changes_the_meaning_counts():
    delayed, product = (f"F(u) = x{gap}(u - 1)\nx' = a*F(t)" for gap in ("", " "))
    assert dde.Model(delayed, {"a": 1})._system.autonomous
    assert not dde.Model(product, {"a": 1})._system.autonomous
    assert of_text(delayed) != of_text(product)


def test_the_users_folder_may_be_the_environment_on_windows(module, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    folders = [sys.prefix, *site.getsitepackages()]
    monkeypatch.setattr(site, "getsitepackages", lambda: folders)
    monkeypatch.setattr(fingerprints, "_library_folders", fingerprints._library_folders.__wrapped__)
    before = digests(module(SOURCE))
    assert not set(before) & set(digests(module(SOURCE.replace("LIMIT = 10", "LIMIT = 11"))))
