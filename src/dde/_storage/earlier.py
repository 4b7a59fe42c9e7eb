"""The earlier versions of a results file, which keep what a changed run would have removed."""

import functools
import os
import re
from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from dde._core.errors import ModelError
from dde._storage.archive import Archive
from dde._storage.packing import Packed

K = TypeVar("K", bound=Hashable)


def earlier_versions(path: Path) -> dict[int, Path]:
    """The files ``NAME.earlier-1.h5`` and so on beside ``NAME.h5``, by number, newest first."""
    pattern = re.compile(rf"{re.escape(path.stem)}\.earlier-(\d+){re.escape(path.suffix)}", re.I)
    matches = filter(None, map(pattern.fullmatch, os.listdir(path.parent)))
    return dict(sorted(((int(m[1]), path.with_name(m[0])) for m in matches), reverse=True))


def next_earlier_version(path: Path) -> Path:
    """The name under which to keep a file as it is now."""
    number = max(earlier_versions(path), default=0) + 1
    return path.with_name(f"{path.stem}.earlier-{number}{path.suffix}")


class Found(NamedTuple):
    """A result in an earlier file."""

    image: Packed
    fingerprint: str
    path: Path


class EarlierFiles:
    """Only those of an archive's own series count, so deleting its file makes a fresh start."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    @functools.cached_property
    def _archives(self) -> list[Archive]:
        archives = []
        for path in earlier_versions(self._archive.path).values():
            with suppress(ModelError, OSError):
                archives += [Archive(path)] if path.is_file() else []
        return [other for other in archives if other.series == self._archive.series]

    def find(self, wanted: Collection[K], key: Callable[[str, str], K | None]) -> dict[K, Found]:
        """The sound results whose name and fingerprint give one of the wanted keys."""
        found: dict[K, Found] = {}
        for archive in self._archives if wanted and self._archive.is_of_a_run else ():
            for name, fingerprint in archive.fingerprints.items():
                match = key(name, fingerprint)
                if match is not None and match in wanted and match not in found:
                    with suppress(ModelError):
                        archive.read(name)  # Damage must not be copied into the present file.
                        found[match] = Found(archive.image(name), fingerprint, archive.path)
        return found

    def preserve(self, names: Collection[str]) -> Path | None:
        """See that these results of the archive are in an earlier file, and return its path."""
        if not names:
            return None
        fingerprints = {self._archive.fingerprints[name] for name in names}
        if "" not in fingerprints:
            for archive in self._archives:
                if _holds(archive, fingerprints):
                    return archive.path
        path = next_earlier_version(self._archive.path)
        self._archive.copy_to(path)
        return path


def _holds(archive: Archive, fingerprints: set[str]) -> bool:
    """Whether results with all these fingerprints can be read from an archive."""
    names = {text: name for name, text in archive.fingerprints.items() if text in fingerprints}
    if len(names) < len(fingerprints):
        return False
    try:
        for name in names.values():
            archive.read(name)
    except ModelError:
        return False
    return True
