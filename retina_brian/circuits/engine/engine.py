"""The engine that runs every circuit: it optimises a graph, and steps what is needed of it.

Steps are cut into pieces where the light jumps. Behind a delay the jump comes some steps later, in a step that may not
be cut at all, and a fast filter would then be several percent off. So the nodes behind a delay that `replays_cuts` are
stepped apart from the rest, with the pieces that the delay's input had that many steps ago.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ... import limits
from ...arrays import Array
from ..blocks.block import Grid, behaviour_of
from ..blocks.spatial import Blur
from ..blocks.static import Arithmetic
from ..graph import SOURCES, Graph, copy_name
from ..passes import optimise
from ..passes.at_cells import Readout
from .stepping import GraphStepper, Pieces, Signals, Ways

_BYTES_PER_BLURRED_POINT = 500
_MOST_BYTES_UNCHECKED = 2**20
_WORTH_SAVING = 1.1


def replayed_steps(graph: Graph, dt: float) -> dict[str, int]:
    """The whole steps of each delay that is replayed. Of two such delays in series, only the first one is."""
    delays: dict[str, Any] = {name: node for name, node in graph.nodes.items() if behaviour_of(node).delays}
    asked = {name: int((node.time or 0) / dt + 1e-6) for name, node in delays.items() if node.replays_cuts}
    steps = {name: count for name, count in asked.items() if count and not graph.sampled}
    return {name: count for name, count in steps.items() if graph.upstream(graph.reads[name]).isdisjoint(steps)}


def _lags(graph: Graph, steps: dict[str, int]) -> dict[str, int]:
    """The nodes that see the light only through replayed delays of one length, with that length in steps."""
    starts = {count: [name for name in steps if steps[name] == count] for count in steps.values()}
    reached = {count: graph.downstream(names, steps) for count, names in ({0: SOURCES} | starts).items() if steps}
    found = {name: [count for count, names in reached.items() if name in names] for name in graph.nodes}
    return {name: counts[0] for name, counts in found.items() if len(counts) == 1 and counts[0]}


def _behind_taps(graph: Graph, steps: dict[str, int], taps: dict[str, str], dt: float) -> Graph:
    """The graph in which each replayed delay reads its tap as a source, and has only the rest of its time."""
    rests = {name: max(vars(graph.nodes[name])["time"] - count * dt, 0.0) for name, count in steps.items()}
    nodes = {name: graph.nodes[name].model_copy(update={"time": rest}) for name, rest in rests.items()}
    return graph.with_nodes(nodes, {name: [tap] for name, tap in taps.items()})


def _memory_needed(graph: Graph, grid: Grid, grids: Mapping[str, Grid]) -> float:
    """An upper estimate in bytes."""
    values: float = 8 * math.prod(grid.shape)  # the frames, and their conversion
    values += sum(node._maps_held(grids[name]) * math.prod(grids[name].shape) for name, node in graph.nodes.items())
    blurs = {
        name: cast(Blur, node) for name, node in graph.nodes.items() if isinstance(node, Blur) and np.any(node.sigma)
    }
    on_pixels = {blur.width(grid, blur.sigma) for name, blur in blurs.items() if not grids[name].points}
    places = np.meshgrid(*(np.linspace(0, count - 1, 33) for count in grid.shape))
    sigmas = [width.pixels(grid, *places) for width in on_pixels if width.growth.varies]
    each_weight = 250 if grid.fixation == (0, 0) else 1000  # about the centre, one quadrant's serve all four
    weights = sum(each_weight * np.mean(np.maximum(1, sigma / 2.2) ** -2) for sigma in sigmas) * math.prod(grid.shape)
    at_points = {(grids[name], blur.sigma) for name, blur in blurs.items() if grids[name].points}
    weights += sum(_BYTES_PER_BLURRED_POINT * own.shape[1] for own, _ in at_points)
    return values * grid.batch * np.dtype(grid.dtype).itemsize + weights


class Engine:
    """Runs graphs of one form as a batch, and keeps the means of their outputs over the last `memory` steps.

    The `outputs` are maps. The `readouts` are read by cells, through the nodes that `terms` then names. Given
    `watched`, no other node may be read, and the nodes that nothing needs are left out. With `strict` off, a member of
    the batch may turn NaN without an error. `frames_last` says whether a frame stands for several steps.
    """

    def __init__(
        self,
        graphs: Sequence[Graph],
        grid: Grid,
        outputs: Sequence[str],
        watched: Sequence[str] | None = None,
        strict: bool = True,
        frames_last: bool = True,
        memory: int = 1,
        readouts: Mapping[str, Readout] = {},
    ) -> None:
        self.grid, self._memory, self._strict, self._all_nodes = grid, memory, strict, tuple(graphs[0].nodes)
        self._graphs, self.grids, self.terms, self.corners = optimise(graphs, grid, outputs, frames_last, readouts)
        read = (term.node for by_node in self.terms.values() for terms in by_node.values() for term in terms)
        self._output_names = list(dict.fromkeys([*outputs, *read]))
        self.watch(watched)

    def saves_by_not_watching(self) -> bool:
        """Whether being able to read every node would cost much more than the outputs do."""

        def work(names: Sequence[str]) -> int:
            stepped = self._graphs[0].only(names).stepped(self._output_names)
            return sum(math.prod(self.grids[name].shape) for name in stepped)

        return work([*self._output_names, *self._all_nodes]) > _WORTH_SAVING * work(self._output_names)

    def watch(self, watched: Sequence[str] | None) -> None:
        """Choose the nodes that can be read, or None for all. That changes no output. A reset must follow."""
        self.watched, grid, outputs, strict = watched, self.grid, self._output_names, self._strict
        wanted = [*outputs, *(self._all_nodes if watched is None else watched)]
        graphs = [graph.only(wanted) for graph in self._graphs]
        self.graph = graphs[0]
        """The first graph as it is computed."""
        self.bytes_needed = _memory_needed(self.graph, grid, self.grids)
        if self.bytes_needed > _MOST_BYTES_UNCHECKED:
            limits.check_memory(
                self.bytes_needed,
                f"The analog stage on {grid.shape[1]} x {grid.shape[0]} pixels",
                "Resize or crop the input, or shorten the circuit's delays.",
            )
        each = [replayed_steps(graph, grid.dt) for graph in graphs]
        steps = {name: count for name, count in each[0].items() if all(other.get(name) == count for other in each)}
        self._lags, taps = _lags(graphs[0], steps), {name: copy_name(name, "replay") for name in steps}
        self._taps = list(taps.values())
        self.grids |= {tap: self.grids[name] for name, tap in taps.items()}

        def stepper(graphs: Sequence[Graph], lag: int, taps: Sequence[str]) -> GraphStepper:
            own, own_outputs = ([n for n in names if self._lags.get(n, 0) == lag] for names in (wanted, outputs))
            return GraphStepper([g.only([*own, *taps]) for g in graphs], grid, self.grids, own_outputs, taps, strict)

        tap_nodes: dict[str, Any] = dict.fromkeys(self._taps, Arithmetic(input="0"))
        tapped = [g.with_nodes(tap_nodes, {tap: g.inputs[name] for name, tap in taps.items()}) for g in graphs]
        behind = [_behind_taps(graph, steps, taps, grid.dt) for graph in graphs] if steps else []
        self._present = stepper(tapped, 0, self._taps)
        self._late = {lag: stepper(behind, lag, ()) for lag in sorted(set(steps.values()))}
        self._steppers = {0: self._present} | self._late
        self.any_step = all(stepper.any_step for stepper in self._steppers.values())
        """Whether every block can take a piece of a step."""
        self._history: tuple[Ways, ...] = ()
        self.resting: Signals = {}
        """The outputs at rest."""
        self.recent: tuple[Signals, ...] = ()
        """The means of the outputs over each of the last steps, the latest first."""

    @property
    def steps(self) -> int:
        return self._present.steps

    def _outputs(self) -> Signals:
        return {name: mean for stepper in self._steppers.values() for name, mean in stepper.outputs.items()}

    def reset(self, sources: Mapping[str, Array]) -> None:
        """Go to t = 0, at rest under uniform sources."""
        self._present.reset(sources)
        at_rest = {tap: self._present.means[tap] for tap in self._taps}
        for stepper in self._late.values():
            stepper.reset(at_rest)
        self._history = ([(None, [(self.grid.dt, at_rest)])],) * max(self._late, default=0)
        self.resting = self._outputs()
        self.recent = (self.resting,) * self._memory

    def step(self, pieces: Pieces) -> None:
        """Advance by one step."""
        self.step_apart([(None, pieces)])

    def step_apart(self, ways: Ways) -> None:
        """Advance by one step, which the members of a batch may cut differently."""
        history = (self._present.step_apart(ways), *self._history)
        for lag, stepper in self._late.items():
            stepper.step_apart(history[lag])
        self._history, self.recent = history[:-1], (self._outputs(), *self.recent[:-1])

    def last_sources(self) -> Signals:
        return {name: self._present.means[name] for name in SOURCES}

    def read(self, names: Sequence[str], sources: Callable[[], Mapping[str, Array]]) -> list[Array]:
        """The values of nodes at this instant, on the pixels."""
        values: Signals = {}
        for lag, stepper in self._steppers.items():
            own = [name for name in names if self._lags.get(name, 0) == lag]
            values.update(zip(own, stepper.read(own, sources), strict=True))
        return [values[name] for name in names]

    def snapshot(self) -> tuple[Any, ...]:
        moments = [stepper.snapshot() for stepper in self._steppers.values()]
        return self.watched, moments, self._history, self.resting, self.recent

    def restore(self, snapshot: tuple[Any, ...]) -> None:
        if snapshot[0] != self.watched:
            self.watch(snapshot[0])
        _, moments, self._history, self.resting, self.recent = snapshot
        for stepper, moment in zip(self._steppers.values(), moments, strict=True):
            stepper.restore(moment)
