"""A list of times in a file, such as the onsets of frames or of trials. Its order is kept."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import RetinaError, notice, some_of
from ..quantities import seconds_per
from .atomic import PathLike
from .matlab import read_variables, reading
from .number_lines import read_number_lines
from .tables import TIME_HEADINGS, NotATableError, read_table

_HEADINGS = (*TIME_HEADINGS, "times", "onset", "onsets", "frame_time", "frame_times", "interval", "duration")


def _from_table(path: Path) -> Array:
    table = read_table(path, _HEADINGS, least_numbers=1)
    timed = [name for name in table.cells if name in (*_HEADINGS, "timestamp")]
    if len(timed) != 1:
        raise RetinaError(f"{path} has the columns {some_of(table.cells)}. Keep only the one with the times.")
    if others := [name or "(no heading)" for name in table.cells if name != timed[0]]:
        notice(f'The times of {path} are its column "{timed[0]}". These are not used: {some_of(others)}.')
    if (tick := seconds_per(table.units[timed[0]] or "s")) is None:
        raise RetinaError(f'{path}: "{table.units[timed[0]]}" in the heading of {timed[0]} is not a unit of time.')
    return tick * table.column(timed[0])


def _from_text(path: Path, what: str) -> Array:
    try:
        return _from_table(path)
    except NotATableError:
        lines = read_number_lines(path, what)
    if not (unit := lines.heading_unit()):
        lines.refuse_unit_in_remarks('Put a heading such as "time (ms)" on the line above the numbers.')
    if len(lines.rows) > 1 and max(map(len, lines.rows)) > 1:
        raise RetinaError(f'{path} has several columns without names. Head the one with the times "time".')
    if (tick := seconds_per(unit or "s")) is None:
        raise RetinaError(f"{path} counts time in {unit}. Turn its times into seconds.")
    return tick * np.concatenate(lines.rows)


def read_times(path: PathLike, what: str) -> Array:
    """Seconds, from text, a .npy file, or a MATLAB file with one vector. `what` names one of them in errors."""
    path = Path(path)
    if not path.is_file():
        raise RetinaError(f"Cannot read {path}: there is no such file.")
    if path.suffix.lower() == ".npy":
        with reading(path, "a NumPy file of plain numbers"):
            return np.asarray(np.load(path, allow_pickle=False))
    if path.suffix.lower() != ".mat":
        return _from_text(path, what)
    if len(variables := read_variables(path)) != 1:
        raise RetinaError(f"{path} holds {some_of(variables) or 'no arrays'}. Save the times alone in a file.")
    return next(iter(variables.values())).read()
