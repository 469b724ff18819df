"""Rewrites of a graph that make it faster to compute. None of them may change a signal.

A pass takes the graphs of a batch, which have one form, and asks each block for its `Behaviour`.
"""

from collections.abc import Sequence

from ..blocks.block import Grid
from ..graph import Graph
from .blur_first import blur_first
from .merging import merge_equal_nodes
from .thinning import grids_of

ENABLED = {"merging": True, "blur_first": True, "thinning": True}
"""The tests switch each pass off in turn, to check that the signals stay as they are."""


def optimise(
    graphs: Sequence[Graph], grid: Grid, outputs: Sequence[str], frames_last: bool
) -> tuple[Sequence[Graph], dict[str, Grid]]:
    """Faster graphs with the same signals, and the grid on which each of their nodes is computed.

    `frames_last` says whether a frame is expected to stand for several steps.
    """
    graphs = [graph.bound() for graph in graphs]
    if ENABLED["merging"]:
        graphs = merge_equal_nodes(graphs)
    if ENABLED["blur_first"] and grid.shape != (1, 1) and (frames_last or grid.fovea):
        graphs = blur_first(graphs, graphs[0].stepped(outputs))
    return graphs, grids_of(graphs, grid) if ENABLED["thinning"] else dict.fromkeys(graphs[0].nodes, grid)
