"""The current of one cell, for many models at once.

The stimulus is projected on each blur that reads it, at the cell's place. What follows in the circuit runs on the
one engine, with stretches of the recording side by side where a picture would have its pixels.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, pixels_at
from ...circuits.blocks.block import Grid
from ...circuits.blocks.spatial import Blur, GapJunctions
from ...circuits.blocks.static import Arithmetic
from ...circuits.engine.engine import Engine
from ...circuits.graph import SOURCES, Graph
from ...config.retina import RetinaConfig
from ...config.sections.mosaics import Listed
from ...config.sections.pathway import Outline, WideField
from ...errors import RetinaError
from ...model.lowering import lower
from ...model.shorthand import receptor_of
from ...numerics.outlines import kernel_of, weights_at
from .projection import ProjectedStimulus

_RUN_IN = 0.7  # seconds before each stretch, in which the filters forget that they began at rest
_STRETCHES = 100

Places = tuple[tuple[int, int, float], ...]
"""The row, column and weight of each pixel from which a cell reads."""


class Stretches:
    """The first `duration` seconds, folded into [step, stretch]."""

    def __init__(self, duration: float, dt: float) -> None:
        self.dt, self.count = dt, int(np.clip(duration / _RUN_IN, 1, _STRETCHES))
        self.run_in, self.length = round(_RUN_IN / dt) * (self.count > 1), int(duration / dt) // self.count
        self.edges = dt * np.arange(-self.run_in, self.count * self.length + 1)

    def fold(self, series: Array) -> Array:
        """From a value between each two `edges`."""
        return np.lib.stride_tricks.sliding_window_view(series, self.run_in + self.length)[:: self.length].T


class _Source(NamedTuple):
    """A blur of the light, or of the subunits of a wide field."""

    sigma: float
    outline: Outline | None
    subunits: tuple[float, float] | None = None


def cell_of(config: RetinaConfig) -> tuple[str, float, float]:
    name, layer = next(iter(config.layers.items()))
    assert isinstance(layer.mosaic, Listed)
    return name, layer.mosaic.x[0], layer.mosaic.y[0]


def _cut(config: RetinaConfig) -> tuple[Graph, str, dict[str, _Source]]:
    """The circuit after its first blurs, its output, and those blurs. Later blurs see the cell's own signal alone."""
    model, (name, x, y) = lower(config), cell_of(config)
    layer, cell = config.layers[name], model.populations[name]
    graph = model.graph.bound().only([cell.drive])
    colour = any(source in reads for reads in graph.reads.values() for source in SOURCES[1:])
    if colour or graph.sampled or any(isinstance(node, GapJunctions) for node in graph.nodes.values()):
        raise RetinaError("fit_spikes cannot start from a retina with colour, gap junctions or sampled stepping.")
    own = ("stages", "receptive_field", "direction", "scatter", "shared_noise", "inhibition")
    growing = any(isinstance(node, Blur) and node.growth for node in graph.nodes.values())
    receptor = receptor_of(config)
    if config.optics or (receptor and receptor.kind != "photoreceptor") or growing or layer._changed(*own):
        raise RetinaError(f"fit_spikes cannot start from a retina with optics, cones, growth or {', '.join(own)}.")
    nodes, sources = dict(graph.nodes), {"light": _Source(0.0, None)}
    wide: WideField | None = layer.wide_field
    for key, node in graph.nodes.items():
        if not isinstance(node, Blur):
            continue
        sigma = node.sigma * (float(config.scale(x, y)) if node.foveated else 1)
        if wide and key == f"{name}_wide_field_pool":
            sources[key] = _Source(sigma, None, (wide.subunit_sigma, wide.subunit_tau))
        elif node.input.strip() == "light":
            sources[key] = _Source(sigma, node.outline)
        else:
            nodes[key] = Arithmetic(input="0")
    graph = dataclasses.replace(graph, nodes={k: n for k, n in nodes.items() if k not in sources}).only([cell.drive])
    read = {cell.drive, *(each for names in graph.reads.values() for each in names)}
    return graph, cell.drive, {key: source for key, source in sources.items() if key in read}


