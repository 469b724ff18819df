"""Text files that hold only lines of numbers, under an optional heading and remarks."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import RetinaError
from ..quantities import seconds_per
from .atomic import PathLike
from .tables import NUMBER
from .text import read_text

# A whole line such as "time (ms)", "spike times in ms", "frame_onset_s" or just "ms".
_HEADING = re.compile(
    r"(?:(?:spikes?|frames?|flips?|times?|timestamps?|onsets?|intervals?|t|units?|in)[\s_:/(\[]+)*([a-zμ]+)[\s.)\]]*"
)
_COUNTS = ("samples", "ticks", "steps", "bins")  # units whose length the user must give
_WORD_AFTER_NO_NUMBER = re.compile(r"(?<![\w'.])(?<!\d )[a-zμ]+")


class NumberLines(NamedTuple):
    path: str
    above: list[str]
    """The lines of words above the numbers, without their comment marks."""
    rows: list[Array]
    """The numbers of each line. An empty place between two commas, semicolons or tabs is NaN."""
    blank_lines: int
    """How many empty lines lie between the rows."""

    def heading_unit(self) -> str | None:
        """The unit of time that the last line above the numbers states, if that line is a heading and no remark."""
        heading = _HEADING.fullmatch(self.above[-1].lower()) if self.above else None
        return heading[1] if heading and (seconds_per(heading[1]) or heading[1] in _COUNTS) else None

    def refuse_unit_in_remarks(self, remedy: str) -> None:
        """A remark such as "all in ms" may give the numbers' unit. One such as "frames of 14 ms" does not."""
        for line in self.above:
            for word in _WORD_AFTER_NO_NUMBER.findall(line.lower().replace("_", " ")):
                if seconds_per(word) not in (None, 1):
                    raise RetinaError(
                        f'{self.path} has the remark "{line[:80]}", so its times may be in {word} or in seconds. '
                        f"{remedy}"
                    )


def _cells(line: str, decimal_commas: bool) -> list[str]:
    separator = r" *[;|\t] *| +" if decimal_commas else r" *[;|\t,] *| +"
    return re.split(separator, line.rstrip(",;| \t").lstrip(" "))


def _is_value(cell: str) -> bool:
    return not cell or cell.lower() == "nan" or bool(NUMBER.fullmatch(cell))


def _has_decimal_commas(lines: list[str], heading: str) -> bool:
    """`0,5` is one number, unless the file has decimal points or uses commas between other things."""
    cells = (cell for line in lines for cell in _cells(line, decimal_commas=True))
    separated = "," in heading.strip(",") or any(", " in line.rstrip() for line in lines)
    return not separated and all(_is_value(cell) and "." not in cell for cell in cells)


def read_number_lines(path: PathLike, what: str) -> NumberLines:
    """`what` names one number in errors, as in "a spike time"."""
    text = re.sub("[\"']", "", unicodedata.normalize("NFKC", read_text(path)).replace("−", "-"))
    lines = text.rstrip().split("\n")
    has_numbers = (bool(re.search(r"\d", line)) and all(map(_is_value, _cells(line, False))) for line in lines)
    first = next((number for number, found in enumerate(has_numbers) if found), None)
    if first is None:
        found = f'Its last line, "{lines[-1][:40]}", is not {what}.' if text.strip() else "It is empty."
        raise RetinaError(f"{path} has no line of numbers. {found}")
    words = [line for line in lines[:first] if re.search(r"\w", line)]
    body = {number: line for number, line in enumerate(lines[first:], first + 1) if not line.startswith("#")}
    filled = {number: line for number, line in body.items() if line.strip(",;| \t")}
    heading = words[-1] if words and not words[-1].startswith("#") else ""
    decimal_commas = _has_decimal_commas(list(filled.values()), heading)
    rows = []
    for number, line in filled.items():
        cells = _cells(line, decimal_commas)
        if wrong := next((cell for cell in cells if not _is_value(cell)), None):
            raise RetinaError(f'{path}, line {number}: "{wrong[:40]}" is not {what}.')
        rows.append(np.array([float(cell.replace(",", ".") or "nan") for cell in cells]))
    return NumberLines(str(path), [line.strip("#%,; \t") for line in words], rows, len(body) - len(filled))
