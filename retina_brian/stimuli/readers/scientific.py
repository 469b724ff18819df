"""Files that hold one array: MATLAB's, HDF5, van Hateren's pictures, and pictures of high dynamic range."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import RetinaError, require, warn
from .frames import ArrayFrames, Frames, Picture, picture_of, with_axes

_VAN_HATEREN = (1024, 1536)
_MATLAB_AXES = {2: "YX", 3: "YXT", 4: "YXCT"}


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except RetinaError:
        raise
    except Exception as error:  # the libraries raise all kinds of errors on damaged files
        raise RetinaError(f"Cannot read {path}: it is damaged, or not {kind}.") from error


def _chosen(shapes: dict[str, tuple[int, ...]], variable: str | None, path: Path) -> str:
    """Scalars and vectors, such as a frame rate or times, do not count unless there is nothing else."""
    names = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1] or list(shapes)
    if variable is None and len(names) == 1:
        return names[0]
    if variable is None or variable.strip("/") not in shapes:
        listed = ", ".join(f"{name} {shapes[name]}" for name in names[:10]) or "no array of numbers"
        raise RetinaError(f"{path} holds {listed}. Name the picture or film with `variable` (--variable).")
    return variable.strip("/")


def _dataset(file: Any, variable: str | None, path: Path) -> Any:
    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str, item: Any) -> None:
        if getattr(item, "shape", None) and item.dtype.kind in "biuf" and not name.startswith("#"):
            shapes[name] = item.shape

    file.visititems(note)
    return file[_chosen(shapes, variable, path)]


def _whole(dataset: Any, path: Path) -> Array:
    limits.check_memory(dataset.size * dataset.dtype.itemsize, str(path), "Save it with time first, which streams.")
    return np.asarray(dataset[()])


class _Hdf5Film(Frames):
    """Time comes first, so frames are read as they are needed."""

    def __init__(self, path: Path, key: str, count: int) -> None:
        self.name, self._path, self._key, self.count = str(path), path, key, count

    def read(self, index: int) -> Picture:
        with _reading(self._path, "HDF5"), require("h5py", "hdf5").File(self._path) as file:
            return picture_of(file[self._key][index])


def open_hdf5(path: Path, axes: str | None, variable: str | None) -> Frames:
    with _reading(path, "HDF5"), require("h5py", "hdf5").File(path) as file:
        dataset = _dataset(file, variable, path)
        shape = dataset.shape
        plain = (len(shape) == 3 and shape[2] > 4 and shape[0] != shape[1]) or (len(shape) == 4 and shape[3] <= 4)
        if plain and axes is None:
            return _Hdf5Film(path, dataset.name, shape[0])
        return ArrayFrames(_whole(dataset, path), str(path), axes)


def open_matlab(path: Path, axes: str | None, variable: str | None) -> Frames:
    from scipy import io

    with _reading(path, "a MATLAB file"):
        with path.open("rb") as file:
            is_hdf5 = file.read(10) == b"MATLAB 7.3"
        if is_hdf5:
            with require("h5py", "hdf5").File(path) as file:
                dataset = _dataset(file, variable, path)
                array, logical = _whole(dataset, path).T, dataset.attrs.get("MATLAB_class") == b"logical"
        else:
            found = [each for each in io.whosmat(path) if each[2] not in ("char", "cell", "struct", "sparse")]
            name = _chosen({name: shape for name, shape, _ in found}, variable, path)
            array, logical = io.loadmat(path, variable_names=[name], mat_dtype=True)[name], False
    array = array.astype(bool) if logical else array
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
    with _reading(path, "one of van Hateren's pictures of 1536 x 1024 pixels"):
        pixels = np.fromfile(path, ">u2").reshape(_VAN_HATEREN)
    return _Still(path, Picture(pixels, float(max(pixels.max(), 1)), gamma=1))


def open_high_range(path: Path) -> Frames:
    """Radiance and OpenEXR pictures hold linear light, which may exceed 1."""
    import av

    with _reading(path, "a Radiance or OpenEXR picture"):
        decoder: Any = av.CodecContext.create("exr" if path.suffix.lower() == ".exr" else "hdr", "r")
        frame = [*decoder.decode(av.Packet(path.read_bytes())), *decoder.decode(None)][0]
        limits.check_frame((frame.height, frame.width), str(path))
        dtype = "<f2" if frame.format.components[0].bits == 16 else "<f4"
        planes = [np.frombuffer(each, dtype).reshape(each.height, -1)[:, : each.width] for each in frame.planes]
    order = {1: [0], 2: [0, 1], 3: [2, 0, 1], 4: [2, 0, 1, 3]}[len(planes)]  # FFmpeg keeps green, blue, red
    # Colours outside the primaries' gamut are stored as negative light.
    return _Still(path, Picture(np.maximum(np.dstack([planes[n] for n in order]), 0), None, gamma=1))
