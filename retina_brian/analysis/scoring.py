"""How well a model predicts a recorded cell. Spike times are in seconds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array

BIN = 1 / 280
INTERVAL_EDGES = np.array([0, 4, 6, 8, 12, 20, 30, 60, np.inf]) / 1000
_LEAST_RATE, _MODEL_SMOOTHING, _CORRELATION_SMOOTHING = 1.0, 0.002, 0.010
_RELAY_WINDOW = 0.001


class Score(NamedTuple):
    bits_per_spike: float
    """The gain in Poisson log-likelihood over the mean rate of the data that was fitted."""
    correlation: float
    """With the recorded counts, once both are smoothed over 10 ms."""
    rate: float
    interval_distance: float
    """The Kolmogorov distance from the recorded distribution of intervals."""


def smoothed(series: Array, seconds: float) -> Array:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(np.asarray(series, float), seconds / BIN)


def rate_of(trains: Sequence[Array], edges: Array) -> Array:
    """A spiking model's rate in Hz."""
    return smoothed(np.histogram(np.concatenate(trains), edges)[0] / len(trains) / BIN, _MODEL_SMOOTHING)


def intervals_after(trains: Sequence[Array], start: float) -> Array:
    return np.concatenate([np.diff(train[train >= start]) for train in trains])


def score(rate: Array, simulated: Sequence[Array], recorded: Sequence[Array], edges: Array) -> Score:
    """A rate in the bins of `edges`, and trains drawn from the same model, against the recorded trials."""
    from scipy.stats import ks_2samp

    spikes = np.concatenate(recorded)
    counts, expected = np.histogram(spikes, edges)[0], np.maximum(rate, _LEAST_RATE) * BIN * len(recorded)
    constant = np.count_nonzero(spikes < edges[0]) / edges[0] * BIN
    gain = np.sum(counts * np.log(expected / constant) - (expected - constant))
    curves = [smoothed(series, _CORRELATION_SMOOTHING) for series in (rate, counts)]
    gaps = [intervals_after(trains, edges[0]) for trains in (simulated, recorded)]
    distance = ks_2samp(*gaps, method="asymp").statistic if min(map(len, gaps)) else 1.0
    correlation = np.corrcoef(curves)[0, 1] if np.ptp(rate) else 0.0
    return Score(float(gain / counts.sum() / math.log(2)), float(correlation), float(rate.mean()), float(distance))


def _followed(inputs: Array, outputs: Array, lag: float, within: float) -> Array:
    return np.searchsorted(outputs, inputs + lag + within) > np.searchsorted(outputs, inputs + lag - within)


def relay_lag(inputs: Array, outputs: Array) -> float:
    """The commonest time from an input spike to an output spike."""
    lags = np.arange(0.001, 0.008, 0.0001)
    return float(lags[np.argmax([_followed(inputs, outputs, lag, 0.0003).sum() for lag in lags])])


def passed_on(inputs: Array, outputs: Array, lag: float) -> Array:
    """Whether each input spike has an output spike within 1 ms of the lag."""
    return _followed(inputs, outputs, lag, _RELAY_WINDOW)


def interval_classes(inputs: Array) -> Array:
    """For each spike, the class in INTERVAL_EDGES of the time since the one before."""
    return np.digitize(np.diff(inputs, prepend=inputs[0] - 1), INTERVAL_EDGES) - 1


def by_interval(classes: Array, shares: Array) -> Array:
    """The mean in each class; NaN where it has under 20 spikes."""
    counts, sums = (np.bincount(classes, weights, len(INTERVAL_EDGES) - 1) for weights in (None, shares))
    return np.where(counts >= 20, sums / np.maximum(counts, 1), np.nan)
