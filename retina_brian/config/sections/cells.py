"""Schemas for cell types that are described by measurements, and for what makes their populations real."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from ...quantities import Hertz, HertzOrZero, Seconds, SecondsOrZero, hertz, seconds
from ..syntax.eccentricity import EccentricityFormula
from ..syntax.section import Formula, Section, key_error


class Adaptation(Section):
    """
    Parameters
    ----------
    increment
        The conductance that each spike adds.
    tau
        Its decay.
    reversal
        Its reversal potential.
    stepped
        Decay it once an analog step, as Virtual Retina does.
    """

    increment: HertzOrZero
    tau: Seconds
    reversal: float = 0.0
    stepped: bool = False


class Spiking(Section):
    """
    Parameters
    ----------
    leak
        The membrane's conductance.
    noise
        The standard deviation of v below threshold.
    refractory, refractory_std
        The mean and the standard deviation of the refractory period.
    held_noise
        Hold the noise for an analog step, as Virtual Retina does. By default, only on that program's mosaics.
    random_start
        True starts v anywhere from 0 to 1, and false at 0. By default noisy cells start as if long at rest.
    reversal
        Makes I_Gang a conductance with this reversal potential.
    adaptation
        A conductance that spikes raise.
    """

    leak: Hertz = hertz(50)
    noise: NonNegativeFloat = 0.1
    refractory: SecondsOrZero = seconds(0.003)
    refractory_std: SecondsOrZero = seconds(0.001)
    held_noise: bool | None = None
    random_start: bool | None = None
    reversal: Annotated[float, Field(gt=1)] | None = None
    adaptation: Adaptation | None = None


class Inhibition(Section):
    """A conductance that pulls the ganglion cell towards `reversal` (Wohrer 2006, section 3.1).

    Parameters
    ----------
    input
        A formula on the circuit's nodes, in Hz. It is cut at zero, and is `G_inh` in Brian.
    reversal
        Rest is 0, and the threshold 1.
    """

    input: Formula
    reversal: Annotated[float, Field(lt=1)] = 0.0


class ConeMix(Section):
    """Each centre draws its own few cones, L or M by chance.

    Parameters
    ----------
    cones
        How many a centre has.
    l_share
        The chance that one is L.
    seed
        Of the draw.
    input
        In a circuit, the node that holds the current of a centre of L cones less that of a centre of M cones.
    """

    cones: EccentricityFormula = "1"
    l_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    seed: NonNegativeInt = 0
    input: str | None = None


class Scatter(Section):
    """Standard deviations between cells: of gain and size as shares of their means, and of delay.

    Parameters
    ----------
    gain, size
        As a share of the mean.
    delay
        The layer is later by two of it.
    seed
        Of the draw.
    """

    gain: Annotated[float, Field(ge=0, le=2)] = 0.0
    size: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    delay: SecondsOrZero = seconds(0)
    seed: NonNegativeInt = 0

    @model_validator(mode="after")
    def _short_delay(self) -> Self:
        if self.delay > 0.05:
            raise key_error("delay", "must be at most 50 ms")
        return self


class SharedNoise(Section):
    """
    Parameters
    ----------
    share
        Of the variance of `spiking.noise`.
    sign
        By default, the layer's polarity.
    """

    share: Annotated[float, Field(ge=0, le=1)]
    sign: Literal[1, -1] | None = None


class Coupling(Section):
    """
    Parameters
    ----------
    strength
        The step that a spike gives to its neighbours' v.
    neighbours
        How many each cell has.
    """

    strength: Annotated[float, Field(ge=0, le=0.5)]
    neighbours: Annotated[int, Field(ge=1, le=100)] = 6
