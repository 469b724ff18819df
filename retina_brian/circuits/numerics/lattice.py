"""Gaussian averages of an image at any points, each with a width of its own.

Two Gaussians in series make one whose variance is their sum. The first, shared by all points of similar
width, averages the image onto a lattice only as fine as that width needs. The second, a few dozen weights
for each point, supplies exactly the rest of its variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from .banded import Axis, Banded, Separable

_NARROWEST_LATTICE = 0.9  # pixels; narrower points read the pixels themselves
_WIDTH_RATIO = 1.2  # between one lattice and the next
_FIRST_SHARE = 0.7  # the first Gaussian's width, as a share of the narrowest point on its lattice
_REDUCED_FROM = 4.0  # pixels; wider lattices start from a reduced copy of the image
_CHUNK = 20_000


@dataclass(frozen=True)
class Precision:
    spacing: float
    """Of a lattice, as a share of its narrowest point's width. It sets the aliasing."""
    cutoff: float
    """In standard deviations of the second Gaussian."""


FINE = Precision(spacing=0.88, cutoff=3.75)
COARSE = Precision(spacing=0.98, cutoff=3.2)


def _lattice_taps(positions: Array, sigmas: Array, axis: Axis, cutoff: float) -> tuple[Array, Array]:
    """Indices and weights [point, tap] along one axis."""
    centres, widths = (positions - axis.first) / axis.spacing, sigmas / axis.spacing
    taps = math.ceil(2 * cutoff * widths.max())
    indices = np.ceil(centres - taps / 2)[:, None] + np.arange(taps)
    distances = ((indices - centres[:, None]) / widths[:, None]).astype(np.float32)
    return indices.astype(np.int32), np.exp(-0.5 * distances**2)


def _pixel_taps(positions: Array, sigmas: Array, axis: Axis, cutoff: float) -> tuple[Array, Array]:
    """A sampled Gaussian, read between pixels by linear interpolation."""
    radius = math.floor(cutoff * sigmas.max() + 0.5)
    offsets, whole = np.arange(-radius, radius + 2), np.floor(positions)[:, None]
    share, widths = positions[:, None] - whole, np.maximum(sigmas, 1e-3)[:, None]
    weights = (1 - share) * np.exp(-0.5 * (offsets / widths) ** 2) + share * np.exp(
        -0.5 * ((offsets - 1) / widths) ** 2
    )
    pixels = np.clip(whole + offsets, 0, axis.count - 1).astype(np.int32)
    if not axis.kept:
        return pixels, weights.astype(np.float32)
    first, shares = (each[pixels] for each in axis.interpolation)
    lowest, points = first[:, :1], np.arange(len(pixels))[:, None]
    stored = np.zeros((len(pixels), (first - lowest).max() + shares.shape[2]), np.float32)
    for tap in range(len(offsets)):
        stored[points, first[:, [tap]] - lowest + np.arange(shares.shape[2])] += weights[:, [tap]] * shares[:, tap]
    return np.minimum(lowest + np.arange(stored.shape[1]), len(axis.kept) - 1).astype(np.int32), stored


def _covering(positions: Array, margin: float, spacing: float) -> Axis:
    first = positions.min() - margin
    return Axis(math.ceil((positions.max() + margin - first) / spacing) + 1, first, spacing)


