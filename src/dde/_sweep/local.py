"""The default executor: local processes, of which any may die without harm to the others."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

import psutil
from loky import ProcessPoolExecutor

# Workers share the cores, and the terminal belongs to the sweep's own progress bar.
_ENVIRONMENT = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "TQDM_DISABLE"], "1"
)
_ORPHAN_CHECK_SECONDS = 1.0


class LocalProcesses(Executor):
    """One pool for each worker, since a pool fails all its tasks when one process dies.

    It starts a worker whenever all are busy, so the caller limits the tasks under way.
    """

    def __init__(self) -> None:
        self._latest: dict[Executor, Future[Any]] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        for pool in [pool for pool, future in self._latest.items() if future.done()]:
            try:
                self._latest[pool] = pool.submit(fn, *args, **kwargs)
                return self._latest[pool]
            except BrokenExecutor:
                del self._latest[pool]
                pool.shutdown()
        pool = ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        self._latest[pool] = pool.submit(fn, *args, **kwargs)
        return self._latest[pool]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in self._latest:
            pool.shutdown(wait, kill_workers=True)  # type: ignore[call-arg]
        self._latest.clear()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """POSIX gives an orphan a new parent. Windows does not, and may put a launcher in between."""
    direct_parent = os.getppid()
    try:
        process = psutil.Process(parent)
    except psutil.Error:
        # It has died already, or a sandbox hides it.
        process = None
        direct_parent = parent if os.name == "posix" else -1
    while os.getppid() == direct_parent and (process is None or process.is_running()):
        time.sleep(_ORPHAN_CHECK_SECONDS)
    os._exit(1)
