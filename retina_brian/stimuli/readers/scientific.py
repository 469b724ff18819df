"""Files that hold one array: MATLAB's, HDF5, van Hateren's pictures, and pictures of high dynamic range."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import RetinaError, notice, require, some_of, warn
from ...files.matlab import read_variables, reading
from .frames import ArrayFrames, Frames, Picture, picture_of, with_axes

_VAN_HATEREN = (1024, 1536)
_MATLAB_AXES = {2: "YX", 3: "YXT", 4: "YXCT"}
_MOST_BYTES_READ_AHEAD = 2**28


def _chosen(shapes: dict[str, tuple[int, ...]], variable: str | None, path: Path) -> str:
    """Scalars and vectors, such as a frame rate or times, do not count unless there is nothing else."""
    names = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1] or list(shapes)
    if variable is None and len(names) == 1:
        if others := [name for name in shapes if name != names[0]]:
            notice(f'The film of {path} is "{names[0]}". These arrays are not used: {some_of(others)}.')
        return names[0]
    spellings = {name.replace("/", "."): name for name in shapes}
    if variable is None or (asked := variable.strip("/").replace("/", ".")) not in spellings:
        listed = some_of(f"{name} {shapes[name]}" for name in names) or "no array of numbers"
        raise RetinaError(f"{path} holds {listed}. Name the picture or film with `variable` (--variable).")
    return spellings[asked]


def _dataset(file: Any, variable: str | None, path: Path) -> Any:
    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str, item: Any) -> None:
        if getattr(item, "shape", None) and item.dtype.kind in "biuf" and not name.startswith("#"):
            shapes[name] = item.shape

    file.visititems(note)
    return file[_chosen(shapes, variable, path)]


def _check_frame_size(shape: tuple[int, ...], letters: str, path: Path) -> None:
    sizes = dict(zip(letters.upper().replace("H", "Y").replace("W", "X"), shape, strict=False))
    limits.check_frame((sizes.get("Y", 1), sizes.get("X", 1)), str(path))


class _Hdf5Film(Frames):
    """Frames that are read as they are needed. The library unpacks whole chunks, so a chunk's frames are kept."""

    def __init__(self, path: Path, dataset: Any, axes: str) -> None:
        self.name, self._path, self._key, self._axes = str(path), path, dataset.name, axes
        with_axes(np.broadcast_to(0, dataset.shape), axes, self.name)  # which refuses wrong letters
        _check_frame_size(dataset.shape, axes, path)
        self._time_axis = axes.upper().index("T")
        self.count = dataset.shape[self._time_axis]
        frame_bytes = dataset.size // self.count * dataset.dtype.itemsize
        if dataset.chunks:
            self._at_once = dataset.chunks[self._time_axis]
        else:  # frames that are not first lie scattered through the whole file
            self._at_once = max(1, _MOST_BYTES_READ_AHEAD // frame_bytes) if self._time_axis else 1
        if (needed := min(self._at_once, self.count) * frame_bytes) > _MOST_BYTES_READ_AHEAD:
            limits.check_memory(needed, f"One chunk of the frames of {path}", "Save it in chunks of fewer frames.")
        self._first: int | None = None
        self._kept: Array = np.empty(0)

    def read(self, index: int) -> Picture:
        first = index - index % self._at_once
        if first != self._first:
            self.release()
            with reading(self._path, "HDF5"), require("h5py", "hdf5").File(self._path) as file:
                part = file[self._key][(*[slice(None)] * self._time_axis, slice(first, first + self._at_once))]
            self._first, self._kept = first, with_axes(part, self._axes, self.name)
        return picture_of(self._kept[index - first])

    def release(self) -> None:
        self._first, self._kept = None, np.empty(0)


def open_hdf5(path: Path, axes: str | None, variable: str | None, is_timed: bool) -> Frames:
    with reading(path, "HDF5"), require("h5py", "hdf5").File(path) as file:
        dataset = _dataset(file, variable, path)
        shape = dataset.shape
        plain = (len(shape) == 3 and shape[2] > 4 and shape[0] != shape[1]) or (len(shape) == 4 and shape[3] <= 4)
        letters = axes or ("TYXC"[: len(shape)] if plain else "")
        has_light_channels = (
            "C" not in letters.upper() or dict(zip(letters.upper(), shape, strict=False)).get("C", 1) <= 4
        )
        if "T" in letters.upper() and has_light_channels and dataset.size:
            return _Hdf5Film(path, dataset, letters)
        _check_frame_size(shape, axes or ("YXC" if len(shape) == 2 or shape[-1] <= 4 else "TYX"), path)
        limits.check_memory(dataset.size * dataset.dtype.itemsize, str(path), "Give its `axes`, so that it streams.")
        return ArrayFrames(np.asarray(dataset[()]), str(path), axes, is_timed)


def open_matlab(path: Path, axes: str | None, variable: str | None) -> Frames:
    variables = read_variables(path)
    cells = [name for name, each in variables.items() if each.is_cell and math.prod(each.shape) > 1]
    shapes = {name: each.shape for name, each in variables.items() if not each.is_cell}
    name = _chosen(shapes, variable, path)
    if cells and variable is None and sum(size > 1 for size in shapes[name]) < 2:
        raise RetinaError(
            f'{path} holds the vector "{name}" and the cell array "{cells[0]}". If the vector is full-field flicker, '
            "name it with `variable` (--variable). If the cells are frames, save them as one array."
        )
    if axes or sum(size > 1 for size in shapes[name]) > 1:
        _check_frame_size(shapes[name], axes or "YX", path)
    array = variables[name].read()
    if axes is None and array.ndim == 2 and 1 in array.shape:  # MATLAB has no plain vectors
        return ArrayFrames(array.ravel(), str(path))
    if axes is None and array.ndim == 3 and array.shape[1] == array.shape[2] != array.shape[0]:
        warn(f'{path} has the shape {array.shape}, and MATLAB puts time last. If it comes first, give axes="TYX".')
    colour = array.ndim == 3 and array.shape[2] == 3
    return ArrayFrames(
        with_axes(array, axes or ("YXC" if colour else _MATLAB_AXES.get(array.ndim, "")), str(path)), str(path)
    )


class _Still(Frames):
    def __init__(self, path: Path, picture: Picture) -> None:
        self.name, self.count, self._picture = str(path), 1, picture

    def read(self, index: int) -> Picture:
        return self._picture


def open_van_hateren(path: Path) -> Frames:
    """The file does not say what white is, so its brightest pixel is."""
    with reading(path, "one of van Hateren's pictures of 1536 x 1024 pixels"):
        pixels = np.fromfile(path, ">u2").reshape(_VAN_HATEREN)
    return _Still(path, Picture(pixels, float(max(pixels.max(), 1)), gamma=1))


def open_high_range(path: Path) -> Frames:
    """Radiance and OpenEXR pictures hold linear light, which may exceed 1 and includes any alpha."""
    import av

    with reading(path, "a Radiance or OpenEXR picture"):
        decoder: Any = av.CodecContext.create("exr" if path.suffix.lower() == ".exr" else "hdr", "r")
        frame = [*decoder.decode(av.Packet(path.read_bytes())), *decoder.decode(None)][0]
        limits.check_frame((frame.height, frame.width), str(path))
        dtype = "<f2" if frame.format.components[0].bits == 16 else "<f4"
        planes = [np.frombuffer(each, dtype).reshape(each.height, -1)[:, : each.width] for each in frame.planes]
    order = {1: [0], 2: [0, 1], 3: [2, 0, 1], 4: [2, 0, 1, 3]}[len(planes)]  # FFmpeg keeps green, blue, red
    # Colours outside the primaries' gamut are stored as negative light.
    return _Still(
        path, Picture(np.maximum(np.dstack([planes[n] for n in order]), 0), None, gamma=1, premultiplied=True)
    )
