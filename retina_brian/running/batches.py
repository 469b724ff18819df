"""Many analog runs stepped together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from .. import limits
from ..analog.framing import Framing, image_shape
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..circuits.engine.batch import form_of
from ..circuits.graph import Graph
from ..config.retina import RetinaConfig
from ..config.sections.circuit import sampling_stride
from ..errors import RetinaError
from ..model.assembly import graph_of
from ..preparing import choose_duration, choose_stimulus, load_config
from ..stimuli import Stimulus
from .recording import signal_names

_Item = TypeVar("_Item")


def _picked(items: list[_Item], runs: list[int]) -> list[_Item]:
    return [items[run] for run in runs] if len(items) > 1 else items


def _batch_key(config: RetinaConfig, graph: Graph, stimulus: Stimulus) -> Any:
    """Equal for runs that can be stepped together."""
    viewing = ("pixels_per_degree", "background", "full_scale", "after_end", "field", "fovea", "eye_movements")
    return (
        form_of(graph),
        stimulus.shape,
        repr([getattr(config, key) for key in (*viewing, "latency", "patch", "fixation")]),
    )


def analog_batch(
    retinas: Any,
    stimuli: Any,
    duration: Any = None,
    *,
    record: str | Sequence[str],
    record_every: Any = None,
    pixel: tuple[int, int] | str | None = None,
    seed: int = 0,
    strict: bool = True,
) -> tuple[Array, dict[str, Array]]:
    """Step many analog runs together, at little more than the cost of one if they have few pixels.

    Parameters
    ----------
    retinas
        One retina, or a list.
    stimuli
        One stimulus, or a list.
    duration
        Such as "200 ms"; by default the length of the stimulus, or 1 s if it has no end.
    record
        The names of the nodes or layers to keep.
    record_every
        The time between samples of them; by default every analog step.
    pixel
        (row, column) or "centre", to keep one pixel. By default whole maps are kept.
    seed
        Of noise stimuli and eye movements that have none.
    strict
        If false, a run that breaks down gives NaN instead of an error.

    Returns
    -------
    times
        The sample times in seconds.
    signals
        For each name, an array [run, time, row, column], or [run, time] at a `pixel`.

    Examples
    --------
    >>> steps = [rb.stimuli.Step(luminance=level) for level in (0.6, 0.8, 1)]
    >>> times, signals = rb.analog_batch("cat_x", steps, "50 ms", record="x_on", pixel="centre")
    >>> signals["x_on"].shape
    (3, 11)
    """
    retinas = retinas if isinstance(retinas, list) else [retinas]
    configs = [each if isinstance(each, RetinaConfig) else load_config(each) for each in retinas]
    shown = [choose_stimulus(configs[0], each) for each in (stimuli if isinstance(stimuli, list) else [stimuli])]
    runs = max(len(configs), len(shown))
    if {len(configs), len(shown)} - {1, runs} or len({config.dt for config in configs}) > 1:
        raise RetinaError("A batch needs as many retinas as stimuli, or just one of either, and one dt for all.")
    graphs = [graph_of(config) for config in configs]
    names, stride = signal_names(record), sampling_stride(record_every, configs[0].dt)
    for name in names:
        graphs[0].check_recordable(name)
    seconds = max(choose_duration(configs[0], stimulus, duration) for stimulus in shown)
    times = np.arange(int(seconds / configs[0].dt + 1e-6) // stride + 1) * stride * configs[0].dt

    groups = defaultdict(list)
    for run in range(runs):
        model = run % len(configs)
        groups[_batch_key(configs[model], graphs[model], shown[run % len(shown)])].append(run)
    signals: dict[str, Array] = {}
    for members in groups.values():
        some_graphs, some_stimuli = _picked(graphs, members), _picked(shown, members)
        config = _picked(configs, members)[0]
        one_pixel = pixel == "centre" and all(stimulus.uniform for stimulus in some_stimuli)
        image = (1, 1) if one_pixel else image_shape(config, some_graphs[0], some_stimuli[0])
        stream = AnalogStream(config, some_stimuli, seed, some_graphs, strict, Framing(image, image), names)
        for name, traces in zip(names, _sampled(stream, names, len(times), stride, pixel), strict=True):
            whole = signals.setdefault(name, np.empty((runs, *traces.shape[1:]), traces.dtype))
            if whole.shape[1:] != traces.shape[1:]:
                raise RetinaError("The runs of a batch have maps of different sizes. Record one `pixel`.")
            whole[members] = traces
    return times, signals


def _sampled(stream: AnalogStream, names: list[str], samples: int, stride: int, pixel: Any) -> list[Array]:
    grid = stream.grid
    where = tuple(size // 2 for size in grid.shape) if pixel == "centre" else pixel
    if where is not None and not all(0 <= index < size for index, size in zip(where, grid.shape, strict=True)):
        raise RetinaError(f"pixel {pixel} lies outside the image of {grid.shape[0]} rows and {grid.shape[1]} columns.")
    shape = (samples, grid.batch, *(grid.shape if where is None else ()))
    limits.check_memory(16 * len(names) * np.prod(shape, dtype=float), "This batch", "Record less often, or one pixel.")
    traces = [np.empty(shape, grid.dtype) for _ in names]
    for sample in range(samples):
        for _ in range(stride if sample else 0):
            stream.step()
        for trace, value in zip(traces, stream.read(names), strict=True):
            trace[sample] = value if where is None else value[:, where[0] % value.shape[1], where[1] % value.shape[2]]
    return [trace.swapaxes(0, 1) for trace in traces]
