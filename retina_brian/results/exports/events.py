"""Spikes as events: an array for Tonic, or the DAT file of a Prophesee event camera."""

from pathlib import Path

import numpy as np

from ...arrays import Array, nearest_pixels
from ...errors import RetinaError
from ..result import Result

EVENT_DTYPE = np.dtype([("x", np.int16), ("y", np.int16), ("t", np.int64), ("p", np.int8), ("layer", np.int8)])


def to_events(result: Result) -> Array:
    """Events for Tonic: the cell's pixel, microseconds, a polarity that is 0 for OFF, and the layer's number."""
    if result.trials > 1:
        raise RetinaError("Event arrays have no trials. Export a run with one trial.")
    rows, columns = (int(size) for size in result.arrays["image_shape"])
    if max(rows, columns) > 2**15 or len(result.layers) > 2**7:
        raise RetinaError("Event arrays hold at most 32,768 pixels a side and 128 layers.")
    density, pieces = result.config.pixels_per_degree, []
    for number, layer in enumerate(result.layers):
        spikes = result[layer]
        events = np.empty(len(spikes), EVENT_DTYPE)
        row, column = nearest_pixels(spikes.x, spikes.y, (rows, columns), density)
        events["x"], events["y"] = column[spikes.i], row[spikes.i]
        events["t"], events["p"], events["layer"] = np.rint(spikes.t * 1e6), not result.config._is_off(layer), number
        pieces.append(events)
    events = np.concatenate(pieces)
    return events[np.argsort(events["t"], kind="stable")]


def write(result: Result, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, to_events(result))


_CONTRAST_EVENTS, _BYTES_EACH = 12, 8


def write_dat(result: Result, path: Path) -> None:
    events, (rows, columns) = to_events(result), result.arrays["image_shape"]
    if max(rows, columns) > 2**14 or result.duration * 1e6 >= 2**32:
        raise RetinaError("A DAT file holds at most 16,384 pixels a side and 71 minutes.")
    x, y, polarity = (events[key].astype(np.uint32) for key in "xyp")
    header = f"% Data file containing CD events\n% Version 2\n% Width {columns}\n% Height {rows}\n"
    with path.open("wb") as file:
        file.write(header.encode() + bytes([_CONTRAST_EVENTS, _BYTES_EACH]))
        file.write(np.column_stack([events["t"], x | y << 14 | polarity << 28]).astype("<u4").data)
