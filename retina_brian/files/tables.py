"""Columns of numbers from CSV files, as people and spreadsheets save them."""

import csv
import itertools
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import RetinaError, suggestion
from ..quantities import ANGLE, LENGTH, TIME
from .atomic import PathLike
from .text import read_text

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_UNIT_SUFFIX = re.compile(
    r"(.+?)\s*(?:[(\[](.*)[)\]]|[_ /]\s*(s|sec|seconds|ms|msec|us|μs|ns|deg|hz|mv|mm|um|μm|arcmin))"
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # not a spreadsheet's #DIV/0!
_GAPS = ("", ".", "-", "nan", "na", "n/a", "#n/a", "null")
_TRACKERS_AXIS = re.compile(r"(?:(?:gaze|eye|pos|position)[ _.]*)+([xy])|([xy])[ _.]*(?:gaze|pos|position)")
TIME_HEADINGS = ("t", "time")
_Row = tuple[int, list[str]]


class NotATableError(RetinaError):
    """The file has no row of headings above several columns."""


@dataclass(frozen=True)
class Table:
    source: str
    columns: dict[str, Array]
    units: dict[str, str]
    labels: dict[str, list[str]]
    """The words in the columns that hold no number."""
    cells: dict[str, list[str]]
    """The text in each row of every column."""
    gaps: dict[str, str]
    faults: dict[str, str]
    """The first missing value, and the first that is no number, in each column. They matter only if it is used."""

    def column(self, *names: str, gaps: bool = False) -> Array:
        """The first of `names` that the table has. With `gaps`, a missing value is NaN and no error."""
        name = self._find(names)
        if problem := self.faults.get(name) or (not gaps and self.gaps.get(name)):
            raise RetinaError(problem)
        return self.columns[name]

    def unit(self, *names: str) -> str:
        return self.units[self._find(names)]

    def times(self, ordered: bool = True, unit: str = "s") -> Array:
        """The time column in seconds; a unit in its heading, as in `time (ms)`, is honoured."""
        name = self._find(TIME_HEADINGS)
        unit = self.units[name] or unit
        if unit not in TIME.factors:
            raise RetinaError(f'{self.source}: "{unit}" in the heading of {name} is not a unit of time.')
        times = self.column(name) * float(TIME.factors[unit])
        if ordered and np.any(np.diff(times) <= 0):
            after = self.columns[name][np.argmax(np.diff(times) <= 0)]
            raise RetinaError(f"{self.source}: times must increase, and do not after {after:g}.")
        return times

    def _find(self, names: tuple[str, ...]) -> str:
        for name in names:
            if name.lower() in self.columns:
                return name.lower()
        if len(alike := [name for name in self.columns if _usual_name(name) in names]) == 1:
            return alike[0]
        raise RetinaError(f'{self.source} has no column "{names[0]}". {suggestion(names[0], self.columns)}')


def _usual_name(heading: str) -> str:
    """What an eye tracker's heading, such as `gaze x` or `timestamp`, stands for."""
    axis = _TRACKERS_AXIS.fullmatch(heading)
    return (axis[1] or axis[2]) if axis else "time" if re.fullmatch("time[ _]?stamp", heading) else heading


def _with_brackets_joined(cells: list[str]) -> list[str]:
    """Between spaces, `time (ms)` is one heading."""
    joined: list[str] = []
    for cell in cells:
        if cell.startswith(("(", "[")) and cell.endswith((")", "]")):
            joined[-1] += cell
        else:
            joined.append(cell)
    return joined


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    rows = []
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [cell.strip().replace("−", "-") for cell in cells]
        if delimiter == " " and cells and not cells[0].startswith(("(", "[")):
            cells = _with_brackets_joined(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _COMMENT.match(cells[0]):
            rows.append((number, cells))
    return rows


def _is_numeric(cells: list[str], least: int) -> bool:
    return len(cells) > 1 and sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= least


def _delimiter(lines: list[str], least: int) -> str:
    # The comma comes last, as it also splits decimal commas.
    scores = {each: sum(_is_numeric(cells, least) for _, cells in _split(lines[:200], each)) for each in ";\t|, "}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else " "


def _uncommented(lines: list[str], known: tuple[str, ...], least: int) -> list[str]:
    """numpy.savetxt writes the headings as the last of its comments. A remark has another number of words."""
    first = next((n for n, line in enumerate(lines) if line.strip() and not line.startswith("#")), 0)
    if not first or not _is_numeric(values := _cells(lines[first], _delimiter(lines, least)), least):
        return lines
    for delimiter in ";\t|, ":
        words = _cells(lines[first - 1].lstrip("# "), delimiter)
        if len(words) == len(values) and any(_usual_name(split_heading(word)[0]) in known for word in words):
            headings = _delimiter(lines, least).join(f'"{word}"' for word in words)
            return [*lines[: first - 1], headings, *lines[first:]]
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    return next((cells for _, cells in _split([line], delimiter)), [])


def split_heading(text: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `Time (ms)` or `time_ms`, in lower case."""
    text = unicodedata.normalize("NFKC", text).lower()
    match = _UNIT_SUFFIX.fullmatch(text)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (text, "")


def _heading_row(rows: list[_Row], path: PathLike, known: tuple[str, ...], least: int) -> int:
    """The last row above the numbers with a `known` heading. Anything above that is a title."""
    found = None
    for index, (_, cells) in enumerate(rows):
        if _is_numeric(cells, least):
            if found is not None:
                return found
        elif len(cells) > 1 and any(_usual_name(split_heading(cell)[0]) in known for cell in cells):
            found = index
    if not any(_is_numeric(cells, least) for _, cells in rows):
        raise NotATableError(f"{path} has no rows of numbers.")
    names = " or ".join(f'"{name}"' for name in known)
    raise NotATableError(f"{path} has no headings with {names} among them. Put a row of names above the numbers.")


def _with_units(
    headings: list[tuple[str, str]], cells: list[str], known: tuple[str, ...]
) -> list[tuple[str, str]] | None:
    """The headings with the units that a row under them gives, if it is such a row."""
    units = [unicodedata.normalize("NFKC", cell).lower().strip("()[]- ") for cell in cells]
    if len(units) > len(headings) or any(map(NUMBER.fullmatch, cells)):
        return None
    pairs = list(itertools.zip_longest(headings, units, fillvalue=""))
    timed = any(_usual_name(heading[0]) in known and unit in TIME.factors for heading, unit in pairs)
    placed = any(heading[0] == "x" and unit in ANGLE.factors | LENGTH.factors for heading, unit in pairs)
    agreed = all(heading[1] in ("", unit) or not unit for heading, unit in pairs)
    return (
        [(heading[0], unit or heading[1]) for heading, unit in pairs]
        if (timed or placed or not any(units)) and agreed
        else None
    )


def read_table(path: PathLike, known: tuple[str, ...] = TIME_HEADINGS, least_numbers: int = 2) -> Table:
    """A table with one of the `known` headings, whose rows each have at least `least_numbers` numbers."""
    try:
        lines = _uncommented(read_text(path).split("\n"), known, least_numbers)
        rows = _split(lines, _delimiter(lines, least_numbers))
    except csv.Error as error:
        raise NotATableError(f"{path} is not a CSV file: {error}.") from None
    first = _heading_row(rows, path, known, least_numbers) + 1
    headings, rows = [split_heading(cell) for cell in rows[first - 1][1]], rows[first:]
    if rows and (united := _with_units(headings, rows[0][1], known)):
        headings, rows = united, rows[1:]
    names = [name for name, _ in headings if name]
    if len(set(names)) < len(names):
        raise RetinaError(f"{path}: two columns have the same heading.")
    for number, cells in rows:
        if len(cells) > len(headings):
            raise RetinaError(f"{path}, line {number}: {len(cells)} values under {len(headings)} headings.")
    table = Table(str(path), {}, dict(headings), {}, {}, {}, {})
    for place, (name, _) in enumerate(headings):
        _add_column(table, name, rows, [cells[place] if place < len(cells) else "" for _, cells in rows])
    if not table.columns:
        raise RetinaError(f"{path} has no numbers under its headings.")
    numbers = ((number, cell) for number, cells in rows for cell in cells if "," in cell and NUMBER.fullmatch(cell))
    if (comma := next(numbers, None)) and any("." in c and NUMBER.fullmatch(c) for _, cells in rows for c in cells):
        raise RetinaError(f"{path}, line {comma[0]}: the file has both decimal points and commas. Use one.")
    return table


def _add_column(table: Table, name: str, rows: list[_Row], cells: list[str]) -> None:
    values = np.array([float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.nan for cell in cells])
    table.cells[name] = cells
    if np.isnan(values).all() or not name:  # it holds remarks
        table.labels[name] = [cell for cell in cells if cell]
        return
    table.columns[name] = values
    for row in np.flatnonzero(~np.isfinite(values)):
        kind = table.gaps if cells[row].lower() in _GAPS else table.faults
        problem = "is too large" if np.isinf(values[row]) else "is not a number"
        kind.setdefault(name, f'{table.source}, line {rows[row][0]}: "{cells[row][:40]}" {problem}.')


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
