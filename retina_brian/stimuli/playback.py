"""A stimulus played against the clock of the analog stage."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..errors import RetinaError, notice
from .view import Hold, View

# Times are sums of floats: a frame that starts this close to a step's edge starts on it.
_TOLERANCE = 1e-9


class Playable(Protocol):
    """What playing asks of a stimulus."""

    @property
    def live(self) -> bool: ...
    @property
    def length(self) -> float: ...
    def frame(self, view: View, t: float) -> Array: ...
    def hold(self, view: View, t: float) -> Hold: ...


class Piece(NamedTuple):
    """The light between two times."""

    start: float
    stop: float
    light: Array


def mean_light(pieces: Sequence[Piece], start: float, stop: float) -> Array:
    """The mean between two times: the very array of a piece, where they lie within it."""
    spans = [(min(piece.stop, stop) - max(piece.start, start), piece.light) for piece in pieces]
    spans = [(length, light) for length, light in spans if length > _TOLERANCE]
    if len(spans) == 1:
        return spans[0][1]
    whole = sum(length for length, _ in spans)
    return np.asarray(sum(light * float(length / whole) for length, light in spans))


class Playback:
    """Gives the very same array for as long as the picture stands still, so that blurs need not be redone."""

    def __init__(self, stimulus: Playable, view: View, after_end: str = "hold") -> None:
        self.stimulus = stimulus
        self.live = stimulus.live
        self._view = view
        self._after_end = after_end
        self._length = stimulus.length
        self._said_ended = False
        self._still: Array = np.empty(0)
        self._still_from = self._still_until = 0.0
        self._latest: Array = np.full((1, 1), view.background, np.float32)

    def mark_as_played(self, t: float) -> None:
        """Another process has played it up to `t`, and has said if it ended."""
        self._said_ended |= t > self._length + _TOLERANCE

    def at(self, t: float) -> Array:
        """The light at the instant `t`."""
        if self.live:
            return self._latest  # looking must not call the user's function
        t = min(t, self._length - 2 * _TOLERANCE) if t < self._length + _TOLERANCE else t
        return self._piece(t, t)[0]

    def pieces(self, start: float, stop: float) -> list[Piece]:
        """The light between two times, cut where it jumps."""
        pieces = []
        while start < stop:
            self._latest, until = self._piece(start, stop)
            pieces.append(Piece(start, stop if until >= stop - _TOLERANCE else until, self._latest))
            start = pieces[-1].stop
        return pieces

    def mean(self, start: float, stop: float) -> Array:
        """The mean light between two times."""
        return mean_light(self.pieces(start, stop), start, stop)

    def _piece(self, t: float, stop: float) -> tuple[Array, float]:
        """The light from `t` until the picture next jumps, and when that is."""
        inside = t + _TOLERANCE
        if self._still_from <= inside < self._still_until:
            return self._still, self._still_until
        origin, own_time = self._own_time(inside)
        if own_time is None:
            hold, light = Hold(), np.full((1, 1), self._view.background, np.float32)
        else:
            hold = self.stimulus.hold(self._view, own_time).both(Hold(self._length)).later(origin)
            if origin == math.inf:
                hold = Hold()
            elif not hold.still:
                own_time = max((t + min(hold.until, stop)) / 2 - origin, own_time)
            light = self._checked(self.stimulus.frame(self._view, own_time), t)
        if hold.still:
            self._still, self._still_from, self._still_until = light, t, hold.until
        return light, max(hold.until, inside)

    def _own_time(self, t: float) -> tuple[float, float | None]:
        """When the stimulus last started (infinite once it is frozen), and the time within it (None for grey)."""
        if t < self._length:
            return 0.0, t
        if not self._said_ended:
            self._said_ended = True
            outcome = {"hold": "its last frame is held", "loop": "it starts again", "grey": "the screen is grey"}
            notice(
                f"The stimulus ends at {self._length:g} s; after that {outcome[self._after_end]} "
                "(set after_end to hold, loop or grey)."
            )
        if self._after_end == "loop":
            return t // self._length * self._length, t % self._length
        return math.inf, self._length - _TOLERANCE if self._after_end == "hold" else None

    def _checked(self, frame: Array, t: float) -> Array:
        light = np.asarray(frame)
        if light.ndim < 2:
            light = np.atleast_2d(light)
        channels = () if self._view.space == "grey" else (3,)
        wanted = (*channels, *self._view.shape)
        fits = all(size in (1, whole) for size, whole in zip(light.shape[::-1], wanted[::-1], strict=False))
        if light.ndim > len(wanted) or not fits:
            raise RetinaError(f"The stimulus gave an array of shape {light.shape} for a retina of {wanted}.")
        darkest = light.min()
        if not math.isfinite(darkest + light.max()):
            raise RetinaError(f"The stimulus has NaN or infinite light at {t:g} s.")
        if darkest < -1e-6:
            raise RetinaError(
                f"The stimulus has negative light ({darkest:.3g}) at {t:g} s. Lower its contrast or raise its mean."
            )
        return light
