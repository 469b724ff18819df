"""The one factory for the populations of the retina, the LGN and V1.

A population may hold several copies of its cells, one after another: one for each trial, or for each stimulus of a
batch. The copies have the same positions, traits and wiring, and noise of their own.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Clock, Equations, NeuronGroup, get_dimensions

from ..arrays import Array
from .ganglion import GanglionModel
from .toolkit.integration import seeded_method
from .toolkit.internals import declared_unit, script_names, seal
from .toolkit.randomness import FUNCTIONS, KEY, seeded


class Copies(NamedTuple):
    count: int = 1  # type: ignore[assignment]
    own_seeds: bool = False
    """Whether a cell's noise follows its `noise_index`, and so need not depend on which other copies there are."""

    @property
    def noise_index(self) -> str:
        return "noise_index" if self.own_seeds else "i"


def copies_of(group: Any) -> Copies:
    """A group that this factory did not make has one copy."""
    return getattr(group, "_copies", Copies())


def one_copy(group: Any, variable: str) -> Array:
    """A variable's values, without units, in the first copy of a group's cells."""
    return np.array(group.state(variable, use_units=False)[:])[: len(group) // copies_of(group).count]


def in_every_copy(indices: Array, group: Any) -> Array:
    """The indices of some cells of a group's first copy, and then those of the same cells in each other copy."""
    count = copies_of(group).count
    return indices if count == 1 else (indices + len(group) // count * np.arange(count)[:, None]).ravel()


def traits_of(group: Any) -> dict[str, Array]:
    """What sets a group's cells apart, besides their positions. A user's own group may have the traits of V1."""
    names = getattr(group, "_traits", None) or [name for name in ("orientation", "phase") if name in group.variables]
    return {name: one_copy(group, name) for name in names}


def set_noise_indices(group: Any, rngs: Sequence[np.random.Generator]) -> None:
    """Number each of a group's equal parts from a random place, which gives it noise that follows its own seed."""
    count = len(group) // len(rngs)
    firsts = np.array([rng.integers(2**31 - count) for rng in rngs])
    group.noise_index_ = (firsts[:, None] + np.arange(count)).ravel()


def build_group(
    name: str,
    model: GanglionModel,
    provided: str,
    *,
    cells: Mapping[str, Any],
    copies: Copies,
    clock: Clock,
    variables: Mapping[str, Any] = {},
    constants: Mapping[str, Any] = {},
) -> NeuronGroup:
    """A group of the `model`, with those lines of `provided` that the model does not have itself.

    `cells` holds `x`, `y` and the traits of one copy. The `variables` and `constants` are numbers that the equations
    may name. Monitors and synapses can see the first kind, and the second is faster.
    """

    def code(text: Any, place: str) -> Any:
        return seeded(text, place, model.namespace, copies.noise_index) if isinstance(text, str) else text

    own = Equations(code(model.equations, "equations"))
    variables = {key: value for key, value in variables.items() if key not in {*own.names, *model.namespace}}
    shared = [f"{key} : {declared_unit(value)} (shared, constant)" for key, value in variables.items()]
    index = ["noise_index : integer (constant)"] if copies.own_seeds else []
    lines = dict(Equations(code("\n".join([provided, KEY, *shared, *index]), "provided")))
    # A model that merely declares I_noise still gets the noise that is provided.
    lines |= {key: line for key, line in own.items() if key != "I_noise" or line.expr is not None or key not in lines}
    equations = Equations(list(lines.values()))
    events = {key: code(getattr(model, key), key) for key in ("threshold", "reset", "refractory")}
    namespace = {key: value for key, value in constants.items() if key not in equations.names}
    group = NeuronGroup(
        len(cells["x"]) * copies.count,
        equations,
        method=seeded_method(model.method) if equations.is_stochastic or not model.method else model.method,
        clock=clock,
        namespace={**namespace, "normal": DEFAULT_FUNCTIONS["randn"], **FUNCTIONS, **model.namespace},
        name=name,
        **events,
    )
    group.set_states(variables)
    for key, values in cells.items():
        added = key not in group.variables
        if added:
            group.variables.add_array(key, len(group), get_dimensions(values), constant=True)
        setattr(group, f"{key}_", np.tile(np.asarray(values), copies.count))
        if added:
            group.variables[key].read_only = True  # the analog stage would not see a change
    group._copies, group._traits = copies, [key for key in cells if key not in ("x", "y")]
    group._borrowed = script_names(group, events)
    return group


def seal_group(group: Any, *parts: Any) -> None:
    """Once a group has all its parts, hide from them the script's variables that its equations do not name."""
    for each in (group, *parts):
        seal(each, group._borrowed)
