"""TIFF pictures and stacks, with what ImageJ and OME say of their axes and timing."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import RetinaError, notice
from ...quantities import seconds_per
from .frames import Frames, Picture, picture_of, pillow_picture
from .pictures import reading

_ORIENTATION_TAG = 274
_WHITE_IS_ZERO, _RGB, _PALETTE, _CMYK = 0, 2, 3, 5
_UNSPECIFIED_SAMPLE, _ASSOCIATED_ALPHA = 0, 1


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def _tick(unit: str, name: str) -> float:
    """The seconds in a unit of time. ImageJ writes the micro sign as an escape."""
    spelled = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda escape: chr(int(escape[1], 16)), unit)
    if (tick := seconds_per({"h": "hour"}.get(spelled, spelled))) is None:
        raise RetinaError(f'{name} counts time in "{spelled}", which is not a unit of time. Give `frame_duration`.')
    return tick


def _imagej_edges(about: dict[str, Any], count: int, name: str) -> Array | None:
    if about.get("finterval"):
        return float(about["finterval"]) * _tick(str(about.get("tunit", "s")), name) * np.arange(count + 1)
    return np.arange(count + 1) / about["fps"] if about.get("fps") else None


def _ome_edges(xml: str, count: int, name: str) -> Array | None:
    """From the time of each plane if all frames have one, and otherwise from the nominal interval."""
    from defusedxml import ElementTree

    pixels = next(each for each in ElementTree.fromstring(xml).iter() if each.tag.endswith("Pixels"))
    times: dict[int, float] = {}
    for plane in (each for each in pixels if each.tag.endswith("Plane") and each.get("DeltaT")):
        time = float(plane.attrib["DeltaT"]) * _tick(plane.get("DeltaTUnit", "s"), name)
        times.setdefault(int(plane.get("TheT", 0)), time)
    onsets = np.array([times.get(frame, np.nan) for frame in range(count)])
    if np.all(np.diff(onsets) > 0):
        return np.append(onsets, onsets[-1] + np.median(np.diff(onsets))) - onsets[0]
    step = float(pixels.get("TimeIncrement", 0))
    return step * _tick(pixels.get("TimeIncrementUnit", "s"), name) * np.arange(count + 1) if step else None


class TiffFrames(Frames):
    def __init__(self, path: Path, is_timed: bool = False) -> None:
        self.name, self._path = str(path), path
        self._tiff: Any = None
        self._pillow: Any = None
        self._block: tuple[int, Any] | None = None
        with reading(path):
            tiff = self._opened()
            limits.check_frame((tiff.pages.first.imagelength, tiff.pages.first.imagewidth), self.name)
            self._pages = np.array([n for n, page in enumerate(tiff.pages) if not page.is_reduced] or [0])
            self._check_whole(tiff)
            if _UNSPECIFIED_SAMPLE in tiff.pages.first.extrasamples[:1]:
                self._remark_on_extra_samples(tiff.pages.first)
            # A file that was written frame by frame has a series for each frame, and its pages are the film.
            if tiff.is_imagej or tiff.is_ome or (tiff.is_shaped and len(tiff.series) == 1):
                self._arrange(tiff.series)
            self.count = len(self._pages)
            if self.count > 1 and not is_timed and tiff.imagej_metadata:
                self.edges = _imagej_edges(tiff.imagej_metadata, self.count, self.name)
            elif self.count > 1 and not is_timed and tiff.is_ome:
                self.edges = _ome_edges(tiff.ome_metadata, self.count, self.name)

    def _remark_on_extra_samples(self, page: Any) -> None:
        if page.photometric == _RGB:
            notice(f"{self.name} does not say that its fourth channel is alpha, so only the first three are shown.")
        elif page.samplesperpixel != 3:
            raise RetinaError(f"{self.name} has {page.samplesperpixel} channels. Save one channel, or three.")

    def _check_whole(self, tiff: Any) -> None:
        """tifffile gives what it can find of a file that is cut short, which may be a single frame."""
        first, last, size = tiff.pages.first, tiff.pages[-1].aspage(), tiff.filehandle.size
        ends = [offset + length for offset, length in zip(last.dataoffsets, last.databytecounts, strict=True)]
        promised = (tiff.imagej_metadata or {}).get("images", 1)
        if first.shaped_description and first.shaped_description.startswith("{"):
            promised = math.prod(json.loads(first.shaped_description)["shape"]) // first.size
        if promised > len(tiff.pages):
            ends.append(first.dataoffsets[0] + promised * first.nbytes if first.is_contiguous else math.inf)
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        if max(ends) > size or any(tiff.filehandle.read(tiff.tiff.offsetsize)):
            raise RetinaError(f"{self.name} is cut short or damaged: it describes more pictures than it holds.")

    def _arrange(self, all_series: list[Any]) -> None:
        """Make the pages [frame], or [frame, channel], as tifffile finds the file's axes."""
        series, page = all_series[0], all_series[0].keyframe
        if len(all_series) > 1:
            notice(f"{self.name} holds {len(all_series)} series of pictures, and only the first is shown.")
        axes, shape = series.get_axes(False), series.get_shape(False)
        count = math.prod(shape) // page.size
        leading = next((n for n in range(len(shape) + 1) if math.prod(shape[:n]) == count), 0)
        sizes = [(axis, size) for axis, size in zip(axes[:leading], shape, strict=False) if size > 1]
        channel = next((n for n, (axis, size) in enumerate(sizes) if axis == "C" and size == 3), None)
        planes = [axis for n, (axis, _) in enumerate(sizes) if n != channel]
        extra_channels = page.samplesperpixel > 4 or (channel is not None and page.samplesperpixel > 1)
        if len(planes) > 1 or "C" in planes or extra_channels or math.prod(size for _, size in sizes) != count:
            raise RetinaError(
                f"{self.name} has the axes {series.axes} {series.shape}. Save one plane, with one channel or three."
            )
        if count > len(self._pages):  # one directory describes the whole stack, whose frames follow one another
            self._block = series.dataoffset, page.dtype.newbyteorder(self._tiff.byteorder)
        pages = np.arange(count).reshape([size for _, size in sizes])
        self._pages = pages.ravel() if channel is None else np.moveaxis(pages, channel, -1).reshape(-1, 3)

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

        page = self._opened().pages[0 if self._block else number].aspage()
        decodable = page.compression in TIFF.DECOMPRESSORS and page.predictor in TIFF.UNPREDICTORS
        if not self._block and (page.bitspersample <= 8 or (not decodable and page.samplesperpixel == 1)):
            return self._through_pillow(number)
        if page.photometric == _CMYK:
            raise RetinaError(f"{self.name} is CMYK of more than 8 bits. Save it as RGB.")
        if decodable:
            pixels = self._in_block(page, number) if self._block else page.asarray()
            pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        elif number == 0 and page.dtype == np.uint16:  # Pillow would cut it to 8 bits
            from .video import decode_deep_picture

            pixels = decode_deep_picture(self._path, "tiff")[..., : page.samplesperpixel]
        else:
            raise RetinaError(f"{self.name} is deep colour, in a compression that needs: pip install imagecodecs")
        if pixels.dtype.kind == "u" and page.photometric == _WHITE_IS_ZERO:
            pixels = ~pixels
        if _UNSPECIFIED_SAMPLE in page.extrasamples[:1] and page.photometric == _RGB:
            pixels = pixels[..., :3]
        if page.photometric == _PALETTE:
            pixels = page.colormap.T[pixels]
        picture = picture_of(_upright(pixels, int(page.tags.valueof(_ORIENTATION_TAG, 1))))
        return picture._replace(premultiplied=_ASSOCIATED_ALPHA in page.extrasamples)

    def _in_block(self, page: Any, number: int) -> Array:
        assert self._block
        offset, dtype = self._block
        return np.fromfile(self._path, dtype, page.size, offset=offset + number * page.nbytes).reshape(page.shape)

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
