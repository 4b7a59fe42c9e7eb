"""Hands parameter sets to an executor, and yields their outcomes as they finish."""

import queue
import uuid
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import Executor, Future

from dde._sweep.sets import Values
from dde._sweep.shipping import Job, Shipment
from dde._sweep.task import Outcome, run

# A worker may die for a reason of its own, so its set gets a second chance.
_TRIES = 2
# On Windows, Ctrl-C does not end a wait without a limit.
_WAKE_SECONDS = 0.5

Task = Future[Outcome | None]


def outcomes(
    executor: Executor, shipment: Shipment, sets: Mapping[str, Values], at_once: int
) -> Generator[tuple[str, Outcome], None, None]:
    """One outcome for each set. Closing the generator cancels what has not started."""
    waiting = deque((name, 1) for name in sets)
    running: dict[Task, tuple[str, int, Job]] = {}
    finished: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def fill() -> None:
        while waiting and len(running) < at_once:
            name, attempt = waiting.popleft()
            future = _submit(executor, shipment.job, sets[name])
            running[future] = name, attempt, shipment.job
            future.add_done_callback(finished.put)

    try:
        fill()
        while running:
            try:
                future = finished.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                continue
            name, attempt, job = running.pop(future)
            lost = _loss(future)
            outcome = Outcome(None, lost) if lost else future.result()
            if outcome is None:
                shipment.rejected(job)
                waiting.appendleft((name, attempt))
            elif lost and attempt < _TRIES:
                waiting.append((name, attempt + 1))
                outcome = None
            # Workers get their next sets before this result is written.
            fill()
            if outcome is not None:
                yield name, outcome
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor, job: Job, values: Values) -> Task:
    try:
        return executor.submit(run, job, values, uuid.uuid4().hex)
    except Exception as error:  # A pool that is broken or shut down refuses further tasks.
        refused: Task = Future()
        refused.set_exception(error)
        return refused


def _loss(future: Task) -> str:
    """Why the executor gave no outcome, if it did not. Errors of the analysis are outcomes."""
    if future.cancelled():
        return "The executor cancelled it."
    if (error := future.exception()) is None:
        return ""
    cause = " ".join(str(error).split())
    return f"Its worker died or could not run it. {type(error).__name__}: {cause}"
