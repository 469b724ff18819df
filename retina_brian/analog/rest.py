"""The state of a circuit that has watched a uniform screen for ever."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array

_ITERATIONS = 4000
_TOLERANCE = 1e-11


def fixed_point(update: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Solve x = update(x) for x of shape [unknown, batch]. Returns x, and where it has settled.

    Damped iteration follows the loops' own negative feedback to their stable state from far away. Each
    unknown's damping halves when it overshoots, and relaxes while it does not.
    """
    x, damping = start, np.full(start.shape, 0.5)
    last: Any = np.zeros(start.shape)
    for _ in range(_ITERATIONS):
        residual = update(x) - x
        settled = np.abs(residual) <= _TOLERANCE * np.abs(x) + 1e-15
        lost = ~np.isfinite(residual).all(axis=0)
        if (settled | lost).all():
            break
        damping = np.where(residual * last < 0, damping / 2, np.minimum(damping * 1.2, 1))
        x, last = x + damping * np.where(lost, 0, residual), residual
    # One undamped step lands exactly on a state that does not depend on itself, such as zero activity.
    exact = update(x)
    better = (np.abs(update(exact) - exact) <= np.abs(exact - x)).all(axis=0)
    return np.where(better, exact, x), np.abs(exact - x) <= 1e-6 * np.abs(x) + 1e-12
