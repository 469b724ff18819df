"""Moving a blur ahead of the linear filters that feed it.

The two commute. Ahead of the filters the blur sees the frames themselves, so it is redone only when the frame changes.
"""

import dataclasses
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ...arrays import Array
from ...config.syntax.formulas import Tree, is_affine, substitute
from ..blocks.block import Grid
from ..blocks.delay import Delay
from ..blocks.spatial import Blur
from ..blocks.static import Arithmetic, Polynomial
from ..blocks.temporal import LowPass
from ..graph import Graph
from ..numerics.gamma import state_count

_MOST_STATES = 4  # the filters may have to run twice, and more would cost as much as the blur
_MOST_NODES = 16
_COPY_MARK = " for "  # no user's name has a space


class _FrameBlur(Blur):
    """Bounded above as well as below, because the filters after it may invert it."""

    def function(self, grid: Grid) -> Callable[[Array], Array]:
        blur = super().function(grid)
        if self.kernel != "gaussian":
            return blur
        return lambda signal: np.minimum(blur(signal), signal.max(axis=(1, 2), keepdims=True))


def public_name(name: str) -> str:
    """The user's name for a node, or for its copy."""
    return name.partition(_COPY_MARK)[0]


def _is_linear(graph: Graph, name: str) -> bool:
    node = graph.nodes[name]
    plain = (
        type(node) in (Arithmetic, LowPass)
        or (type(node) is Polynomial and node.exponent == 1)
        or (type(node) is Delay and node.time is None and node.steps == 1)  # a longer one is dear to keep twice
    )
    return plain and is_affine(graph.inputs[name][0])


def _movable_past(graphs: Sequence[Graph], blur: str) -> set[str]:
    """The signals from the frames up to the blur, if it can and should move past them all."""
    graph, held = graphs[0], graphs[0].held
    if type(graph.nodes[blur]) is not Blur or blur in held or not is_affine(graph.inputs[blur][0]):
        return set()
    passed, waiting = set(), list(graph.reads[blur])
    while waiting:
        name = waiting.pop()
        if name not in passed and name not in held:
            if name in graph.schedule[1] or not all(_is_linear(each, name) for each in graphs):
                return set()
            waiting += graph.reads[name]
        passed.add(name)
    filters = ([each.nodes[name] for name in passed - held] for each in graphs)
    states = max(sum(state_count(node.order) for node in nodes if isinstance(node, LowPass)) for nodes in filters)
    cheap = states <= _MOST_STATES and len(passed) <= _MOST_NODES and len(passed & held) == 1
    return passed if cheap and any(each.nodes[blur].reach() for each in graphs) else set()


def _moved(graph: Graph, blur: str, copies: dict[str, str], held: set[str]) -> Graph:
    def renamed(name: str) -> list[Tree]:
        return [substitute(graph.inputs[name][0], copies)]

    nodes, inputs = dict(graph.nodes), dict(graph.inputs)
    for name, copy in copies.items():
        if name in held:
            nodes[copy], inputs[copy] = _FrameBlur.model_construct(**dict(graph.nodes[blur])), [name]
        else:
            nodes[copy], inputs[copy] = graph.nodes[name], renamed(name)
    nodes[blur], inputs[blur] = Arithmetic(input="0"), renamed(blur)
    return dataclasses.replace(graph, nodes=nodes, inputs=inputs)


def blur_first(graphs: Sequence[Graph], needed: Collection[str]) -> tuple[Sequence[Graph], list[str]]:
    """Graphs with the same signals, in which the `needed` blurs come first where they can, and the nodes' order."""
    originals, order, held = graphs, graphs[0].schedule[0], graphs[0].held
    new_order: list[str] = []
    for name in order:
        if name in needed and (passed := _movable_past(originals, name)):
            in_order = [*(passed & held), *(each for each in order if each in passed - held)]
            copies = {each: f"{name if each in held else each}{_COPY_MARK}{name}" for each in in_order}
            graphs = [_moved(graph, name, copies, held) for graph in graphs]
            new_order += copies.values()
        new_order.append(name)
    return graphs, new_order
