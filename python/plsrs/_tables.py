"""Results as short tables, in text and in HTML, and as data frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ._binding import Array

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = Mapping[str, Any]


def _cell(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Table:
    """Rows of cells, the first of which names the columns, between a title and notes."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [
            "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            for row in self.rows
        ]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"]
        if self.rows:
            head, body = _html_row(self.rows[0], "th"), [_html_row(r, "td") for r in self.rows[1:]]
            # Notebooks style this class as they do pandas' tables.
            parts += [f'<table class="dataframe"><thead>{head}</thead><tbody>', *body]
            parts.append("</tbody></table>")
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        # These classes keep MathJax from reading $...$ in a name as a formula.
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _html_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def table(title: str, columns: Columns, notes: Sequence[str] = (), most: int | None = 32) -> Table:
    """Columns under a title. A table of over `most` rows shows only its ends."""
    length = len(next(iter(columns.values())))
    shown: list[int | None] = list(range(length))
    if most is not None and length > most:
        shown = [*range(8), None, *range(length - 4, length)]
    rows = [
        ["..." if row is None else _cell(values[row]) for values in columns.values()]
        for row in shown
    ]
    return Table(title, [list(columns), *rows], notes)


def largest_size_note(size: int, where: str = "") -> str:
    return f"the search picked its largest allowed size, {size}{where}; a larger one may do better"


class Tabular:
    """A result that shows its table: as text when it is printed, and as HTML in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def pandas() -> Any:
    try:
        import pandas as module
    except ImportError:
        raise ImportError("to_frame() needs pandas; run: pip install pandas") from None
    return module


def frame(columns: Columns, keys: int = 1) -> "DataFrame":
    """A pandas frame, indexed by the first `keys` columns."""
    return pandas().DataFrame(dict(columns)).set_index(list(columns)[:keys])


def by_response(name: str, values: Array, responses: Sequence[object]) -> dict[str, Array]:
    """One column, or one for each response along the last axis of a 2-D array."""
    if np.ndim(values) == 1:
        return {name: values}
    return {f"{name}[{label}]": values[:, k] for k, label in enumerate(responses)}
