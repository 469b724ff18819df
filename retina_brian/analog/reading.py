"""How cells read a map at their positions, each in its own way."""

import zlib

import numpy as np

from .. import limits
from ..arrays import Array, pixels_at
from ..circuits.blocks.spatial import Blur
from ..circuits.graph import inhibition_of, red_green_of
from ..circuits.numerics.banded import Axis
from ..circuits.numerics.lattice import COARSE, GaussianAverages
from ..config.sections.cells import ConeMix, Scatter
from ..config.syntax.eccentricity import evaluate
from ..errors import RetinaError
from ..model.measured import L_IN_LUMINANCE
from ..mosaics.placing import Positions
from .stream import AnalogStream


def pixels_of(stream: AnalogStream, cells: Positions) -> tuple[Array, Array]:
    grid = stream.grid
    x, y = (along - centre for along, centre in zip(cells, stream.view.gaze, strict=True))
    rows, columns = pixels_at(x, y, grid.shape, grid.pixels_per_degree)
    return np.clip(rows, 0, grid.shape[0] - 1), np.clip(columns, 0, grid.shape[1] - 1)


def center_sigmas(stream: AnalogStream, name: str, cells: Positions, needed_by: str) -> Array:
    """In pixels, the narrowest blur that feeds each cell of a layer."""
    graph, grid = stream.graph, stream.grid
    nodes = [graph.nodes[each] for each in graph.upstream([graph.drives[name]])]
    widths = [node.width(grid, node.sigma) for node in nodes if isinstance(node, Blur) and node.sigma]
    if not widths:
        raise RetinaError(f"layers.{name}.{needed_by} needs a receptive field, and no blur feeds the layer.")
    return np.min([width.pixels(grid, *pixels_of(stream, cells)) for width in widths], axis=0)


def _bounded_normal(rng: np.random.Generator, count: int) -> Array:
    """Of standard deviation 1, and within 2 of zero."""
    return 4 * rng.beta(1.5, 1.5, count) - 2


def _scattered(scatter: Scatter, name: str, count: int) -> dict[str, Array]:
    gain, size, delay = np.random.default_rng([scatter.seed, zlib.crc32(name.encode()), 1]).spawn(3)
    variance = np.log1p(scatter.gain**2)
    return {
        "relative_gain": gain.lognormal(-variance / 2, np.sqrt(variance), count),
        "relative_size": 1 + scatter.size * _bounded_normal(size, count),
        "extra_delay": scatter.delay * (2 + _bounded_normal(delay, count)),
    }


def _l_shares(mix: ConeMix, name: str, eccentricity: Array) -> Array:
    rng = np.random.default_rng([mix.seed, zlib.crc32(name.encode()), 2])
    cones = np.maximum(np.rint(evaluate(mix.cones, np.minimum(eccentricity, 90))), 1).astype(int)
    return rng.binomial(cones, mix.l_share) / cones


class _Laplacian:
    """In pixels, on rows and columns that need not be evenly spaced."""

    def __init__(self, axes: tuple[Axis, Axis], dtype: type) -> None:
        self._gaps: list[Array] = [(1 / np.diff(axis.stored)).astype(dtype)[:, None] for axis in axes]
        self._spans = [(2 / (axis.stored[2:] - axis.stored[:-2])).astype(dtype)[:, None] for axis in axes]

    def __call__(self, image: Array) -> Array:
        total = np.zeros(image.shape, image.dtype)
        for values, into, gaps, spans in zip((image, image.T), (total, total.T), self._gaps, self._spans, strict=True):
            into[1:-1] += np.diff(np.diff(values, axis=0) * gaps, axis=0) * spans
        return total


