"""What a function's compiled code does, and which names and modules it reaches for."""

import dis
import itertools
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


def meaning(code: CodeType) -> list[Any]:
    """All that decides what the code does; not its line numbers, its name or its docstring."""
    steps = tuple(
        (step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.arg)
        for step in dis.get_instructions(code)
    )
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    return [
        steps,
        code.co_exceptiontable,
        counts,
        code.co_names,
        code.co_varnames,
        code.co_freevars,
    ]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class Uses:
    """The names in a function and in the functions nested in it.

    Attributes
    ----------
    names
        Those of globals, attributes and imports.
    globals
        Those that it reads from its module.
    handed_on
        The variables that are used as a whole, and not just asked for a member.
    """

    def __init__(self, function: FunctionType) -> None:
        codes = list(_nested(function.__code__))
        self._package = function.__globals__.get("__package__")
        self._steps = [
            step
            for code in codes
            for step in dis.get_instructions(code)
            if step.opname != "EXTENDED_ARG"
        ]
        self.names = tuple(sorted({name for code in codes for name in code.co_names}))
        self.globals = {step.argval for step in self._steps if step.opname in _GLOBAL_LOADS}
        self.handed_on: set[str] = set()
        for step, following in itertools.pairwise(self._steps):
            if step.opname in (*_GLOBAL_LOADS, "LOAD_DEREF") or "LOAD_FAST" in step.opname:
                # From Python 3.13 on, one instruction may load two variables.
                loaded = step.argval if isinstance(step.argval, tuple) else (step.argval,)
                is_asked = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                self.handed_on.update(loaded[:-1] if is_asked else loaded)

    def imports(self) -> Iterator[tuple[ModuleType, str, bool]]:
        """For each import in the body: the module that the statement starts from, the full name
        that it imports, and whether what it binds is handed on.
        """
        for position, step in enumerate(self._steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = (before.argval for before in self._steps[position - 2 : position])
            store = next(one for one in self._steps[position:] if one.opname.startswith("STORE"))
            bound = store.argval[0] if isinstance(store.argval, tuple) else store.argval
            with suppress(Exception):  # Perhaps only the workers have it.
                module = __import__(step.argval, {"__package__": self._package}, {}, members, level)
                name = module.__name__ if members else step.argval
                yield module, name, not members and bound in self.handed_on
