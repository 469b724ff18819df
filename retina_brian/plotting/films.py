"""Films as files, and films and figures inside a notebook."""

import base64
import io
import itertools
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ..arrays import Array
from ..files.atomic import PathLike, replacing
from .plots import preview_png

FILM_SUFFIXES = (".mp4", ".gif")


def _save_gif(target: Path | io.BytesIO, frames: Iterable[Array], frame_duration: float) -> None:
    pictures = (Image.fromarray(frame) for frame in frames)
    next(pictures).save(target, "GIF", save_all=True, append_images=pictures, duration=1000 * frame_duration, loop=0)


def write_film(path: PathLike, frames: Iterable[Array], frame_duration: float) -> None:
    """Write 8-bit RGB frames as an .mp4 or a .gif."""
    import av

    with replacing(path) as temporary:
        if temporary.suffix.lower() == ".gif":
            _save_gif(temporary, frames, frame_duration)
            return
        frames = iter(frames)
        first = next(frames)
        rows, columns = (size // 2 * 2 for size in first.shape[:2])  # H.264 needs even sizes
        with av.open(str(temporary), "w") as container:
            stream = container.add_stream("h264", rate=Fraction(1 / frame_duration).limit_denominator(1001))
            stream.codec_context.width, stream.codec_context.height, stream.codec_context.pix_fmt = (
                columns,
                rows,
                "yuv420p",
            )
            for frame in itertools.chain([first], frames):
                picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(frame[:rows, :columns]), format="rgb24")
                container.mux(stream.encode(picture))
            container.mux(stream.encode())


def _image_tag(data: bytes, kind: str) -> str:
    return f'<img src="data:image/{kind};base64,{base64.b64encode(data).decode()}"/>'


def inline_film(luminance: list[Array], frame_duration: float) -> str:
    white, data = max(1.0, *(float(frame.max()) for frame in luminance)), io.BytesIO()
    _save_gif(data, (np.uint8(np.clip(255 * frame / white, 0, 255)) for frame in luminance), frame_duration)  # type: ignore[misc]
    return _image_tag(data.getvalue(), "gif")


def inline_figure(figure: Figure) -> str:
    return _image_tag(preview_png(figure), "png")
