"""Several circuits of one form as a single circuit whose parameters are arrays."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...config.syntax.formulas import Tree
from ..blocks.block import Node
from ..graph import Graph


def _form(value: Any) -> Hashable:
    """A value with its numbers blanked out."""
    if isinstance(value, tuple | list):
        return tuple(map(_form, value))
    return float if isinstance(value, float) else value if isinstance(value, str) else repr(value)


def _parameters(node: Node) -> dict[str, Any]:
    return {key: getattr(node, key) for key in type(node).model_fields if key not in node.input_fields}


def form_of(graph: Graph) -> Hashable:
    """Equal for graphs that differ only in their numbers."""
    nodes = graph.nodes.items()
    return (
        graph.sampled,
        graph.latency,
        tuple((n, type(b), _form([*_parameters(b).values(), graph.inputs[n]])) for n, b in nodes),
    )


def _stacked(values: Sequence[Any], dtype: Any) -> Any:
    first = values[0]
    if isinstance(first, tuple | list):
        return tuple(_stacked(column, dtype) for column in zip(*values, strict=True))
    if not isinstance(first, float):
        return first
    # Plain floats: NumPy would let a subclass raise the precision of whole maps.
    return float(first) if all(value == first for value in values) else np.array(values, dtype).reshape(-1, 1, 1)


def stack(graphs: Sequence[Graph], name: str, dtype: Any) -> tuple[Node, tuple[Tree, ...]]:
    """One node of all the graphs, and its inputs."""
    settings = [_parameters(graph.nodes[name]) for graph in graphs]
    parameters = {key: _stacked([each[key] for each in settings], dtype) for key in settings[0]}
    return graphs[0].nodes[name].model_copy(update=parameters), _stacked([g.inputs[name] for g in graphs], dtype)
