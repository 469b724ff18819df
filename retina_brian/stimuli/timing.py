"""The ways to say when a film's frames come on, each turned into a key of `Film`."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from ..arrays import Array
from ..errors import RetinaError
from ..files.times import read_times
from ..quantities import RATE, TIME, parse, seconds, seconds_in

TIMING_KEYS = ("frame_duration", "frame_rate", "frame_times", "frame_intervals")


def _vector(times: Any, what: str, folder: Path = Path()) -> Array:
    values = seconds_in(read_times(folder / times, what) if isinstance(times, str | os.PathLike) else times)
    if sum(size > 1 for size in values.shape) > 1:
        raise ValueError(f"has the shape {values.shape}, and must be one row or one column of times")
    return values.ravel()


def checked_frame_times(times: Any, info: ValidationInfo) -> tuple[float, ...] | None:
    if times is None:
        return None
    values = _vector(times, "a frame time", (info.context or {}).get("folder", Path()))
    if len(values) < 2 or values[0] < 0:
        raise ValueError("must be at least two times that increase, from zero or later")
    if np.any(backwards := np.diff(values) <= 0):
        before, after = values[np.argmax(backwards) :][:2]
        raise ValueError(
            f"must increase, and {after:g} follows {before:g}. If these are the intervals between frames, give them as "
            "frame_intervals (--frame-intervals). If they are times, put them in order"
        )
    return tuple(values.tolist())


def _times_from_intervals(intervals: Any, folder: Path) -> list[float]:
    try:
        lengths = _vector(intervals, "a frame interval", folder)
    except (TypeError, ValueError) as error:
        raise RetinaError(f"frame_intervals: {str(error).rstrip('.')}.") from None
    if not len(lengths) or lengths.min() <= 0:
        raise RetinaError("frame_intervals must all be above zero. Times that count from zero are frame_times.")
    return np.append(0, np.cumsum(lengths)).tolist()


def with_film_keys(settings: dict[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """A film's settings, in which `frame_rate`, `frame_intervals` and `duration` have become the keys that it keeps."""
    settings = dict(settings)
    timings = [key for key in TIMING_KEYS if settings.get(key) is not None]
    if len(timings) > 1 and {"frame_rate", "frame_intervals"} & set(timings):
        raise RetinaError(f"{timings[1]} and {timings[0]} cannot both be given.")
    if (rate := settings.pop("frame_rate", None)) is not None:
        text = f"{rate} Hz" if re.fullmatch(r"[-+\d.e ]+", str(rate)) else rate  # its name says the unit
        settings["frame_duration"] = seconds(1 / parse(text, RATE, "frame_rate"))
    if (intervals := settings.pop("frame_intervals", None)) is not None:
        settings["frame_times"] = _times_from_intervals(intervals, folder)
    if (duration := settings.pop("duration", None)) is not None:
        if settings.get("stop") is not None:
            raise RetinaError("duration and stop cannot both be given.")
        start = parse(settings.get("start", seconds(0)), TIME, "start", "non-negative")
        settings["stop"] = seconds(start + parse(duration, TIME, "duration"))
    return settings
