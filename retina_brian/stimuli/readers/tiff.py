"""TIFF pictures and stacks, with what ImageJ and OME say of their axes and timing."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import RetinaError
from ...quantities import TIME
from .frames import Frames, Picture, picture_of, pillow_picture
from .pictures import reading

_ORIENTATION_TAG, _WHITE_IS_ZERO, _CMYK = 274, 0, 5


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def _interval(tiff: Any) -> float | None:
    """Seconds from frame to frame, if the file says."""
    if about := tiff.imagej_metadata:
        if "finterval" in about:
            return float(about["finterval"]) * float(TIME.factors.get(about.get("tunit", "s"), 1))
        return 1 / about["fps"] if about.get("fps") else None
    if tiff.is_ome:
        from defusedxml import ElementTree

        for element in ElementTree.fromstring(tiff.ome_metadata).iter():
            if step := element.get("TimeIncrement"):
                unit = element.get("TimeIncrementUnit", "s").replace("µ", "u")
                return float(step) * float(TIME.factors[unit])
    return None


class TiffFrames(Frames):
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path
        self._tiff: Any = None
        self._pillow: Any = None
        self._block: tuple[int, Any, tuple[int, ...]] | None = None
        with reading(path):
            tiff = self._opened()
            limits.check_frame((tiff.pages.first.imagelength, tiff.pages.first.imagewidth), self.name)
            self._pages = np.array([n for n, page in enumerate(tiff.pages) if not page.is_reduced] or [0])
            if tiff.is_imagej or tiff.is_ome:
                self._arrange(tiff.series[0])
            self.count = len(self._pages)
            if self.count > 1 and (step := _interval(tiff)):
                self.edges = step * np.arange(self.count + 1)

    def _arrange(self, series: Any) -> None:
        """Make the pages [frame], or [frame, channel]."""
        sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS"}
        count, channels = math.prod(sizes.values()), sizes.get("C", 1)
        if channels not in (1, 3) or sum(size > 1 for axis, size in sizes.items() if axis != "C") > 1:
            raise RetinaError(
                f"{self.name} has the axes {series.axes} {series.shape}. Save one plane, with one channel or three."
            )
        if count > len(self._pages):  # ImageJ describes a long stack in one directory
            page = series.keyframe
            self._block = series.dataoffset, page.dtype.newbyteorder(self._tiff.byteorder), page.shape
        pages = np.arange(count).reshape(tuple(sizes.values()))
        self._pages = np.moveaxis(pages, list(sizes).index("C"), -1).reshape(-1, 3) if channels == 3 else pages.ravel()

    def _opened(self) -> Any:
        import tifffile

        self._tiff = self._tiff or tifffile.TiffFile(self._path)
        return self._tiff

    def read(self, index: int) -> Picture:
        with reading(self._path):
            first, *others = (self._page(int(number)) for number in np.ravel(self._pages[index]))
            return first._replace(pixels=np.dstack([each.pixels for each in (first, *others)])) if others else first

    def _page(self, number: int) -> Picture:
        from tifffile import TIFF

        if self._block:
            offset, dtype, shape = self._block
            size = math.prod(shape)
            return picture_of(
                np.fromfile(self._path, dtype, size, offset=offset + number * size * dtype.itemsize).reshape(shape)
            )
        page = self._opened().pages[number].aspage()
        decodable = page.compression in TIFF.DECOMPRESSORS and page.predictor in TIFF.UNPREDICTORS
        if page.bitspersample <= 8 or (not decodable and page.samplesperpixel == 1):
            return self._through_pillow(number)
        if page.photometric == _CMYK:
            raise RetinaError(f"{self.name} is CMYK of more than 8 bits. Save it as RGB.")
        if decodable:
            pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray()
        elif number == 0 and page.dtype == np.uint16:  # Pillow would cut it to 8 bits
            from .video import decode_deep_picture

            pixels = decode_deep_picture(self._path, "tiff")[..., : page.samplesperpixel]
        else:
            raise RetinaError(f"{self.name} is deep colour, in a compression that needs: pip install imagecodecs")
        if pixels.dtype.kind == "u" and page.photometric == _WHITE_IS_ZERO:
            pixels = ~pixels
        return picture_of(_upright(pixels, int(page.tags.valueof(_ORIENTATION_TAG, 1))))

    def _through_pillow(self, number: int) -> Picture:
        from PIL import Image

        if not self._pillow:
            file = self._path.open("rb")  # given a name, Pillow maps a rotated TIFF with its sides swapped
            self._pillow = Image.open(file), file
        self._pillow[0].seek(number)
        return pillow_picture(self._pillow[0], self.name)

    def release(self) -> None:
        for handle in (self._tiff, self._pillow and self._pillow[1]):
            if handle:
                handle.close()
        self._tiff = self._pillow = None

    __del__ = release
