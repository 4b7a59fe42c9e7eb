import importlib
import sys

import pytest


@pytest.fixture
def import_source(tmp_path, monkeypatch):
    """Writes and imports a module of the user's own, which workers can import too."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    names = set()

    def load(name, source):
        names.add(name)
        (tmp_path / f"{name}.py").write_text(source, "utf-8")
        sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield load
    for name in names:
        sys.modules.pop(name, None)
