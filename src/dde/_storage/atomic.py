"""Replacing a file so that it is always either the old one or the new one, whole."""

import errno
import os
import secrets
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from dde._core.errors import ModelError

# Leaves room for a prefix and a suffix in the 255 bytes that file systems allow a name.
_NAME_CHARACTERS = 50
# In seconds, about five in all. A virus scanner or a synced folder holds a file for a moment.
_PAUSES = tuple(0.01 * 2**k for k in range(9))

R = TypeVar("R")


def real_path(path: str | os.PathLike[str]) -> Path:
    """The file that a user's path means, beyond any symbolic links."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"The first argument must be a file name, not a {type(path).__name__}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def patiently(action: Callable[[], R]) -> R:
    """Repeat a file operation that is refused, as Windows does while anyone has the file open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    try:
        return action()
    except PermissionError as error:
        advice = "If another program has it open, close it there and try again"
        raise PermissionError(
            errno.EACCES, f"Permission denied. {advice}", error.filename
        ) from None


def replace(path: Path, content: bytes | memoryview, like: Path | None = None) -> None:
    """Write a file beside ``path`` and rename it, with the permissions of ``like`` or its own."""
    temporary = path.with_name(f".{path.name[:_NAME_CHARACTERS]}.{secrets.token_hex(4)}.tmp")
    try:
        previous = require_replaceable(like or path)
        # Private from the start, since the file that it replaces may be.
        mode = 0o600 if previous else 0o666
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            if previous:
                _inherit(temporary, previous)
            os.fsync(file.fileno())
        patiently(lambda: os.replace(temporary, path))
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    _sync_folder(path.parent)


def require_replaceable(path: Path) -> os.stat_result | None:
    """The status of the present file. A rename would succeed where writing to it must not."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EINVAL, "Not a regular file", str(path))
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    return status


def _inherit(path: Path, previous: os.stat_result) -> None:
    # Only root may give a file away, and some file systems have no owners or modes.
    if hasattr(os, "chown"):
        for owner in ((-1, previous.st_gid), (previous.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, *owner)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(previous.st_mode))


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut, where the system lets a folder be opened."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
