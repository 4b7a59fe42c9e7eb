"""A results file as a whole: its header, and the message for each way in which it can be bad."""

import io
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from dde._core.errors import ModelError
from dde._storage.atomic import replace
from dde._storage.journal import Journal
from dde._storage.models import UnusableModel
from dde._storage.nodes import Damage, read_marks, write_marks

FORMAT = "dde-contin"
FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The size of the block that starts a file and states its length.
_HEADER_BYTES = 48
# The oldest version of HDF5 that has checksums on all of a file's structure.
_LIBRARY_VERSION = ("v110", "v110")
# What h5py raises on a damaged file, and what results raise when built from the wrong parts.
_SYMPTOMS = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)


@contextmanager
def building(image: io.BytesIO) -> Iterator[Any]:
    """Yield the root of a new file in memory: HDF5 crashes the process if a disk fills under it."""
    with h5py.File(image, "w", libver=_LIBRARY_VERSION, track_order=True) as file:
        root = file["/"].id
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": f"{FORMAT} {import_module('dde').__version__}",
            "revision": secrets.token_hex(8),
        }
        write_marks(root, header)
        yield root


def copy_attributes(source: Any, root: Any) -> None:
    """Give a new root the attributes of another that are no part of its own header."""
    old, new = h5py.Group(source).attrs, h5py.Group(root).attrs
    for name in old:
        if name not in new:
            with suppress(*_SYMPTOMS):
                new.create(name, old[name], dtype=old.get_id(name).dtype)


def commit(path: Path, image: io.BytesIO, revision: str) -> Journal:
    """Put a file on disk, and return its empty journal."""
    replace(path, image.getbuffer())
    journal = Journal(path, revision)
    journal.discard()
    return journal


def revision_of(root: Any) -> str:
    """What tells this writing of a file from every other."""
    return str(read_marks(root).get("revision", ""))


@contextmanager
def reading(path: Path, image: bytes | None = None) -> Iterator[Any]:
    """Yield the root of a results file, or of an entry from its journal."""
    with ExitStack() as stack:
        # Python opens the file, for its plain errors and because HDF5 would lock it.
        stream = io.BytesIO(image) if image else stack.enter_context(open(path, "rb"))
        _require_hdf5(path, stream)
        try:
            file = stack.enter_context(h5py.File(stream, "r"))
            _require_our_format(path, file)
            yield file["/"].id
        except UnusableModel as error:
            raise ModelError(f"Cannot restore a model in {path}. {error}") from None
        except ModelError:
            raise
        except (Damage, *_SYMPTOMS, OverflowError) as error:
            cut = "truncated file" in str(error) or stream.seek(0, io.SEEK_END) < _HEADER_BYTES
            fault = "truncated: its end is missing" if cut else f"damaged ({_reason(error)})"
            raise ModelError(
                f"{path} is {fault}. Restore it from a copy, or compute the results again."
            ) from None


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError) and str(error.args[0]).isidentifier():
        return f"{error} is missing"
    return "a checksum does not match" if "checksum" in str(error) else str(error)


def _require_hdf5(path: Path, stream: BinaryIO) -> None:
    start = stream.read(len(_SIGNATURE))
    if not start:
        raise ModelError(f"{path} is empty. Give a file that dde.save or `dde run` wrote.")
    if not _SIGNATURE.startswith(start):
        raise ModelError(f"{path} is not an HDF5 file. Give one that dde.save or `dde run` wrote.")


def _require_our_format(path: Path, file: Any) -> None:
    name = file.attrs["format"] if "format" in file.attrs else None  # noqa: SIM401 (get hides damage)
    if not isinstance(name, str | bytes) or name not in (FORMAT, FORMAT.encode()):
        raise ModelError(
            f"{path} is an HDF5 file, but not one of {FORMAT}'s results files. "
            "Give one that dde.save or `dde run` wrote."
        )
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this installation reads. Upgrade {FORMAT}."
        )
    if version < 1:
        raise Damage(f"there is no format version {version}")
