"""Sources of frames, read one at a time, and those that are arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import RetinaError, warn

_PACKED_GREYS = {"L;2": 85, "L;4": 17}


class Picture(NamedTuple):
    """Pixels as stored: [row, column], or [row, column, channel] for grey-alpha, RGB or RGBA."""

    pixels: Array
    full_scale: float | None
    """The value of white; None for floats, which are luminance as given."""
    gamma: float | None = None
    """The exponent that gives light, where the file states one: 1 for a format that holds linear light."""
    profile: bytes | None = None
    """The file's ICC colour profile."""
    premultiplied: bool = False
    """Whether the colours have been multiplied by the alpha channel already."""


class Frames:
    name: str
    count: int
    edges: Array | None = None
    """Seconds at which each frame starts and the last one ends, if the file has them."""
    full_field = False
    """Whether each frame is one value for the whole screen."""

    def read(self, index: int) -> Picture:
        raise NotImplementedError

    def release(self) -> None:
        """Let go of open files and decoded pictures, until the next `read`."""

    def label(self, index: int) -> str:
        return self.name if self.count == 1 else f"{self.name}, frame {index}"


def as_array(source: Any) -> Array:
    """The values of an array or a tensor. PyTorch gives them only from the processor, and without gradients."""
    return np.asarray(source.detach().cpu() if hasattr(source, "detach") else source)


def picture_of(pixels: Array) -> Picture:
    """A picture whose full scale follows from its type; wide integers have none (NaN)."""
    if pixels.dtype.kind == "b":
        return Picture(pixels, 1.0)
    if pixels.dtype.kind == "f":
        return Picture(pixels, None)
    return Picture(pixels, float(np.iinfo(pixels.dtype).max) if pixels.itemsize <= 2 else np.nan)


def _with_grey_key_in_8_bits(image: Any) -> Any:
    """Pillow widens a PNG's 2-bit and 4-bit greys to 8 bits, but not the grey that stands for transparent."""
    key, scale = image.info.get("transparency"), _PACKED_GREYS.get(_stored_mode(image))
    if scale and isinstance(key, int) and key * scale <= 255:
        image = image.copy()
        image.info["transparency"] = key * scale
    return image


def _stored_mode(image: Any) -> str:
    if getattr(image, "format", None) != "PNG" or image.mode != "L":
        return ""
    if image.tile:  # which Pillow empties once it has decoded the picture
        image.info["stored_mode"] = image.tile[0][3]
    return image.info.get("stored_mode", "")


def pillow_picture(image: Any, name: str) -> Picture:
    from PIL import ImageOps

    limits.check_frame(image.size[::-1], name)
    image = _with_grey_key_in_8_bits(image)
    image = ImageOps.exif_transpose(image)
    if image.mode not in ("F", "I") and not image.mode.startswith("I;16"):
        grey = image.mode in ("1", "L", "LA")
        image = image.convert(("L" if grey else "RGB") + ("A" if image.has_transparency_data else ""))
    pixels = np.asarray(image)
    if image.mode.startswith("I;16") and isinstance(clear := image.info.get("transparency"), int):
        pixels = np.dstack([pixels, np.uint16(65535) * (pixels != clear)])
    return described_by(image, picture_of(pixels))


def described_by(image: Any, picture: Picture) -> Picture:
    """With what a Pillow image says of its values. A gamma of 1 / 2.2 is how PNG writers spell sRGB."""
    encoding = None if "srgb" in image.info else image.info.get("gamma")
    gamma = 1 / encoding if encoding and abs(encoding - 1 / 2.2) > 0.001 else None
    return picture._replace(gamma=gamma, profile=image.info.get("icc_profile"))


def with_axes(array: Array, axes: str, name: str) -> Array:
    """An array whose `axes` are named by the letters T, Y, X and C, as [time, row, column, channel]."""
    letters = axes.upper().replace("H", "Y").replace("W", "X")
    if len(letters) != array.ndim or len(set(letters)) < len(letters) or not {"Y", "X"} <= set(letters) <= set("TYXC"):
        raise RetinaError(f'{name} has the shape {array.shape}, and axes is "{axes}". Give a letter of TYXC for each.')
    letters += "".join(letter for letter in "TC" if letter not in letters)
    return array.reshape(*array.shape, *[1] * (4 - array.ndim)).transpose([letters.index(each) for each in "TYXC"])


