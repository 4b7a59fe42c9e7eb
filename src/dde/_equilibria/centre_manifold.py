"""Normal forms on the centre manifold, to any order, for any semisimple critical roots.

On the manifold x(t) = h(z(t)) and z' = g(z), with polynomials h and g. Writing L for the
derivative along g, the past is x(t - τ) = exp(-τL) h, so the equation reads
``L h = f(exp(-τL) h)``. Its terms in each monomial z^ν give

    Δ(ν·λ) h_ν + Δ'(λ_j) q_j g_jν = R_ν,

where R_ν holds lower orders only. f and state-dependent delays are expanded along real rays, from
which the polynomial R is recovered exactly. Arrays have a first axis for many equilibria that
differ in their delays alone.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

import contin
from dde._core.arrays import Array
from dde._equilibria.steady import stacked
from dde._spectrum import Linearisation

Exponent = tuple[int, ...]

# A coefficient this much smaller than the terms that it is the sum of is zero.
_CANCELLATION = 1e-12


@dataclass(frozen=True)
class Site:
    """An equilibrium with its linearisation and the typical sizes of its states."""

    linearisation: Linearisation
    x: Array
    p: Array
    scale: Array
    # A scalar equation at a fold has no rate of its own but rounding.
    least_rate: float = 0.0

    @property
    def rate(self) -> float:
        """A typical size of the entries of Δ, in the states' scale."""
        return max(self.linearisation.rate, self.least_rate)

    def delta(self, roots: Array, delays: Array, derivative: int = 0) -> Any:
        """Δ or a derivative, one for each row of delays; a single sparse matrix if large."""
        lin = self.linearisation
        weights = -((-delays) ** derivative) * np.exp(-roots[:, None] * delays)
        diagonal = roots if derivative == 0 else np.full(len(roots), float(derivative == 1))
        if lin.sparse:
            terms = (
                weight * matrix for weight, matrix in zip(weights[0], lin.matrices, strict=True)
            )
            return sum(terms, diagonal[0] * sparse.eye_array(lin.n))
        flat = weights @ np.reshape(lin.matrices, (delays.shape[1], -1))
        flat[:, :: lin.n + 1] += diagonal[:, None]
        return flat.reshape(-1, lin.n, lin.n)

    def apply(self, matrices: Any, vectors: Array) -> Array:
        """Each matrix of `delta` times its vector."""
        if self.linearisation.sparse:
            return (matrices @ vectors[0])[None]
        return (matrices @ vectors[:, :, None])[:, :, 0]

    def solve(self, matrices: Any, rhs: Array, null: tuple[Array, Array] | None = None) -> Array:
        """Solve with matrices of `delta`, whose left and right null vectors are given if any."""
        scale = self.scale
        if null is not None:
            # Bordering with the null vectors' conjugates makes the matrix regular.
            column, row = (null[0] * scale).conj(), (null[1] / scale).conj()
            column *= self.rate / np.abs(column).max(axis=1, keepdims=True)
            row /= np.abs(row).max(axis=1, keepdims=True)
        if self.linearisation.sparse:
            if null is None:
                return contin.factorise(matrices, scale=scale)(rhs[0])[None]
            wide = stacked([[matrices, (column * scale).T]])
            solve = contin.factorise(
                wide, scale=np.append(scale, 1.0), border=np.append(row[0] / scale, 0.0)
            )
            return solve(np.append(rhs[0], 0.0))[None, :-1]
        scaled = matrices * (scale / scale[:, None])
        if null is not None:
            scaled = scaled + column[:, :, None] * row[:, None, :]
        try:
            return np.linalg.solve(scaled, (rhs / scale)[:, :, None])[:, :, 0] * scale
        except np.linalg.LinAlgError:
            return np.full_like(rhs, np.nan)


