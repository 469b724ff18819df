"""Computing equal nodes once, such as the centres of an ON and an OFF layer of one size."""

from collections.abc import Hashable, Sequence

from ...config.syntax.formulas import substitute
from ..blocks.block import is_users
from ..blocks.static import Arithmetic
from ..graph import Graph


def _representatives(graphs: Sequence[Graph]) -> dict[str, str]:
    """For each node, the first node that gives the same signal in all the graphs.

    Nodes with the same settings start as one class, and a class is split until its members read the same classes.
    This is the partition refinement that minimises an automaton, and so it finds equal feedback loops too.
    """

    def first_with_each(keys: dict[str, Hashable]) -> dict[str, str]:
        firsts: dict[Hashable, str] = {}
        return {name: firsts.setdefault(key, name) for name, key in keys.items()}

    nodes = graphs[0].nodes
    settings: dict[str, Hashable] = {
        # A user's block may draw random numbers, so two of them need not be equal.
        name: name if is_users(node) else (type(node), repr([graph.nodes[name]._parameters() for graph in graphs]))
        for name, node in nodes.items()
    }
    classes, earlier = first_with_each(settings), None
    while classes != earlier:
        earlier = classes
        classes = first_with_each(
            {n: (earlier[n], *(substitute(tree, earlier) for g in graphs for tree in g.inputs[n])) for n in nodes}
        )
    return classes


def merge_equal_nodes(graphs: Sequence[Graph]) -> Sequence[Graph]:
    """Graphs in which a node that repeats an earlier one is only another name for it."""
    if len(graphs) > 1 and all(name == first for name, first in _representatives(graphs[:1]).items()):
        return graphs  # comparing all graphs of a large batch would take longer than a short run
    firsts = _representatives(graphs)
    aliases = {name: [first] for name, first in firsts.items() if name != first}
    return [
        graph.with_nodes(
            dict.fromkeys(aliases, Arithmetic(input="0")),
            {name: [substitute(tree, firsts) for tree in trees] for name, trees in graph.inputs.items()} | aliases,
        )
        for graph in graphs
    ]
