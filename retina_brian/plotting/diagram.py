"""A circuit as boxes and arrows, flowing from top to bottom."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes

from .plots import axes_or_new

_COLOURS = {"source": "#fde9a9", "layer": "#f6b9b0", "blur": "#cfe3f7", "low_pass": "#cdeccd", "compartment": "#e0d0f0"}


def _positions(names: list[str], forward: list[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    depth: dict[str, int] = {}
    for name in names:
        depth[name] = 1 + max((depth[source] for source, target in forward if target == name), default=-1)
    for name in reversed(names):  # a node fed only by feedback sits just above what it feeds
        targets = [depth[target] for source, target in forward if source == name]
        if targets and depth[name] < min(targets) - 1 and name != names[0]:
            depth[name] = min(targets) - 1
    rows = defaultdict(list)
    for name in names:
        rows[depth[name]].append(name)
    placed: dict[str, tuple[float, float]] = {}
    for level, row in sorted(rows.items()):
        above = {n: np.mean([placed[s][0] for s, target in forward if target == n] or [9]) for n in row}
        for place, name in enumerate(sorted(row, key=above.__getitem__)):
            placed[name] = place - (len(row) - 1) / 2, -level
    return placed


def diagram(kinds: dict[str, str], edges: list[tuple[str, str]], ax: Axes | None = None) -> Axes:
    """`kinds` lists the nodes in the order they are computed; an edge against that order is feedback, in red."""
    order = {name: number for number, name in enumerate(kinds)}
    placed = _positions(list(kinds), [(source, target) for source, target in edges if order[source] < order[target]])
    half_width, depth = max(x for x, _ in placed.values()) + 0.8, -min(y for _, y in placed.values())
    ax = axes_or_new(ax, figsize=(3.6 * half_width, 0.7 * depth + 1))
    boxes = {}
    for name, (x, y) in placed.items():
        style = {"boxstyle": "round", "facecolor": _COLOURS.get(kinds[name], "0.93"), "edgecolor": "0.4"}
        boxes[name] = ax.text(x, y, f"{name}\n({kinds[name]})", ha="center", va="center", size=8, bbox=style)
    for source, target in edges:
        feedback, skips = order[source] >= order[target], abs(placed[source][1] - placed[target][1]) > 1
        (x, y), looped = placed[source], source == target
        arrow = {
            "arrowstyle": "-|>",
            "color": "tab:red" if feedback else "0.3",
            "connectionstyle": f"arc3,rad={1.5 if looped else 0.5 if feedback or skips else 0}",
            "patchA": boxes[source].get_bbox_patch(),
            "patchB": boxes[target].get_bbox_patch(),
        }
        start, end = ((x + 0.25, y - 0.15), (x + 0.25, y + 0.15)) if looped else ((x, y), placed[target])
        ax.annotate("", end, start, arrowprops=arrow, zorder=4)
    ax.set(xlim=(-half_width, half_width), ylim=(-depth - 0.6, 0.6))
    ax.set_axis_off()
    return ax
