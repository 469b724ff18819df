"""What is fitted: parameters with bounds, and the recordings that a model should give."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from ...arrays import Array
from ...config.retina import RetinaConfig
from ...config.syntax.section import RelativeToFile, Section, key_error
from ...errors import RetinaError
from ...files.tables import TIME_HEADINGS, read_table
from ...model.lowering import lower
from ...preparing import step_count
from ...quantities import degrees, seconds
from ...running.batches import run_batch
from ...stimuli import Stimulus, load
from ..parameters import parameter_of


def normalised_rms_error(simulated: Array, recorded: Array) -> Array:
    """Eq. A.1, divided by the range of the recording: the paper's simulated range would reward large outputs."""
    return np.sqrt(np.mean((simulated - recorded) ** 2, axis=-1)) / np.ptp(recorded)


def shape_error(times: Array, simulated: Array, recorded: Array) -> Array:
    """Eq. A.2: the angles between the two curves' segments, in half turns, summed.

    Angles need a scale, so the recording is drawn in a unit square.
    """
    run = np.diff(times) / np.ptp(times)
    ours, theirs = (np.arctan2(np.diff(curve) / np.ptp(recorded), run) for curve in (simulated, recorded))
    return np.abs(ours - theirs).sum(axis=-1) / np.pi


class RecordedTrace(Section):
    """A trace of one signal at the centre of the retina: a CSV `file`, or `times` in seconds and `values`."""

    stimulus: Annotated[Any, RelativeToFile]
    signal: str
    file: Annotated[str | None, RelativeToFile] = None
    column: str | None = None
    times: Any = None
    values: Any = None
    changes: dict[str, Any] = {}
    """Settings that held during this recording alone, such as its background."""

    @model_validator(mode="after")
    def _one_trace(self) -> Self:
        if (self.file is None) == (self.times is None or self.values is None):
            raise key_error("file", "or else times and values must be given")
        return self

    @cached_property
    def trace(self) -> tuple[Array, Array]:
        if self.file:
            table = read_table(self.file)
            others = [name for name in table.columns if name not in TIME_HEADINGS]
            times, values = (
                table.times(),
                table.column(self.column or (others[0] if len(others) == 1 else self.signal)),
            )
        else:
            times, values = np.asarray(self.times, float), np.asarray(self.values, float)
        name = self.file or f"The recording of {self.signal}"
        if times.shape != values.shape or times.ndim != 1 or len(times) < 2:
            raise RetinaError(f"{name} needs one value for each time, and at least two of them.")
        if not np.isfinite([times, values]).all() or times[0] < 0 or np.any(np.diff(times) <= 0):
            raise RetinaError(f"{name} needs finite values, at times that increase from zero or later.")
        if np.ptp(values) == 0:
            raise RetinaError(f"{name} is constant, so it has no range to measure an error by.")
        return times, values


class Problem:
    """Candidates are rows of shares, from 0 to 1, of each parameter's range."""

    def __init__(self, config: RetinaConfig, bounds: Mapping[str, Any], recordings: Sequence[RecordedTrace]) -> None:
        if not bounds or not recordings:
            raise RetinaError("A fit needs at least one parameter and one recording.")
        self.config, self.recordings = config, recordings
        self.parameters = [parameter_of(config, key, pair) for key, pair in bounds.items()]
        for key in bounds:
            if ".spiking." in key or ".mosaic." in key:
                raise RetinaError(
                    f"{key} cannot be fitted: traces are of the analog stage, which it does not change. Use fit_spikes."
                )
        self.stimuli = [load(recording.stimulus) for recording in recordings]
        self.traces = [recording.trace for recording in recordings]
        for stimulus, (times, _) in zip(self.stimuli, self.traces, strict=True):
            if times[-1] > stimulus.length + 1e-9:
                raise RetinaError(
                    f"A recording lasts {times[-1]:g} s, and its stimulus {stimulus.length:g} s. "
                    "Lengthen the stimulus or, if the times are milliseconds, head their column `t (ms)`."
                )
        widest = self.model(np.ones(len(self.parameters)))
        self._settings = [
            self._viewing(widest, each, stimulus) for each, stimulus in zip(recordings, self.stimuli, strict=True)
        ]

    @staticmethod
    def _viewing(widest: RetinaConfig, recording: RecordedTrace, stimulus: Stimulus) -> dict[str, Any]:
        """One field for all candidates, just large enough for the centre of the widest."""
        graph = lower(widest.updated(recording.changes)).graph
        graph.check_recordable(recording.signal)
        side = degrees((2 * np.ceil(3.5 * graph.reach() * widest.pixels_per_degree) + 1) / widest.pixels_per_degree)
        field = {} if widest.field or stimulus.shape else {"field": {"width": side, "height": side}}
        return field | {"layers.*.mosaic": None} | recording.changes

    def values(self, shares: Array) -> dict[str, float]:
        return {parameter.key: parameter.value(share) for parameter, share in zip(self.parameters, shares, strict=True)}

    def model(self, shares: Array) -> RetinaConfig:
        return self.config.updated(self.values(shares))

    def simulate(self, candidates: Array) -> list[Array]:
        """For each recording, [candidate, time]. A candidate that breaks down has NaN."""
        simulated = []
        for recording, stimulus, settings, (times, _) in zip(
            self.recordings, self.stimuli, self._settings, self.traces, strict=True
        ):
            models = [lower(self.config.updated(settings | self.values(shares))) for shares in candidates]
            duration = seconds(step_count(times[-1], models[0].config.dt) * models[0].config.dt)
            steps, signals = run_batch(
                models, [stimulus], duration, [recording.signal], None, "centre", 0, strict=False
            )
            simulated.append(np.array([np.interp(times, steps, row) for row in signals[recording.signal]]))
        return simulated

    def errors(self, candidates: Array) -> Array:
        """[candidate, (normalised RMS error, shape error)], summed over the recordings (eqs. A.3 and A.4)."""
        with np.errstate(all="ignore"):
            each = [
                [normalised_rms_error(simulated, values), shape_error(times, simulated, values)]
                for simulated, (times, values) in zip(self.simulate(candidates), self.traces, strict=True)
            ]
        errors = np.sum(each, axis=0).T
        errors[~np.isfinite(errors).all(axis=1)] = 1e9
        return errors

    def residuals(self, candidates: Array) -> Array:
        """[candidate, sample]; their sum of squares is that of the normalised RMS errors."""
        pairs = zip(self.simulate(candidates), self.traces, strict=True)
        scaled = np.hstack(
            [(simulated - values) / (np.ptp(values) * len(values) ** 0.5) for simulated, (_, values) in pairs]
        )
        return np.clip(np.nan_to_num(scaled, nan=1e3), -1e3, 1e3)
