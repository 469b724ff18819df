"""The state of a circuit that has watched a uniform screen for ever."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array

_ITERATIONS = 4000
_TOLERANCE = 1e-11


def fixed_point(update: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Solve x = update(x) for x of shape [unknown, batch]. Returns x, and where it has settled.

    Damped iteration follows the loops' own negative feedback to their stable state from far away. Each
    unknown's damping halves when it overshoots, and relaxes while it does not, up to a ceiling that
    each bad overshoot lowers.
    """
    x, damping, ceiling = start, np.full(start.shape, 0.5), np.ones(start.shape)
    last: Any = np.zeros(start.shape)
    for _ in range(_ITERATIONS):
        residual = update(x) - x
        settled = np.abs(residual) <= _TOLERANCE * np.abs(x) + 1e-15
        lost = ~np.isfinite(residual).all(axis=0)
        if (settled | lost).all():
            break
        overshot = residual * last < 0
        ceiling = np.where(
            overshot & (np.abs(residual) > 0.7 * np.abs(last)), np.maximum(0.7 * ceiling, 0.005), ceiling
        )
        damping = np.where(overshot, damping / 2, np.minimum(damping * 1.2, ceiling))
        x, last = x + damping * np.where(lost, 0, residual), residual
    # One undamped step lands exactly on a state that does not depend on itself, such as zero activity.
    exact = update(x)
    better = (np.abs(update(exact) - exact) <= np.abs(exact - x)).all(axis=0)
    return np.where(better, exact, x), np.abs(exact - x) <= 1e-6 * np.abs(x) + 1e-12
