"""What Windows does differently, played by mocks."""

import codecs
import csv
import errno
import os
import subprocess
import sys
import time
import types
from pathlib import Path

import pytest
from sweeping import run

import dde
from dde._cli import main
from dde._storage import atomic, lock

MODEL = dde.Model("x' = τ₁ - x", {"τ₁": 1})
SETS = {"τ₁": range(12)}


def value(model):
    return model.parameters["τ₁"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.h5"


@pytest.fixture
def deny(monkeypatch):
    """Let a function fail as on Windows whenever a condition on its arguments holds."""
    monkeypatch.setattr(atomic, "time", types.SimpleNamespace(sleep=lambda seconds: None))

    def deny(owner, name, condition):
        real = getattr(owner, name)

        def guarded(*arguments, **options):
            if condition(*arguments):
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    return deny


def test_a_virus_scanner_that_holds_every_file_for_a_moment(path, deny):
    for owner, name in [(os, "replace"), (Path, "open")]:
        turns = iter([True, True, False] * 1000)
        deny(owner, name, lambda *arguments, turns=turns: "rb" not in arguments and next(turns))
    assert list(run(value, MODEL, SETS, path)[0].values()) == list(range(12))
    dde.save(path, {"one": 1})
    assert (dde.load(path), os.listdir(path.parent)) == ({"one": 1}, ["s.h5"])


def test_a_save_onto_a_file_that_stays_open_says_what_to_do(path, deny):
    dde.save(path, {"old": 1})
    deny(os, "replace", lambda *paths: True)
    with pytest.raises(PermissionError, match=r"close it.*s\.h5"):
        dde.save(path, {"new": 2})
    assert (dde.load(path), os.listdir(path.parent)) == ({"old": 1}, ["s.h5"])


def test_a_sweep_goes_on_while_a_viewer_holds_its_file(path, deny):
    run(value, MODEL, {"τ₁": [0]}, path)
    held = [path]
    deny(os, "replace", lambda source, target: target in held)
    with pytest.warns(UserWarning, match=r"safe in s\.h5\.journal"):
        result, _ = run(value, MODEL, SETS, path)
    assert list(result.values()) == list(range(12))
    assert dde.load(path)["sweep"]["status"] == ["done"] * 12
    with pytest.raises(PermissionError, match="close it"):
        run(lambda model: 0, MODEL, SETS, path)
    assert dde.load(path)["τ₁=11"] == 11
    held.clear()
    assert run(value, MODEL, SETS, path)[1] == 0
    assert not path.with_name("s.h5.journal").exists()


def test_a_study_goes_on_while_viewers_hold_its_files(tmp_path, deny, monkeypatch, capsys):
    def study(*names, colour="red"):
        lines = ['equations = "x\' = -x"', "guess = [0]"]
        for k, name in enumerate(names):
            lines += ["[[analysis]]", f'name = "{name}"', 'verb = "equilibrium"', f"guess = [{k}]"]
        lines += ["[[figure]]", 'name = "f"', f"draw = {list(names)}", f'color = "{colour}"']
        Path("s.toml").write_text("\n".join(lines), "utf-8")
        return main(["run", "s.toml"])

    monkeypatch.chdir(tmp_path)
    assert study("a") == 0
    deny(os, "replace", lambda source, target: target.name in ("s.h5", "s-f.png"))
    deny(Path, "unlink", lambda file: file.name == "s-f.png")
    assert study("a", "b", "c") == 1
    said = capsys.readouterr().err
    assert "safe in s.h5.journal" in said and "Not done: figure f." in said
    assert list(dde.load("results/s.h5")) == ["a", "b", "c"]


def test_the_lock(path, monkeypatch):
    owners = []

    def locking(descriptor, mode, length):
        if mode == "unlock":
            owners.remove(descriptor)
        elif owners:
            raise PermissionError(errno.EACCES, "Permission denied")
        else:
            owners.append(descriptor)

    msvcrt = types.SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(lock, "sys", types.SimpleNamespace(platform="win32"))
    with lock.sole_writer(path), pytest.raises(dde.ModelError, match="is writing"):
        run(value, MODEL, SETS, path)
    assert len(run(value, MODEL, SETS, path)[0]) == 12
    assert (owners, os.listdir(path.parent)) == ([], ["s.h5"])


def test_a_file_system_without_locks(path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "lockf", unsupported)
    assert len(run(value, MODEL, SETS, path)[0]) == 12


WORKER = """
import os, sys, time
from dde._sweep import local
os.getppid = lambda: 4  # On Windows it never changes.
local._ORPHAN_CHECK_SECONDS = 0.01
local._start_worker(int(sys.argv[1]))
print("started", flush=True)
time.sleep(200)
"""


def test_a_worker_ends_with_a_killed_sweep_whose_id_it_is_still_given():
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent,
        subprocess.Popen(
            [sys.executable, "-c", WORKER, str(parent.pid)], stdout=subprocess.PIPE
        ) as worker,
    ):
        try:
            assert worker.stdout.readline().strip() == b"started"
            time.sleep(0.2)
            assert worker.poll() is None
            parent.kill(), parent.wait()
            assert worker.wait(60) == 1
        finally:
            worker.kill()


@pytest.mark.parametrize("bom", [False, True])
def test_a_byte_order_mark_for_excel_is_an_option(tmp_path, bom):
    model = dde.Model("x' = τ₁ - x", {"τ₁": 1})
    branch = dde.continue_equilibrium(dde.equilibrium(model, [0]), {"τ₁": (0, 1)})
    for result in (branch, dde.simulate(model, [0], (0, 1))):
        result.to_csv(tmp_path / "plain.csv")
        result.to_csv(tmp_path / "chosen.csv", bom=bom)
        plain = (tmp_path / "plain.csv").read_bytes()
        assert (tmp_path / "chosen.csv").read_bytes() == codecs.BOM_UTF8 * bom + plain
        header, *rows = csv.reader(plain.decode().splitlines())
        assert header[0] in ("kind", "t")
        assert ("τ₁" in header) == (result is branch)
        assert [float(row[header.index("x")]) for row in rows] == pytest.approx(result["x"])
