"""One writer at a time for a results file.

The lock is the operating system's, on a hidden file beside it, so it ends with a killed run. A file
system without locks refuses nobody; `Archive` then notices a second writer when it writes.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from dde._core.errors import ModelError
from dde._storage.atomic import patiently

Release = Callable[[], None]

_TAKEN = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# In seconds, before each attempt. A writer may be just leaving, or `save` may be looking for one.
_PAUSES = (0.0, 0.05, 0.2)

# POSIX never refuses a process its own lock, so threads are kept apart by device and inode.
_held: set[tuple[int, int]] = set()
_guard = threading.Lock()


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write a file, or raise `ModelError` if another run has it."""
    acquire = _acquire_on_windows if sys.platform == "win32" else _acquire_on_posix
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            with _guard:
                release = acquire(_marker(path))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        if release:
            break
    else:
        raise ModelError(
            f"A sweep or a study is writing {path} now. Wait until it has ended, or choose "
            "another file."
        )
    try:
        yield
    finally:
        with _guard:
            release()


def require_no_writer(path: Path) -> None:
    """Raise `ModelError` if a run is writing a file."""
    if os.path.isfile(_marker(path)):
        with sole_writer(path):
            return


def _marker(path: Path) -> Path:
    return path.parent / f".{path.name}.lock"


def _opened(marker: Path) -> int:
    return os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)


def _is_granted(lock: Callable[[], object]) -> bool:
    try:
        lock()
    except OSError as error:
        return error.errno not in _TAKEN
    return True


def _remove(marker: Path) -> None:
    # We write nothing into a marker, so one with content is somebody's file.
    with suppress(OSError):
        if not marker.stat().st_size:
            marker.unlink()


def _acquire_on_windows(marker: Path) -> Release | None:
    msvcrt = import_module("msvcrt")

    # A marker that is being removed cannot be opened for a moment.
    descriptor = patiently(lambda: _opened(marker))
    if not _is_granted(lambda: msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)):
        os.close(descriptor)
        return None

    def release() -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        _remove(marker)  # Windows refuses this if the next writer has opened it already.

    return release


def _acquire_on_posix(marker: Path) -> Release | None:
    """A record lock, which works over NFS and which forked workers do not inherit."""
    fcntl = import_module("fcntl")

    # This comes first, since closing any descriptor of a file ends the process's lock on it.
    if _identity(marker) in _held:
        return None
    descriptor = _opened(marker)
    granted = _is_granted(lambda: fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB))
    identity = _identity(marker)
    # The last writer may have removed the marker between our opening and locking it.
    if not (granted and identity and identity == _identity(descriptor)):
        os.close(descriptor)
        return None
    _held.add(identity)

    def release() -> None:
        if _identity(marker) == identity:
            _remove(marker)
        _held.remove(identity)
        os.close(descriptor)

    return release


def _identity(file: Path | int) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        status = os.stat(file)
        return status.st_dev, status.st_ino
    return None
