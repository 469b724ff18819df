"""The settings of a user's own circuit, and of the probes that record from it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import NonNegativeInt, field_validator, model_validator

from ... import limits
from ...errors import RetinaError
from ...quantities import TIME, Seconds, SecondsOrZero, parse
from ..syntax.section import AnyCase, Family, Name, Section, key_error


# These three families are filled in by the packages that implement them.
class BlockSettings(Family):
    """A node of a circuit."""


class CircuitSettings(Section):
    """
    Parameters
    ----------
    stepping
        Whether blocks hand on means over a step, or values at its end.
    parameters
        Numbers that formulas may use, by name.
    nodes
        Blocks or formulas, by name.
    """

    stepping: Annotated[Literal["mean", "sampled"], AnyCase] = "mean"
    parameters: dict[Name, float] = {}
    nodes: dict[Name, BlockSettings]

    @field_validator("nodes", mode="before")
    @classmethod
    def _bare_formulas(cls, nodes: Any) -> Any:
        if not isinstance(nodes, dict):
            return nodes
        if len(nodes) > limits.CIRCUIT_NODES:
            raise ValueError(f"has {len(nodes):,} nodes, over the limit of {limits.CIRCUIT_NODES:,}")
        return {
            name: {"kind": "arithmetic", "input": node} if isinstance(node, str | int | float) else node
            for name, node in nodes.items()
        }

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        nodes = data["nodes"].items()
        return data | {"nodes": {name: n["input"] if n["kind"] == "arithmetic" else n for name, n in nodes}}


class Probe(Section):
    """A pixel, row, column or whole map of a node. With a `start`, it is sampled at times of its own.

    Parameters
    ----------
    node
        Its name.
    row, column
        By default all.
    start, stop, every
        Sample times of its own.
    """

    node: Name
    row: NonNegativeInt | None = None
    column: NonNegativeInt | None = None
    start: SecondsOrZero | None = None
    stop: SecondsOrZero | None = None
    every: Seconds | None = None

    @model_validator(mode="after")
    def _own_times_have_a_start(self) -> Self:
        if self.start is None and (self.stop is not None or self.every):
            raise key_error("start", "is missing, and stop and every need it")
        return self


def sampling_stride(record_every: Any, dt: float) -> int:
    """Steps from one sample to the next."""
    if record_every is None:
        return 1
    steps = parse(record_every, TIME, "record_every") / dt
    if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
        raise RetinaError(f"record_every is {steps * dt * 1e3:g} ms, and must be a multiple of dt, {dt * 1e3:g} ms.")
    return round(steps)


def probe_steps(probe: Probe, dt: float, duration: float) -> range:
    """The steps after which a probe with times of its own is read."""
    last = duration if probe.stop is None else min(probe.stop, duration)
    return range(math.ceil((probe.start or 0) / dt - 1e-6), int(last / dt + 1e-6) + 1, sampling_stride(probe.every, dt))
