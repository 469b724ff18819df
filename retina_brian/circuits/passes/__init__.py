"""Rewrites of a graph that make it faster to compute. None of them may change a signal.

A pass takes the graphs of a batch, which have one form, and asks each block for its `Behaviour`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..blocks.block import Grid, Points
from ..graph import Graph
from .at_cells import AtCells, Corners, Readout, at_cells, grids_at_points
from .blur_first import blur_first
from .by_cell import Term, by_cell
from .merging import merge_equal_nodes
from .thinning import grids_of

ENABLED = {"merging": True, "blur_first": True, "at_cells": True, "thinning": True}
"""The tests switch each pass off in turn, to check that the signals stay as they are."""


class Optimised(NamedTuple):
    graphs: Sequence[Graph]
    grids: dict[str, Grid]
    """The grid on which each node is computed."""
    terms: dict[str, dict[str, list[Term]]]
    """For each readout and each of its nodes, the terms whose sum is what the cells read."""
    corners: dict[str, Corners]
    """For each readout whose terms are computed at points, how its cells read them."""


def optimise(
    graphs: Sequence[Graph], grid: Grid, outputs: Sequence[str], frames_last: bool, readouts: Mapping[str, Readout] = {}
) -> Optimised:
    """Faster graphs with the same signals. The `outputs` are read as maps, and the `readouts` by cells.

    `frames_last` says whether a frame is expected to stand for several steps.
    """
    own_parameters = {name for readout in readouts.values() for name in readout.parameters}
    graphs = [graph.bound(kept=own_parameters) for graph in graphs]
    if ENABLED["merging"]:
        graphs = merge_equal_nodes(graphs)
    if ENABLED["blur_first"] and grid.shape != (1, 1) and (frames_last or grid.fovea):
        read = [*outputs, *(node for readout in readouts.values() for node in readout.nodes)]
        graphs = blur_first(graphs, graphs[0].stepped(read))
    points: dict[str, Points] = {}
    moved: dict[str, AtCells] = {}
    if ENABLED["at_cells"] and len(graphs) == 1:
        graph, points, moved = at_cells(graphs[0], grid, readouts)
        graphs = [graph]
    terms: dict[str, dict[str, list[Term]]] = {}
    for name, readout in readouts.items():
        if name in moved:
            terms[name] = {node: [Term(copy)] for node, copy in moved[name].copies.items()}
            continue
        terms[name] = {node: [Term(node)] for node in readout.nodes}
        for parameter, values in readout.parameters.items():
            graphs, terms[name][readout.nodes[0]] = by_cell(graphs, readout.nodes[0], parameter, values)
    graphs = [graph.bound() for graph in graphs]
    maps = [graph.only(set(graph.nodes) - set(points)) for graph in graphs]
    grids = grids_of(maps, grid) if ENABLED["thinning"] else dict.fromkeys(maps[0].nodes, grid)
    return Optimised(
        graphs,
        grids | grids_at_points(graphs[0], grid, grids, points),
        terms,
        {name: each.corners for name, each in moved.items()},
    )
