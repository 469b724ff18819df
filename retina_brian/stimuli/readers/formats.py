"""Choosing the reader for a path, a list or an array."""

import glob
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import RetinaError, warn
from . import scientific
from .frames import ArrayFrames, Frames, NpyFrames, Picture, PillowFrames, as_array
from .inr import InrFrames
from .pictures import PICTURE_SUFFIXES, TIFF_SUFFIXES, PictureFile, files_in, in_frame_order
from .tiff import TiffFrames


def _existing(name: Any) -> Path:
    if not os.path.exists(name):
        raise RetinaError(f"Cannot read {name}: there is no such file or folder.")
    return Path(name)


def _video(path: Path) -> Frames:
    from .video import VideoFrames

    return VideoFrames(path)


class FilmFormat(NamedTuple):
    suffixes: tuple[str, ...]
    open: Callable[..., Frames]
    in_folders: bool = True
    """Whether a folder of such files is a film."""
    options: tuple[str, ...] = ()
    """Which of `axes`, `variable` and `is_timed` its reader takes."""


FORMATS = (
    FilmFormat(TIFF_SUFFIXES, TiffFrames, options=("is_timed",)),
    FilmFormat(PICTURE_SUFFIXES, PictureFile),
    FilmFormat((".npy",), NpyFrames, options=("axes", "is_timed")),
    FilmFormat((".mat",), scientific.open_matlab, False, ("axes", "variable")),
    FilmFormat((".h5", ".hdf5", ".hdf"), scientific.open_hdf5, False, ("axes", "variable", "is_timed")),
    FilmFormat((".iml", ".imc"), scientific.open_van_hateren),
    FilmFormat((".hdr", ".exr"), scientific.open_high_range),
    FilmFormat((".inr",), InrFrames),
    FilmFormat((".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ogv", ".wmv"), _video, False),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)
PICTURES_IN_FOLDERS = tuple(suffix for each in FORMATS if each.in_folders for suffix in each.suffixes)


def _open_file(path: Path, is_timed: bool = False, **options: str | None) -> Frames:
    suffix = path.suffix.lower().replace(".npz", ".npy")  # whose reader says what to do with an archive
    chosen = next((each for each in FORMATS if suffix in each.suffixes), FORMATS[-1])
    _refuse({key: value for key, value in options.items() if key not in chosen.options}, path)
    given: dict[str, Any] = options | {"is_timed": is_timed}
    return chosen.open(path, **{key: given.get(key) for key in chosen.options})


def _refuse(options: dict[str, str | None], source: object) -> None:
    if given := [key for key, value in options.items() if value]:
        raise RetinaError(f"`{given[0]}` does not apply to {source}.")


def _listed(names: list[Any]) -> list[Path]:
    """The files in the order given, or those that match a pattern which no shell has expanded."""
    paths = []
    for name in map(os.fspath, names):
        matches = [] if os.path.exists(name) else [Path(each) for each in glob.glob(name)]
        paths += in_frame_order(matches) if matches else [_existing(name)]
    given = list(map(str, paths))
    if given == sorted(given) and (ordered := in_frame_order(paths)) != paths:
        first = next(path for path, other in zip(paths, ordered, strict=True) if path != other)
        warn(
            f"The frames are in alphabetical order, as a shell sorts them, so {first.name} comes too early. "
            "To play them by their numbers, give their folder, or put the pattern in quotes."
        )
    return paths


class FileSequence(Frames):
    """One picture a file."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self.name, self.count = str(paths[0].parent), len(paths)

    def label(self, index: int) -> str:
        return str(self._paths[index])

    def read(self, index: int) -> Picture:
        frames = _open_file(self._paths[index])
        if frames.count > 1:
            raise RetinaError(f"{frames.name} is a film, in a list of pictures. Join films with `.then()`.")
        return frames.read(0)


def open_frames(source: Any, axes: str | None = None, variable: str | None = None, is_timed: bool = False) -> Frames:
    """`is_timed` says that the user has given the timing of the frames."""
    source = [source] if isinstance(source, str | os.PathLike) or hasattr(source, "getbands") else source
    if isinstance(source, list | tuple) and source and all(isinstance(item, str | os.PathLike) for item in source):
        paths = _listed(list(source))
        if len(paths) == 1 and not paths[0].is_dir():
            return _open_file(paths[0], is_timed, axes=axes, variable=variable)
        _refuse({"axes": axes, "variable": variable}, "a sequence of files")
        return FileSequence(files_in(paths[0], PICTURES_IN_FOLDERS) if len(paths) == 1 else paths)
    _refuse({"variable": variable}, "an array")
    if isinstance(source, list | tuple) and source and all(hasattr(item, "getbands") for item in source):  # Pillow's
        _refuse({"axes": axes}, "a Pillow image")
        return PillowFrames(source)
    try:
        array = as_array(source)
    except ValueError:
        raise RetinaError("The frames in the list have different sizes. All must have the same.") from None
    if array.dtype == object:
        raise RetinaError(f"A {type(source).__name__} is not a stimulus. Give a path, a list of paths or an array.")
    return ArrayFrames(array, axes=axes, is_timed=is_timed)
