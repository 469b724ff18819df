"""The result file: an .npz that is written piece by piece and read without pickle."""

import io
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import RetinaError
from ..files.atomic import PathLike, replacing


class Spool:
    """An array that grows along its first axis: in memory, or in a nameless file in `folder`."""

    def __init__(self, dtype: Any, row_shape: tuple[int, ...] = (), folder: Path | None = None) -> None:
        self.dtype, self._row_shape, self._folder = np.dtype(dtype), row_shape, folder
        self._file: IO[bytes] = tempfile.TemporaryFile(dir=folder) if folder else io.BytesIO()  # noqa: SIM115
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def extend(self, rows: Array) -> None:
        try:
            self._file.write(np.ascontiguousarray(rows, self.dtype).data)
        except OSError as error:
            raise RetinaError(f"Cannot write in {self._folder}: {error.strerror}.") from error
        self._rows += len(rows)

    def array(self) -> Array:
        assert isinstance(self._file, io.BytesIO)
        return np.frombuffer(self._file.getbuffer(), self.dtype).reshape(self._rows, *self._row_shape)

    def write_npy(self, target: IO[bytes]) -> None:
        header = {"descr": self.dtype.str, "fortran_order": False, "shape": (self._rows, *self._row_shape)}
        np.lib.format.write_array_header_1_0(target, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, target, 2**20)
        self._file.close()  # frees its space on the disk


def write_archive(path: PathLike, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                if isinstance(array, Spool):
                    array.write_npy(member)
                else:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _checksums(archive: zipfile.ZipFile) -> list[tuple[str, int]]:
    return [(member.filename, member.CRC) for member in archive.infolist()]


def _stated_count(path: PathLike) -> int | None:
    """The number of members that a zip file's last record states. zipfile does not compare it with what it finds."""
    with open(path, "rb") as file:
        file.seek(-22, os.SEEK_END)
        record = file.read()
    count = int.from_bytes(record[10:12], "little")
    return count if record.startswith(b"PK\x05\x06") and count < 0xFFFF else None


class Archive(Mapping[str, Array]):
    """The arrays of a file, each read when first asked for."""

    def __init__(self, path: PathLike) -> None:
        self._path = os.path.abspath(path)
        self._loaded: dict[str, Array] = {}
        try:
            with zipfile.ZipFile(path) as archive:
                self._keys = [name.removesuffix(".npy") for name in archive.namelist()]
                self._checksums = _checksums(archive)
            if _stated_count(path) not in (None, len(self._keys)):
                raise zipfile.BadZipFile("the directory has lost entries")
        except OSError as error:
            raise RetinaError(f"Cannot read {path}: {error.strerror}.") from error
        except Exception as error:  # zipfile raises all kinds of errors on a damaged directory
            raise RetinaError(f"{path} is not a result file, or is cut short or damaged.") from error

    def __getitem__(self, key: str) -> Array:
        if key not in self._keys:
            raise KeyError(key)
        if key not in self._loaded:
            try:
                self._loaded[key] = self._read(key)
            except RetinaError:
                raise
            except FileNotFoundError as error:
                raise RetinaError(f"{self._path} has been moved or deleted since it was opened.") from error
            except MemoryError:
                raise
            except Exception as error:
                raise RetinaError(f'{self._path}: "{key}" is damaged, or is not plain data.') from error
        return self._loaded[key]

    def _read(self, key: str) -> Array:
        with zipfile.ZipFile(self._path) as archive:
            if _checksums(archive) != self._checksums:
                raise RetinaError(
                    f"{self._path} has been replaced by another run since this result was opened. Give each run a "
                    "file of its own, or open the new one with rb.load_result."
                )
            with archive.open(f"{key}.npy") as member:
                first = np.lib.format.read_magic(member) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(member)
                size = math.prod(shape) * dtype.itemsize
                if size > 2**26:
                    limits.check_memory(size, f'"{key}" of {self._path}', "Read it in parts on a larger machine.")
                member.seek(0)
                array = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # zipfile compares the checksum only at the end
                    raise ValueError("the header describes less than there is")
                return array

    def verify(self) -> None:
        """Compare every array with its checksum, without keeping any in memory."""
        try:
            with zipfile.ZipFile(self._path) as archive:
                damaged = archive.testzip()
        except Exception as error:
            raise RetinaError(f"{self._path} is damaged.") from error
        if damaged:
            raise RetinaError(f'{self._path}: "{damaged.removesuffix(".npy")}" is damaged.')

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)