class LayerReader:
    """Gives each cell of a layer its current: read bilinearly, or under its pooling Gaussian.

    With `apart`, each member of the stream's batch has cells of its own.
    """

    def __init__(self, stream: AnalogStream, name: str, cells: Positions, apart: bool = False) -> None:
        self.apart = apart
        config, layer = stream.config, stream.config.layers[name]
        self._stream, self._name, self._scatter = stream, name, layer.scatter or Scatter()
        self.traits = _scattered(layer.scatter, name, len(cells[0])) if layer.scatter else {}
        """What sets each cell apart from the others."""
        if layer.cone_mix:
            self.traits["l_share"] = _l_shares(layer.cone_mix, name, config.eccentricity(*cells))
        self.pools_in_brian = bool(layer.pool_sigma and not self.traits and not layer.shared_noise and not apart)
        at, size = pixels_of(stream, cells), self.traits.get("relative_size", 1)
        x, y = (along - centre for along, centre in zip(cells, stream.view.gaze, strict=True))
        sigmas = layer.pool_sigma * config.pixels_per_degree * config.scale(x, y) * size
        if sigmas.max() > limits.BLUR_PIXELS:
            raise RetinaError(f"layers.{name}.pool_sigma is over the limit of {limits.BLUR_PIXELS:,} pixels.")
        dtype, axes = stream.grid.dtype, stream.drive_grid(name).axes
        self.averages = self._opponent_averages = GaussianAverages(axes, *at, sigmas, COARSE, dtype)
        if layer.cone_mix:
            self._redness = (self.traits["l_share"] - L_IN_LUMINANCE).astype(dtype)
            if (own := stream.drive_grid(red_green_of(name)).axes) != axes:
                self._opponent_averages = GaussianAverages(own, *at, sigmas, COARSE, dtype)
        if layer.inhibition:
            own = stream.drive_grid(inhibition_of(name)).axes
            self._inhibition_averages = GaussianAverages(own, *at, 0 * sigmas, COARSE, dtype)
        self._widening: Array | None = None
        if self._scatter.size and not layer.pool_sigma:
            # To first order, a blur of variance s adds s / 2 times the Laplacian; s may then be negative too.
            variance = (size**2 - 1) * center_sigmas(stream, name, cells, "scatter.size") ** 2
            self._widening, self._laplacian = (variance / 2).astype(dtype), _Laplacian(axes, dtype)
        self._gains = np.asarray(self.traits.get("relative_gain", 1), dtype)
        if self._scatter.delay:
            whole, part = np.divmod(self.traits["extra_delay"] / config.dt, 1)
            self._behind, self._lateness = np.arange(len(x)) - whole.astype(int) * len(x), part.astype(dtype)
            self._rows = np.empty((stream.grid.batch, stream.memory(name), len(x)), dtype)
            self._rows_of: list[object] = [None] * stream.memory(name)

    def _read(self, ago: int) -> Array:
        current = self._stream.drive(self._name, ago)
        values = self.averages.of_each(current)
        if self._widening is not None:
            values += self._widening * self.averages.of_each(np.array([self._laplacian(each) for each in current]))
        if "l_share" in self.traits:
            values += self._redness * self._opponent_averages.of_each(self._stream.drive(red_green_of(self._name), ago))
        return values

    def _read_late(self) -> Array:
        """Each step is read once, and kept for as long as some cell lags behind it."""
        stream, (members, depth, count) = self._stream, self._rows.shape
        for ago in range(depth):
            slot, moment = (stream.steps - ago) % depth, stream.recent[ago]
            if self._rows_of[slot] is not moment:
                self._rows[:, slot], self._rows_of[slot] = self._read(ago), moment
        index = self._behind + stream.steps % depth * count
        later, earlier = (self._rows.reshape(members, -1).take(at, 1, mode="wrap") for at in (index, index - count))
        return later + self._lateness * (earlier - later)

    def inhibition(self) -> Array:
        """Each cell's inhibitory conductance, as [batch, cell]. It is read at the cell's place, with no pooling."""
        return np.maximum(self._inhibition_averages.of_each(self._stream.drive(inhibition_of(self._name))), 0)

    def resting(self) -> list[tuple[float, float]]:
        """The current and the inhibition at rest, for each member of the batch."""
        currents = self._stream.resting(self._name).ravel()
        has_inhibition = inhibition_of(self._name) in self._stream.graph.drives
        inhibitions = self._stream.resting(inhibition_of(self._name)).ravel() if has_inhibition else 0 * currents
        return list(zip(currents.tolist(), np.maximum(inhibitions, 0).tolist(), strict=True))

    def subunits(self) -> Array:
        """What Brian's synapses pool."""
        return self.averages.nodes(self._stream.drive(self._name)[0])

    def __call__(self) -> Array:
        """[batch, cell]."""
        values = self._read_late() if self._scatter.delay else self._read(0)
        if not self._scatter.gain:
            return values
        resting = self._stream.resting(self._name)
        return resting + self._gains * (values - resting)
