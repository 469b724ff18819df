"""A stream of normal numbers that belongs to one retina, for use in Brian equations."""

from typing import Any

import numpy as np
from brian2 import Function

from ..arrays import Array

_POOL = 16384

# Brian hands only arrays to compiled code, so the way back to `refill` is the object's address.
_CYTHON = f"""
cdef double normal(int _idx):
    if _namespace_normal_state[0] == {_POOL}:
        (<object><void*><size_t>_namespace_normal_state[1]).refill()
    _namespace_normal_state[0] += 1
    return _namespace_normal_pool[_namespace_normal_state[0] - 1]
"""


class NormalStream(Function):
    """Like `randn()`, but apart from Brian's global generator: a retina's seed changes nothing else, and
    nothing else in the network changes its noise. The numpy and cython targets draw the same numbers."""

    def __init__(self, seed: int) -> None:
        super().__init__(self._draw, arg_units=[], return_unit=1, stateless=False, auto_vectorise=True)
        self._pool = np.empty(_POOL)
        self._state = np.array([_POOL, id(self)], np.int64)
        self.seed(seed)
        arrays = {"_normal_pool": self._pool, "_normal_state": self._state}
        self.implementations.add_implementation("cython", _CYTHON, namespace=arrays, name="normal")
        self.implementations.add_implementation("numpy", self._draw)

    def seed(self, seed: int) -> None:
        self._generator = np.random.Generator(np.random.SFC64(seed))
        self._state[0] = _POOL

    def refill(self) -> None:
        self._generator.standard_normal(out=self._pool)
        self._state[0] = 0

    def _draw(self, cells: Any) -> Array:
        draws = np.empty(len(cells) if np.ndim(cells) else int(cells))
        filled = 0
        while filled < len(draws):
            if self._state[0] == _POOL:
                self.refill()
            piece = self._pool[self._state[0] :][: len(draws) - filled]
            draws[filled : filled + len(piece)] = piece
            filled += len(piece)
            self._state[0] += len(piece)
        return draws

    def snapshot(self) -> tuple[Any, Array, int]:
        return self._generator.bit_generator.state, self._pool.copy(), int(self._state[0])

    def restore(self, snapshot: tuple[Any, Array, int]) -> None:
        self._generator.bit_generator.state, self._pool[:], self._state[0] = snapshot