class Monomials:
    """The monomials of degree 1 to ``order`` in some real variables, then conjugate pairs."""

    def __init__(self, n_real: int, n_pairs: int, order: int) -> None:
        size = n_real + 2 * n_pairs
        self.order = order
        self.exponents: list[Exponent] = [
            tuple(factors.count(j) for j in range(size))
            for degree in range(1, order + 1)
            for factors in itertools.combinations_with_replacement(range(size), degree)
        ]
        self.index = {exponent: i for i, exponent in enumerate(self.exponents)}
        self.powers = np.array(self.exponents)
        degrees = self.powers.sum(axis=1)
        self.of_degree = [slice(*np.searchsorted(degrees, [k, k + 1])) for k in range(order + 1)]
        swap = [*range(n_real), *(n_real + (j ^ 1) for j in range(2 * n_pairs))]
        self.conjugate = [self.index[tuple(row)] for row in self.powers[:, swap].tolist()]
        # A monomial resonates with the variable that turns at the same rate.
        turns = (self.powers[:, n_real::2] - self.powers[:, n_real + 1 :: 2]).tolist()
        self.resonance = [turns.index(t) if turns.index(t) < size else None for t in turns]

        rays = _rays(n_real, n_pairs, order, int((degrees == order).sum()))
        self.on_rays = np.prod(rays[None] ** self.powers[:, None], axis=2)
        self.from_rays = [np.linalg.pinv(self.on_rays[part]) for part in self.of_degree[1:]]


monomials = functools.cache(Monomials)


def _rays(n_real: int, n_pairs: int, order: int, unknowns: int) -> Array:
    """Enough real directions to determine a homogeneous polynomial, well conditioned."""
    if (n_real, n_pairs) == (0, 1):
        pairs = np.exp(1j * np.pi * np.arange(order + 1) / (order + 1))[:, None]
        return np.hstack((pairs, pairs.conj()))
    count = 3 * unknowns if n_pairs or n_real > 1 else 1
    points = np.random.default_rng(0).normal(size=(count, n_real + 2 * n_pairs))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    pairs = points[:, n_real::2] + 1j * points[:, n_real + 1 :: 2]
    both = np.stack((pairs, pairs.conj()), axis=2).reshape(count, -1)
    return np.hstack((points[:, :n_real], both))


