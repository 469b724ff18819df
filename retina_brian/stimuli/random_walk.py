"""A seeded random walk that can be read at any step, in flat memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array

_CHUNK = 4096


class RandomWalk:
    def __init__(self, seed: Any, draw: Callable[[np.random.Generator, int], Array], keep: float = 1.0) -> None:
        """Each step adds a draw to `keep` times the position, so a `keep` below 1 pulls back to zero."""
        self._seed, self._draw, self._keep = seed, draw, keep
        self._chunk_starts: list[Any] = [0.0]
        self._chunk_number, self._positions = -1, np.empty(0)

    def __getitem__(self, step: int) -> Any:
        number, offset = divmod(step, _CHUNK)
        while self._chunk_number != number:
            self._load(min(number, len(self._chunk_starts) - 1))
        return self._positions[offset]

    def _load(self, number: int) -> None:
        position = self._chunk_starts[number]
        draws = self._draw(np.random.default_rng([*np.ravel(self._seed), number]), _CHUNK)
        self._chunk_number, self._positions = number, np.empty_like(draws)
        for index, draw in enumerate(draws):
            self._positions[index] = position
            position = self._keep * position + draw
        if number + 1 == len(self._chunk_starts):
            self._chunk_starts.append(position)
