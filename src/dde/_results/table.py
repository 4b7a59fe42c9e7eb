"""A table that shows as text, as HTML or as a CSV file. Cells always stay text."""

import csv
import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

Cell: TypeAlias = str | int | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _shown(cell: Cell) -> str:
    if cell is None:
        return ""
    return f"{cell + 0.0:.10g}" if isinstance(cell, float) else str(cell)


def _inert(cell: Cell) -> Cell:
    """Keep a spreadsheet from reading text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


@dataclass(frozen=True)
class Table:
    """A title, rows under named columns, and lines of notes below them."""

    title: str
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Aligned plain text."""
        grid = [list(self.columns), *([_shown(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
        lines = [*(body if self.rows else []), *self.notes]
        return "\n".join([self.title, *(f"  {line}" for line in lines)])

    def html(self) -> str:
        """An HTML fragment for notebooks."""

        def line(tag: str, cells: Sequence[Cell]) -> str:
            inner = "".join(f"<{tag}>{html.escape(_shown(cell))}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        table = f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        notes = "".join(f"<div>{html.escape(note)}</div>" for note in self.notes)
        return f"<div><b>{html.escape(self.title)}</b>{table if body else ''}{notes}</div>"

    def write_csv(self, path: str | os.PathLike[str], *, bom: bool) -> None:
        """Write the columns and rows, numbers in full precision, as UTF-8."""
        with open(path, "w", newline="", encoding="utf-8-sig" if bom else "utf-8") as file:
            csv.writer(file).writerows(map(_inert, row) for row in (self.columns, *self.rows))
