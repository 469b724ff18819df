"""Cutting a window out of a picture at any offset, and resizing."""

import math

import numpy as np

from ..arrays import Array


def _along(image: Array, axis: int, start: float, size: int) -> Array:
    whole = math.floor(start + 1e-9)
    share = start - whole
    if share < 1e-9:
        if whole == 0 and size == image.shape[axis]:
            return image
        return image.take(np.arange(whole, whole + size), axis, mode="clip")
    # Cubic (Keys 1981): a linear shift blurs by an amount that depends on the offset, which would flicker.
    weights = (
        -share * (1 - share) ** 2 / 2,
        1 + share**2 * (3 * share - 5) / 2,
        share * (1 + share * (4 - 3 * share)) / 2,
        -(share**2) * (1 - share) / 2,
    )
    wide = np.moveaxis(image.take(np.arange(whole - 1, whole + size + 2), axis, mode="clip"), axis, 0)
    base = wide[1 : size + 1]
    shifted = base + sum(weights[tap] * (wide[tap : tap + size] - base) for tap in (0, 2, 3))
    return np.moveaxis(np.maximum(shifted, 0), 0, axis)


def window(image: Array, shape: tuple[int, int], down: float, right: float) -> Array:
    """The part of `shape` whose centre lies so many pixels from the image's. Edge pixels extend outwards."""
    image = _along(image, -2, (image.shape[-2] - shape[0]) / 2 + down, shape[0])
    return _along(image, -1, (image.shape[-1] - shape[1]) / 2 + right, shape[1])


def resized(image: Array, shape: tuple[int, int], smooth: bool) -> Array:
    from PIL import Image

    if image.ndim == 3:
        return np.stack([resized(channel, shape, smooth) for channel in image])
    picture = Image.fromarray(np.ascontiguousarray(image, np.float32))
    method = Image.Resampling.BICUBIC if smooth else Image.Resampling.NEAREST
    return np.clip(np.asarray(picture.resize(shape[::-1], method)), image.min(), image.max())
