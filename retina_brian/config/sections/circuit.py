"""The settings of a user's own circuit, and of the probes that record from it."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import NonNegativeInt, field_validator, model_validator

from ... import limits
from ...errors import RetinaError
from ...quantities import TIME, Seconds, SecondsOrZero, parse
from ..syntax.section import AnyCase, Family, Name, Section, key_error


class BlockSettings(Family):
    """A node of a circuit. The kinds are in retina_brian/circuits/blocks."""

    input_fields: ClassVar[tuple[str, ...]] = ("input",)

    def inputs(self) -> list[str]:
        """The formulas that the node reads."""
        values = [getattr(self, name) for name in self.input_fields]
        return [item for value in values for item in ([value] if isinstance(value, str) else value)]


class CircuitSettings(Section):
    """A graph of blocks of the user's own.

    Parameters
    ----------
    stepping
        Whether blocks hand on their mean over each step, or the value that is sampled at its end.
    parameters
        Named numbers that formulas may use.
    nodes
        The blocks or formulas, by name.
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
    """A signal that every run records: one pixel, one row, one column or the whole map of a node.

    Parameters
    ----------
    node
        Name of the node or layer to record.
    row, column
        Index of the only row, or column, of pixels to keep. By default all are kept.
    start, stop, every
        Times of the first and last samples, and the interval between samples. By default they are those of the run.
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
    """The number of analog steps from one recorded sample to the next."""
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
