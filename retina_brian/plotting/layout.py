"""Placing a graph's nodes in rows (after Sugiyama), with a lane in each row for every edge that passes it."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.optimize import isotonic_regression

Point = tuple[float, int]
"""Distance to the right, and row from the top."""

_GAP = 0.2
_SWEEPS = 8


def _rows(names: Sequence[str], edges: Sequence[tuple[str, str]]) -> dict[str, int]:
    row: dict[str, int] = {}
    for name in names:
        row[name] = 1 + max((row[upper] for upper, lower in edges if lower == name), default=-1)
    for name in reversed(names):  # a node with nothing above it sits just over what it feeds
        if row[name] == 0:
            row[name] = min((row[lower] for upper, lower in edges if upper == name), default=1) - 1
    return row


def _packed(wishes: Mapping[Hashable, float], widths: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """The places nearest to the wishes at which no two items overlap."""
    items = sorted(wishes, key=wishes.__getitem__)
    rooms = np.array([widths.get(item, 0) + _GAP for item in items])
    tight = np.cumsum(rooms) - rooms / 2
    return dict(zip(items, tight + isotonic_regression([wishes[item] for item in items] - tight).x, strict=True))


def layered(
    widths: Mapping[str, float], edges: Sequence[tuple[str, str]]
) -> tuple[dict[str, Point], list[list[Point]]]:
    """Each node's centre, and each edge's point in every row from its first node to its second.

    Every edge must lead from an earlier node of `widths` to a later one.
    """
    row: dict[Hashable, int] = dict(_rows(list(widths), edges).items())
    chains: list[list[Hashable]] = []
    above, below = defaultdict(list), defaultdict(list)
    for number, (upper, lower) in enumerate(edges):
        lanes = {(number, level): level for level in range(row[upper] + 1, row[lower])}
        row.update(lanes.items())
        chains.append([upper, *lanes, lower])
        for first, second in itertools.pairwise(chains[-1]):
            below[first].append(second)
            above[second].append(first)
    levels = [[item for item in row if row[item] == level] for level in sorted(set(row.values()))]
    x, sizes = dict.fromkeys(row, 0.0), dict[Hashable, float](widths.items())
    for sides in [(above,), (below,)] * _SWEEPS + [(above,), (above, below), (above, below)]:
        for level in levels if sides[0] is above else reversed(levels):
            pulls = {item: [x[other] for side in sides for other in side[item]] or [x[item]] for item in level}
            x |= _packed({item: sum(pull) / len(pull) for item, pull in pulls.items()}, sizes)
    return {name: (x[name], row[name]) for name in widths}, [[(x[i], row[i]) for i in chain] for chain in chains]
