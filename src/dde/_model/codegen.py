"""Python functions from nodes of a graph.

The source holds numbers, operators and names of our own making: nothing that a user wrote.
"""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from types import CodeType
from typing import Any

import numpy as np

from dde._model.functions import FUNCTIONS
from dde._model.graph import ARITHMETIC, Node, walk

# Values used once are written inline, which frees them early, but Python's compiler recurses.
_MAX_INLINE_DEPTH = 20

# Compiling takes hundreds of bytes per character, so longer source goes in pieces of some lines.
_MAX_SOURCE, _PIECE = 1_000_000, 500

_ARGUMENTS = ("z", "p", "t", "dz", "dp", "u", "w", "Z", "dZ")
_SIGNATURE = ", ".join(f"{name}=None" for name in _ARGUMENTS)
_CONSTANTS = {"inf": np.inf, "nan": np.nan}
_ON_ARRAYS = {name: f.on_arrays for name, f in FUNCTIONS.items()}
_ON_FLOATS = {name: f.on_floats or f.on_arrays for name, f in FUNCTIONS.items()}


class Routine:
    """Evaluates a list of nodes, as a tuple.

    ``on_arrays`` and ``on_floats`` take the same arguments: the states ``z``, the parameters
    ``p`` and the time ``t``; the directions ``dz`` and ``dp``; and for integrals the rule ``u``,
    ``w`` and the states ``Z`` and directions ``dZ`` at its nodes. Given Python floats, both may
    raise where NumPy's would give nan or inf.
    """

    def __init__(
        self, outputs: Sequence[Node], wide: Sequence[bool], state_code: Mapping[Node, str]
    ) -> None:
        self.wide = tuple(wide)
        self.n_wide = sum(wide)
        lines = _statements(outputs, state_code)
        if sum(map(len, lines)) <= _MAX_SOURCE:
            body = "\n    ".join([*lines, "return result"])
            code = compile(f"def routine({_SIGNATURE}):\n    {body}", "<model>", "exec")
            self.on_arrays = _run([code], _ON_ARRAYS)["routine"]
            self.on_floats = _run([code], _ON_FLOATS)["routine"]
        else:
            pieces = (lines[k : k + _PIECE] for k in range(0, len(lines), _PIECE))
            codes = [compile("\n".join(piece), "<model>", "exec") for piece in pieces]
            self.on_arrays = functools.partial(_run_pieces, codes, _ON_ARRAYS)
            self.on_floats = functools.partial(_run_pieces, codes, _ON_FLOATS)


def _run(codes: Sequence[CodeType], names: Mapping[str, Any]) -> dict[str, Any]:
    # NumPy imports some of its own modules through the builtins of the calling frame.
    namespace = {"__builtins__": {"__import__": __import__}, **_CONSTANTS, **names}
    # Warning filters know a caller by this name.
    namespace["__name__"] = __name__
    for code in codes:
        exec(code, namespace)
    return namespace


def _run_pieces(
    codes: Sequence[CodeType], functions: Mapping[str, Any], *arguments: Any
) -> tuple[Any, ...]:
    return _run(codes, {**functions, **dict(zip(_ARGUMENTS, arguments, strict=False))})["result"]


def _statements(outputs: Sequence[Node], state_code: Mapping[Node, str]) -> list[str]:
    nodes = walk(outputs)
    uses = Counter(outputs)
    uses.update(operand for node in nodes if node.op != "state" for operand in node.operands)
    lines: list[str] = []
    code: dict[Node, str] = {}
    depth: dict[Node, int] = {}
    for node in nodes:
        if node.op == "state":
            code[node], depth[node] = state_code[node], 0
        else:
            code[node] = _expression(node, [code[operand] for operand in node.operands])
            depth[node] = 1 + max([depth[operand] for operand in node.operands], default=0)
        if not node.is_number and (uses[node] > 1 or depth[node] > _MAX_INLINE_DEPTH):
            name = f"v{len(lines)}"
            lines.append(f"{name} = {code[node]}")
            code[node], depth[node] = name, 0
    return [*lines, f"result = ({''.join(f'{code[node]}, ' for node in outputs)})"]


def _expression(node: Node, operands: list[str]) -> str:
    op = node.op
    if op == "number":
        return f"({node.value!r})"
    if op == "parameter":
        return f"p[{node.value}]"
    if op == "input":
        return str(node.value)
    if op == "sum":
        return f"{operands[0]}.sum(0)"
    if op == "neg":
        return f"(-{operands[0]})"
    if op in ARITHMETIC:
        return f"({operands[0]} {op} {operands[1]})"
    return f"{op}({', '.join(operands)})"
