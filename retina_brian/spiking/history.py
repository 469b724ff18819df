"""What a retina has been shown since its last reset, so that maps which nobody asked for can be computed later."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..stimuli import Stimulus

_MOST_BYTES, _BYTES_PER_STIMULUS = 2**27, 10_000
_MOST_COPIED_BYTES = 2**25


def _size(stimulus: Stimulus) -> int:
    return (
        _BYTES_PER_STIMULUS
        + getattr(getattr(stimulus, "source", None), "nbytes", 0)
        + sum(map(_size, stimulus.parts()))
    )


def _with_own_arrays(value: Any) -> Any:
    """A stimulus whose pixels stay as they are when the script fills its arrays with the next ones."""
    if isinstance(value, Stimulus):
        settings = {key: _with_own_arrays(getattr(value, key)) for key in type(value).model_fields}
        is_same = all(each is getattr(value, key) for key, each in settings.items())
        return value if is_same else type(value).model_construct(**settings)
    if isinstance(value, tuple) and value and isinstance(value[0], Stimulus):
        return tuple(map(_with_own_arrays, value))
    return value.copy() if isinstance(value, np.ndarray) and value.flags.writeable else value


def _kept(stimuli: Sequence[Stimulus]) -> list[Stimulus]:
    return [_with_own_arrays(each) if _size(each) <= _MOST_COPIED_BYTES else each for each in stimuli]


class History(NamedTuple):
    shown: tuple[tuple[int, Sequence[Stimulus]], ...]
    """The step at which each list of stimuli began."""
    size: int
    """About how many bytes the stimuli before the present one keep in memory."""

    @classmethod
    def begun(cls, stimuli: Sequence[Stimulus]) -> "History":
        return cls(((0, _kept(stimuli)),), 0)

    @property
    def is_too_long(self) -> bool:
        return self.size > _MOST_BYTES

    def then(self, step: int, stimuli: Sequence[Stimulus]) -> "History":
        return History((*self.shown, (step, _kept(stimuli))), self.size + sum(map(_size, self.shown[-1][1])))
