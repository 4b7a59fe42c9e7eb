"""A model that is a NumPy function: its checks, and how it is saved and given back."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dde._core.arrays import Array
from dde._core.checks import real_number, whole_number
from dde._core.errors import ModelError, suggestion
from dde._model.definition import Definition
from dde._model.function.call import Binding, RightHandSide
from dde._model.function.slopes import Slopes
from dde._model.function.sparsity import trial_parameters, trial_states
from dde._model.function.system import AbsentSystem, FunctionSystem
from dde._model.limits import MAX_FUNCTION_STATES
from dde._model.system import System

# Other machines and library versions round differently; an edited function differs by far more.
_SAME_FUNCTION = 1e-9


class FunctionDefinition(Definition):
    """Names and delays, with the function if it is at hand."""

    def __init__(
        self, name: str, states: Any, parameters: Sequence[str], delays: Any, values: Array
    ) -> None:
        super().__init__(_checked_states(states, parameters), parameters)
        self.name = name
        self.delays = _checked_delays(delays, parameters)
        self._system: System = AbsentSystem(name, len(self.states), self.delays, parameters)
        # The function's values at fixed arguments, by which it is known again after loading.
        self.probe_parameters = trial_parameters(values)
        self.probe = np.empty(0)

    @np.errstate(all="ignore")
    def attach(
        self,
        function: Callable[..., Any],
        values: Array,
        jacobian: Callable[..., Any] | None = None,
        sparsity: Any = None,
    ) -> None:
        """Check the function and its Jacobian, and compute with them from now on."""
        n, blocks = len(self.states), len(self.delays) + 1
        f = RightHandSide(Binding(function, blocks, self.parameters), n)
        f.check(trial_states(n * blocks), values)
        given = None if jacobian is None else Binding(jacobian, blocks, self.parameters)
        slopes = Slopes(f, given, sparsity, values)
        self._system = FunctionSystem(slopes, self.delays, self.parameters)
        self.probe = _fingerprint(self._system, self.probe_parameters)
        used = {*f.binding.keywords, *self.delays}
        self.unused = tuple(name for name in self.parameters if name not in used)

    def system(self, n_nodes: int = 0) -> System:
        return self._system

    def description(self) -> str:
        vectors = ", ".join(["x", *(f"x(t - {lag})" for lag in self._system.lag_names[1:])])
        names = self.states if len(self.states) <= 6 else (self.states[0], "...", self.states[-1])
        return f"x' = {self.name}({vectors})\nx = ({', '.join(names)})"

    def record(self) -> dict[str, Any]:
        return {
            "function": self.name,
            "delays": [str(delay) for delay in self.delays],
            "probe_parameters": self.probe_parameters,
            "probe": self.probe,
        }

    def essence(self) -> tuple[Any, ...]:
        return tuple(self.delays)


@np.errstate(all="ignore")
def restored_definition(
    record: Mapping[str, Any], parameters: Sequence[str], values: Array, source: Any
) -> FunctionDefinition:
    """The definition in a record. ``source`` is its function, its definition, or None."""
    name, probe = str(record["function"]), np.asarray(record["probe"], dtype=float)
    delays = [delay if delay in parameters else float(delay) for delay in record["delays"]]
    saved = FunctionDefinition(name, list(record["states"]), parameters, delays, values)
    saved.probe_parameters = np.reshape(record["probe_parameters"], len(values)).astype(float)
    if source is None:
        saved.probe = probe
        return saved
    if not isinstance(source, Definition):
        saved.attach(source, values)
        source = saved
    if not isinstance(source, FunctionDefinition) or any(
        getattr(source, part) != getattr(saved, part) for part in ("states", "parameters", "delays")
    ):
        raise ModelError(f"The model given for {name} has other states, parameters or delays.")
    found = _fingerprint(source.system(), saved.probe_parameters)
    if found.shape != probe.shape or not np.allclose(
        found, probe, rtol=_SAME_FUNCTION, atol=0, equal_nan=True
    ):
        raise ModelError(f"The function given for {name} has other values than the saved one had.")
    return source


def _fingerprint(system: System, p: Array) -> Array:
    # A formula rather than random numbers, whose stream may change with NumPy.
    z = 0.5 + 0.4 * np.sin(np.arange(1.0, len(system.arg_state) + 1) ** 2)
    return system.rhs(z, p)


def _checked_states(states: Any, parameters: Sequence[str]) -> list[str]:
    if isinstance(states, str):
        states = states.replace(",", " ").split()
    if not isinstance(states, Iterable):
        count = whole_number(states, "The number of states", 1, MAX_FUNCTION_STATES)
        states = [f"x{index}" for index in range(count)]
    names = list(states)
    if not names or not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise ModelError("Give states as their number, or as names of letters, digits and _.")
    for name, count in Counter([*names, *parameters, "t"]).items():
        if count > 1:
            raise ModelError(f"The name {name} is used twice among states, parameters and time.")
    return [str(name) for name in names]


def _checked_delays(delays: Any, parameters: Sequence[str]) -> list[str | float]:
    if isinstance(delays, str) or not isinstance(delays, Iterable):
        delays = [delays]
    checked = [d if isinstance(d, str) else real_number(d, "A delay") for d in delays]
    for delay in checked:
        if isinstance(delay, str) and delay not in parameters:
            raise ModelError(
                f"The delay {delay!r} is not a number or a parameter. "
                f"{suggestion(delay, parameters)}"
            )
    return checked
