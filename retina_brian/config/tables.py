"""Columns of numbers from CSV files, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..atomic import PathLike
from ..errors import RetinaError, suggestion
from .quantities import TIME
from .text import read_text

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_UNIT_SUFFIX = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|[_ /]\s*(s|sec|ms|us|deg|hz|mv))")
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    source: str
    columns: dict[str, Array]
    units: dict[str, str]

    def column(self, *names: str) -> Array:
        """The first of `names` that the table has."""
        return self.columns[self._find(names)]

    def times(self) -> Array:
        """The time column in seconds; a unit in its heading, as in `time (ms)`, is honoured."""
        name = self._find(("t", "time"))
        unit = self.units[name] or "s"
        if unit not in TIME.factors:
            raise RetinaError(f'{self.source}: "{unit}" in the heading of {name} is not a unit of time.')
        times = self.columns[name] * float(TIME.factors[unit])
        if np.any(np.diff(times) <= 0):
            after = self.columns[name][np.argmax(np.diff(times) <= 0)]
            raise RetinaError(f"{self.source}: times must increase, and do not after {after:g}.")
        return times

    def _find(self, names: tuple[str, ...]) -> str:
        for name in names:
            if name.lower() in self.columns:
                return name.lower()
        raise RetinaError(f'{self.source} has no column "{names[0]}". {suggestion(names[0], self.columns)}')


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    rows = []
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [cell.strip().replace("−", "-") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("#"):
            rows.append((number, cells))
    return rows


def _is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells)


def _delimiter(lines: list[str]) -> str:
    # The comma comes last, as it also splits decimal commas.
    for delimiter in ";\t|,":
        if any(_is_numeric(cells) for _, cells in _split(lines[:200], delimiter)):
            return delimiter
    return " "


def _heading(text: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", text).lower()
    match = _UNIT_SUFFIX.fullmatch(text)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (text, "")


def read_table(path: PathLike) -> Table:
    lines = read_text(path).split("\n")
    try:
        rows = _split(lines, _delimiter(lines))
    except csv.Error as error:
        raise RetinaError(f"{path} is not a CSV file: {error}.") from None
    # The heading is the row above the first one that starts with a number; anything above that is a title.
    starts = (n for n, (_, cells) in enumerate(rows) if len(cells) > 1 and _NUMBER.fullmatch(cells[0]))
    first = next(starts, None)
    if first is None:
        raise RetinaError(f"{path} has no rows of numbers.")
    if first == 0:
        raise RetinaError(f"{path}, line {rows[0][0]}: the columns have no headings. Add a row of names above.")
    headings = [_heading(cell) for cell in rows[first - 1][1]]
    if len(dict(headings)) < len(headings):
        raise RetinaError(f"{path}, line {rows[first - 1][0]}: two columns have the same heading.")
    for number, cells in rows[first:]:
        if len(cells) != len(headings):
            raise RetinaError(f"{path}, line {number}: {len(cells)} values under {len(headings)} headings.")
        if not _is_numeric(cells):
            bad = next(cell for cell in cells if not _NUMBER.fullmatch(cell))
            raise RetinaError(f'{path}, line {number}: "{bad[:40]}" is not a number.')
    pointed = any("." in cell for _, cells in rows[first:] for cell in cells)
    for number, cells in rows[first:] if pointed else ():
        if any("," in cell for cell in cells):
            raise RetinaError(f"{path}, line {number}: the file has both decimal points and commas. Use one.")
    values = np.array([[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows[first:]])
    if not np.isfinite(values).all():
        raise RetinaError(f"{path} holds a number too large to use.")
    return Table(str(path), {name: values[:, n] for n, (name, _) in enumerate(headings)}, dict(headings))
