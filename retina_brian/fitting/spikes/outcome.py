"""The outcome of a fit to spikes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.scoring import BIN, Observation, Score, smoothed
from ...arrays import Array
from ...config.retina import RetinaConfig
from ...files.atomic import PathLike, make_folder, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRECISION, _STANDARD_ERRORS = 0.15, 3
_SHOWN_SECONDS, _SHOWN_TRIALS = 1.5, 20


@dataclass(frozen=True, repr=False, eq=False)
class SpikeFit:
    """A fitted cell, and how it does on the last part of the recording, which the fit did not see."""

    config: RetinaConfig
    parameters: dict[str, float]
    """By config key, in seconds, hertz and degrees."""
    standard_errors: dict[str, float]
    score: Score
    baseline: Score
    """Of a linear-nonlinear-Poisson model, fitted to the same data."""
    edges: Array
    """Of the scored bins, in seconds."""
    recorded: Sequence[Array]
    predicted: Sequence[Array]
    """Trials of `rb.Retina(config, ...)` over the scored time."""
    rate: Array
    baseline_rate: Array
    _baseline_trains: Sequence[Array] = field(default=())
    _observed: Sequence[Array] = field(default=())
    """For each recorded trial, the intervals in which the cell was observed."""

    @property
    def not_identifiable(self) -> list[str]:
        """The keys that the data do not fix to within 15 %, at three standard errors."""
        errors = self.standard_errors.items()
        return [key for key, error in errors if _STANDARD_ERRORS * error > _PRECISION * abs(self.parameters[key])]

    @property
    def recorded_rate(self) -> float:
        """The recorded cell's mean rate over the scored time, in Hz."""
        return float(self._observation.rate(self.edges[[0, -1]])[0])

    @property
    def _observation(self) -> Observation:
        return Observation(self.recorded, self._observed) if self._observed else Observation.throughout(self.recorded)

    @property
    def _recorded_rate(self) -> Array:
        return self._observation.rate(self.edges)

    def draw_response(self, raster: Any, rates: Any = None) -> None:
        """The first moments of the scored time: recorded spikes above predicted ones, and their rates."""
        start, stop = self.edges[0], min(self.edges[0] + _SHOWN_SECONDS, self.edges[-1])
        recorded, predicted = (
            [train[(train >= start) & (train < stop)] for train in trains[:_SHOWN_TRIALS]]
            for trains in (self.recorded, self.predicted)
        )
        height = max(1, 4 / len(recorded))
        rows = len(predicted) + 1 + height * (np.arange(len(recorded)) + 0.5)
        raster.eventplot(predicted, lineoffsets=np.arange(len(predicted)), colors="tab:red", linewidths=0.8)
        raster.eventplot(recorded, lineoffsets=rows, linelengths=height, colors="k", linewidths=0.8)
        raster.set(xlim=(start, stop), ylim=(-1, rows[-1] + height), yticks=[len(predicted) / 2, rows.mean()])
        raster.set(yticklabels=["predicted", "recorded"])
        if rates is None:
            return
        times, shown = self.edges[:-1] + BIN / 2, self.edges[1:] <= stop
        curves = {"recorded": self._recorded_rate, "predicted": self.rate, "LNP": self.baseline_rate}
        for (label, curve), colour in zip(curves.items(), ("k", "tab:red", "tab:blue"), strict=True):
            rates.plot(times[shown], smoothed(curve, 0.005)[shown], color=colour, label=label, linewidth=1)
        rates.set(xlim=(start, stop), xlabel="time (s)", ylabel="rate (Hz)", ylim=(0, 1.2 * rates.get_ylim()[1]))
        rates.legend(frameon=False, ncols=3, loc="upper right")

    def plot(self) -> "Figure":
        from ...plotting.plots import InlineFigure

        figure = InlineFigure(figsize=(12, 5), layout="constrained")
        axes = figure.subplot_mosaic("AAAC;BBBD")
        self.draw_response(axes["A"], axes["B"])
        axes["A"].set_title(
            f"On data that was not fitted: {self.score.bits_per_spike:.2f} bits a spike "
            f"(LNP: {self.baseline.bits_per_spike:.2f})"
        )
        models = map(Observation.throughout, (self.predicted, self._baseline_trains))
        for spikes, colour in zip((self._observation, *models), ("k", "tab:red", "tab:blue"), strict=True):
            gaps, bins = 1e3 * spikes.gaps(self.edges[0]), np.geomspace(0.3, 500, 40)
            axes["C"].stairs(np.histogram(gaps, bins)[0] / max(len(gaps), 1), bins, color=colour)
        axes["C"].set(xscale="log", xlabel="interval (ms)", ylabel="fraction of intervals")
        curves = np.array([self.rate, self._recorded_rate])
        curves = curves[:, np.isfinite(curves[1])]
        groups = np.array_split(np.argsort(curves[0]), min(25, curves.shape[1]))
        predicted, recorded = ([curve[group].mean() for group in groups] for curve in curves)
        axes["D"].axline((0, 0), slope=1, color="0.7", linewidth=1)
        axes["D"].plot(predicted, recorded, "o", color="tab:red", markersize=4)
        axes["D"].set(xlabel="predicted rate (Hz)", ylabel="recorded rate (Hz)")
        return figure

    def save(self, folder: PathLike) -> None:
        """Write model.yaml, fit.json and fit.png."""
        from ...plotting.plots import save_figure

        folder = make_folder(folder)
        self.config.save(folder / "model.yaml")
        report = {
            "format": 1,
            "score": self.score._asdict(),
            "baseline": self.baseline._asdict(),
            "recorded_rate": self.recorded_rate,
            "parameters": self.parameters,
            "standard_errors": self.standard_errors,
            "not_identifiable": self.not_identifiable,
        }
        write_text(folder / "fit.json", json.dumps(report, indent=2) + "\n")
        save_figure(self.plot(), folder / "fit.png")

    def __repr__(self) -> str:
        lines = [
            f"From {self.edges[0]:.4g} to {self.edges[-1]:.4g} s, not fitted; recorded at {self.recorded_rate:.1f} Hz",
            "         bits/spike  correlation  rate (Hz)  interval distance",
            *(
                f"  {name:<6} {each.bits_per_spike:10.3f} {each.correlation:12.3f} {each.rate:10.1f} "
                f"{each.interval_distance:18.3f}"
                for name, each in (("retina", self.score), ("LNP", self.baseline))
            ),
            f"{len(self.parameters)} parameters; * marks those that the data do not fix to within 15 %",
        ]
        for key, value in self.parameters.items():
            mark, unit = "*" if key in self.not_identifiable else " ", getattr(value, "unit", "")
            lines.append(f" {mark}{key}: {value:.4g} ± {self.standard_errors[key]:.2g} {unit}".rstrip())
        return "\n".join(lines)
