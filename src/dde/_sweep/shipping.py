"""Sends a model and an analysis to other processes, as they are in this one.

A pickle only names what is in a module, and a worker imports that from disk, where it may differ.
So a worker compares what it has loaded with a digest made here. If they differ, the user's modules
are sent whole. That comes second since they may be large, or hold what cannot be pickled.
"""

import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from dde._core.errors import ModelError
from dde._model import Model
from dde._sweep.fingerprint import Fingerprint, Imports, digest_of_imports, fingerprint

Analysis = Callable[[Model], Any]

# cloudpickle has one list, for the whole process, of the modules to send whole.
_REGISTRY = threading.Lock()
# The parcels that this process has compared. Later, an analysis may change its own module.
_compared: set[str] = set()


@dataclass(frozen=True)
class Parcel:
    """A pickled analysis and model.

    Attributes
    ----------
    digest
        What the worker must find; empty if none of the user's modules is involved.
    imports
        None if the digest is that of the whole. Otherwise the modules are in the pickle, and it
        is that of these members, which the worker imports all the same.
    """

    payload: bytes
    digest: str
    imports: Imports | None = None
    sender: int = field(default_factory=os.getpid)
    identifier: str = field(default_factory=lambda: uuid.uuid4().hex)

    def is_faithful(self) -> bool:
        """Whether unpickling here gives what was sent."""
        if not self.digest or self.identifier in _compared:
            return True
        try:
            if self.imports is None:
                analysis, model = pickle.loads(self.payload)
                found = fingerprint(model, analysis).digest
            else:
                found = digest_of_imports(self.imports)
        except (Exception, SystemExit):  # The module is missing here, or broken.
            return False
        if found == self.digest:
            _compared.add(self.identifier)
        return found == self.digest


Job = tuple[Analysis, Model] | Parcel
"""An analysis and its model, as they are for threads, or packed for processes."""


class Shipment:
    """The form in which workers get their job from now on."""

    def __init__(self, analysis: Analysis, model: Model, found: Fingerprint, *, pack: bool) -> None:
        self._work, self._found = (analysis, model), found
        self.job: Job = self._work
        if not pack:
            return
        try:
            self.job = Parcel(_pickled(self._work), found.digest if found.modules else "")
        except Exception as error:
            raise ModelError(
                f"The analysis or the model cannot be sent to other processes: {error}. Open files "
                "and make such objects inside the function."
            ) from error

    def rejected(self, job: Job) -> None:
        """A worker found other code or values than were sent: send more, or raise `ModelError`."""
        if job is not self.job:
            return
        modules, imports = self._found.modules, self._found.imports
        if isinstance(job, Parcel) and job.imports is not None:
            cause = "they import it themselves, for a cached function or an import in a function"
            raise _refusal({module for module, _ in imports}, cause)
        try:
            payload = _pickled(self._work, whole=modules)
        except Exception as error:
            raise _refusal(modules, f"it cannot be sent to them ({error})") from error
        self.job = Parcel(payload, digest_of_imports(imports) if imports else "", imports)


def _pickled(work: Any, whole: Iterable[str] = ()) -> bytes:
    """By cloudpickle, so that lambdas and local functions reach the workers of any executor."""
    with _REGISTRY:
        names = set(whole) - cloudpickle.list_registry_pickle_by_value()
        added = [sys.modules[name] for name in names if name in sys.modules]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(work)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _refusal(modules: Iterable[str], cause: str) -> ModelError:
    return ModelError(
        f"The workers' copy of your module {' or '.join(sorted(modules))} differs from the one in "
        f"this process, and {cause}. If it was changed in memory or edited after its import, put "
        "the change in its file and restart Python and any workers. Or run the sweep in this "
        "process, with executor=concurrent.futures.ThreadPoolExecutor(1)."
    )
