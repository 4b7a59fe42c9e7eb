"""Which outputs of a function depend on which arguments, found in few calls."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from dde._core.arrays import Array, Indices
from dde._core.errors import ModelError
from dde._model.limits import MAX_ENTRIES

Evaluate = Callable[[Array, Array], Array]

# Terms saturate, cancel or switch off at some sizes of the state, so many sizes are tried.
_SIZES = (1.0, 0.1, 10.0, 1e-4, 1e4, 1e-8, 1e8)


def trial_states(m: int, seed: int = 0) -> Array:
    """Unremarkable arguments in columns: positive ones of many sizes, then of both signs."""
    rng = np.random.default_rng(seed)
    positive = rng.uniform(0.2, 0.9, (m, len(_SIZES))) * _SIZES
    return np.hstack([positive, -positive[:, [0, 4]], rng.normal(size=(m, 1))])


def trial_parameters(p: Array) -> Array:
    """Values near p at which no coupling happens to be switched off."""
    spread = np.random.default_rng(0).uniform(0.9, 0.99, len(p))
    return np.where(p == 0, 0.5, p) * spread


def colours(rows: Indices, cols: Indices, shape: tuple[int, int]) -> Indices:
    """A colour for each column, such that no row has two entries of one colour."""
    matrix = sparse.csc_array((np.ones(len(rows), dtype=bool), (rows, cols)), shape=shape)
    starts, indices = matrix.indptr.tolist(), matrix.indices.tolist()
    used = [0] * shape[0]  # Per row, a bit for each colour.
    chosen = []
    for column in range(shape[1]):
        own = indices[starts[column] : starts[column + 1]]
        taken = 0
        for row in own:
            taken |= used[row]
        free = ~taken & (taken + 1)
        for row in own:
            used[row] |= free
        chosen.append(free.bit_length() - 1)
    return np.array(chosen, dtype=np.intp)


def detect(f: Evaluate, n: int, m: int, p: Array) -> tuple[Indices, Indices]:
    """The rows and columns where df/dz may be non-zero.

    Blocks of arguments are halved until each is one argument. Blocks that no output shares are
    tested in one call, so a banded system takes a number of calls that grows like log m.
    """
    responds = _response(f, m, p)
    rows, blocks = np.arange(n), np.zeros(n, dtype=np.intp)
    for level in reversed(range((m - 1).bit_length())):
        half_of = np.arange(m) >> level
        colour = colours(rows, blocks, (n, half_of[-1] // 2 + 1))
        rows, halves = np.repeat(rows, 2), (2 * blocks[:, None] + (0, 1)).ravel()
        if len(rows) > 2 * MAX_ENTRIES:
            raise ModelError(
                f"The Jacobians have over {MAX_ENTRIES:,} non-zero entries. If every state feels "
                "a mean of all, make that mean a state of its own."
            )
        tests = 2 * colour[halves // 2] + halves % 2
        test_of_argument = 2 * colour[half_of // 2] + half_of % 2
        found = np.array([responds(test_of_argument == k) for k in range(2 * colour.max() + 2)])
        kept = found[tests, rows] & (halves <= half_of[-1])
        rows, blocks = rows[kept], halves[kept]
    return rows, blocks


def _response(f: Evaluate, m: int, p: Array) -> Callable[[Array], Array]:
    """A test of which outputs change, in any trial, when the marked arguments do."""
    start, moved = trial_states(m), trial_states(m, seed=1)
    start, moved = np.column_stack([start, start[:, 0]]), np.column_stack([moved, moved[:, 0]])
    # Nan passes through a factor that happens to be zero, but also through a dense matrix's zeros.
    lone = start[:, 0].copy()
    lone[:: max(m // 3, 1)] = np.nan
    if np.isnan(f(lone, p)).mean() < 0.5:
        moved[:, -1] = np.nan
    nearby = trial_parameters(p)
    usable = nearby if np.isfinite(f(start, nearby)).any() else p

    def evaluate(z: Array) -> Array:
        return np.column_stack([f(z, usable), f(z[:, 0], p)])

    before = evaluate(start)

    def responds(marked: Array) -> Array:
        after = evaluate(np.where(marked[:, None], moved, start))
        return ((after != before) & ~np.isnan(before)).any(axis=1)

    return responds
