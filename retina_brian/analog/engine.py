"""The one loop that steps every circuit.

Within a step, each node hands on its mean over that step, which makes the scheme second-order and adds no
delay. The value of a node at an instant is worked out from the states, and only when it is read.
"""

import dataclasses
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.formulas import compile_formula
from ..errors import RetinaError
from .batch import stack
from .block import Block, Grid, StatefulNode
from .graph import Graph
from .rest import fixed_point

Signals = dict[str, Array]


class _Unit:
    """A node bound to a grid."""

    def __init__(self, name: str, graphs: Sequence[Graph], grid: Grid) -> None:
        self.name, self.reads, self._grid = name, graphs[0].reads[name], grid
        self.node, trees = stack(graphs, name, grid.dtype)
        self.stateful = isinstance(self.node, StatefulNode)
        self.output: Callable[[Grid, Any], Array] = getattr(self.node, "output", None)  # type: ignore[assignment]
        self.formulas = [self._compile(tree) for tree in trees]
        # NumPy flags a NaN or overflow as it makes one, for free. A user's block could bypass that.
        self.always_check = not type(self.node).__module__.startswith("retina_brian.")
        self.seen: list[Array] | None = None
        self._function: Callable[..., Any] | None = None

    def _compile(self, tree: Any) -> Callable[[Signals], Array]:
        formula = compile_formula(tree)
        try:
            constant = np.zeros((1, 1, 1), self._grid.dtype) + formula({})
        except KeyError:
            return formula
        return lambda signals: constant

    @property
    def function(self) -> Callable[..., Any]:
        """Built when first needed: a blur that nobody reads costs nothing."""
        if self._function is None:
            try:
                if isinstance(self.node, StatefulNode):
                    self._function = self.node.stepper(self._grid)
                else:
                    assert isinstance(self.node, Block)
                    self._function = self.node.function(self._grid)
            except RetinaError as error:
                raise RetinaError(f'Circuit node "{self.name}": {error}') from None
        return self._function

    def inputs(self, signals: Signals) -> list[Array]:
        return [formula(signals) for formula in self.formulas]


class Engine:
    """Steps graphs of one form together, as a batch. With `strict` off, a member may turn NaN without an error."""

    def __init__(self, graphs: Sequence[Graph], grid: Grid, outputs: Sequence[str], strict: bool = True) -> None:
        graph = graphs[0]
        self.grid, self._strict = grid, strict
        order, forecast = graph.schedule
        self._units = {name: _Unit(name, graphs, grid) for name in order}
        stateful = [name for name, unit in self._units.items() if unit.stateful]
        needed = graph.upstream([*outputs, *stateful])
        self._active = [(unit, unit.function) for name, unit in self._units.items() if name in needed]
        self._forecast = forecast
        self._flagged = False
        self.steps = 0
        self.means: Signals = {}
        self._states: dict[str, Any] = {}

    def _stateful(self, name: str) -> StatefulNode:
        node = self._units[name].node
        assert isinstance(node, StatefulNode)
        return node

    def _resting(self, signals: Signals) -> None:
        point = dataclasses.replace(self.grid, shape=(1, 1), dtype=np.float64)
        for name, unit in self._units.items():
            initial = getattr(unit.node, "initial", None)
            signals[name] = point.full(unit.node.rest(point, *unit.inputs(signals)) if initial is None else initial)

    def reset(self, sources: Mapping[str, Array]) -> None:
        """Go to t = 0, at rest under uniform sources."""
        signals = dict(sources)

        def update(guess: Array) -> Array:
            signals.update(zip(self._forecast, guess[..., None, None], strict=True))
            self._resting(signals)
            return np.array([signals[name].ravel() for name in self._forecast]).reshape(guess.shape)

        with np.errstate(all="ignore"):
            loops, settled = fixed_point(update, np.full((len(self._forecast), self.grid.batch), 0.5))
            update(loops)
            self.steps = 0
            self.means = {name: np.asarray(value, self.grid.dtype) for name, value in signals.items()}
            for unit, _ in self._active:
                self._check(unit.name, self.means[unit.name], 0)
                unit.seen = None
                if unit.stateful:
                    node = self._stateful(unit.name)
                    self._states[unit.name] = node.start(self.grid, self.means[unit.name], *unit.inputs(self.means))
        if self._strict and not settled.all():
            name = self._forecast[int(np.argmin(settled.all(axis=1)))]
            raise RetinaError(
                f'The loop through circuit node "{name}" has no resting state. Give it an `initial` value.'
            )

    def _check(self, name: str, signal: Array, steps: int) -> None:
        self._flagged = False
        if self._strict and not np.isfinite(signal).all():
            what = "NaN" if np.isnan(signal).any() else "infinite"
            raise RetinaError(
                f'Circuit node "{name}" became {what} at t = {steps * self.grid.dt:g} s. '
                "Look for a division by zero, a root of a negative number, or a loop that runs away."
            )

    def _flag(self, kind: str, flag: int) -> None:
        self._flagged = True

    def step(self, sources: Mapping[str, Array]) -> None:
        """Advance by one step under the sources' means. `means` then holds every active node's."""
        means, states, grid = self.means, self._states, self.grid
        means.update(sources)
        with np.errstate(all="call", under="ignore", call=self._flag):
            for name in self._forecast:
                means[name] = self._stateful(name).forecast(grid, states[name], means[name])
            for unit, function in self._active:
                name = unit.name
                if unit.stateful:
                    states[name], means[name] = function(states[name], *unit.inputs(means))
                    if grid.sampled:
                        means[name] = unit.output(grid, states[name])
                else:
                    # Blocks never change an array, so the same arrays mean the same input: a held frame.
                    reading = [means[source] for source in unit.reads]
                    if unit.seen is not None and all(map(operator.is_, reading, unit.seen)):
                        continue
                    unit.seen = reading
                    means[name] = function(*unit.inputs(means))
                if self._flagged or unit.always_check:
                    self._check(name, means[name], self.steps + 1)
        self.steps += 1

    def read(self, names: Sequence[str], sources: Callable[[], Mapping[str, Array]]) -> list[Array]:
        """The values of nodes at this instant."""
        values: Signals = {}
        waiting = list(names)
        with np.errstate(all="ignore"):
            while waiting:
                name = waiting.pop()
                unit = self._units.get(name)
                if name in values:
                    continue
                if unit is None:
                    values.update(sources())
                elif unit.stateful:
                    values[name] = unit.output(self.grid, self._states[name])
                elif missing := [source for source in unit.reads if source not in values]:
                    waiting += [name, *missing]
                else:
                    values[name] = unit.function(*unit.inputs(values))
                    if name in names:
                        self._check(name, values[name], self.steps)
        return [values[name] for name in names]

    def snapshot(self) -> tuple[int, dict[str, Any], Signals]:
        return self.steps, dict(self._states), dict(self.means)

    def restore(self, snapshot: tuple[int, dict[str, Any], Signals]) -> None:
        self.steps, self._states, self.means = snapshot[0], dict(snapshot[1]), dict(snapshot[2])
        for unit, _ in self._active:
            unit.seen = None
