"""Which files of a figure are ours, so that no file of the user's is replaced or removed.

A figure's metadata hold a stamp: a digest of what it shows, and a seal, which is a checksum of the
file and its name. An edited or a renamed figure keeps the stamp, but breaks the seal.
"""

import hashlib
import itertools
import os
import re
import stat
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from dde import __version__
from dde._cli import console
from dde._cli.arguments import FORMATS
from dde._cli.study.section import as_file_name
from dde._storage.atomic import patiently, replace
from dde._storage.earlier import next_earlier_version

_BLANK = "0" * 64
# The first release wrote no seal.
_STAMP = re.compile(rb"dde-contin [\w.+!-]+ (?P<digest>[0-9a-f]{64})(?: (?P<seal>[0-9a-f]{64}))?")
_PNG_CHUNK = b"tEXtCreator\0"


class FigureFiles:
    """``STEM-NAME.png`` and so on, or ``STEM-NAME.new.png`` where that is the user's."""

    def __init__(self, stem: Path, name: str, digest: str = _BLANK) -> None:
        self._stem, self._name, self._digest = stem, name, digest
        self.stamp = f"dde-contin {__version__} {digest} {_BLANK}"
        """The text for the metadata, which `write` seals."""

    def _places(self, extension: str) -> Iterator[Path]:
        for suffix in itertools.chain(["", ".new"], (f".new-{k}" for k in itertools.count(2))):
            yield Path(f"{self._stem}-{self._name}{suffix}.{extension}")

    def present(self, extension: str) -> list[Path]:
        """Its files in one format, whoever wrote them."""
        return list(itertools.takewhile(os.path.lexists, self._places(extension)))

    def write(self, extension: str, image: bytes) -> Path:
        """Save an image that bears the stamp, in the first place that is free or ours."""
        places = self._places(extension)
        usual = path = next(places)
        while os.path.lexists(path) and not _File(path, self._stem).is_ours:
            path = next(places)
        replace(path, _sealed(image, self._stem, path))
        if path != usual:
            console.remark(
                f"{usual} is left alone: it is protected, has been edited or was not written for "
                "this figure."
            )
        return path

    def clear(self, formats: Collection[str], earlier: Path | None, *, settled: bool) -> list[str]:
        """Take our outdated files away. Returns their formats, and those asked for but missing.

        ``earlier`` keeps the results that such a file shows. ``settled`` says that none of the
        present results is still to be computed.
        """
        due = []
        for extension in FORMATS:
            files = [_File(path, self._stem) for path in self.present(extension)]
            stamped = [file for file in files if file.digest]
            current = [file for file in stamped if settled and file.digest == self._digest]
            for file in stamped:
                if file not in current:
                    file.take_away(earlier if file.digest != self._digest else None)
            if not current and (stamped or extension in formats):
                due.append(extension)
        return due


def set_aside_other_figures(stem: Path, figures: dict[str, FigureFiles], earlier: Path) -> None:
    """Let the figures that the study no longer has follow their results."""
    own = {
        as_file_name(path.name)
        for files in figures.values()
        for extension in FORMATS
        for path in files.present(extension)
    }
    for path in sorted(stem.parent.iterdir()):
        name = as_file_name(path.name)
        is_figure = name.startswith(as_file_name(f"{stem.name}-")) and path.suffix[1:] in FORMATS
        if is_figure and name not in own and (file := _File(path, stem)).is_ours:
            file.take_away(earlier)


class _File:
    """A file in the place of a figure.

    Attributes
    ----------
    digest
        That in its stamp; empty if it has none.
    is_ours
        Whether it is just as we wrote it, and not protected.
    """

    def __init__(self, path: Path, stem: Path) -> None:
        self._path, self._stem = path, stem
        self.digest, self.is_ours, self._may_be_ours = "", False, False
        with suppress(OSError):
            image = path.read_bytes() if path.is_file() else b""
            if stamp := _STAMP.search(image):
                self.digest = stamp["digest"].decode()
                # The mode is read as well, since root may write anything.
                is_free = os.access(path, os.W_OK) and bool(path.stat().st_mode & stat.S_IWUSR)
                is_free &= not path.is_symlink()
                self._may_be_ours = is_free and not stamp["seal"]
                if is_free and stamp["seal"]:
                    self.is_ours = _sealed(image, stem, path) == image

    def take_away(self, earlier: Path | None) -> None:
        """Move it to the earlier results that it shows, or else remove it, if we may."""
        try:
            if self._may_be_ours or (self.is_ours and earlier):
                self._move(earlier)
            elif self.is_ours:
                patiently(self._path.unlink)
        except OSError as error:
            console.remark(f"warning: an outdated figure stays. {console.explain(error)}")

    def _move(self, earlier: Path | None) -> None:
        target = self._path
        if earlier:
            target = target.with_name(earlier.stem + target.name[len(self._stem.name) :])
        if self.is_ours and _File(target, self._stem).digest == self.digest:
            patiently(self._path.unlink)
            return
        if os.path.lexists(target):
            target = next_earlier_version(target)
        patiently(lambda: self._path.rename(target))
        console.remark(f"{self._path} is kept as {target.name}.")


def _sealed(image: bytes, stem: Path, path: Path) -> bytes:
    """The image with the seal that it should have at this path."""
    stamp = _STAMP.search(image)
    if stamp is None:
        return image
    start, end = stamp.span("seal")
    # In a PNG file the stamp is a chunk, which ends with a checksum of its own.
    is_chunk = image[: stamp.start()].endswith(_PNG_CHUNK)
    before, after = image[:start], image[end + 4 * is_chunk :]
    names = as_file_name(f"{stem.name}/{path.name}").encode(errors="replace")
    seal = hashlib.sha256(names + before + after).hexdigest().encode()
    if is_chunk:
        seal += zlib.crc32(_PNG_CHUNK + before[stamp.start() :] + seal).to_bytes(4, "big")
    return before + seal + after
