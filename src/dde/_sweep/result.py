"""The result of a sweep: a view of its file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dde._core.errors import ModelError, suggestion
from dde._model import Model
from dde._results import Table
from dde._storage import Archive

_SHOWN_ROWS = 20


class Reader:
    """Opens the file when it is first read, and again if it has been replaced."""

    def __init__(self, path: Path, model: Model) -> None:
        self.path, self._model = path, model
        self._opened: dict[tuple[int, ...], Archive] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.path, self._model)

    def archive(self) -> Archive:
        """The file as it is now."""
        status = self.path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns
        if version not in self._opened:
            self._opened = {version: Archive(self.path, functions=self._model)}
        return self._opened[version]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Mapping[str, Any]):
    """The results of a sweep by the name of their set, such as ``"a=2.8"``, in the order given.

    Each is read from the file when it is asked for. A set that failed has no result.

    Attributes
    ----------
    parameters
        The values of each set, by its name.
    failures
        Why each set that failed did so.
    warnings
        The messages of the accuracy warnings of each set that had any.
    """

    parameters: Mapping[str, Mapping[str, float]]
    failures: Mapping[str, str]
    warnings: Mapping[str, tuple[str, ...]]
    _reader: Reader
    # What each result was marked with, by which a file that has changed since is noticed.
    _marks: Mapping[str, str]
    _reused: int
    _earlier: Path | None = None

    def __len__(self) -> int:
        return len(self._marks)

    def __iter__(self) -> Iterator[str]:
        return iter(self._marks)

    def __contains__(self, name: object) -> bool:
        return name in self._marks

    def __getitem__(self, name: str) -> Any:
        if name not in self._marks:
            why = self.failures.get(name) or suggestion(name, self._marks)
            raise KeyError(f"The sweep has no result {name!r}. {why}")
        archive = self._reader.archive()
        if archive.fingerprints.get(name) != self._marks[name]:
            raise ModelError(
                f"{self._reader.path} has been rewritten since this sweep. Run it again: "
                "results that a later sweep set aside are then taken back."
            )
        return archive.read(name)

    def _table(self) -> Table:
        rows = [[name, "failed", why] for name, why in self.failures.items()]
        rows += [[name, "warning", text] for name, heard in self.warnings.items() for text in heard]
        notes = [f"and {len(rows) - _SHOWN_ROWS} more"] if len(rows) > _SHOWN_ROWS else []
        if self._reused:
            notes.append(f"{self._reused} kept from an earlier run")
        if self._earlier:
            notes.append(f"The results of another model or analysis are in {self._earlier.name}")
        title = (
            f"Sweep in {self._reader.path.name}: {len(self)} of {len(self.parameters)} sets done"
        )
        return Table(title, ["set", "status", "message"], rows[:_SHOWN_ROWS], notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
