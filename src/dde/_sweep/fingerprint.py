"""A digest of a model and an analysis, which is the same in a later run only if they are.

A pickle would not do: it names an importable function without its code, and it varies with line
numbers and with the order of sets. So the user's own code is followed through its closures, the
globals that it names and the modules that it imports. Installed code counts by name and version.
"""

import copyreg
import dataclasses
import functools
import hashlib
import importlib
import io
import os
import site
import sys
import sysconfig
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from dde._model import Model
from dde._model.function.system import FunctionSystem
from dde._sweep.bytecode import Uses, meaning

Imports = tuple[tuple[str, tuple[str, ...] | None], ...]
"""Modules by name, each with the names of some members, or None for all."""

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_OWN_PACKAGES = ("dde", "contin")
# Far deeper than pickle can go; only an object that makes up members without end gets here.
_MAX_DEPTH = 10_000
_END = object()


class Fingerprint(NamedTuple):
    """A digest, and what was met on the way to it.

    Attributes
    ----------
    origin
        The digest, or text that never recurs if anything is opaque and so may have changed.
    opaque
        The types of the objects whose contents could not be read, such as a generator.
    modules
        The user's modules, which another process would import from disk.
    imports
        What it imports from them even if they are sent whole.
    """

    digest: str
    origin: str
    opaque: frozenset[str]
    modules: frozenset[str]
    imports: Imports


def fingerprint(model: Model, analysis: Any) -> Fingerprint:
    """That of the equations and the analysis. The model's parameter values are left out."""
    return _Walker().fingerprint([sys.modules["dde"].__version__, _equations(model), analysis])


def digest_of_imports(imports: Imports) -> str:
    """The digest of these members of modules, as this process has them."""
    walker = _Walker()
    modules = [(importlib.import_module(module), names) for module, names in imports]
    return walker.fingerprint([walker.narrowed(*pair) for pair in modules]).digest


def _equations(model: Model) -> list[Any]:
    system = model._system
    bindings = []
    if isinstance(system, FunctionSystem):
        bindings = list(filter(None, [system.slopes.f.binding, system.slopes.given]))
    code = [binding.function for binding in bindings]
    return [model.states, tuple(model.parameters), model._definition.essence(), code]


@functools.cache
def _library_folders() -> list[Path]:
    # Windows lists the whole environment among the site folders, and it may be the user's folder.
    # It also keeps the standard library's compiled modules apart.
    sites = [folder for folder in site.getsitepackages() if folder != sys.prefix]
    standard = [sysconfig.get_path("stdlib"), os.path.join(sys.base_prefix, "DLLs")]
    return [Path(folder).resolve() for folder in [*standard, *sites, site.getusersitepackages()]]


def _is_installed(name: str) -> bool:
    if name.partition(".")[0] in (*_OWN_PACKAGES, *sys.builtin_module_names):
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or file is None:
        return False
    path = Path(file).resolve()
    return any(path.is_relative_to(folder) for folder in _library_folders())


def _label(module_name: str, name: str) -> tuple[str, str, str]:
    """Installed code, with its version up to the minor release."""
    package = sys.modules.get(module_name.partition(".")[0])
    version = str(getattr(package, "__version__", ""))
    return module_name, name, ".".join(version.split(".")[:2])


def _is_stream(value: Any) -> bool:
    if any(value is stream for stream in (sys.stdout, sys.stderr)):
        return True
    return isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO)


def _file_read_by(stream: Any) -> str:
    """Where output goes cannot alter a result. A file that is read counts by its name alone."""
    name = getattr(stream, "name", None)
    is_file = isinstance(name, str) and os.path.isfile(name)
    return str(name) if is_file and (stream.closed or stream.readable()) else ""


