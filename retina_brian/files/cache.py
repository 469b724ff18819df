"""Results that are the same in every process, kept in the user's cache folder. Deleting it loses nothing but time."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import RetinaError
from .atomic import make_folder, replacing

_MOST_ARRAYS = 40


def cache_file(name: str, key: object, suffix: str) -> Path:
    """The path for a result that depends on nothing but the printed form of `key`."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "retina-brian")
    return folder / f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}{suffix}"


def remembered(name: str, key: object, compute: Callable[[], Array]) -> Array:
    """The array that an earlier process has computed for this key, or else a new one. A damaged file is replaced."""
    with contextlib.suppress(Exception), np.load(cache_file(name, key, ".npz")) as kept:
        return kept["values"]
    values = compute()
    with contextlib.suppress(OSError, RuntimeError, RetinaError):  # there may be no home folder, or no room in it
        path = cache_file(name, key, ".npz")
        files = sorted(make_folder(path.parent).glob(f"{name}-*.npz"), key=lambda each: each.stat().st_mtime)
        for oldest in files[:-_MOST_ARRAYS]:
            oldest.unlink()
        with replacing(path) as temporary:
            np.savez(temporary, values=values)
    return values