def _remark_on_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) == 3 and shape[0] > shape[1] == shape[2] in (3, 4):
        warn(f'{name} has the shape {shape}, and is taken for one colour picture. If it is a film, give axes="TYX".')
    elif len(shape) == 3 and shape[0] == shape[1] != shape[2] > 4:
        warn(f'{name} has the shape {shape}, and time is taken to come first. Give axes="YXT", or "TYX" if it does.')


def _as_film(array: Array, name: str, axes: str | None) -> Array:
    array = with_axes(array, axes, name) if axes else array
    if array.dtype.kind not in "biuf":
        raise RetinaError(f"{name} holds {array.dtype} values, and light must be real numbers.")
    if array.size == 0:
        raise RetinaError(f"{name} is empty.")
    if array.ndim == 1:
        return array[:, None, None]
    if array.ndim == 2 or (array.ndim == 3 and (array.shape[2] in (3, 4) or array.shape[1] > array.shape[2] == 1)):
        return array[None]
    if array.ndim == 3 or (array.ndim == 4 and array.shape[3] <= 4):
        return array
    raise RetinaError(
        f"{name} has shape {array.shape}. Give (T,), (H, W), (H, W, 3), (T, H, W) or (T, H, W, 3), or `axes`."
    )


def _flat_if_flicker(array: Array, axes: str | None, is_timed: bool) -> Array:
    """One row or column of values that has been given a frame rate or frame times is full-field flicker."""
    return array.ravel() if is_timed and not axes and array.ndim == 2 and 1 in array.shape and array.size > 1 else array


class ArrayFrames(Frames):
    def __init__(self, array: Array, name: str = "The array", axes: str | None = None, is_timed: bool = False) -> None:
        self.name, array = name, _flat_if_flicker(array, axes, is_timed)
        self._film = _as_film(array, name, axes)
        _remark_on_shape(() if axes else array.shape, name)
        self.count, self.full_field = len(self._film), array.ndim == 1

    def read(self, index: int) -> Picture:
        return picture_of(self._film[index])


class PillowFrames(Frames):
    """Pillow images, with what they say of their orientation, gamma and colour profile."""

    def __init__(self, images: Sequence[Any]) -> None:
        self.name, self.count = "The picture", len(images)
        if any(getattr(image, "is_animated", False) and image.format != "MPO" for image in images):
            warn(
                "A Pillow image has several frames, and only its present one is shown. Give its path to play them all."
            )
        self._pictures = [pillow_picture(image, self.name) for image in images]
        if len({picture.pixels.shape[:2] for picture in self._pictures}) > 1:
            raise RetinaError("The frames in the list have different sizes. All must have the same.")

    def read(self, index: int) -> Picture:
        return self._pictures[index]


class NpyFrames(Frames):
    def __init__(self, path: Path, axes: str | None = None, is_timed: bool = False) -> None:
        self.name, self._axes, self._is_timed = str(path), axes, is_timed
        self.count = len(self._map())
        _remark_on_shape(() if axes else self._shape, self.name)

    def _map(self) -> Array:
        try:
            array = np.load(self.name, mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError, EOFError, SyntaxError) as error:
            raise RetinaError(f"{self.name} is not a whole .npy file of numbers.") from error
        if not isinstance(array, np.ndarray):
            raise RetinaError(f"{self.name} is an archive of arrays. Save the film alone with numpy.save.")
        array = _flat_if_flicker(array, self._axes, self._is_timed)
        self.full_field, self._shape = array.ndim == 1, array.shape
        return _as_film(array, self.name, self._axes)

    def read(self, index: int) -> Picture:
        # Mapped afresh for each frame: the pages of a lasting map would pile up in memory.
        return picture_of(np.array(self._map()[index]))
