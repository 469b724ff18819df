"""Picture files, stacks and folders."""

import contextlib
import math
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import RetinaError, notice, some_of
from .frames import Frames, Picture, described_by, picture_of, pillow_picture

_NETPBM = (".pgm", ".ppm", ".pnm")
TIFF_SUFFIXES = (".tif", ".tiff")
PICTURE_SUFFIXES = (".png", ".apng", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pbm", *_NETPBM, *TIFF_SUFFIXES)
SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_NETPBM_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})" * 3 + rb"\s")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RetinaError:
        raise
    except Image.DecompressionBombError:
        raise RetinaError(f"{path} is over the limit of {limits.FRAME_PIXELS:,} pixels.") from None
    except Exception as error:  # the decoders raise all kinds of errors on damaged files
        reason = getattr(error, "strerror", None) or "it is damaged, or not a picture"
        raise RetinaError(f"Cannot read {path}: {reason}.") from error


def _read_netpbm(path: Path) -> Picture | None:
    # Pillow rounds to 8 or 16 bits when the maximum is another number.
    raw = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    header = _NETPBM_HEADER.match(raw)
    if not header:
        return None
    kind, columns, rows, maximum = map(int, header.groups())
    limits.check_frame((rows, columns), str(path))
    shape = (rows, columns, 3) if kind in (3, 6) else (rows, columns)
    count, body = math.prod(shape), raw[header.end() :]
    if kind < 4:
        pixels = np.array(re.sub(rb"#[^\r\n]*", b"", body).split()[:count], np.int64)
    else:
        dtype = np.dtype("u1" if maximum < 256 else ">u2")
        windows_line_end = header[0].endswith(b"\r") and len(body) == count * dtype.itemsize + 1
        pixels = np.frombuffer(body, dtype, count, int(windows_line_end))
    if maximum == 0 or ((maximum != 255 or kind < 4) and pixels.max() > maximum):
        raise RetinaError(f"{path} has pixels above its own maximum of {maximum}.")
    return Picture(pixels.reshape(shape), float(maximum))


class PictureFile(Frames):
    """A picture or an animation."""

    def __init__(self, path: Path) -> None:
        self.name, self._path, self.count = str(path), path, 1
        self._image: Any = None
        self._netpbm: Picture | None = None
        with reading(path):
            self._open()
            if self._image and self._image.format != "MPO":  # a phone's JPEG, whose second picture is a preview
                self.count = getattr(self._image, "n_frames", 1)
            if self.count > 1:
                self.edges = np.cumsum([0.0] + [self._delay(index) for index in range(self.count)])

    def _open(self) -> None:
        from PIL import Image

        if not (self._image or self._netpbm):
            self._netpbm = _read_netpbm(self._path) if self._path.suffix.lower() in _NETPBM else None
            self._image = None if self._netpbm else Image.open(self._path)

    def _delay(self, index: int) -> float:
        self._image.seek(index)
        self._image.load()
        return (self._image.info.get("duration") or 100) / 1000  # browsers show a delay of 0 for 100 ms

    def read(self, index: int) -> Picture:
        with reading(self._path):
            self._open()
            if self._netpbm:
                return self._netpbm
            if self._is_deep_colour_png():
                from .video import decode_deep_picture

                return described_by(self._image, picture_of(decode_deep_picture(self._path, "png")))
            self._image.seek(index)
            return pillow_picture(self._image, self.name)

    def _is_deep_colour_png(self) -> bool:
        if self._image.format != "PNG" or self._image.mode.startswith("I") or self.count > 1:
            return False
        with self._path.open("rb") as file:
            return file.read(25)[24] == 16

    def release(self) -> None:
        if self._image:
            self._image.close()
        self._image = self._netpbm = None

    __del__ = release


def natural_order(path: Path) -> list[Any]:
    """Sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)]


def _decimal_order(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", path.stem.casefold())
    return [float(part) if number % 2 else part for number, part in enumerate(parts)]


def in_frame_order(paths: list[Path]) -> list[Path]:
    """By the numbers in their names. A point starts a fraction, unless two frames would then have one time."""
    whole = sorted(paths, key=lambda path: (path.parent, natural_order(path), path.name))
    decimal = sorted(whole, key=lambda path: (path.parent, _decimal_order(path)))
    if decimal == whole or len({repr((path.parent, _decimal_order(path))) for path in paths}) < len(paths):
        return whole
    notice(f"The frames of {paths[0].parent} are ordered by the decimal numbers in their names.")
    return decimal


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files of a folder that have one of the suffixes, in natural order."""
    try:
        files = [folder / each.name for each in os.scandir(folder) if each.is_file() and not each.name.startswith(".")]
    except OSError as error:
        raise RetinaError(f"Cannot read {folder}: {error.strerror}.") from error
    wanted = in_frame_order([path for path in files if path.suffix.lower() in suffixes])
    if not wanted:
        raise RetinaError(f"The folder {folder} holds no pictures.")
    others = sorted(p.name for p in set(files) - set(wanted) if p.name.lower() not in SYSTEM_FILES)
    if others:
        notice(f"Left out of {folder}, not being pictures: {some_of(others)}")
    return wanted