class GaussianAverages:
    """`weights @ nodes(image)` is the average under each point's Gaussian. Edge pixels extend outwards."""

    def __init__(
        self, pixels: tuple[Axis, Axis], rows: Array, columns: Array, sigmas: Array, precision: Precision, dtype: Any
    ) -> None:
        from scipy import sparse

        self._pixels, self._dtype, self._precision = pixels, dtype, precision
        self._shape = tuple(len(axis.stored) for axis in pixels)
        narrow = sigmas < _NARROWEST_LATTICE
        self._pixel_count = math.prod(self._shape) if narrow.any() else 0
        self.size = self._pixel_count
        self._lattices: list[tuple[int, Separable, bool]] = []
        self._reduction: Separable | None = None

        narrowest = sigmas[~narrow].min(initial=np.inf)
        levels = np.full(len(sigmas), -1)
        levels[~narrow] = np.log(sigmas[~narrow] / narrowest) / math.log(_WIDTH_RATIO)
        order = np.argsort(levels, kind="stable")
        pieces = []
        for points in np.split(order, np.flatnonzero(np.diff(levels[order])) + 1):
            pieces += self._add_level(rows[points], columns[points], sigmas[points])
        counts, indices, weights = (np.concatenate(part) for part in zip(*pieces, strict=True))
        del pieces
        starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(indices) < 2**31 else np.int64)
        matrix = sparse.csr_array((weights, indices, starts), shape=(len(sigmas), self.size))
        self.weights = matrix if levels.min() == levels.max() else matrix[np.argsort(order)]

    def _add_level(self, rows: Array, columns: Array, sigmas: Array) -> list[tuple[Array, Array, Array]]:
        narrowest, cutoff = float(sigmas.min()), self._precision.cutoff
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(sigmas), _CHUNK)]
        if narrowest < _NARROWEST_LATTICE:
            return [
                self._combine(
                    _pixel_taps(rows[chunk], sigmas[chunk], self._pixels[0], cutoff),
                    _pixel_taps(columns[chunk], sigmas[chunk], self._pixels[1], cutoff),
                    self._shape[1],
                    offset=0,
                    smallest=1e-5,
                )
                for chunk in chunks
            ]
        first, spacing = _FIRST_SHARE * narrowest, self._precision.spacing * narrowest
        second = np.sqrt(sigmas**2 - first**2)
        margin = cutoff * second.max() + spacing
        down, across = (
            self._lattice(*pair, margin, spacing) for pair in zip(self._pixels, (rows, columns), strict=True)
        )
        offset = self.size
        self._add_lattice(down, across, first, narrowest)
        return [
            self._combine(
                _lattice_taps(rows[chunk], second[chunk], down, cutoff),
                _lattice_taps(columns[chunk], second[chunk], across, cutoff),
                across.count,
                offset,
                smallest=math.exp(-0.5 * cutoff**2),
            )
            for chunk in chunks
        ]

    def _lattice(self, pixels: Axis, positions: Array, margin: float, spacing: float) -> Axis:
        return _covering(positions, margin, spacing)

    def _add_lattice(self, down: Axis, across: Axis, sigma: float, narrowest: float) -> None:
        if narrowest >= _REDUCED_FROM and self._reduction is None:
            self._reduced_sigma = 0.45 * narrowest
            ends = (np.array([0, axis.count - 1]) for axis in self._pixels)
            self._reduced = tuple(_covering(end, 4 * self._reduced_sigma, 0.55 * narrowest) for end in ends)
            self._reduction = self._averaging(self._pixels, self._reduced, self._reduced_sigma)
        if self._reduction:
            averaging = self._averaging(self._reduced, (down, across), math.sqrt(sigma**2 - self._reduced_sigma**2))
        else:
            averaging = self._averaging(self._pixels, (down, across), sigma)
        self._lattices.append((self.size, averaging, self._reduction is not None))
        self.size += down.count * across.count

    def _averaging(self, source: tuple[Axis, ...], target: tuple[Axis, ...], sigma: float) -> Separable:
        pairs = zip(source, target, strict=True)
        return Separable(*(Banded.gaussian(old, new.positions, sigma, self._dtype) for old, new in pairs))

    def _combine(
        self, down: tuple[Array, Array], across: tuple[Array, Array], width: int, offset: int, smallest: float
    ) -> tuple[Array, Array, Array]:
        """Each point's number of weights, then their nodes and values."""
        points = len(down[0])
        weights = (down[1][:, :, None] * across[1][:, None, :]).reshape(points, -1)
        indices = ((offset + width * down[0])[:, :, None] + across[0][:, None, :]).reshape(points, -1)
        kept = np.abs(weights) >= smallest
        counts, values = kept.sum(axis=1), weights[kept].astype(self._dtype)
        values /= np.repeat(np.add.reduceat(values, np.cumsum(counts) - counts), counts)
        return counts, indices[kept], values

    def nodes(self, image: Array) -> Array:
        if not self._lattices:
            return image.ravel()
        nodes = np.empty(self.size, self._dtype)
        nodes[: self._pixel_count] = image.ravel()[: self._pixel_count]
        reduced = self._reduction(image) if self._reduction else image
        for offset, averaging, from_reduced in self._lattices:
            lattice = nodes[offset : offset + math.prod(averaging.shape)].reshape(averaging.shape)
            averaging(reduced if from_reduced else image, out=lattice)
        return nodes

    def __call__(self, image: Array) -> Array:
        return self.weights @ self.nodes(image)

    def of_each(self, images: Array) -> Array:
        """[image, point]."""
        if len(images) == 1:
            return self(images[0])[None]
        nodes = np.array([self.nodes(image) for image in images]) if self._lattices else images.reshape(len(images), -1)
        return (self.weights @ nodes.T).T


class MirroredAverages(GaussianAverages):
    """For rows and columns of points that lie, with their widths, symmetrically about the image's centre.

    One quadrant's weights serve all four, and reading them is most of the work.
    """

    def __init__(
        self,
        pixels: tuple[Axis, Axis],
        down: Array,
        across: Array,
        sigma_at: Callable[[Array, Array], Array],
        dtype: Any,
    ) -> None:
        high, wide = (len(down) + 1) // 2, (len(across) + 1) // 2
        rows, columns = np.repeat(down[:high], wide), np.tile(across[:wide], high)
        super().__init__(pixels, rows, columns, sigma_at(rows, columns), FINE, dtype)
        blocks = [(0, self._shape)] * bool(self._pixel_count) + [(at, each.shape) for at, each, _ in self._lattices]
        numbers = [at + np.arange(math.prod(shape)).reshape(shape) for at, shape in blocks]
        mirrored = np.concatenate(
            [np.stack([n, n[:, ::-1], n[::-1], n[::-1, ::-1]], -1).reshape(-1, 4) for n in numbers]
        )
        # By columns, successive products add to different points, which the processor overlaps.
        by_node = self.weights.tocsc()
        used = np.flatnonzero(np.diff(by_node.indptr))
        self._mirrored, self.weights = mirrored[used], by_node[:, used]
        row, column = np.ogrid[: len(down), : len(across)]
        point = np.minimum(row, len(down) - 1 - row) * wide + np.minimum(column, len(across) - 1 - column)
        self._places = 4 * point + 2 * (row >= high) + (column >= wide)

    def _lattice(self, pixels: Axis, positions: Array, margin: float, spacing: float) -> Axis:
        middle = (pixels.count - 1) / 2
        half = math.ceil((middle - positions.min() + margin) / spacing)
        return Axis(2 * half + 1, middle - half * spacing, spacing)

    def __call__(self, image: Array) -> Array:
        return (self.weights @ self.nodes(image).take(self._mirrored, mode="wrap")).take(self._places, mode="wrap")
