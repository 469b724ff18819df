"""The arrays of a MATLAB file of any version, with those inside structs under dotted names."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import RetinaError, require


class Variable(NamedTuple):
    shape: tuple[int, ...]
    """As MATLAB shows it."""
    is_cell: bool
    """Whether it is a cell array, or one field of an array of structs. Its value is then an array of arrays."""
    read: Callable[[], Array]


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except RetinaError:
        raise
    except Exception as error:
        raise RetinaError(f"Cannot read {path}: it is damaged, or not {kind}.") from error


def _in_value(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        return
    for field in value.dtype.names or ():
        yield from _in_value(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])
    if value.dtype.kind in "biufO":
        yield name, Variable(value.shape, value.dtype == object, lambda: value)


def _before_version_7_3(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy import io

    def read(name: str) -> Array:
        with reading(path, "a MATLAB file"):
            return io.loadmat(path, variable_names=[name], mat_dtype=True)[name]

    for name, shape, kind in io.whosmat(path):
        if kind == "struct":
            yield from _in_value(name, read(name))
        elif kind not in ("char", "sparse", "function", "object", "opaque"):
            yield name, Variable(shape, kind == "cell", functools.partial(read, name))


def _hdf5_value(dataset: Any) -> Array:
    if dataset.attrs.get("MATLAB_empty"):  # the file then holds the array's shape, and no values
        return np.empty((0, 0))
    limits.check_memory(dataset.size * dataset.dtype.itemsize, dataset.file.filename, "Save it in parts.")
    array = np.asarray(dataset[()]).T
    if array.dtype == object:
        for index in np.ndindex(array.shape):
            array[index] = _hdf5_value(dataset.file[array[index]])
    return array.astype(bool) if dataset.attrs.get("MATLAB_class") == b"logical" else array


def _version_7_3(path: Path) -> dict[str, Variable]:
    h5py, found = require("h5py", "hdf5"), {}

    def read(key: str) -> Array:
        with reading(path, "a MATLAB file"), h5py.File(path) as file:
            return _hdf5_value(file[key])

    def note(key: str, item: Any) -> None:
        is_array = isinstance(item, h5py.Dataset) and item.dtype.kind in "biufO" and not key.startswith("#")
        if is_array and item.attrs.get("MATLAB_class") != b"char":
            shape = (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1]
            found[key.replace("/", ".")] = Variable(shape, item.dtype == object, functools.partial(read, key))

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def read_variables(path: Path) -> dict[str, Variable]:
    with reading(path, "a MATLAB file"):
        with path.open("rb") as file:
            start = file.read(520)
        is_hdf5 = start.startswith((b"MATLAB 7.3", b"\x89HDF")) or start[512:516] == b"\x89HDF"
        return _version_7_3(path) if is_hdf5 else dict(_before_version_7_3(path))
