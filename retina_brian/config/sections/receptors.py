"""Schemas for the two models of receptors that the papers give."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...quantities import DegreesOrZero, Light, Measure, Seconds, degrees, seconds
from ..syntax.section import Order, Section, UnitFraction, key_error


class Photoreceptor(Section):
    """The adapting cell of Beaudot (1996).

    Parameters
    ----------
    tau
        The time constant once adapted.
    coupling_sigma
        The coupling between cones.
    reference_light
        The light at which `tau` holds. If set, filtering slows and widens as the light falls.
    longest_tau
        A limit to that slowing.
    half_saturation
        A fixed one, in place of adaptation.
    pool_sigma, pool_tau
        The pooling of both feedbacks.
    adaptation_tau
        Of the half-saturation.
    dark_light
        The least half-saturation.
    """

    tau: Seconds = seconds(0.01)
    coupling_sigma: DegreesOrZero = degrees(0)
    reference_light: PositiveFloat | None = None
    longest_tau: Seconds | None = None
    half_saturation: PositiveFloat | None = None
    pool_sigma: DegreesOrZero = degrees(2)
    pool_tau: Seconds = seconds(0.1)
    adaptation_tau: Seconds = seconds(0.5)
    dark_light: PositiveFloat = 1e-9

    @model_validator(mode="after")
    def _slows_only_with_a_reference(self) -> Self:
        if self.longest_tau and not self.reference_light:
            raise key_error("longest_tau", "has no effect without reference_light")
        return self


class ConeCascade(Section):
    """The outer segment of a cone. docs/circuits.md gives the source of each number.

    Parameters
    ----------
    weight
        In the mean of rod and cone signals.
    tau, order
        Of the flash response, a gamma kernel.
    saturating
        The steady light that would close all channels, were the response linear.
    half_gain
        The light at which adaptation has half its effect.
    least_gain
        The gain that adaptation leaves in any light.
    adaptation_tau
        Of cellular adaptation.
    half_bleach
        The light that bleaches half the pigment.
    bleaching_tau
        Of the pigment's return.
    dark_signal
        The share of closed channels below which the pathway's gain stops rising.
    """

    weight: NonNegativeFloat = 1.0
    tau: Seconds = seconds(0.0073)
    order: Order = 3.3
    saturating: Light = Measure(700, "td")
    half_gain: Light = Measure(110, "td")
    least_gain: UnitFraction = 0.04
    adaptation_tau: Seconds = seconds(1)
    half_bleach: Light = Measure(20_000, "td")
    bleaching_tau: Seconds = seconds(60)
    dark_signal: PositiveFloat = 5e-3


class RodCascade(ConeCascade):
    """The outer segment of a rod, which adapts too little to escape saturation."""

    tau: Seconds = seconds(0.153)
    order: Order = 2.1
    saturating: Light = Measure(0.875, "td")
    half_gain: Light = Measure(0.355, "td")
    least_gain: UnitFraction = 0.2
    dark_signal: PositiveFloat = 5e-4


class Phototransduction(Section):
    """Rods and cones as in section 4.1 of Wohrer and others (2006), and the gain control that joins them.

    Parameters
    ----------
    cones, rods
        Their outer segments.
    pool_sigma, pool_tau
        The averaging of each pathway's gain control.
    """

    cones: ConeCascade = Field(default_factory=ConeCascade)
    rods: RodCascade = Field(default_factory=RodCascade)
    pool_sigma: DegreesOrZero = degrees(2)
    pool_tau: Seconds = seconds(1)

    @model_validator(mode="after")
    def _has_a_receptor(self) -> Self:
        if not (self.cones.weight or self.rods.weight):
            raise key_error("rods", "and cones both have a weight of zero")
        return self


class Cones(Section):
    """Cones that divide the light by its recent mean.

    Parameters
    ----------
    tau
        Of the mean.
    half_gain
        Where the gain is half that in darkness: 2,250 R*/s (Angueyra and Rieke 2013), at our 20 R*/s a td.
    """

    tau: Seconds = seconds(0.5)
    half_gain: Light = Measure(110, "td")
