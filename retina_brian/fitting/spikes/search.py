"""Fisher scoring of a noisy cell.

Residuals come from trials of the cell itself. Derivatives come from a smooth stand-in that is kept close to it.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...analysis.scoring import Observation
from ...arrays import Array
from ...config.retina import RetinaConfig
from ..parameters import Parameter, Quadratic, nudged
from .drive import Drive
from .firing import Firing, stand_in, stand_in_start, trials_of


def smoothed_walk(values: Array, variances: Array) -> Array:
    """The likeliest random walk behind noisy values. How far it wanders, if at all, is judged from them too."""
    steps = np.arange(len(values))
    walk, usual = np.minimum.outer(steps, steps), np.median(variances)
    best, likeliest = -np.inf, values
    for pace, extra in itertools.product([0, *np.geomspace(1e-3, 10, 9)], (0.5, 1, 2, 4, 8)):
        signal = usual * (pace * walk + 1e4)  # the constant leaves the level free
        whole = signal + np.diag(extra * variances)
        weighted = np.linalg.solve(whole, values)
        # Wandering has to earn its place, or a steady cell would be fitted to its last moments.
        evidence = -(values @ weighted + np.linalg.slogdet(whole)[1]) / 2 - 3 * (pace > 0)
        if evidence > best:
            best, likeliest = evidence, signal @ weighted
    return likeliest


_NUDGE, _SPIKING_NUDGE = 1e-3, 0.04  # of a parameter's range
_FLOOR = 2.0  # Hz, added to both sides: a stray spike must not outweigh the rest
_SMOOTHING = 0.0015  # seconds, likewise on both sides
# Nats a spike, for each unit of mean squared distance between the distributions of intervals.
_INTERVAL_WEIGHT = 6.0
_QUANTILES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_LONGEST_INTERVAL = 0.25
_NO_TIME = 1e-12  # seconds; it keeps the rate at zero in a bin that was never observed
_CELL_STEPS = 2.4e7  # for one run of trials
_FLAT_PRIOR = 12.0  # the precision of a share that could be anywhere from 0 to 1


def _slopes(values: Array, steps: Array) -> Array:
    flat = values.reshape(len(values), -1)
    return (flat[1:] - flat[0]) / steps[:, None]


def _scoring(slopes: Array, rate: Array, residual: Array, exposure: Array) -> Quadratic:
    weights = np.sqrt(exposure.ravel() / (rate.ravel() + _FLOOR))
    scaled = slopes * weights
    return Quadratic((scaled @ (residual.ravel() * weights)).astype(float), (scaled @ scaled.T).astype(float))


def _likelihood(rates: Array, target: Array, exposure: Array) -> Array:
    terms = (target + _FLOOR) * np.log(rates + _FLOOR) - rates
    return (exposure * terms).sum(axis=(-2, -1), dtype=float)


class Search:
    """`shares` holds each parameter's place in its range, from 0 to 1."""

    def __init__(
        self,
        model: Callable[[Array], RetinaConfig],
        parameters: Sequence[Parameter],
        drive: Drive,
        recorded: Observation,
        seed: int,
    ) -> None:
        self._model, self._drive, self._stretches, self._seed = model, drive, drive.stretches, seed
        stretches = drive.stretches
        self._spiking = [n for n, parameter in enumerate(parameters) if ".spiking." in parameter.key]
        self._analog = [n for n in range(len(parameters)) if n not in self._spiking]
        self._levels = [n for n in self._analog if parameters[n].key.endswith(("*.gain", "resting_current"))]
        recorded = recorded.until(stretches.edges[-1])
        counts = recorded.counts(stretches.edges)
        folded, self._exposure = (
            stretches.fold(each)[stretches.run_in :].astype(np.float32, order="C")
            for each in (counts, recorded.exposure(stretches.edges))
        )
        self._recorded = folded / np.maximum(self._exposure, _NO_TIME)
        self._smooth_recorded = self._smoothed(folded) / np.maximum(self._smoothed(self._exposure), _NO_TIME)
        intervals = recorded.gaps()
        self._limits = np.minimum(np.quantile(intervals, _QUANTILES), _LONGEST_INTERVAL)
        self._shorter = (intervals[:, None] < self._limits).mean(axis=0)
        self._interval_weight = _INTERVAL_WEIGHT * counts.sum() / len(self._limits)
        self._trials = int(np.clip(_CELL_STEPS / (1000 * stretches.edges[-1]), 32, 400))
        self._parameters = parameters
        self.stand_in = self.errors = np.empty(0)
        self.drift = np.zeros(stretches.count)
        """What each stretch adds to the current, in Hz. It ends at zero, so the model is the cell as last seen."""

    def _smoothed(self, rates: Array) -> Array:
        from scipy.ndimage import gaussian_filter1d

        return gaussian_filter1d(rates, _SMOOTHING / self._stretches.dt, axis=-2, truncate=3)

    def _currents(self, points: Array) -> Array:
        return self._drive.currents([self._model(point) for point in points]) + self.drift.astype(np.float32)

    def _smooth_rates(self, points: Array) -> Array:
        return stand_in(self.stand_in[None], self._currents(points), self._stretches)

    def _firing(self, shares: Array, current: Array | None = None, trials: int | None = None) -> Firing:
        config = self._model(shares)
        current = self._drive.exact_current(config) + self.drift.astype(np.float32) if current is None else current
        return trials_of(config, current, self._stretches, trials or self._trials, self._limits, self._seed)

    def _merit(self, firing: Firing) -> float:
        fit = _likelihood(self._smoothed(firing.rate), self._smooth_recorded, self._exposure)
        return float(fit - self._interval_weight * np.sum((firing.shorter - self._shorter) ** 2))

    def _climb(
        self, rates: Callable[[Array], Array], shares: Array, which: Sequence[int], target: Array, steps: int
    ) -> Array:
        """Levenberg-Marquardt on a smooth model, with several dampings tried in one batch."""
        damping, which = 300.0, list(which)
        for _ in range(steps if which else 0):
            points, nudges = nudged(shares, which, _NUDGE)
            near = rates(points)
            local = _scoring(_slopes(near, nudges), near[0], target - near[0], self._exposure)
            dampings = damping * 8.0 ** np.arange(-1, 4)
            tried = np.tile(shares, (len(dampings), 1))
            tried[:, which] = [local.step(shares[which], each) for each in dampings]
            gains = _likelihood(rates(tried), target, self._exposure) - _likelihood(near[0], target, self._exposure)
            best = int(np.argmax(gains))
            if gains[best] > 0:
                shares, damping = tried[best], max(dampings[best] / 2, 8 * _FLAT_PRIOR)
            if gains[best] < 3:
                break
        return shares

    def calibrate(self, shares: Array, firing: Firing | None = None, steps: int = 8) -> None:
        """Bring the stand-in close to the cell."""
        firing, current = firing or self._firing(shares), self._currents(shares[None])
        start = self.stand_in if len(self.stand_in) else stand_in_start(self._model(shares))
        self.stand_in = self._climb(
            lambda points: stand_in(points, current, self._stretches), start, range(len(start)), firing.rate, steps
        )

    def most_promising(self, points: Array, index: int) -> Array:
        """The point from which a change in one share gains the most."""
        both = np.concatenate([nudged(point, [index], 10 * _NUDGE)[0] for point in points])
        gains = []
        for pair in np.split(self._smooth_rates(both), len(points)):
            local = _scoring(_slopes(pair, np.ones(1, np.float32)), pair[0], self._recorded - pair[0], self._exposure)
            gains.append(local.gradient[0] ** 2 / (local.curvature[0, 0] + 1e-30))
        return points[np.argmax(gains)]

    def shape(self, shares: Array, steps: int) -> Array:
        """Fit the analog stage through the stand-in."""
        return self._climb(self._smooth_rates, shares, self._analog, self._recorded, steps)

    def follow_drift(self, shares: Array) -> Array:
        """Tell the cell's wandering from its resting current, if that is free."""
        keys = [parameter.key for parameter in self._parameters]
        if "layers.*.resting_current" not in keys or len(self.drift) < 10:
            return shares
        index, nudge = keys.index("layers.*.resting_current"), 1.0
        currents = self._currents(shares[None]) + np.array([[0], [nudge]], np.float32)
        rate, raised = stand_in(self.stand_in[None], currents, self._stretches)
        slope = (raised - rate) / nudge
        weights = self._exposure * slope / (rate + _FLOOR)
        precision = (weights * slope).sum(axis=0, dtype=float) + 1e-12
        walk = smoothed_walk(self.drift + (weights * (self._recorded - rate)).sum(axis=0) / precision, 1 / precision)
        last, resting, shares = walk[-len(walk) // 10 :].mean(), self._parameters[index], shares.copy()
        self.drift, shares[index] = walk - last, resting.share(resting.value(shares[index]) + last)
        return shares

    def _spiking_slopes(self, shares: Array) -> tuple[Array, Array]:
        """Of the rate for each spiking key, and of the intervals for those and for the current's level."""
        which = self._spiking + self._levels
        points, steps = nudged(shares, which, _SPIKING_NUDGE)
        # The ranges of the levels are far wider than any step that would stay near.
        steps[len(self._spiking) :] /= 4
        points[np.arange(1, len(which) + 1), which] = shares[which] + steps
        currents = self._currents(points)
        firings = [self._firing(point, currents[:, n], self._trials // 3) for n, point in enumerate(points)]
        of_intervals = np.zeros((len(shares), len(self._limits)))
        of_intervals[which] = _slopes(np.array([firing.shorter for firing in firings]), steps)
        return _slopes(np.array([firing.rate for firing in firings]), steps)[: len(self._spiking)], of_intervals

    def _local(self, shares: Array, firing: Firing, of_rate: Array, of_intervals: Array) -> Quadratic:
        points, steps = nudged(shares, self._analog, _NUDGE)
        own, own_steps = nudged(self.stand_in, range(len(self.stand_in)), _NUDGE)
        currents = self._currents(points)
        settings = np.vstack([np.tile(self.stand_in, (len(points), 1)), own[1:]])
        near = stand_in(settings, currents[:, [*range(len(points)), *[0] * len(own_steps)]], self._stretches)
        basis = _slopes(near, np.append(steps, own_steps))
        whole = _scoring(np.vstack([basis, of_rate]), near[0], self._recorded - firing.rate, self._exposure)
        # Differences between trials are mostly noise. What the stand-in could also do is the part to believe.
        size = len(basis)
        gram = whole.curvature[:size, :size]
        mixing = np.zeros((len(shares), size))
        mixing[self._analog, range(len(self._analog))] = 1
        mixing[self._spiking] = np.linalg.solve(
            gram + np.diag(1 + 1e-5 * np.diag(gram)), whole.curvature[:size, size:]
        ).T
        pull = 2 * self._interval_weight * of_intervals
        return Quadratic(
            mixing @ whole.gradient[:size] + pull @ (self._shorter - firing.shorter),
            mixing @ gram @ mixing.T + pull @ of_intervals.T,
        )

    def refine(self, shares: Array, steps: int) -> Array:
        """Fit every key to the cell's own spikes, and note the standard errors of the shares."""
        firing, damping = self._firing(shares), 400.0
        self.calibrate(shares, firing, 3)
        slopes = self._spiking_slopes(shares)
        for _ in range(steps):
            local = self._local(shares, firing, *slopes)
            for _ in range(3):
                tried = local.step(shares, damping)
                outcome = self._firing(tried)
                if self._merit(outcome) > self._merit(firing):
                    shares, firing, damping = tried, outcome, max(damping / 4, 100)
                    break
                damping *= 8
            else:
                break
        self.errors = np.sqrt(np.diag(np.linalg.inv(local.curvature + _FLAT_PRIOR * np.eye(len(shares)))))
        return shares
