"""What a worker does with one parameter set."""

import os
import pickle
import traceback
from typing import NamedTuple

from dde._core.errors import ConvergenceError, ModelError
from dde._storage import packed
from dde._sweep.listener import listening
from dde._sweep.sets import Values
from dde._sweep.shipping import Job, Parcel


class Outcome(NamedTuple):
    """A result ready for the file, or why there is none; and the warnings on the way."""

    image: bytes | None
    failure: str = ""
    warnings: tuple[str, ...] = ()


def run(job: Job, values: Values, _ticket: str) -> Outcome | None:
    """Analyse one set, or return None if this process would run other code than was sent.

    The ticket is unique, so that no executor answers from a cache.
    """
    if isinstance(job, Parcel) and not job.is_faithful():
        return None
    heard: list[str] = []
    try:
        # Before listening, since a module may switch warnings off when it is imported.
        analysis, model = pickle.loads(job.payload) if isinstance(job, Parcel) else job
        with listening(in_worker=isinstance(job, Parcel) and job.sender != os.getpid()) as heard:
            image, failure = packed(analysis(model.with_parameters(values))), ""
    except (Exception, SystemExit) as error:
        image, failure = None, _described(error)
    return Outcome(image, failure, tuple(dict.fromkeys(heard)))


def _described(error: BaseException) -> str:
    """The error, with its place unless its message is written for users."""
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, ModelError | ConvergenceError):
        return text
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{text} (in {frame.name}, line {frame.lineno} of {frame.filename})"
