"""One cell's spike times, in seconds and trial by trial, from whatever a laboratory has."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis import Spikes
from ..arrays import Array
from ..errors import RetinaError, notice, require
from ..files.tables import TIME_HEADINGS, read_table
from ..files.text import read_text
from ..quantities import TIME, seconds_in
from ..results.result import Result

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_NEO_SUFFIXES = (".mat", ".nix")


def _chosen(units: list[Any], unit: int | None, source: object) -> Any:
    if unit is None and len(units) == 1:
        return units[0]
    if unit is None or not 0 <= unit < len(units):
        raise RetinaError(f"{source} holds {len(units)} cells. Choose one with `unit` (--unit), counting from 0.")
    return units[unit]


def _from_table(path: Path, unit: int | None) -> list[Array]:
    table = read_table(path)
    times, columns = table.times(ordered=False), table.columns
    trials = table.column("trial") if "trial" in columns else np.zeros(len(times))
    cells = next((table.column(name) for name in ("cell", "unit", "neuron", "cluster") if name in columns), None)
    kept = np.ones(len(times), bool)
    if cells is not None and (unit is not None or np.ptp(cells)):
        kept = cells == unit
        if not kept.any():
            known = ", ".join(f"{each:g}" for each in np.unique(cells)[:10])
            raise RetinaError(f"{path} holds the cells {known}. Choose one with `unit` (--unit).")
    if len(set(table.labels.get("layer", ()))) > 1:
        raise RetinaError(f"{path} holds the spikes of several layers. Export one, or give the spikes as an array.")
    return [times[kept & (trials == trial)] for trial in np.unique(trials)]


def _from_text(path: Path, unit: int | None) -> list[Array]:
    """One time a line, one trial a line, or a table with headings."""
    lines = [line.strip() for line in unicodedata.normalize("NFKC", read_text(path)).replace("−", "-").split("\n")]
    cells = [[cell for cell in re.split(r"[\s;|\"']+", line.strip(",")) if cell] for line in lines]
    numeric = [
        bool(row) and all(_NUMBER.fullmatch(part) for cell in row for part in cell.split(",") if part) for row in cells
    ]
    first = numeric.index(True) if any(numeric) else len(lines)
    above = [line.lower() for line in lines[:first] if re.search(r"\w", line)]
    # What follows the headings may be a row of units, or a first value that is not a number.
    named = [n for n, line in enumerate(above) if set(re.findall("[a-z]+", line)) & set(TIME_HEADINGS)]
    heading = " ".join(above[named[-1] if named else -1 :])
    decimal_commas = all(
        _NUMBER.fullmatch(c) and "." not in c for row, ok in zip(cells, numeric, strict=True) if ok for c in row
    )
    separator = r"[\s;|\"']+" if decimal_commas and "," not in heading.strip(",") else r"[\s;|\"',]+"
    rows = [
        [cell for cell in re.split(separator, line.strip(",")) if cell]
        for line in lines[first:]
        if not line.startswith("#")
    ]
    rows = [row for row in rows if row]
    if not rows and not heading:
        raise RetinaError(f"{path} is empty.")
    words = re.findall(r"[a-zμ]+", heading)
    if (not rows and heading) or (set(words) & set(TIME_HEADINGS) and len(rows[0]) > 1 and not heading.startswith("#")):
        return _from_table(path, unit)
    for row in rows:
        for cell in row:
            if not _NUMBER.fullmatch(cell):
                raise RetinaError(f'{path}: "{cell[:40]}" is not a spike time.')
    factor = next((float(TIME.factors[word]) for word in reversed(words) if word in TIME.factors), 1.0)
    values = [factor * np.array([float(cell.replace(",", ".")) for cell in row]) for row in rows]
    widths = {len(row) for row in rows}
    if widths in ({2}, {3}):
        raise RetinaError(f"{path} has columns without names. Head them `time`, `trial` and `cell`.")
    return [np.concatenate(values)] if widths == {1} else values


def _from_nwb(file: Any, unit: int | None, source: object) -> list[Array]:
    if file.units is None:
        raise RetinaError(f"{source} has no table of units.")
    times = np.asarray(file.units["spike_times"][_chosen(list(range(len(file.units))), unit, source)])
    if file.trials is None:
        return [times]
    spans = zip(file.trials["start_time"][:], file.trials["stop_time"][:], strict=True)
    return [times[(times >= start) & (times < stop)] - start for start, stop in spans]


def _from_file(path: Path, unit: int | None) -> Any:
    suffix = path.suffix.lower()
    if not path.is_file():
        raise RetinaError(f"Cannot read {path}: there is no such file.")
    if suffix not in (".nwb", ".npy", *_NEO_SUFFIXES):
        return _from_text(path, unit)
    try:
        if suffix == ".npy":
            return np.load(path, allow_pickle=False)
        if suffix == ".nwb":
            with require("pynwb", "nwb").NWBHDF5IO(path, "r") as reader:
                return _from_nwb(reader.read(), unit, path)
        io = require("neo.io", "neo")
        return (io.NeoMatlabIO(str(path)) if suffix == ".mat" else io.NixIO(str(path), "ro")).read_block()
    except RetinaError:
        raise
    except Exception as error:
        raise RetinaError(f"{path} cannot be read as {suffix} spikes: {error}") from error


def _times(train: Any) -> Array:
    times = seconds_in(train)
    start = float(seconds_in(train.t_start)) if hasattr(train, "t_start") else 0.0
    if start > 0:
        notice(f"A spike train starts at {start:g} s, which is taken for the start of the stimulus.")
    return times - max(start, 0)


def read_trains(source: Any, unit: int | None = None) -> list[Array]:
    """`unit` chooses a cell where there are several."""
    if isinstance(source, str | os.PathLike):
        source = _from_file(Path(source), unit)
    if hasattr(source, "spike_trains"):
        source = Spikes.from_monitor(source)
    if isinstance(source, Result):
        if len(source.layers) != 1:
            raise RetinaError(f'The result has {len(source.layers)} layers. Choose one, as in result["x_on"].')
        source = source[source.layers[0]]
    if isinstance(source, Spikes):
        source = source.of_cells(_chosen(list(range(len(source.x))), unit, "The layer")).trains()
    elif hasattr(source, "session_start_time"):
        source = _from_nwb(source, unit, "The NWB file")
    elif hasattr(source, "segments") or hasattr(source, "spiketrains"):
        segments = getattr(source, "segments", [source])
        source = [_chosen(list(segment.spiketrains), unit, "A segment") for segment in segments]
    try:
        several = len(source) > 0 and np.ndim(source[0]) > 0 and np.shape(source[:1])[1:] != (1,)
        trains = [np.sort(_times(train).ravel()) for train in (source if several else [source])]
    except (TypeError, ValueError, KeyError) as error:
        raise RetinaError(f"The spike times must be seconds, or a list of trials of them: {error}.") from None
    return trains
