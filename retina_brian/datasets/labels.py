"""The labels of a data set: from a file, and as the plain values that are stored."""

import collections
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RetinaError, notice, some_of
from ..files.matlab import reading
from ..files.text import read_text
from ..stimuli.readers.formats import SUFFIXES
from ..stimuli.readers.frames import as_array

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null")
_SEPARATORS = r"[\s,;|]+"
_NAMED = re.compile(rf"(.+?(?:{'|'.join(map(re.escape, SUFFIXES))}))[\"']?{_SEPARATORS}(.*)", re.IGNORECASE)


def plain_label(label: Any) -> Any:
    """A label as JSON holds it. NaN is how a data frame marks a missing one."""
    if label is None or (isinstance(label, float) and np.isnan(label)):
        return None
    plain = as_array(label.decode() if isinstance(label, bytes) else label)
    if plain.dtype.kind not in "biufU":
        raise RetinaError(f"a label must be a number, a word or an array of numbers, and not {label!r}.")
    return plain.tolist()


def _values(texts: list[str], path: object) -> list[Any]:
    """Numbers, or rows of them, if all the labels are. Whole numbers are integers, however they are written."""
    words = [text.strip("\"' \t,;") for text in texts]
    given = [word for word in words if word.lower() not in _MISSING]
    rows = {word: re.split(_SEPARATORS, unicodedata.normalize("NFKC", word)) for word in given}
    others = [word for word, row in rows.items() if not all(map(_NUMBER.fullmatch, row))]
    if others or len(set(map(len, rows.values()))) != 1:
        if 0 < len(others) < len(rows):
            notice(f'"{others[0][:40]}" in {path} is not a number, so all its labels are taken as words.')
        return [word or None for word in words]
    numbers = np.array(list(rows.values()), float)
    numbers = numbers if np.any(numbers % 1) else numbers.astype(int)
    values = dict(zip(rows, (numbers[:, 0] if numbers.shape[1] == 1 else numbers).tolist(), strict=True))
    return [values.get(word) for word in words]


def read_labels(path: str | os.PathLike[str]) -> Any:
    """A .npy array; or text with a label on each line, or a file's name and then its label."""
    if Path(path).suffix.lower() == ".npy":
        with reading(Path(path), "a NumPy file of plain labels"):
            return np.load(path)
    lines = [line.strip() for line in read_text(path).split("\n")]
    lines = [line for line in lines if line.strip(",;") and not line.startswith("# ")]
    for is_label in (_NAMED.fullmatch, lambda line: _NUMBER.fullmatch(line.strip("\"',;"))):
        if len(lines) > 2 and not is_label(lines[0]) and all(map(is_label, lines[1:])):
            notice(f'The first line of {path}, "{lines.pop(0)[:40]}", is taken for a heading.')
    named = [match for line in lines if (match := _NAMED.fullmatch(line))]
    if not named:
        return _values(lines, path)
    if len(named) < len(lines):
        line = next(line for line in lines if not _NAMED.fullmatch(line))
        raise RetinaError(f'{path} has file names with labels, but "{line[:60]}" is not such a line.')
    names = [match[1].strip("\"'").replace("\\", "/").removeprefix("./") for match in named]
    if twice := [name for name, count in collections.Counter(names).items() if count > 1]:
        raise RetinaError(f"{path} labels {twice[0]} more than once.")
    return dict(zip(names, _values([match[2] for match in named], path), strict=True))


def labels_by_name(labels: Mapping[Any, Any], files: Sequence[Path], folder: Path) -> list[Any]:
    """The label of each file. A name is a path below the folder, which may start with the folder's own name."""
    remaining = {Path(name).as_posix(): label for name, label in labels.items()}
    chosen = []
    for path in files:
        relative = path.relative_to(folder).as_posix()
        spellings = (
            relative,
            f"{folder.resolve().name}/{relative}",
            path.as_posix(),
            path.absolute().as_posix(),
            path.name,
        )
        if (name := next((each for each in spellings if each in remaining), None)) is None:
            raise RetinaError(f'The labels have none for {path}. Add "{relative}" to them, or move the file away.')
        chosen.append(remaining.pop(name))
    if remaining:
        notice(f"These labelled files are not in {folder}: {some_of(remaining)}.")
    return chosen