class _Walker:
    def __init__(self) -> None:
        # Holding each object keeps its id from being used again.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._opaque: set[str] = set()
        self._modules: set[str] = set()
        self._imports: dict[tuple[str, tuple[str, ...] | None], None] = {}

    def fingerprint(self, root: Any) -> Fingerprint:
        """Follow a value, depth first, to all that it leads to."""
        digest = hashlib.sha256()
        stack = [iter([root])]
        while stack:
            value = next(stack[-1], _END)
            if value is _END:
                stack.pop()
                digest.update(b")")
            elif type(value) in _PLAIN:
                digest.update(repr((value,)).encode())
            elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
                digest.update(repr((str(value.dtype), value.shape)).encode())
                digest.update(value.tobytes())
            elif id(value) in self._seen:
                digest.update(f"again {self._seen[id(value)][0]};".encode())
            elif len(stack) > _MAX_DEPTH:
                self._opaque.add(type(value).__name__)
                break
            else:
                label, parts = self._opened(value)
                digest.update(f"{label}(".encode())
                stack.append(iter(parts))
        return Fingerprint(
            digest=digest.hexdigest(),
            origin=uuid.uuid4().hex if self._opaque else digest.hexdigest(),
            opaque=frozenset(self._opaque),
            modules=frozenset(self._modules),
            imports=tuple(self._imports),
        )

    def _opened(self, value: Any) -> tuple[str, Iterable[Any]]:
        label = type(value).__name__
        if type(value) is tuple:
            return label, value
        if type(value) in (set, frozenset):
            return "set", sorted(value, key=repr)
        if _is_stream(value):
            return "stream", [_file_read_by(value)]
        self._seen[id(value)] = len(self._seen), value
        try:
            return label, list(self._parts(value))
        except Exception:  # Whatever an object raises to say that it cannot be pickled.
            self._opaque.add(label)
            return label, []

    def _is_users(self, module_name: str | None) -> bool:
        name = module_name or "__main__"
        if _is_installed(name):
            return False
        if name != "__main__" and name in sys.modules:
            self._modules.add(name)
        return True

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) is list:
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if type(value) in _LOCKS:
            return []
        if isinstance(value, Model):
            return [_equations(value), value._values]
        if isinstance(value, CodeType):
            return meaning(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, ModuleType | type):
            return self._namespace_parts(value)
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if hasattr(type(value), "_dde_essence"):  # The analyses of a study file.
            return value._dde_essence()
        if dataclasses.is_dataclass(value):
            fields = [getattr(value, field.name, None) for field in dataclasses.fields(value)]
            # Beyond their fields our results hold caches, but the user's may hold anything.
            more = getattr(value, "__dict__", {}) if self._is_users(type(value).__module__) else {}
            return [type(value), *fields, *more.items()]
        return self._reduced(value)

    def _reduced(self, value: Any) -> list[Any]:
        """The parts from which pickle would make an object again."""
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        # A global, such as a cached function, which is always sent by name.
        module_name = getattr(value, "__module__", None)
        if module_name and not self._is_users(module_name):
            return [_label(module_name, reduced)]
        if module_name in self._modules:
            self._imports[module_name, (reduced.partition(".")[0],)] = None
        return [module_name, reduced, getattr(value, "__wrapped__", None)]

    def _namespace_parts(self, space: ModuleType | type) -> list[Any]:
        module_name = space.__name__ if isinstance(space, ModuleType) else space.__module__
        if not self._is_users(module_name):
            return [_label(module_name, space.__name__)]
        # Python keeps its own records under names that start with an underscore and end with one.
        members = [
            (name, member)
            for name, member in vars(space).items()
            if isinstance(member, FunctionType)
            or not (
                name.startswith(("__", "_abc_")) or type(member).__name__.endswith("descriptor")
            )
        ]
        return [getattr(space, "__bases__", ()), *members]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        cells = {}
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in closure:
            with suppress(ValueError):  # Not yet assigned.
                cells[name] = cell.cell_contents
        space = function.__globals__
        if not self._is_users(space.get("__name__")):
            # A decorator's wrapper is installed code, but may hold the user's.
            held = cells if "<locals>" in function.__code__.co_qualname else {}
            return [_label(space["__name__"], function.__qualname__), *held.values()]
        uses = Uses(function)
        used = [*cells.items(), *((name, space[name]) for name in sorted(uses.globals & {*space}))]
        # A module that is handed on may be used in any way.
        reached = [
            self.narrowed(value, None if name in uses.handed_on else uses.names)
            for name, value in used
        ]
        for module, full_name, is_handed_on in uses.imports():
            names = None if is_handed_on else uses.names
            reached.append(self.narrowed(module, names))
            if self._is_users(full_name) and full_name != "__main__":
                self._imports.update({(one, names): None for one in (full_name, module.__name__)})
        own = [function.__code__, function.__defaults__, function.__kwdefaults__]
        return [*own, *vars(function).items(), *reached]

    def narrowed(
        self, value: Any, names: tuple[str, ...] | None, within: tuple[ModuleType, ...] = ()
    ) -> Any:
        """Of one of the user's modules, only the members with these names, if any are given."""
        if names is None or not (isinstance(value, ModuleType) and self._is_users(value.__name__)):
            return value
        members = {} if value in within else vars(value)
        inner = (*within, value)
        return tuple(
            (name, self.narrowed(members[name], names, inner)) for name in names if name in members
        )
