"""Stimuli defined in degrees and seconds: fields, spots and bars."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from ...arrays import Array
from ...config.syntax.formulas import compile_formula, names_in, parse_formula
from ...config.syntax.section import key_error
from ...errors import RetinaError
from ...quantities import (
    Degrees,
    DegreesOrZero,
    DegreesPerSecond,
    HertzOrZero,
    Seconds,
    SecondsOrZero,
    SignedDegrees,
    degrees,
    hertz,
    seconds,
)
from ..base import Stimulus
from ..view import Hold, View

Contrast = Annotated[float, Field(ge=0, le=1)]


def covered(inside_by: Array, view: View) -> Array:
    """The share of each pixel that a shape covers, from how far inside its edge the pixel's centre is."""
    return np.clip(inside_by * view.pixels_per_degree + 0.5, 0, 1)


def along(view: View, direction: float) -> Array:
    """Distance along a direction (degrees anticlockwise from the right). Stays 1-D along an axis."""
    cosine, sine = math.cos(math.radians(direction)), math.sin(math.radians(direction))
    if abs(sine) < 1e-12:
        return cosine * view.x
    return sine * view.y if abs(cosine) < 1e-12 else cosine * view.x + sine * view.y


class Pattern(Stimulus):
    """Shown from `onset` to `offset` on a screen of luminance `mean`. Its own time starts at the onset.

    Parameters
    ----------
    mean
        The screen's luminance; by default the retina's background. 0 is black and 1 is white.
    onset
        When the pattern appears.
    offset
        When it goes; by default never.
    duration
        When the stimulus ends; by default never.
    """

    mean: NonNegativeFloat | None = None
    onset: SecondsOrZero = seconds(0)
    offset: Seconds | None = None
    duration: Seconds | None = None

    @model_validator(mode="after")
    def _offset_follows_onset(self) -> Self:
        if self.offset and self.offset <= self.onset:
            raise key_error("offset", "must come after the onset")
        return self

    def draw(self, view: View, t: float, mean: float) -> Array:
        """The light at its own time `t`, on a screen of luminance `mean`."""
        raise NotImplementedError

    def change(self, t: float) -> Hold:
        """How the pattern goes on from its own time `t`."""
        return Hold()

    @property
    def length(self) -> float:
        return self.duration or math.inf

    def frame(self, view: View, t: float) -> Array:
        mean = view.background if self.mean is None else self.mean
        if self.onset <= t < (self.offset or math.inf):
            return self.draw(view, t - self.onset, mean)
        return np.full((1, 1), mean)

    def hold(self, view: View, t: float) -> Hold:
        offset = self.offset or math.inf
        if t < self.onset:
            return Hold(self.onset)
        return self.change(t - self.onset).later(self.onset).both(Hold(offset)) if t < offset else Hold()


class Uniform(Pattern):
    """The whole field at one luminance, by default the background.

    Parameters
    ----------
    luminance
        The field's.

    Examples
    --------
    >>> stimulus = rb.stimuli.Uniform(luminance=0.2)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "uniform"
    luminance: NonNegativeFloat | None = None

    @property
    def uniform(self) -> bool:
        return True

    def draw(self, view: View, t: float, mean: float) -> Array:
        return np.full((1, 1), mean if self.luminance is None else self.luminance)


class Step(Uniform):
    """The whole field steps to `luminance` at the onset.

    Examples
    --------
    >>> stimulus = rb.stimuli.Step(luminance=1, onset="20 ms")
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "step"
    luminance: NonNegativeFloat = 1.0


class Flash(Step):
    """The whole field is at `luminance` from the onset to the offset.

    Parameters
    ----------
    offset
        When it ends.

    Examples
    --------
    >>> stimulus = rb.stimuli.Flash(onset="20 ms", offset="40 ms")
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "flash"
    offset: Seconds


class Spot(Pattern):
    """A disc, or a ring.

    Parameters
    ----------
    radius
        The outer one.
    inner_radius
        That of the hole.
    x, y
        Its centre, to the right of and above the image's.
    luminance
        Inside it.

    Examples
    --------
    >>> stimulus = rb.stimuli.Spot(radius="1 deg", x=2)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "spot"
    radius: Degrees
    inner_radius: DegreesOrZero = degrees(0)
    x: SignedDegrees = degrees(0)
    y: SignedDegrees = degrees(0)
    luminance: NonNegativeFloat = 1.0

    @model_validator(mode="after")
    def _ring_has_width(self) -> Self:
        if self.inner_radius >= self.radius:
            raise key_error("inner_radius", "must be smaller than the radius")
        return self

    def draw(self, view: View, t: float, mean: float) -> Array:
        distance = np.hypot(view.x - self.x, view.y - self.y)
        share = covered(self.radius - distance, view)
        if self.inner_radius:
            share = share - covered(self.inner_radius - distance, view)
        return mean + (self.luminance - mean) * share


