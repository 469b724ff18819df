"""Pictures and films for the experiments, made from the photograph that Matplotlib ships."""

from typing import Any

import numpy as np

from .. import stimuli
from ..arrays import Array
from ..stimuli.resampling import resized, window


def _squared(frame: Array, size: int) -> Array:
    side = min(frame.shape)
    top, left = ((length - side) // 2 for length in frame.shape)
    return resized(frame[top : top + side, left : left + side], (size, size), smooth=True)


def picture(source: Any, size: int) -> Array:
    """The central square of a picture, `size` pixels a side."""
    return _squared((stimuli.photograph() if source is None else stimuli.load(source)).render("20 ms")[0], size)


def mirrored(source: Any, size: int) -> Array:
    """A picture beside its mirror image, so that the two halves can be compared."""
    left = picture(source, size)
    return np.hstack([left, left[:, ::-1]])


def film(source: Any, size: int, frames: int = 56) -> Array:
    """Frames of 20 ms: of the given film, or else of a small portrait that crosses the still photograph."""
    if source is not None:
        given = stimuli.load(source)
        return np.stack([_squared(frame, size) for frame in given.render(f"{min(given.length, frames * 0.02)} s")])
    scene, figure = 0.2 + 0.6 * picture(None, size), picture(None, size // 3)
    radius = np.hypot(*(np.indices(figure.shape) - (len(figure) - 1) / 2))
    cutout = np.pad(np.stack([figure, radius < len(figure) / 2 - 1]).astype(float), ((0, 0), (2, 2), (2, 2)))
    places = (window(cutout, (size, size), -0.12 * size, -shift) for shift in np.linspace(-0.25, 0.25, frames) * size)
    return np.stack([scene + np.minimum(cover, 1) * (shown - scene) for shown, cover in places]).clip(0, 1)


def moving_and_still(frames: Array, index: int) -> tuple[Array, Array]:
    """Masks of where the film moves at a frame, and of where it has long been still."""
    from scipy.ndimage import gaussian_filter

    now, lately = (
        gaussian_filter(
            np.abs(np.diff(frames[max(index - span, 0) : index + 1], axis=0)).max(axis=0), len(frames[0]) / 50
        )
        for span in (2, 15)
    )
    return now >= np.percentile(now, 93), lately <= np.percentile(lately, 50)
