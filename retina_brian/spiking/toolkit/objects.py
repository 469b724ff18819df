"""Small building blocks of our Brian objects."""

from collections.abc import Callable
from typing import Any, ClassVar

from brian2 import BrianObject

from ...errors import RetinaError


class Callback(BrianObject):
    """Calls `function` at each tick of a clock."""

    function: Callable[[], None] | None = None

    def run(self) -> None:
        assert self.function is not None
        self.function()


class ReadOnlyAttributes:
    """A base class that refuses to change attributes that only say how an object was built."""

    _read_only: ClassVar[tuple[str, ...]] = ()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._read_only and vars(self).get(name, value) != value:
            kind = type(self).__name__
            raise RetinaError(f"The {name} of a {kind} is fixed when it is built. Build another {kind} to change it.")
        super().__setattr__(name, value)