class Annulus(Spot):
    """A ring.

    Examples
    --------
    >>> stimulus = rb.stimuli.Annulus(radius=3, inner_radius=1)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "annulus"
    inner_radius: Degrees


class Edge(Pattern):
    """An edge that moves in `direction` from `position`, leaving `luminance` behind it.

    Parameters
    ----------
    speed
        Along `direction`.
    direction
        Anticlockwise from the right.
    position
        Along `direction`, at the onset.
    luminance
        Of the moving part.

    Examples
    --------
    >>> stimulus = rb.stimuli.Edge(speed="10 deg/s", position=-3)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "edge"
    speed: DegreesPerSecond
    direction: SignedDegrees = degrees(0)
    position: SignedDegrees = degrees(0)
    luminance: NonNegativeFloat = 1.0

    def ahead(self, view: View, t: float) -> Array:
        """How many degrees each pixel lies ahead of it."""
        return along(view, self.direction) - self.position - self.speed * t

    def draw(self, view: View, t: float, mean: float) -> Array:
        return mean + (self.luminance - mean) * covered(-self.ahead(view, t), view)

    def change(self, t: float) -> Hold:
        return Hold(still=self.speed == 0)


class Bar(Edge):
    """A bar that moves in `direction`, its middle starting at `position`.

    Parameters
    ----------
    width
        Along the motion.
    height
        Across it; by default without end.

    Examples
    --------
    >>> stimulus = rb.stimuli.Bar(width=1, speed="10 deg/s", direction=90)
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "bar"
    width: Degrees
    height: Degrees | None = None

    def draw(self, view: View, t: float, mean: float) -> Array:
        ahead = self.ahead(view, t)
        share = covered(self.width / 2 - ahead, view) - covered(-self.width / 2 - ahead, view)
        if self.height:
            share = share * covered(self.height / 2 - np.abs(along(view, self.direction + 90)), view)
        return mean + (self.luminance - mean) * share


class Chirp(Pattern):
    """Full-field flicker whose frequency, and optionally its contrast, rise evenly over `sweep`.

    Parameters
    ----------
    sweep
        How long the rise takes.
    start_frequency, end_frequency
        At its two ends.
    contrast
        At its end.
    start_contrast
        At its start; by default the same.

    Examples
    --------
    >>> stimulus = rb.stimuli.Chirp(sweep="2 s", start_frequency="1 Hz", end_frequency="10 Hz")
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "chirp"
    sweep: Seconds = seconds(8)
    start_frequency: HertzOrZero = hertz(0)
    end_frequency: HertzOrZero = hertz(8)
    contrast: Contrast = 1.0
    start_contrast: Contrast | None = None

    @property
    def uniform(self) -> bool:
        return True

    @property
    def length(self) -> float:
        return self.duration or self.onset + self.sweep

    def draw(self, view: View, t: float, mean: float) -> Array:
        if t >= self.sweep:
            return np.full((1, 1), mean)
        progress = t / self.sweep
        cycles = t * (self.start_frequency + (self.end_frequency - self.start_frequency) * progress / 2)
        first = self.contrast if self.start_contrast is None else self.start_contrast
        contrast = first + (self.contrast - first) * progress
        return np.full((1, 1), mean * (1 + contrast * math.sin(2 * math.pi * cycles)))

    def change(self, t: float) -> Hold:
        return Hold(self.sweep, still=False) if t < self.sweep else Hold()


class Function(Pattern):
    """Luminance as any function of x and y in degrees and t in seconds: a callable, or a formula as text.

    Parameters
    ----------
    luminance
        The function or formula.

    Examples
    --------
    >>> stimulus = rb.stimuli.Function(luminance="0.5 + 0.4 * sin(x - 10 * t)")
    >>> stimulus.render("60 ms", shape=(8, 8)).shape
    (3, 8, 8)
    """

    kind = "function"
    luminance: Callable[[Array, Array, float], Any] | str

    @model_validator(mode="after")
    def _formula_is_valid(self) -> Self:
        if isinstance(self.luminance, str):
            try:
                unknown = names_in(parse_formula(self.luminance)) - {"x", "y", "t"}
            except RetinaError as error:
                raise key_error("luminance", f"is not usable: {error}") from None
            if unknown:
                raise key_error("luminance", f'uses "{min(unknown)}", but only x, y and t are known')
        return self

    def draw(self, view: View, t: float, mean: float) -> Array:
        if isinstance(self.luminance, str):
            with np.errstate(all="ignore"):
                values = {"x": view.x, "y": view.y, "t": np.float64(t)}
                return np.asarray(compile_formula(parse_formula(self.luminance))(values), float)
        return np.array(
            self.luminance(np.broadcast_to(view.x, view.shape), np.broadcast_to(view.y, view.shape), t), float
        )

    def change(self, t: float) -> Hold:
        return Hold(still=isinstance(self.luminance, str) and "t" not in names_in(parse_formula(self.luminance)))
