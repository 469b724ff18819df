"""The settings of V1. Conductances and weights are divided by the capacitance, so they are in Hz."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from ...quantities import (
    Degrees,
    HertzOrZero,
    PerDegree,
    Seconds,
    SecondsOrZero,
    SignedDegrees,
    degrees,
    hertz,
    seconds,
)
from ..syntax.section import AnyCase, Name, Section, key_error
from .lgn import Fraction, Membrane


class SimpleCells(Section):
    """
    Parameters
    ----------
    spatial_frequency
        By default the best of the `opl`, or 0.15 cycles for each spacing of the inputs.
    cycles_per_sigma
        Sets the Gabor's width.
    aspect
        Its length over its width.
    inputs, weight
        The relay cells of each, and the weight of one.
    delay
        From the LGN.
    """

    spatial_frequency: PerDegree | None = None
    cycles_per_sigma: PositiveFloat = 0.4
    aspect: PositiveFloat = 1.4
    inputs: PositiveInt = 48
    weight: HertzOrZero = hertz(3.1)
    delay: SecondsOrZero = seconds(0.002)


class PushPull(Section):
    """
    Parameters
    ----------
    share
        Their number, over that of the simple cells.
    input_weight
        Of a relay cell onto them.
    inputs, weight
        How many of them inhibit a cell, and the weight of one.
    delay
        Of that inhibition.
    """

    share: Fraction = 0.5
    input_weight: HertzOrZero = hertz(3.1)
    inputs: PositiveInt = 12
    weight: HertzOrZero = hertz(8)
    delay: SecondsOrZero = seconds(0.001)


class ComplexCells(Section):
    """
    Parameters
    ----------
    share
        Their number, over that of the simple cells.
    inputs, weight
        The simple cells of each, and the weight of one.
    delay
        From those.
    """

    share: Fraction = 0.25
    inputs: PositiveInt = 40
    weight: HertzOrZero = hertz(9)
    delay: SecondsOrZero = seconds(0.001)


class V1Config(Section):
    """
    Parameters
    ----------
    format
        The version of this schema.
    dt
        Its step.
    seed
        Of the cells' places and wiring; by default the run's.
    on, off
        The layer that is read; by default that of the first pair.
    cells
        Excitatory simple cells.
    tile
        Cover the whole field, in place of a patch of it.
    width, height
        Of the patch; by default 4 sigmas.
    x, y
        Its centre.
    orientation_map
        How preferred orientations lie.
    map_period
        Of the pinwheels, in sigmas.
    disparity
        Between the two eyes' fields.
    membrane
        Of its cells.
    simple
        The simple cells.
    inhibitory
        The cells that give them push-pull inhibition.
    complex
        The complex cells. Null removes them.
    """

    format: Literal[1] = 1
    dt: Seconds = seconds(0.0005)
    seed: NonNegativeInt | None = None
    on: Name | None = None
    off: Name | None = None
    cells: PositiveInt = 1600
    tile: bool | None = None
    width: Degrees | None = None
    height: Degrees | None = None
    x: SignedDegrees = degrees(0)
    y: SignedDegrees = degrees(0)
    orientation_map: Annotated[Literal["pinwheel", "random"], AnyCase] = "pinwheel"
    map_period: PositiveFloat = 2.0
    disparity: SignedDegrees = degrees(0)
    membrane: Membrane = Field(default_factory=Membrane)
    simple: SimpleCells = Field(default_factory=SimpleCells)
    inhibitory: PushPull = Field(default_factory=PushPull)
    complex: ComplexCells | None = Field(default_factory=ComplexCells)

    @model_validator(mode="after")
    def _patch_or_tiling(self) -> Self:
        if self.tile and (self.width or self.height or self.x or self.y):
            raise key_error("tile", "covers the whole field, so it takes no x, y, width or height")
        return self
