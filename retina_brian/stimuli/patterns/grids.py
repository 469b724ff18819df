"""The grids that give illusory spots."""

import math

import numpy as np
from pydantic import NonNegativeFloat

from ...arrays import Array
from ...quantities import Degrees, DegreesOrZero
from ..view import View
from .shapes import Pattern, covered


class HermannGrid(Pattern):
    """Light streets between dark squares, with a crossing at the centre.

    Parameters
    ----------
    period
        From crossing to crossing.
    street_width
        Of the light lines.
    street_luminance, square_luminance
        Of the two parts.
    curve
        How far the streets swing to either side, in one wave from each crossing to the next.

    Examples
    --------
    >>> stimulus = rb.stimuli.HermannGrid(period=3, street_width=1)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "hermann_grid"
    period: Degrees
    street_width: Degrees
    street_luminance: NonNegativeFloat = 1.0
    square_luminance: NonNegativeFloat = 0.0
    curve: DegreesOrZero | None = None

    def from_street(self, position: Array) -> Array:
        """The distance in degrees to the middle of the nearest street."""
        return np.abs((position + self.period / 2) % self.period - self.period / 2)

    def draw(self, view: View, t: float, mean: float) -> Array:
        x, y = view.x, view.y
        if self.curve:
            x, y = (a + self.curve * np.sin(2 * np.pi * b / self.period) for a, b in ((x, y), (y, -x)))
        square = covered(self.from_street(x) - self.street_width / 2, view)
        square = square * covered(self.from_street(y) - self.street_width / 2, view)
        return self.street_luminance + (self.square_luminance - self.street_luminance) * square


class ScintillatingGrid(HermannGrid):
    """A grey Hermann grid with a bright disc on each crossing.

    Parameters
    ----------
    disc_luminance
        Of the discs.
    disc_radius
        By default they just cover the crossings.

    Examples
    --------
    >>> stimulus = rb.stimuli.ScintillatingGrid(period=3, street_width=1)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "scintillating_grid"
    street_luminance: NonNegativeFloat = 0.5
    disc_luminance: NonNegativeFloat = 1.0
    disc_radius: Degrees | None = None

    def draw(self, view: View, t: float, mean: float) -> Array:
        grid = super().draw(view, t, mean)
        radius = self.disc_radius or self.street_width / math.sqrt(2)
        disc = covered(radius - np.hypot(self.from_street(view.x), self.from_street(view.y)), view)
        return grid + (self.disc_luminance - grid) * disc
