"""The filters in time of Benardete and Kaplan (1997): exp(-s D) (1 + s TL)^-NL, and 1 - HS / (1 + s TS)."""

import math
from typing import Annotated

from pydantic import Field, PositiveFloat

from ...circuits.builder import Signal
from ...config.syntax.section import UnitFraction
from ...quantities import Seconds, SecondsOrZero, seconds
from ..pathway import Pathway, Stage

_MOST_FILTERS = 5
_CONTRAST_TAU = 0.05  # seconds; ours


class LowPassStage(Stage):
    """A pure delay, and then equal low-pass filters in series.

    Parameters
    ----------
    lag
        Mean delay that the filters cause together: their number times their time constant.
    filters
        Number of low-pass filters.
    delay
        A pure delay, in addition to the filters.
    """

    kind = "low_pass"
    lag: Seconds
    filters: Annotated[int, Field(ge=1, le=1000)] = 1
    delay: SecondsOrZero = seconds(0)

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        # Dozens of filters would each hold a map. A few slower ones and a delay have the same mean and variance.
        filters = min(self.filters, _MOST_FILTERS)
        tau = self.lag / math.sqrt(self.filters * filters)
        delay = self.delay + self.lag - filters * tau
        pathway.delay += delay
        late = pathway.delayed(signal, "delayed", delay, before_fast_filter=True)
        return pathway.low_pass(late, "low_pass", tau, filters - 1)


class Transient(Stage):
    """A high-pass filter that takes away part of a sustained signal (Wohrer 2007, eqs. 12 and 14).

    Parameters
    ----------
    weight
        Fraction of a sustained signal that is taken away. 1 makes the output fully phasic.
    tau
        Time constant of the filter.
    half_contrast
        The contrast within the centre at which `tau` is halved (Victor 1987). By default `tau` is fixed.
    """

    kind = "transient"
    weight: UnitFraction = 1.0
    tau: Seconds = seconds(0.03)
    half_contrast: PositiveFloat | None = None

    def _contrast(self, pathway: Pathway) -> Signal:
        """The light is rectified before it is pooled, so that fine gratings count too (Shapley and Victor 1978)."""
        grey = pathway.parameter("grey", pathway.grey)
        pooled = pathway.blur(pathway.add(abs(pathway.circuit.light - grey), "rectified"), "pooled", **pathway.center)
        late = pathway.delayed(pooled, "late_contrast", pathway.delay, before_fast_filter=True)
        # The mean absolute value of a sine is 2 / pi of its amplitude.
        return pathway.low_pass(math.pi / 2 / grey * late, "contrast", _CONTRAST_TAU)

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        if self.half_contrast:
            speeding = 1 + self._contrast(pathway) / pathway.parameter("half_contrast", self.half_contrast)
            speed = pathway.add(speeding / pathway.parameter("transient_tau", self.tau), "speed")
            sustained = pathway.circuit.compartment([speed * signal], [speed], name=pathway.name("sustained"))
        else:
            sustained = pathway.low_pass(signal, "sustained", self.tau)
        return pathway.add(signal - pathway.parameter("transient_weight", self.weight) * sustained, "transient")
