"""What is saved beside each result, so that a second run can tell what has changed."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any, Self

from dde import __version__
from dde._cli.study.plan import Analysis, Figure, Study


@dataclass(frozen=True)
class Note:
    """The origin of a result.

    Attributes
    ----------
    model
        A digest of the study's equations and parameter values.
    inputs
        A digest of all that the result depends on.
    complete
        False if Ctrl-C cut it short.
    """

    model: str
    inputs: str
    complete: bool
    warnings: list[str]

    def text(self) -> str:
        """As it is saved."""
        return json.dumps(asdict(self))

    @classmethod
    def parse(cls, text: str) -> Self:
        """A sweep's results have warnings only, and those of `dde.save` nothing at all."""
        try:
            fields = {"model": "", "inputs": "", "complete": True} | json.loads(text)
            warnings = [str(warning) for warning in fields["warnings"]]
            return cls(str(fields["model"]), str(fields["inputs"]), fields["complete"], warnings)
        except (ValueError, TypeError, KeyError, RecursionError):
            return cls("", "", True, [])


def model_digest(study: Study) -> str:
    """Changes with the equations and the study's parameter values."""
    return _digest([_equations(study), sorted(study.model.parameters.items())])


def input_digests(study: Study) -> dict[str, str]:
    """For each analysis, a digest that changes with it and with all that it starts from."""
    digests: dict[str, str] = {}
    for name, analysis in study.analyses.items():
        digests[name] = _digest([__version__, _origin(study, analysis, digests), analysis.call])
    return digests


def figure_digest(figure: Figure, digests: dict[str, str]) -> str:
    """Changes with a figure's options and with what it draws."""
    return _digest([(digests[layer.pick.source], asdict(layer)) for layer in figure.layers])


def _origin(study: Study, analysis: Analysis, digests: dict[str, str]) -> list[Any]:
    if analysis.start is None:
        return [_equations(study), {**study.model.parameters, **analysis.parameters}]
    return [digests[analysis.start.source], analysis.parameters]


def _equations(study: Study) -> tuple[Any, ...]:
    return study.model._definition.essence()


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