def normal_form(
    site: Site, delays: Array, roots: Array, left: Array, right: Array, order: int
) -> dict[tuple[int, Exponent], Array]:
    """The resonant coefficients g, by variable and exponent, for the eigenvectors as given.

    Parameters
    ----------
    delays
        Of shape ``(N, lags)``.
    roots
        Of shape ``(N, d)``: a zero root first if there is one, then conjugate pairs.
    left, right
        Null vectors of Δ, of shape ``(N, d, n)``. The left ones are normalised here.
    """
    count, size = roots.shape
    basis = monomials(size % 2, size // 2, order)
    # Modes of one size in the states' own scales keep each other's digits.
    lengths = np.abs(right / site.scale).max(axis=2)
    right = right / lengths[:, :, None]
    rates = roots @ basis.powers.T
    manifold = np.zeros((count, site.linearisation.n, len(basis.exponents)), complex)
    manifold[:, :, :size] = right.transpose(0, 2, 1)
    field = np.zeros((count, size, len(basis.exponents)), complex)
    coefficients = {}

    for degree in range(2, order + 1):
        flow = _flow(basis, rates, field) if field.any() else None
        rays = _expand(site, basis, delays, manifold, rates, flow, degree)
        part = basis.of_degree[degree]
        forcing = rays @ basis.from_rays[degree - 1]
        if flow is not None:
            forcing -= (manifold @ flow)[:, :, part]
        for i in range(part.start, part.stop):
            j, twin, push, null = (
                basis.resonance[i],
                basis.conjugate[i],
                forcing[:, :, i - part.start],
                None,
            )
            if twin < i:
                manifold[:, :, i] = manifold[:, :, twin].conj()
                if j is not None:
                    field[:, j, i] = field[:, basis.conjugate[j], twin].conj()
                continue
            if j is not None:
                null = left[:, j], right[:, j]
                slope = site.apply(site.delta(roots[:, j], delays, 1), right[:, j])
                weights = left[:, j] / (left[:, j] * slope).sum(axis=1, keepdims=True)
                value = (weights * push).sum(axis=1)
                noise = _CANCELLATION * (np.abs(weights) * np.abs(rays).max(axis=2)).sum(axis=1)
                field[:, j, i] = value - value.real * (np.abs(value.real) < noise)
                push = push - slope * value[:, None]
                units = np.prod(lengths ** basis.powers[i], axis=1) / lengths[:, j]
                coefficients[j, basis.exponents[i]] = field[:, j, i] * units
            if degree < order and push.any():
                manifold[:, :, i] = site.solve(site.delta(rates[:, i], delays), push, null)
    return coefficients


def _flow(basis: Monomials, rates: Array, field: Array) -> Array:
    """L as matrices that multiply rows of coefficients from the right."""
    flow = rates[:, :, None] * np.eye(rates.shape[1])
    for j, term in np.argwhere(field.any(axis=0)):
        for source, powers in enumerate(basis.powers):
            product = powers + basis.powers[term]
            product[j] -= 1
            if powers[j] and product.sum() <= basis.order:
                flow[:, source, basis.index[tuple(product)]] += powers[j] * field[:, j, term]
    return flow


def _expand(
    site: Site,
    basis: Monomials,
    delays: Array,
    manifold: Array,
    rates: Array,
    flow: Array | None,
    degree: int,
) -> Array:
    """The terms of one degree of f on the manifold so far, of shape ``(N, n, rays)``."""
    system = site.linearisation.system
    present = manifold[:, system.arg_state]
    if flow is None:
        past = present * np.exp(-delays[:, :, None] * rates[:, None])[:, system.arg_lag]
    else:
        from scipy.linalg import expm

        backwards = expm(-delays[:, :, None, None] * flow[:, None])
        past = (present[:, :, None] @ backwards[:, system.arg_lag])[:, :, 0]
    motions = [past]
    for _ in range(degree - 1 if system.state_dependent else 0):
        motions.append(motions[-1] * rates[:, None] if flow is None else motions[-1] @ flow)
    values = expand_on_rays(site, basis, motions, degree)
    return values.reshape(system.n, len(manifold), -1).transpose(1, 0, 2)


def expand_on_rays(site: Site, basis: Monomials, motions: list[Array], degree: int) -> Array:
    """The terms of one degree of f along each ray, of shape ``(n, N * rays)``.

    ``motions[r]`` is the polynomial of the arguments' r-th time derivative at the equilibrium's
    lags. Those after the first serve to follow lags that depend on the state.
    """
    system = site.linearisation.system

    def series(polynomial: Array) -> Array:
        by_argument = polynomial.transpose(1, 0, 2)
        terms = np.zeros((degree + 1, *by_argument.shape[:2], basis.on_rays.shape[1]))
        for k in range(1, degree + 1):
            part = basis.of_degree[k]
            terms[k] = (by_argument[:, :, part] @ basis.on_rays[part]).real
        return terms.reshape(degree + 1, len(by_argument), -1)

    frozen, *derivatives = map(series, motions)
    frozen[0] = site.x[system.arg_state, None]
    arguments = frozen
    for _ in range(system.lag_depth.max() if derivatives else 0):
        advance = -system.lag_taylor(arguments, site.p)[:, system.arg_lag]
        advance[0] = 0
        arguments, power = frozen, advance
        for r, derivative in enumerate(derivatives, start=1):
            arguments = arguments + _product(power, derivative) / math.factorial(r)
            power = _product(power, advance)
    return system.taylor(arguments, site.p)[degree]


def _product(first: Array, second: Array) -> Array:
    """The product of two truncated power series."""
    return np.array([(first[: k + 1] * second[k::-1]).sum(axis=0) for k in range(len(first))])
