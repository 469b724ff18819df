"""What a retina has been shown since its last reset, so that maps which nobody asked for can be computed later."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..stimuli import Film, Stimulus

_MOST_BYTES, _BYTES_PER_STIMULUS = 2**27, 10_000


def _is_array_film(stimulus: Stimulus) -> bool:
    return isinstance(stimulus, Film) and isinstance(stimulus.source, np.ndarray)


def _size(stimulus: Stimulus) -> int:
    own = stimulus.source.nbytes if isinstance(stimulus, Film) and _is_array_film(stimulus) else 0
    return _BYTES_PER_STIMULUS + own + sum(map(_size, stimulus.parts()))


class History(NamedTuple):
    shown: tuple[tuple[int, Sequence[Stimulus]], ...]
    """The step at which each list of stimuli began."""
    size: int
    """About how many bytes the earlier stimuli keep in memory."""

    @classmethod
    def begun(cls, stimuli: Sequence[Stimulus]) -> "History":
        return cls(((0, stimuli),), 0)

    @property
    def can_be_replayed(self) -> bool:
        return self.size <= _MOST_BYTES

    def then(self, step: int, stimuli: Sequence[Stimulus]) -> "History":
        return History((*self.shown, (step, stimuli)), self.size + sum(map(_size, self.shown[-1][1])))
