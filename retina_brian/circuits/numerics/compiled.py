"""The loops of compiled.c, built on first use where there is a C compiler. Their NumPy twins are the reference.

Set the environment variable RETINA_BRIAN_COMPILE to 0 to use NumPy alone.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import RetinaError
from ...files.atomic import make_folder, replacing

TAPS = 8
LEAST_VALUES = 2048  # on fewer, the call costs what it saves

_SOURCE = Path(__file__).with_suffix(".c")
# Without fused multiplication and addition, the loops round as NumPy does.
_FLAGS = ("-O3", "-std=gnu99", "-ffp-contract=off", "-shared", "-fPIC")
_POINTER, _COUNT, _FLOAT = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_float
_ARGUMENTS = {
    "gather": [*[_POINTER] * 6, _COUNT],
    "relax": [*[_POINTER] * 4, _COUNT, *[_FLOAT] * 2],
    "adapt": [*[_POINTER] * 4, _COUNT, *[_FLOAT] * 4],
    "cascade": [*[_POINTER] * 4, _COUNT, _COUNT],
}


def _has_avx2() -> bool:
    """The flag is part of the cached file's name, as the nodes of a cluster may share a cache and not a processor."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as about:
        return " avx2" in about.read(8192)
    return False


def _built() -> Path:
    command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, *(["-mavx2"] if _has_avx2() else [])]
    digest = hashlib.sha256(f"{_SOURCE.read_text()}{command}{platform.system()}{platform.machine()}".encode())
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "retina-brian")
    if not (path := folder / f"analog-{digest.hexdigest()[:20]}.so").exists():
        make_folder(folder)
        with replacing(path) as temporary:
            subprocess.run([*command, _SOURCE, "-o", temporary], check=True, capture_output=True, timeout=120)
    return path


@functools.cache
def library() -> Any:
    """The compiled loops, or None if they are switched off or cannot be built here."""
    if os.environ.get("RETINA_BRIAN_COMPILE") == "0" or os.name != "posix":
        return None
    try:
        loaded = ctypes.CDLL(str(_built()))
        for name, arguments in _ARGUMENTS.items():
            function = getattr(loaded, name)
            function.argtypes, function.restype = arguments, None
    except (OSError, RuntimeError, AttributeError, RetinaError, subprocess.SubprocessError):
        return None
    return loaded


def suits(dtype: Any, values: int) -> bool:
    return dtype == np.float32 and values >= LEAST_VALUES and library() is not None


def are_plain(state: Array, signal: Array) -> bool:
    """Whether the loops can take two arrays as they are. A signal that is uniform, for one, is only broadcast."""
    is_float32 = state.dtype == signal.dtype == np.float32
    return is_float32 and state.shape == signal.shape and state.flags.c_contiguous and signal.flags.c_contiguous


def _at(*arrays: Array) -> list[int]:
    return [array.ctypes.data for array in arrays]


def gather(nodes: Array, firsts: Array, strides: Array, down: Array, across: Array) -> Array:
    """For each point, the sum over a square of TAPS x TAPS nodes, weighted by `down` and `across` [point, tap]."""
    out = np.empty(len(firsts), np.float32)
    library().gather(*_at(nodes, firsts, strides, down, across, out), len(out))
    return out


def relax(state: Array, signal: Array, decay: float, mean_decay: float) -> tuple[Array, Array]:
    """A first-order filter's state after a step, and its mean over the step."""
    end, mean = np.empty_like(state), np.empty_like(state)
    library().relax(*_at(state, signal, end, mean), state.size, decay, mean_decay)
    return end, mean


def adapt(
    level: Array, signal: Array, decay: float, mean_decay: float, dark: float, adapted: float
) -> tuple[Array, Array]:
    """The adapted level of a `Weber` block after a step, and its response."""
    end, response = np.empty_like(level), np.empty_like(level)
    library().adapt(*_at(level, signal, end, response), level.size, decay, mean_decay, dark, adapted)
    return end, response


def cascade(states: Array, signal: Array, matrix: Array, after: Array) -> None:
    """Put `matrix @ (states - signal) + signal` in `after`. All four are contiguous."""
    library().cascade(*_at(states, signal, matrix, after), signal.size, len(states))
