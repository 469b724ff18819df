"""Spikes as a CSV table."""

import csv
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...files.tables import spreadsheet_safe
from ..result import Result


def write(result: Result, path: Path) -> None:
    oriented = any(result[layer].orientation is not None for layer in result.layers)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["layer", "trial", "cell", "x_deg", "y_deg", "time_s", *["orientation_deg"] * oriented])
        for layer in result.layers:
            spikes, name = result[layer], spreadsheet_safe(layer)
            for start in range(0, len(spikes), 100_000):
                part = slice(start, start + 100_000)
                cells = spikes.i[part]
                trials = np.zeros_like(cells) if spikes.trial is None else spikes.trial[part]
                columns: tuple[Array, ...] = (trials, cells, spikes.x[cells], spikes.y[cells], spikes.t[part])
                if oriented:
                    columns += (np.full(len(cells), "") if spikes.orientation is None else spikes.orientation[cells],)
                writer.writerows(zip([name] * len(cells), *(column.tolist() for column in columns), strict=True))
