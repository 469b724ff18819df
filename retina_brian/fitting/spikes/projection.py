"""A whole stimulus in memory, coarse enough to fit, so that projecting it on a receptive field is one product."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, pixels_at
from ...config.retina import RetinaConfig
from ...stimuli import Stimulus
from ...stimuli.playback import Piece, Playback
from ...stimuli.view import View

_MOST_VALUES = 6e7
_MOST_BLOCKS = 40 * 40
_LOOKAHEAD = 0.25  # seconds asked for at once, of a stimulus that stands still between its jumps


class ProjectedStimulus:
    """`frames[k]` is on show from `edges[k]` to `edges[k + 1]`, as the mean light of blocks of pixels."""

    def __init__(
        self, stimulus: Stimulus, config: RetinaConfig, view: View, duration: float, around: Array | None = None
    ) -> None:
        """`around` keeps only a window: [(first row, first column), (rows, columns)]."""
        self.view, self.duration, self._dt = view, duration, float(config.dt)
        self._stimulus, self._after_end = stimulus, config.after_end
        self.origin, size = around if around is not None else np.array([(0, 0), view.shape])
        sample = list(itertools.islice(self._pieces(), 50))
        count = duration * len(sample) / sample[-1].stop
        self.block = math.ceil(math.sqrt(size.prod() / min(_MOST_BLOCKS, max(_MOST_VALUES / count, 25))))
        self._window = tuple(slice(first, first + length) for first, length in zip(self.origin, size, strict=True))
        self._starts = [np.arange(0, length, self.block) for length in size]
        self.shape = (len(self._starts[0]), len(self._starts[1]))
        areas = self._summed(np.ones(view.shape, np.float32))
        edges, frames = [0.0], []
        for piece in self._pieces():
            edges.append(piece.stop)
            frames.append(self._summed(np.broadcast_to(piece.light, view.shape)) / areas)
        self.edges, self.frames = np.array(edges), np.array(frames, np.float32)
        self.mean = float(np.average(self.frames.mean(axis=1), weights=np.diff(self.edges)))

    def _pieces(self) -> Iterator[Piece]:
        playback, now = Playback(self._stimulus, self.view, self._after_end), 0.0
        while now < self.duration - 1e-9:
            hold = self._stimulus.hold(self.view, min(now + 1e-9, self._stimulus.length - 1e-9))
            stop = min(hold.until, now + _LOOKAHEAD) if hold.still and hold.until > now + 1e-9 else now + self._dt
            yield from playback.pieces(now, now := min(stop, self.duration))

    def _summed(self, image: Array) -> Array:
        image = image[self._window]
        if self.block > 1:
            image = np.add.reduceat(np.add.reduceat(image, self._starts[0], axis=0), self._starts[1], axis=1)
        return image.ravel()

    def weights(self, of_pixels: Array) -> Array:
        """Weights on the image's pixels as weights on the blocks. What falls outside the window is lost."""
        return self._summed(of_pixels).astype(np.float32)

    def blocks_near(self, x: float, y: float, least: int, degrees: float) -> Array:
        """The indices of a square of blocks about a place, which reaches `least` blocks and so many degrees."""
        density = self.view.pixels_per_degree
        centre = (np.array(pixels_at(x, y, self.view.shape, density)) - self.origin + 0.5) // self.block
        reach = max(least, round(degrees * density / self.block))
        return np.flatnonzero(np.abs(np.indices(self.shape).reshape(2, -1) - centre[:, None]).max(axis=0) <= reach)

    def means(self, values: Array, edges: Array, before: float = 0.0) -> Array:
        """The means between other `edges` of a signal that has one value a frame, and is `before` until it starts."""
        integral = np.append(0, np.cumsum((values - before) * np.diff(self.edges)))
        return before + np.diff(np.interp(edges, self.edges, integral)) / np.diff(edges)

    def per_frame(self, values: Array, edges: Array) -> Array:
        """The transpose of `means`: each frame's share of values between other edges."""
        return np.diff(np.interp(self.edges, edges, np.append(0, np.cumsum(values))))
