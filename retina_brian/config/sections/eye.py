"""Schemas for the eye around the retina: where it looks, what it looks at, and how light reaches its cells."""

import contextlib
import math
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import PositiveInt, field_validator, model_validator

from ...errors import RetinaError
from ...quantities import (
    ANGLE,
    LENGTH,
    Degrees,
    DegreesOrZero,
    Length,
    Measure,
    PerDegreeOrZero,
    SignedDegrees,
    degrees,
    parse,
)
from ..syntax.section import Family, Section, key_error

USUAL_PUPIL = Measure(0.003, "m")


class Fovea(Section):
    """
    Parameters
    ----------
    radius
        Within it, sizes are constant.
    falloff
        Beyond it, sizes grow by this share for each degree.
    """

    radius: DegreesOrZero
    falloff: PerDegreeOrZero
    _centre: tuple[float, float] = (0.0, 0.0)

    def scale(self, eccentricity: Any) -> Any:
        """How much wider blurs and cell spacings are than at the centre (Wohrer 2007, eq. 18)."""
        return 1 + self.falloff * np.maximum(eccentricity - self.radius, 0)

    def scale_at(self, x: Any, y: Any) -> Any:
        """The same at a place on the image, wherever its retina fixates."""
        return self.scale(np.hypot(x - self._centre[0], y - self._centre[1]))


class FixationPoint(Section):
    """The place on the image that the fovea looks at.

    Parameters
    ----------
    x, y
        From the image's centre.
    """

    x: SignedDegrees = degrees(0)
    y: SignedDegrees = degrees(0)


class Patch(Section):
    """A square piece of the retina, with the stimulus centred on it.

    Parameters
    ----------
    eccentricity
        Of its centre.
    width
        Its side. It replaces the mosaics' sizes.
    angle
        In the visual field: 0 is to the right of the fixation point, and 90 above it.
    """

    eccentricity: DegreesOrZero
    width: Degrees = degrees(1)
    angle: SignedDegrees = degrees(0)

    @field_validator("eccentricity")
    @classmethod
    def _within_the_eye(cls, eccentricity: float) -> float:
        if eccentricity > 90:
            raise ValueError("must be at most 90 degrees")
        return eccentricity


class Screen(Section):
    """
    Parameters
    ----------
    width, height
        Of the picture on it.
    distance
        From the eye.
    pixels
        Across, and optionally down: 1920 x 1080.
    """

    width: Length
    distance: Length
    pixels: tuple[PositiveInt, ...]
    height: Length | None = None

    @field_validator("pixels", mode="before")
    @classmethod
    def _one_number_or_two(cls, pixels: Any) -> Any:
        numbers = pixels.lower().replace("×", "x").split("x") if isinstance(pixels, str) else np.ravel(pixels).tolist()
        if len(numbers) not in (1, 2):
            raise ValueError("must be the pixels across, or those across and down: 1920 x 1080")
        return numbers

    @model_validator(mode="after")
    def _square_pixels(self) -> Self:
        if self.height and len(self.pixels) == 2:
            aspect = self.width / self.pixels[0] / (self.height / self.pixels[1])
            if abs(aspect - 1) > 0.03:
                raise key_error("height", f"makes a pixel {aspect:.2f} times as wide as high. Pixels must be square")
        return self

    @property
    def pixels_per_degree(self) -> float:
        """At the screen's centre."""
        return math.radians(self.distance) * self.pixels[0] / self.width


class Optics(Section):
    """
    Parameters
    ----------
    pupil
        Its diameter, from 2 to 6 mm.
    """

    pupil: Length = USUAL_PUPIL

    @field_validator("pupil")
    @classmethod
    def _measured_range(cls, pupil: float) -> float:
        if not 0.002 <= pupil <= 0.006:
            raise ValueError("must be a diameter of 2 to 6 mm, the range in which the eye's optics were measured")
        return pupil


def trolands(light: Any, optics: Optics | None) -> float:
    pupil = 1e3 * (optics.pupil if optics else USUAL_PUPIL)
    return float(light) * (1 if light.unit == "td" else math.pi * pupil**2 / 4)


Species = Literal["macaque", "human", "cat"]
SPECIES = get_args(Species)


def _curve(species: str) -> tuple[Any, Any]:
    """Millimetres from the fovea, and the same places in degrees."""
    steps = np.linspace(0, 1, 2001)
    if species == "human":  # Watson 2014, eq. A5
        e = 100 * steps
        return 0.268 * e + 0.0003427 * e**2 - 8.3309e-6 * e**3, e
    mm = 22 * steps
    if species == "macaque":  # Goodchild, Ghosh and Martin 1996
        return mm, 0.1 + 4.21 * mm + 0.038 * mm**2
    return mm, 4.4 * mm  # the cat; ours, a round figure


def degrees_per_mm(species: str, eccentricity: float) -> float:
    mm, angles = _curve(species)
    return float(np.interp(eccentricity, angles, np.gradient(angles, mm)))


def placed_on_retina(retina: dict[str, Any], species: str) -> tuple[dict[str, Any], float]:
    """A retina's plain data with its patch's eccentricity in degrees, and the degrees in a millimetre there."""
    patch, eccentricity = retina.get("patch"), 0.0
    given = patch.get("eccentricity") if isinstance(patch, dict) else getattr(patch, "eccentricity", None)
    try:
        mm = 1e3 * parse(given, LENGTH, "", "non-negative")
    except RetinaError:
        with contextlib.suppress(RetinaError):  # the schema will say what is wrong
            eccentricity = parse(given, ANGLE, "")
    else:
        eccentricity = float(np.interp(mm, *_curve(species))) if mm else 0.0
        retina = retina | {"patch": retina["patch"] | {"eccentricity": degrees(eccentricity)}}
    return retina, degrees_per_mm(species, eccentricity)


class StimulusSettings(Family):
    """Something to look at."""


class EyeMovementSettings(Family):
    """A way of moving the gaze."""


class VisualField(Section):
    """
    Parameters
    ----------
    width, height
        Of the field.
    """

    width: Degrees
    height: Degrees
