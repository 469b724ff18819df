"""A circuit as a graph of nodes, in the order they are computed."""

import graphlib
from dataclasses import dataclass
from functools import cached_property

from ..config.syntax.eccentricity import evaluate
from ..config.syntax.formulas import Tree, names_in
from ..errors import RetinaError, suggestion
from ..stimuli.view import Space
from .blocks.block import Node, StatefulNode
from .blocks.delay import Delay
from .blocks.spatial import Blur

CONES = ("L", "M", "S")
PRIMARIES = ("red", "green", "blue")
SOURCES = ("light", *CONES, *PRIMARIES)


def inhibition_of(layer: str) -> str:
    """The key, among a graph's drives, of a layer's inhibitory conductance."""
    return f"{layer} inhibition"


def red_green_of(layer: str) -> str:
    """The key, among a graph's drives, of what a layer's cells take more or less of by their cones."""
    return f"{layer} L - M"


@dataclass(frozen=True)
class Graph:
    nodes: dict[str, Node]
    inputs: dict[str, list[Tree]]
    drives: dict[str, str]
    """The node that gives each layer its current before pooling."""
    sampled: bool
    latency: float = 0.0
    """How late the light reaches it."""

    @cached_property
    def reads(self) -> dict[str, list[str]]:
        return {name: sorted(set().union(*map(names_in, trees))) for name, trees in self.inputs.items()}

    @cached_property
    def space(self) -> Space:
        used = set().union(*self.reads.values())
        if used & set(CONES) and used & set(PRIMARIES):
            raise RetinaError("A circuit can read L, M and S, or red, green and blue, but not both.")
        return "cones" if used & set(CONES) else "rgb" if used & set(PRIMARIES) else "grey"

    @cached_property
    def schedule(self) -> tuple[list[str], list[str]]:
        """The order of the nodes, and those whose output is forecast because a loop needs it before its time."""
        waits = {name: [source for source in reads if source in self.nodes] for name, reads in self.reads.items()}
        forecast: list[str] = []
        while True:
            try:
                return list(graphlib.TopologicalSorter(waits).static_order()), forecast
            except graphlib.CycleError as error:
                loop = error.args[1]
            cut = self._best_cut(loop)
            waits[loop[loop.index(cut) + 1]].remove(cut)
            if cut not in forecast:
                forecast.append(cut)

    def _best_cut(self, loop: list[str]) -> str:
        stateful = [name for name in loop if isinstance(self.nodes[name], StatefulNode)]
        if not stateful:
            raise RetinaError(
                f"The loop {' -> '.join(loop)} has no state in it, so it has no solution in time. "
                "Put a low_pass, compartment or delay in it."
            )
        # A delay is forecast exactly. Otherwise the smoothest node is one that only the loop feeds.
        return min(
            stateful,
            key=lambda name: (not isinstance(self.nodes[name], Delay), len(set(self.reads[name]) - set(loop)), name),
        )

    @cached_property
    def held(self) -> set[str]:
        """The signals that stand still while the frame does: the sources, and what follows them with no filter."""
        held = set(SOURCES)
        for name in self.schedule[0]:
            node = self.nodes[name]
            if (isinstance(node, Delay) or not isinstance(node, StatefulNode)) and held.issuperset(self.reads[name]):
                held.add(name)
        return held

    def upstream(self, names: list[str]) -> set[str]:
        """The given nodes and all that feed them."""
        found, waiting = set(), list(names)
        while waiting:
            name = waiting.pop()
            if name in self.nodes and name not in found:
                found.add(name)
                waiting += self.reads[name]
        return found

    def reach(self, eccentricity: float = 0.0, scale: float = 1.0) -> float:
        """The standard deviation, in degrees, of all blurs along the widest path. `scale` is the fovea's there."""
        variance: dict[str, float] = {}
        for name in self.schedule[0]:
            before = max((variance.get(source, 0.0) for source in self.reads[name]), default=0.0)
            node = self.nodes[name]
            growth = node.growth if isinstance(node, Blur) else None
            widening = float(evaluate(growth, min(eccentricity, 90))) if growth else scale
            variance[name] = before + (widening * node.reach()) ** 2
        return max(variance.values(), default=0.0) ** 0.5

    def check_recordable(self, name: str) -> None:
        if name not in self.nodes and name not in SOURCES:
            raise RetinaError(f'There is no signal called "{name}". {suggestion(name, [*self.nodes, "light"])}')
