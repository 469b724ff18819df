"""The outcome of a fit."""

import csv
import io
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...files.atomic import PathLike, make_folder, write_text
from ...files.tables import spreadsheet_safe
from ...quantities import Measure
from .problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _pareto_front(errors: Array) -> list[int]:
    """The candidates that no other beats on both errors, by rising first error."""
    front: list[int] = []
    for index in np.lexsort(errors.T[::-1]):
        if not front or errors[index, 1] < errors[front[-1], 1]:
            front.append(int(index))
    return front


class Fit:
    """The Pareto front, by rising RMS error. The first model on it is the chosen one."""

    def __init__(self, problem: Problem, candidates: Array, errors: Array) -> None:
        front = _pareto_front(errors)
        self._problem, self._chosen = problem, candidates[front[0]]
        self.front = [problem.values(shares) for shares in candidates[front]]
        """The parameters of each model, by config key, in seconds, hertz and degrees."""
        self.errors = errors[front]
        """[model, (normalised RMS error, shape error)]."""
        self.parameters = self.front[0]
        self.config = problem.model(self._chosen)

    def plot(self) -> "Figure":
        from ...plotting.plots import new_figure

        problem = self._problem
        panels = len(problem.traces) + 1
        figure, grid = new_figure(-(-panels // 3), min(panels, 3), 4.8, 3.3)
        axes = grid.ravel()
        fitted = problem.simulate(self._chosen[None])
        for ax, recording, (times, values), model in zip(
            axes, problem.recordings, problem.traces, fitted, strict=False
        ):
            ax.plot(times, values, ".", color="0.6", markersize=3, label="recording")
            ax.plot(times, model[0], color="tab:red", label="chosen model")
            ax.set(xlabel="time (s)", ylabel=recording.signal)
        axes[0].legend(frameon=False)
        axes[panels - 1].plot(*self.errors.T, "o-", color="k", markersize=3)
        axes[panels - 1].plot(*self.errors[0], "o", color="tab:red")
        axes[panels - 1].set(title="Pareto front", xlabel="normalised RMS error", ylabel="shape error")
        for ax in axes[panels:]:
            ax.set_axis_off()
        return figure

    def save(self, folder: PathLike) -> None:
        """Write model.yaml, front.csv and fit.png."""
        from ...plotting.plots import save_figure

        folder = make_folder(folder)
        self.config.save(folder / "model.yaml")
        table = io.StringIO()
        headings = [
            f"{key} ({value.unit})" if isinstance(value, Measure) else key for key, value in self.parameters.items()
        ]
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(["rms_error", "shape_error", *map(spreadsheet_safe, headings)])
        writer.writerows(
            map(float, (*errors, *model.values())) for errors, model in zip(self.errors, self.front, strict=True)
        )
        write_text(folder / "front.csv", table.getvalue())
        save_figure(self.plot(), folder / "fit.png")

    def __repr__(self) -> str:
        values = [
            f"  {key}: {value:.5g} {getattr(value, 'unit', '')}".rstrip() for key, value in self.parameters.items()
        ]
        rms, shape = self.errors[0]
        return "\n".join(
            [f"Chosen of {len(self.front)} on the front: RMS error {rms:.4g}, shape error {shape:.4g}", *values]
        )
