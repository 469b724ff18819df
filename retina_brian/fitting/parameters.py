"""The keys that a fit may vary, and the steps of a search through them.

A search works on fractions: 0 stands for a key's lower bound, and 1 for its upper bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..config.syntax.section import Section
from ..errors import RetinaError
from ..quantities import Measure


@dataclass(frozen=True)
class Parameter:
    key: str
    low: float
    high: float

    def value(self, share: float) -> float:
        """From 0 to 1 across the bounds; evenly in logarithm where they span over a decade."""
        low, high = float(self.low), float(self.high)
        value = float(low * (high / low) ** share if high > 10 * low > 0 else low + (high - low) * share)
        return Measure(value, self.low.unit) if isinstance(self.low, Measure) else value

    def share(self, value: float) -> float:
        """The inverse of `value`, kept within the bounds."""
        low, high = float(self.low), float(self.high)
        value = min(max(value, low), high)
        return math.log(value / low) / math.log(high / low) if high > 10 * low > 0 else (value - low) / (high - low)

    def spread(self, share: float, error: float) -> float:
        """A standard error in shares as one in the parameter's unit. At a bound, the best value may lie anywhere."""
        error = max(error, 1.0) if min(share, 1 - share) < 1e-6 else error
        return abs(self.value(share + 1e-6) - self.value(share)) * 1e6 * error


def parameter_of(config: Section, key: str, bounds: Any) -> Parameter:
    config.lookup(key)
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise RetinaError(f"{key} needs two bounds: the lowest value and the highest.")
    low, high = (config.updated({key: bound}).lookup(key) for bound in bounds)
    if not isinstance(low, float) or not isinstance(high, float) or key in ("dt", "spike_dt"):
        raise RetinaError(f"{key} cannot be fitted: it is not a continuous parameter of the model.")
    if low >= high:
        raise RetinaError(f"The lower bound of {key} must be below the upper one.")
    return Parameter(key, low, high)


class Quadratic(NamedTuple):
    """A log-likelihood about one point."""

    gradient: Array
    curvature: Array

    def step(self, shares: Array, damping: float) -> Array:
        """The best point within the bounds."""
        from scipy.optimize import lsq_linear

        root = np.linalg.cholesky(self.curvature + np.diag(damping + 1e-5 * np.diag(self.curvature))).T
        change = lsq_linear(root, np.linalg.solve(root.T, self.gradient), (-shares, 1 - shares), "bvls").x
        return np.clip(shares + change, 0, 1)


def nudged(shares: Array, which: Sequence[int], size: float) -> tuple[Array, Array]:
    """The point, then the point with each of some shares moved inwards; and by how much."""
    steps = np.where(shares[list(which)] < 0.5, size, -size)
    points = np.tile(shares, (len(which) + 1, 1))
    points[np.arange(1, len(which) + 1), list(which)] += steps
    return points, steps.astype(np.float32)
