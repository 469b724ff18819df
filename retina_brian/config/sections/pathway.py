"""The schema of the outer plexiform layer."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from ...quantities import (
    Degrees,
    DegreesOrZero,
    Hertz,
    HertzOrZero,
    Seconds,
    SecondsOrZero,
    SignedDegrees,
    SignedHertz,
    degrees,
    hertz,
    seconds,
)
from ..syntax.eccentricity import EccentricityFormula, EccentricityFormulaOrZero
from ..syntax.section import AnyCase, Order, Section, UnitFraction, key_error

Distortion = Annotated[float, Field(ge=-2, le=2)]


class Outline(Section):
    """How a receptive field departs from a centred, round Gaussian. docs/model.md has the formula.

    Parameters
    ----------
    x, y
        The offset of its centre.
    stretch
        Positive is wider than high.
    shear
        Stretches along a diagonal.
    skew_x, skew_y
        Makes one side heavier.
    """

    x: SignedDegrees = degrees(0)
    y: SignedDegrees = degrees(0)
    stretch: Distortion = 0.0
    shear: Distortion = 0.0
    skew_x: Distortion = 0.0
    skew_y: Distortion = 0.0


class Opl(Section):
    """
    Parameters
    ----------
    center_sigma, surround_sigma
        The width.
    center_tau, surround_tau
        The time constant.
    center_order, surround_order
        The order of a gamma kernel; 0 is one low-pass filter.
    surround_weight
        Below 1, some luminance passes.
    gain
        For a unit of light.
    adaptation_weight
        The share that slow adaptation takes away.
    adaptation_tau
        Its time constant.
    coupling
        How the signal spreads.
    horizontal_feedback
        The strength with which the surround feeds back onto the centre.
    center_outline, surround_outline
        For a field that is off centre or not round.
    adapted_light
        The uniform light that gives no signal, whatever `surround_weight` is.
    """

    center_sigma: DegreesOrZero
    center_tau: Seconds
    center_order: Order = 0.0
    surround_sigma: DegreesOrZero
    surround_tau: Seconds
    surround_order: Order = 0.0
    surround_weight: NonNegativeFloat = 1.0
    gain: SignedHertz = hertz(150)
    adaptation_weight: UnitFraction = 0.0
    adaptation_tau: Seconds = seconds(0.2)
    coupling: Annotated[Literal["gaussian", "gap_junction"], AnyCase] = "gaussian"
    horizontal_feedback: NonNegativeFloat | None = None
    center_outline: Outline | None = None
    surround_outline: Outline | None = None
    adapted_light: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _outlines_are_of_gaussians(self) -> Self:
        for key in ("center_outline", "surround_outline"):
            if getattr(self, key) and self.coupling != "gaussian":
                raise key_error(key, "needs `coupling: gaussian`")
        return self


Source = Annotated[
    Literal["light", "L", "M", "S"], BeforeValidator(lambda name: name.upper() if name in ("l", "m", "s") else name)
]


class MeasuredField(Section):
    """A centre less a later surround, through the low-pass filter of Benardete and Kaplan (1997).

    Parameters
    ----------
    center_sigma, surround_sigma
        The width; a published 1/e radius is 1.41 of it.
    center_growth, surround_growth
        Multiplies it, in place of the retina's `fovea`.
    center_input
        What the centre sees.
    surround_weight
        Over the centre's.
    surround_lag
        How much later the surround comes.
    lag
        The mean lag of all low-pass filters.
    stages
        How many there are.
    delay
        A pure delay.
    half_contrast
        The contrast that halves the layer's `transient_tau`.
    """

    center_sigma: Degrees
    center_growth: EccentricityFormula | None = None
    center_input: Source = "light"
    surround_sigma: Degrees
    surround_growth: EccentricityFormula | None = None
    surround_weight: EccentricityFormulaOrZero = "0.55"
    surround_lag: SecondsOrZero = seconds(0)
    lag: Seconds
    stages: Annotated[int, Field(ge=1, le=1000)] = 1
    delay: SecondsOrZero = seconds(0)
    half_contrast: Annotated[float, Field(gt=0)] | None = None


class Direction(Section):
    """A correlator of two neighbouring places (Hassenstein and Reichardt 1956).

    Parameters
    ----------
    angle
        The preferred direction.
    sigma
        The width of the two inputs, which lie two of it apart.
    tau
        The delay.
    adaptation_tau
        Of the mean light that is taken away.
    """

    angle: SignedDegrees
    sigma: Degrees
    tau: Seconds = seconds(0.05)
    adaptation_tau: Seconds = seconds(0.2)


class GainControl(Section):
    """
    Parameters
    ----------
    leak
        The bipolar cell's conductance at rest.
    feedback
        0 Hz makes the stage linear.
    sigma, tau
        The amacrine cells' averaging.
    """

    leak: Hertz = hertz(5)
    feedback: HertzOrZero = hertz(100)
    sigma: DegreesOrZero = degrees(2)
    tau: Seconds = seconds(0.02)


class Saturation(Section):
    """
    Parameters
    ----------
    maximum
        The largest current.
    shape
        The current at the threshold, as a share of it.
    """

    maximum: Hertz
    shape: UnitFraction = 0.0


class WideField(Section):
    """Input from amacrine cells that answer any sudden change of light, over a wide area.

    Parameters
    ----------
    gain
        For a unit of change in the light.
    sigma, tau
        The amacrine cells' averaging.
    subunit_sigma, subunit_tau
        The averaging of the subunits, and the time over which they see a change.
    transient_tau
        Of the high-pass filter after pooling.
    """

    gain: SignedHertz
    sigma: DegreesOrZero
    tau: Seconds = seconds(0.002)
    subunit_sigma: DegreesOrZero = degrees(0)
    subunit_tau: Seconds = seconds(0.003)
    transient_tau: Seconds = seconds(0.01)
