"""Running a retina without writing a Brian script."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from typing import Any

from tqdm import tqdm

from ..analog.stream import AnalogStream
from ..circuits.numerics.threads import one_blas_thread
from ..config.sections.circuit import sampling_stride
from ..errors import notice
from ..files.atomic import PathLike, check_writable
from ..model.assembly import graph_of
from ..preparing import choose_duration, choose_seed, choose_stimulus, load_config, step_count
from ..results.result import Result
from .recording import Recorder, signal_names
from .signals import deferred_interrupt, terminating_as_interrupt
from .workers import make_brian_importable


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM during a run. `result` holds what had been simulated, marked as partial.

    Parameters
    ----------
    result
        What had been simulated.

    Examples
    --------
    >>> try:
    ...     result = rb.analog_response("cat_x", rb.stimuli.Step(), "20 ms")
    ... except rb.Interrupted as stop:
    ...     result = stop.result
    >>> result.partial
    False
    """

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted after {result.duration:g} s")
        self.result = result


def _record_run(recorder: Recorder, steps: int, run: Callable[[Callable[[], bool]], float], progress: bool) -> float:
    """Let `run` advance the stream, calling back after each analog step. Returns the time reached."""
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    pause = 0.1 if sys.stderr.isatty() else 5  # a log file keeps every redrawing
    bars: list[Any] = []
    with deferred_interrupt() as interrupted, one_blas_thread(), contextlib.ExitStack() as stack:

        def after_step() -> bool:
            recorder.sample()
            if progress and not bars:  # not before: compiling may print a notice
                bars.append(stack.enter_context(tqdm(total=steps, bar_format=layout, leave=False, mininterval=pause)))
            for bar in bars:
                bar.update()
            return interrupted.is_set()

        recorder.sample()
        return run(after_step)


def _remark_on_silence(result: Result) -> None:
    silent = [name for name, count in result._spike_counts.items() if not count and result.duration >= 0.1]
    for name in silent:
        if (layer := result.config.layers.get(name)) and not layer.spiking.noise:
            notice(
                f"{name} never fired. Without noise, its current must exceed its leak of {layer.spiking.leak:g} Hz: "
                f"record {name} to see it, and raise it or lower layers.{name}.spiking.leak."
            )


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

    Parameters
    ----------
    retina
        A preset's name, a path, a dict or a configuration.
    stimulus
        A stimulus, or anything that `rb.stimuli.load` takes. By default the configuration's own.
    duration
        Such as "200 ms"; by default the length of the stimulus, or 1 s if it has no end.
    seed
        Of all that is random; by default a fresh one.
    record
        The names of the nodes or layers whose maps to keep, such as "opl,bipolar".
    record_every
        The time between samples of them; by default every analog step.
    trials
        How often every cell is repeated, with noise of its own, on one analog pass.
    spikes
        If false, only the analog stage runs.
    fit
        Resize a picture or film to the retina's field.
    out
        A result file. The run is streamed to it, and read back only on request.
    progress
        Show a progress bar.

    Returns
    -------
    Result
        The spikes by layer, and the recorded maps.

    Examples
    --------
    >>> result = rb.simulate("cat_x", rb.stimuli.Spot(radius=2), "50 ms", seed=1, record="opl")
    >>> result.layers, list(result.signals)
    (['x_on', 'x_off'], ['opl'])
    """
    config = load_config(retina)
    seen = choose_stimulus(config, stimulus, fit)
    seconds, seed, names = choose_duration(config, seen, duration), choose_seed(seed), signal_names(record)
    sampling_stride(record_every, config.dt)
    if out is not None:
        check_writable(out)
    steps = step_count(seconds, config.dt)

    with terminating_as_interrupt(), contextlib.ExitStack() as stack:
        if spikes and config.spiking_layers:
            make_brian_importable()
            from .simulator import simulator_for

            simulator = stack.enter_context(simulator_for(config, seen, seed, trials))
            stream = simulator.stream
            recorder = Recorder(stream, seconds, names, record_every, simulator.cells, trials, out, simulator.details)

            def run(after_step: Callable[[], bool]) -> float:
                return simulator.run(seconds, after_step, recorder.add_spikes, bool(names or config.probes))
        else:
            graph = graph_of(config)
            if not names and not config.probes:
                names = list(config.layers) or (["opl"] if "opl" in graph.nodes else graph.schedule[0][-1:])
            watched = [*names, *(probe.node for probe in config.probes.values())]
            stream = AnalogStream(config, [seen], seed, [graph], watched=watched)
            recorder = Recorder(stream, seconds, names, record_every, {}, 1, out, {})

            def run(after_step: Callable[[], bool]) -> float:
                for _ in range(steps):
                    stream.step()
                    if after_step():
                        break
                return stream.steps * config.dt

        result = recorder.finish(seen, seed, _record_run(recorder, steps, run, progress))
    _remark_on_silence(result)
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
    """The analog stage alone, without Brian2. By default it records each layer's current after pooling.

    Parameters
    ----------
    retina
        A preset's name, a path, a dict or a configuration.
    stimulus
        A stimulus, or anything that `rb.stimuli.load` takes. By default the configuration's own.
    duration
        Such as "200 ms"; by default the length of the stimulus, or 1 s if it has no end.
    record
        The names of the nodes or layers whose maps to keep, such as "opl,bipolar".
    record_every
        The time between samples of them; by default every analog step.
    seed
        Of all that is random; by default a fresh one.
    fit
        Resize a picture or film to the retina's field.

    Returns
    -------
    Result
        Its `signals` are maps [time, row, column], at its `times` in seconds.

    Examples
    --------
    >>> result = rb.analog_response("cat_x", rb.stimuli.Uniform(), "20 ms")
    >>> round(float(result.signals["x_on"].mean()))
    80
    """
    return simulate(
        retina, stimulus, duration, seed=seed, record=record, record_every=record_every, spikes=False, fit=fit
    )
