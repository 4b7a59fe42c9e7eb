"""Saving and loading named results."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dde._core.errors import ModelError
from dde._storage import nodes
from dde._storage.archive import FINGERPRINT, Archive
from dde._storage.atomic import real_path
from dde._storage.container import building, commit, copy_attributes, reading, revision_of
from dde._storage.decode import Decoder
from dde._storage.encode import encode
from dde._storage.journal import Journal
from dde._storage.lock import require_no_writer
from dde._storage.models import ModelReader
from dde._storage.packing import unpacked

# A function model that is handed back to `load` brings its own samples of the function.
_RESAMPLED = {("Model", "probe"), ("Model", "probe_parameters")}


def save(path: str | os.PathLike[str], results: Mapping[str, Any]) -> None:
    """Write results, with their models, to one HDF5 file.

    The file is replaced in one step: after a failure, a kill or a full disk, the previous one
    is still whole. Results of a sweep or a study that are saved back unchanged keep their
    warnings, and a later run still reuses them. The layout is described in docs/hdf5.md.

    Parameters
    ----------
    path
        The file to write.
    results
        Values by name; any text is a name. A value is a result of any analysis, a `Model`, an
        array, a number, text or None, or a list, tuple or mapping of these.

    Raises
    ------
    ModelError
        If a value cannot be stored, or a sweep or a study is writing the file now.
    OSError
        If the file cannot be written.
    """
    target = real_path(path)
    if not isinstance(results, Mapping):
        raise ModelError(
            f"Give the results by name, as in save(path, {{'name': result}}), "
            f"not as a bare {type(results).__name__}."
        )
    require_no_writer(target)
    run = _file_of_a_run(target)
    image = io.BytesIO()
    with building(image) as root:
        continues_run = run is not None and not any(run.fingerprints.values())
        for name, result in results.items():
            tree = encode(name, result)
            if run is not None and (fingerprint := _fingerprint_of(run, name, tree)):
                tree.marks[FINGERPRINT] = fingerprint
                continues_run = True
            nodes.write(root, name, tree)
        if continues_run:
            with reading(target) as previous:
                copy_attributes(previous, root)
        revision = revision_of(root)
    commit(target, image, revision)


def _file_of_a_run(path: Path) -> Archive | None:
    """The file that is about to be replaced, if a sweep or a study wrote it."""
    with suppress(ModelError, OSError):
        if path.is_file():
            archive = Archive(path)
            return archive if archive.is_of_a_run else None
    return None


def _fingerprint_of(run: Archive, name: str, tree: nodes.Node) -> str:
    """What a run noted of a result, if this is still that result."""
    if fingerprint := run.fingerprints.get(name):
        with suppress(ModelError):
            # Encoded again, since another machine rounds the derived members differently.
            if nodes.equal(tree, encode(name, run.read(name)), ignoring=_RESAMPLED):
                return fingerprint
    return ""


def load(path: str | os.PathLike[str], *, functions: Any = None) -> dict[str, Any]:
    """Read the results in a file, ready to plot and to continue from.

    Nothing in the file is executed or imported, and links to other files are not followed.

    Parameters
    ----------
    path
        A file written by `save`, `sweep` or ``dde run``.
    functions
        For models made by `Model.from_function`, whose code is not stored: the model itself or
        its function, a list of them, or a mapping from the saved functions' names to them.
        Without it their results can be read and plotted, but not continued.

    Returns
    -------
    dict
        The results by name, in the order in which they were saved.

    Raises
    ------
    ModelError
        If the file is truncated, damaged, not a results file, or of a newer format.
    OSError
        If it cannot be opened.
    """
    source = real_path(path)
    decoder = Decoder(ModelReader(functions))
    results = {}
    with reading(source) as root:
        for name in nodes.member_names(root):
            results[name] = decoder.value(nodes.read(root, name))
        revision = revision_of(root)
    for entry in Journal(source, revision).read():
        results[entry.name] = unpacked(source, entry.image, decoder)
    return results
