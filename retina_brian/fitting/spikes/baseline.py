"""The linear-nonlinear-Poisson model against which a fit is scored.

Two free pairs of a filter in space and one in time, then a softplus, by maximum likelihood.
"""

import numpy as np

from ...analysis.scoring import BIN, Observation
from ...arrays import Array
from .projection import ProjectedStimulus
from .starting import Guess

_RANK, _LEAST_LAGS, _LEAST_REACH = 2, 45, 4


class Baseline:
    def __init__(self, projected: ProjectedStimulus, guess: Guess, recorded: Observation, scored: Array) -> None:
        """Fit it to all that comes before the bins of `scored`."""
        from scipy import optimize

        self._projected, self._lags = projected, max(_LEAST_LAGS, round(3 * guess.peak / BIN))
        fitted = int(scored[0] / BIN)
        self._edges = np.append(scored[0] - BIN * np.arange(fitted, 0, -1), scored)
        near = projected.blocks_near(guess.x, guess.y, _LEAST_REACH, 2 * guess.sigma)
        frames = projected.frames[:, near] - projected.frames[:, near].mean(axis=0)
        self._frames = frames / max(frames.std(), 1e-30)
        self._counts = recorded.counts(self._edges[: fitted + 1]).astype(float)
        self._exposure = recorded.exposure(self._edges[: fitted + 1])
        self._mean_rate = self._counts.sum() / self._exposure.sum()
        start = self._start()
        self.parameter_count = len(start)
        best = optimize.minimize(self._loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
        self.rate = np.exp(best[-1]) * np.logaddexp(0, self._drive(best, self._edges)[0][fitted:])
        """In Hz, in the scored bins."""

    def _start(self) -> Array:
        """The leading parts of the spike-triggered average."""
        excess, edges = self._counts - self._mean_rate * self._exposure, self._edges[: len(self._counts) + 1]
        shifted = [
            self._projected.per_frame(np.append(excess[lag:], np.zeros(lag)), edges) for lag in range(self._lags)
        ]
        in_time, sizes, in_space = np.linalg.svd(np.array(shifted, np.float32) @ self._frames, full_matrices=False)
        rank = np.arange(_RANK) % len(sizes)
        weights = np.array([0.5, 0.1])[:, None]
        filters = [(2 * weights * in_space[rank]).ravel(), (0.5 * in_time.T[rank]).ravel()]
        return np.concatenate([*filters, [-1, np.log(2 * self._mean_rate)]], dtype=float)

    def _drive(self, weights: Array, edges: Array) -> tuple[Array, Array, Array]:
        in_space, in_time = (
            part.reshape(_RANK, -1) for part in np.split(weights[:-2], [_RANK * self._frames.shape[1]])
        )
        seen = np.array([self._projected.means(each, edges) for each in in_space.astype(np.float32) @ self._frames.T])
        drive = sum(np.convolve(series, taps)[: len(series)] for series, taps in zip(seen, in_time, strict=True))
        return drive + weights[-2], seen, in_time

    def _loss(self, weights: Array) -> tuple[float, Array]:
        from scipy.special import expit

        counts, edges = self._counts, self._edges[: len(self._counts) + 1]
        drive, seen, in_time = self._drive(weights, edges)
        soft, scale = np.logaddexp(0, drive) + 1e-9, self._exposure * np.exp(weights[-1])
        pull = np.append((scale - counts / soft) * expit(drive), np.zeros(self._lags - 1))
        on_frames = [self._projected.per_frame(np.correlate(pull, taps), edges) for taps in in_time]
        gradient = [
            (np.array(on_frames, np.float32) @ self._frames).ravel(),
            *(np.correlate(pull, series) for series in seen),
            [pull.sum(), scale @ soft - counts.sum()],
        ]
        loss = scale @ soft - counts @ (np.log(BIN * soft) + weights[-1])
        return loss / counts.sum(), np.concatenate(gradient) / counts.sum()

    def trains(self, count: int, rng: np.random.Generator) -> list[Array]:
        starts = self._edges[-len(self.rate) - 1 : -1]
        bins = [np.repeat(starts, rng.poisson(self.rate * BIN)) for _ in range(count)]
        return [np.sort(each + BIN * rng.random(len(each))) for each in bins]
