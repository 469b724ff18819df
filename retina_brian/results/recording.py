"""Collecting maps and spikes while a retina runs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..atomic import PathLike
from ..config.quantities import TIME, parse
from ..config.yaml_text import dump_yaml
from ..errors import RetinaError
from ..mosaic import Positions
from ..stimuli import Stimulus
from .archive import Archive, Spool, write_archive
from .result import FORMAT, Result

_BYTES_PER_CELL_SECOND = 12 * 60  # an index and a time, at 60 Hz


def sampling_stride(record_every: Any, dt: float) -> int:
    """Steps from one sample to the next."""
    if record_every is None:
        return 1
    steps = parse(record_every, TIME, "record_every") / dt
    if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
        raise RetinaError(f"record_every is {steps * dt * 1e3:g} ms, and must be a multiple of dt, {dt * 1e3:g} ms.")
    return round(steps)


def signal_names(record: str | Sequence[str]) -> list[str]:
    names = record.split(",") if isinstance(record, str) else record
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def _description(stimulus: Stimulus) -> str:
    """The stimulus as YAML with whole paths, or nothing if it holds arrays or functions."""

    def anchored(data: Any, is_path: bool = False) -> Any:
        if isinstance(data, dict):
            return {key: anchored(value, key in ("source", "file")) for key, value in data.items()}
        if isinstance(data, list):
            return [anchored(item, is_path) for item in data]
        return os.path.abspath(data) if is_path and isinstance(data, str) else data

    try:
        return dump_yaml(anchored(stimulus.to_dict()))
    except RetinaError:
        return ""


class Recorder:
    """Keeps what it collects in memory or, given `out`, on the disk beside that file."""

    def __init__(
        self,
        stream: AnalogStream,
        duration: float,
        names: Sequence[str],
        record_every: Any,
        cells: dict[str, Positions],
        trials: int,
        out: PathLike | None,
    ) -> None:
        self._stream, self._duration, self._cells, self._trials, self._out = stream, duration, cells, trials, out
        self._stride = sampling_stride(record_every, stream.grid.dt)
        folder = Path(out).resolve().parent if out else None
        rows, columns = stream.grid.shape
        self._taps: dict[str, tuple[str, tuple[Any, Any], float, float]] = {}
        for name in names:
            stream.graph.check_recordable(name)
            self._taps[name] = name, (slice(None), slice(None)), 0, np.inf
        for title, probe in stream.config.probes.items():
            if (probe.row or 0) >= rows or (probe.column or 0) >= columns:
                raise RetinaError(f'Probe "{title}" lies outside the image, which is {columns} x {rows} pixels.')
            if title in self._taps or title == "t":
                raise RetinaError(f'Probe "{title}" has the name of another recorded signal. Rename it.')
            row, column = (slice(None) if index is None else index for index in (probe.row, probe.column))
            self._taps[title] = probe.node, (row, column), probe.start, np.inf if probe.stop is None else probe.stop
        shapes = {title: stream.grid.full(0)[0][tap[1]].shape for title, tap in self._taps.items()}
        self._signals = {title: Spool(stream.grid.dtype, shape, folder) for title, shape in shapes.items()}
        self._times = Spool(float, (), folder)
        kinds = {"i": np.int32, "t": np.float64} | ({"trial": np.int32} if trials > 1 else {})
        self._spikes = {name: {key: Spool(kind, (), folder) for key, kind in kinds.items()} for name in cells}
        if not out:
            samples = duration / stream.grid.dt / self._stride + 1
            maps = samples * sum(np.prod(shape) for shape in shapes.values()) * np.dtype(stream.grid.dtype).itemsize
            spikes = sum(len(x) for x, _ in cells.values()) * trials * duration * _BYTES_PER_CELL_SECOND
            remedy = "Record less often, shorten the run, or give `out` to stream it to disk."
            limits.check_memory(maps + spikes, "Keeping this run's spikes and maps", remedy)

    def sample(self) -> None:
        """Record the signals, if a sample is due."""
        stream = self._stream
        now = stream.steps * stream.grid.dt
        if not self._taps or stream.steps % self._stride or now > self._duration + 1e-9:
            return
        self._times.extend(np.array([now]))
        due = {title: tap for title, tap in self._taps.items() if tap[2] - 1e-9 <= now <= tap[3] + 1e-9}
        for (title, tap), value in zip(due.items(), stream.read([tap[0] for tap in due.values()]), strict=True):
            self._signals[title].extend(stream.grid.full(value)[0][tap[1]][None])

    def add_spikes(self, layer: str, indices: Array, times: Array) -> None:
        """The spikes of one step, in any order."""
        order = np.argsort(times)
        times = times[order]
        if times[-1] > self._duration:
            order, times = order[times <= self._duration], times[times <= self._duration]
        spools, indices = self._spikes[layer], indices[order]
        if self._trials > 1:
            trial, indices = np.divmod(indices, len(self._cells[layer][0]))
            spools["trial"].extend(trial)
        spools["i"].extend(indices)
        spools["t"].extend(times)

    def finish(self, stimulus: Stimulus, seed: int, reached: float) -> Result:
        stream = self._stream
        partial = reached < self._duration - 1e-9
        arrays: dict[str, Any] = {
            "format": np.array(FORMAT),
            "config": np.array(stream.config.to_yaml()),
            "stimulus": np.array(_description(stimulus)),
            "seed": np.array(seed),
            "duration": np.array(reached if partial else self._duration),
            "partial": np.array(partial),
            "trials": np.array(self._trials),
            "layers": np.array(list(self._cells), dtype=str),
            "image_shape": np.array(stream.framing.image),
            "map_origin": np.array(stream.framing.origin),
        }
        for name, (x, y) in self._cells.items():
            arrays |= {f"{name}/{key}": array for key, array in (self._spikes[name] | {"x": x, "y": y}).items()}
        if self._taps:
            arrays |= {f"signals/{name}": spool for name, spool in ({"t": self._times} | self._signals).items()}
        if not self._out:
            return Result({key: a.array() if isinstance(a, Spool) else a for key, a in arrays.items()})
        write_archive(self._out, arrays)
        return Result(Archive(self._out), {name: len(spools["i"]) for name, spools in self._spikes.items()})
