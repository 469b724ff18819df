"""Running a retina without writing a Brian script."""

import contextlib
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from . import limits
from .analog.batch import form_of
from .analog.framing import Framing, image_shape
from .analog.graph import Graph
from .analog.stream import AnalogStream
from .arrays import Array
from .atomic import PathLike, check_writable
from .config.schema import RetinaConfig
from .errors import RetinaError
from .importers import load_config
from .preparation import choose_duration, choose_seed, choose_stimulus, step_count
from .results.recording import Recorder, sampling_stride, signal_names
from .results.result import Result
from .stimuli import Stimulus


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds what had been simulated, marked as partial."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted after {result.duration:g} s")
        self.result = result


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn a first Ctrl-C into a flag, so that the run can stop between two steps. A second one stops at once."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def note(number: int, frame: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    earlier = signal.signal(signal.SIGINT, note)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, earlier)


def _record_run(
    recorder: Recorder, steps: int, run: Callable[[Callable[[], bool]], float], progress: bool
) -> float:
    """Let `run` advance the stream, calling back after each analog step. Returns the time reached."""
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    pause = 0.1 if sys.stderr.isatty() else 5  # a log file keeps every redrawing
    bars: list[Any] = []
    with _deferred_interrupt() as interrupted, contextlib.ExitStack() as stack:

        def after_step() -> bool:
            recorder.sample()
            if progress and not bars:  # not before: compiling may print a notice
                bars.append(
                    stack.enter_context(tqdm(total=steps, bar_format=layout, leave=False, mininterval=pause))
                )
            for bar in bars:
                bar.update()
            return interrupted.is_set()

        recorder.sample()
        return run(after_step)


def simulate(
    retina: Any,
    stimulus: Any = None,
    duration: Any = None,
    *,
    seed: int | None = None,
    record: str | Sequence[str] = (),
    record_every: Any = None,
    trials: int = 1,
    spikes: bool = True,
    fit: bool = False,
    out: PathLike | None = None,
    progress: bool = False,
) -> Result:
    """Show a stimulus to a retina, and collect its spikes and the signals named in `record`.

    `duration` defaults to the length of the stimulus, or to 1 s if it has none. `trials` repeats the spiking
    cells on one analog pass. With `out`, the result is streamed to that file and read back only on request.
    """
    config = load_config(retina)
    seen = choose_stimulus(config, stimulus, fit)
    seconds, seed, names = choose_duration(config, seen, duration), choose_seed(seed), signal_names(record)
    sampling_stride(record_every, config.dt)
    if out is not None:
        check_writable(out)
    steps = step_count(seconds, config.dt)

    with contextlib.ExitStack() as stack:
        if spikes and config.spiking_layers:
            from .spiking.simulator import simulator_for

            simulator = stack.enter_context(simulator_for(config, seen, seed, trials))
            stream = simulator.stream
            recorder = Recorder(stream, seconds, names, record_every, simulator.cells, trials, out)
            if not names and not config.probes:
                stack.enter_context(simulator.second_core(steps))

            def run(after_step: Callable[[], bool]) -> float:
                return simulator.run(seconds, after_step, recorder.add_spikes)
        else:
            stream = AnalogStream([config], [seen], seed)
            if not names and not config.probes:
                names = list(config.layers) or [name for name in ("opl",) if name in stream.graph.nodes]
                names = names or stream.graph.schedule[0][-1:]
            recorder = Recorder(stream, seconds, names, record_every, {}, 1, out)

            def run(after_step: Callable[[], bool]) -> float:
                for _ in range(steps):
                    stream.step()
                    if after_step():
                        break
                return stream.steps * config.dt

        result = recorder.finish(seen, seed, _record_run(recorder, steps, run, progress))
    if result.partial:
        raise Interrupted(result)
    return result


def analog_response(
    retina: Any,
    stimulus: Any = None,
    duration: Any = None,
    *,
    record: str | Sequence[str] = (),
    record_every: Any = None,
    seed: int | None = None,
    fit: bool = False,
) -> Result:
    """The analog stage alone, without Brian2. By default it records each layer's current after pooling."""
    return simulate(
        retina, stimulus, duration, seed=seed, record=record, record_every=record_every, spikes=False, fit=fit
    )


def _batch_key(config: RetinaConfig, graph: Graph, stimulus: Stimulus) -> Any:
    """Equal for runs that can be stepped together."""
    viewing = (
        "pixels_per_degree",
        "background",
        "full_scale",
        "after_end",
        "field",
        "fovea",
        "eye_movements",
    )
    return form_of(graph), stimulus.shape, repr([getattr(config, key) for key in viewing])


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

    `retinas` and `stimuli` are each one, or a list. Returns the sample times and, for each signal, an array
    [run, time, row, column], or [run, time] at `pixel`: (row, column) or "centre". With `strict` off, a run
    that breaks down gives NaN instead of an error.
    """
    retinas = retinas if isinstance(retinas, list) else [retinas]
    configs = [each if isinstance(each, RetinaConfig) else load_config(each) for each in retinas]
    shown = [
        choose_stimulus(configs[0], each) for each in (stimuli if isinstance(stimuli, list) else [stimuli])
    ]
    runs = max(len(configs), len(shown))
    if {len(configs), len(shown)} - {1, runs} or len({config.dt for config in configs}) > 1:
        raise RetinaError(
            "A batch needs as many retinas as stimuli, or just one of either, and one dt for all."
        )
    graphs = [Graph.of(config) for config in configs]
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
        picked = [
            [items[run] for run in members] if len(items) > 1 else items for items in (configs, shown, graphs)
        ]
        image = image_shape(picked[0][0], picked[2][0], picked[1][0])
        if pixel == "centre" and all(stimulus.uniform for stimulus in picked[1]):
            image = 1, 1
        stream = AnalogStream(picked[0], picked[1], seed, picked[2], strict, Framing(image, image))
        for name, traces in zip(names, _sampled(stream, names, len(times), stride, pixel), strict=True):
            whole = signals.setdefault(name, np.empty((runs, *traces.shape[1:]), traces.dtype))
            if whole.shape[1:] != traces.shape[1:]:
                raise RetinaError("The runs of a batch have maps of different sizes. Record one `pixel`.")
            whole[members] = traces
    return times, signals


def _sampled(stream: AnalogStream, names: list[str], samples: int, stride: int, pixel: Any) -> list[Array]:
    grid = stream.grid
    where = tuple(size // 2 for size in grid.shape) if pixel == "centre" else pixel
    if where is not None and not all(
        0 <= index < size for index, size in zip(where, grid.shape, strict=True)
    ):
        raise RetinaError(
            f"pixel {pixel} lies outside the image of {grid.shape[0]} rows and {grid.shape[1]} columns."
        )
    shape = (samples, grid.batch, *(grid.shape if where is None else ()))
    limits.check_memory(
        16 * len(names) * np.prod(shape, dtype=float), "This batch", "Record less often, or one pixel."
    )
    traces = [np.empty(shape, grid.dtype) for _ in names]
    for sample in range(samples):
        for _ in range(stride if sample else 0):
            stream.step()
        for trace, value in zip(traces, stream.read(names), strict=True):
            trace[sample] = (
                value if where is None else value[:, where[0] % value.shape[1], where[1] % value.shape[2]]
            )
    return [trace.swapaxes(0, 1) for trace in traces]
