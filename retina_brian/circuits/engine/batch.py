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


def form_of(graph: Graph) -> Hashable:
    """A value that is equal for graphs that differ only in their numbers."""
    nodes, inputs = graph.nodes.items(), graph.bound().inputs
    return graph.sampled, tuple((n, type(b), _form([*b._parameters().values(), inputs[n]])) for n, b in nodes)


def _stacked(values: Sequence[Any], dtype: Any) -> Any:
    first = values[0]
    if isinstance(first, tuple | list):
        return tuple(_stacked(column, dtype) for column in zip(*values, strict=True))
    if not isinstance(first, float):
        return first
    # Plain floats: NumPy would let a subclass raise the precision of whole maps.
    return float(first) if all(value == first for value in values) else np.array(values, dtype).reshape(-1, 1, 1)


def stack(graphs: Sequence[Graph], name: str, dtype: Any) -> tuple[Node, tuple[Tree, ...]]:
    """One node of all the graphs as a single block, and its input formulas."""
    settings = [graph.nodes[name]._parameters() for graph in graphs]
    parameters = {key: _stacked([each[key] for each in settings], dtype) for key in settings[0]}
    return graphs[0].nodes[name].model_copy(update=parameters), _stacked([g.inputs[name] for g in graphs], dtype)
