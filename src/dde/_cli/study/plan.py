"""A study once it is checked: plain data, which pickles and can be fingerprinted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dde._core.checks import Ranges
from dde._model import Model


@dataclass(frozen=True)
class Pick:
    """An earlier analysis's result, or points of it: of a kind or at a value, and by number."""

    source: str
    kind: str | None = None
    at: tuple[str, float] | None = None
    number: int | None = None

    @property
    def is_whole(self) -> bool:
        """Whether it stands for the result itself."""
        return self == Pick(self.source)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One call of a verb.

    Attributes
    ----------
    start
        Where it starts, if from an earlier result.
    state
        Otherwise the guess, or the constant history of a simulation.
    parameters
        The values that replace the study's.
    ranges
        Those of its parameters or, for a search, of the states.
    sweep
        The values of each swept parameter.
    """

    name: str
    verb: str
    start: Pick | None = None
    state: tuple[float, ...] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    ranges: Ranges = field(default_factory=dict)
    span: tuple[float, float] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    sweep: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def call(self) -> list[Any]:
        """What it does with its model or the result that it starts from, as plain data."""
        pick = self.start and [self.start.kind, self.start.at, self.start.number]
        return [self.verb, pick, self.state, list(self.ranges.items()), self.span, self.options]


@dataclass(frozen=True)
class Layer:
    """Something to draw, with the options of its ``plot``."""

    pick: Pick
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Figure:
    """Results on one Axes."""

    name: str
    layers: tuple[Layer, ...]

    @property
    def sources(self) -> set[str]:
        """The analyses that it draws."""
        return {layer.pick.source for layer in self.layers}


@dataclass(frozen=True)
class Study:
    """A model, its analyses by name in the order in which they run, and their figures."""

    model: Model
    analyses: Mapping[str, Analysis]
    figures: tuple[Figure, ...]


def lineage(analysis: Analysis, earlier: Mapping[str, Analysis]) -> tuple[Analysis, ...]:
    """The analyses that lead to this one, in order, and then itself."""
    chain = [analysis]
    while (start := chain[-1].start) and start.source in earlier:
        chain.append(earlier[start.source])
    return tuple(reversed(chain))