class Drive:
    def __init__(self, projected: ProjectedStimulus, stretches: Stretches) -> None:
        self._projected, self.stretches = projected, stretches
        self._series = functools.lru_cache(maxsize=48)(self._project)
        self._subunits = functools.lru_cache(maxsize=1)(self._subunit_peaks)

    def _places(self, config: RetinaConfig) -> Places:
        view = self._projected.view
        at = pixels_at(*cell_of(config)[1:], view.shape, view.pixels_per_degree)
        axes = []
        for position, size in zip(at, view.shape, strict=True):
            first, share = divmod(float(np.clip(position, 0, size - 1)), 1)
            axes.append([(int(first), 1 - share), (int(first) + 1, share)])
        return tuple((row, column, a * b) for row, a in axes[0] for column, b in axes[1] if a * b)

    def _subunit_peaks(self, sigma: float, tau: float) -> Array:
        """How far each subunit is from settled as each frame begins. It decays from there, and keeps its sign."""
        from scipy.ndimage import gaussian_filter

        projected = self._projected
        width = sigma * projected.view.pixels_per_degree / projected.block
        frames = gaussian_filter(projected.frames.reshape(-1, *projected.shape), (0, width, width), mode="nearest")
        jumps = np.diff(frames.reshape(len(frames), -1), axis=0, prepend=np.float32(projected.view.background))
        for index, decay in enumerate(np.exp(-np.diff(projected.edges[:-1]) / tau).tolist(), 1):
            jumps[index] += decay * jumps[index - 1]
        return np.abs(jumps, out=jumps)

    def _project(self, source: _Source, places: Places, latency: float, background: float) -> Array:
        projected, view, edges = self._projected, self._projected.view, self.stretches.edges - latency
        kernel = kernel_of(source.sigma, source.outline or Outline(), view.pixels_per_degree)
        field = sum(weight * weights_at(kernel, row, column, view.shape) for row, column, weight in places)
        weights = projected.weights(np.asarray(field))
        if source.subunits is None:
            series = projected.means(
                projected.frames @ weights + (1 - weights.sum()) * projected.mean, edges, background
            )
        else:
            peaks, tau = self._subunits(*source.subunits) @ weights, source.subunits[1]
            frame = np.clip(np.searchsorted(projected.edges, edges, "right") - 1, 0, len(peaks) - 1)
            whole = np.append(0, np.cumsum(peaks * -np.expm1(-np.diff(projected.edges) / tau)))
            part = peaks[frame] * -np.expm1(-np.maximum(edges - projected.edges[frame], 0) / tau)
            series = tau * np.diff(whole[frame] + part) / self.stretches.dt
        return np.ascontiguousarray(self.stretches.fold(series), np.float32)

    def currents(self, configs: Sequence[RetinaConfig]) -> Array:
        """[step, model, stretch] in Hz, with each cell's pixels merged into one before the circuit."""
        return self._run([(config, self._places(config)) for config in configs])

    def exact_current(self, config: RetinaConfig) -> Array:
        """[step, stretch], with the circuit run at each of the cell's pixels as the retina runs it."""
        places = self._places(config)
        each = self._run([(config, ((row, column, 1.0),)) for row, column, _ in places])
        return np.einsum("smn,m->sn", each, np.array([weight for *_, weight in places], np.float32))

    def _run(self, members: Sequence[tuple[RetinaConfig, Places]]) -> Array:
        stretches = self.stretches
        graphs, (output, *_), sources = zip(*(_cut(config) for config, _ in members), strict=True)
        background = self._projected.view.background
        inputs: dict[str, Any] = {
            key: np.stack(
                [
                    self._series(own[key], places, float(config.latency or 0), background)
                    for own, (config, places) in zip(sources, members, strict=True)
                ],
                axis=1,
            )[:, :, None]
            for key in sources[0]
        }
        grid = Grid((1, stretches.count), 1.0, stretches.dt, batch=len(members), dtype=np.float32)
        engine = Engine(graphs, grid, [output], strict=False, watched=[])
        engine.reset({key: np.full((1, 1, 1), 0 if each.subunits else background) for key, each in sources[0].items()})
        currents = np.empty((stretches.run_in + stretches.length, len(members), stretches.count), np.float32)
        for step in range(len(currents)):
            engine.step([(grid.dt, {key: values[step] for key, values in inputs.items()})])
            currents[step] = engine.recent[0][output][:, 0]
        return np.clip(np.nan_to_num(currents, copy=False), -1e6, 1e6, out=currents)
