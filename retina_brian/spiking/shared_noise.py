"""Noise that neighbouring cells have in common, because their receptive fields overlap."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..analog.stream import AnalogStream
from ..arrays import Array
from ..numerics.banded import Axis
from ..numerics.lattice import COARSE, GaussianAverages
from .numpy_cells import Noise

_MARGIN_SIGMAS = 3
_HELD_FOR = 0.01  # seconds; ours, and about the width of correlograms from common input


class NoiseSheet:
    """One sheet of white noise for all layers, drawn afresh for each trial, every 10 ms.

    Each cell averages it under its own centre, so two cells' currents are correlated as their centres overlap.
    """

    def __init__(self, stream: AnalogStream) -> None:
        config = stream.config
        self._stream = stream
        self._parts: dict[str, slice] = {}
        self._held_steps = max(1, round(_HELD_FOR / config.dt))
        self._drawn_for: tuple[object, ...] = ()
        columns, count = [], 0
        for name, reader in stream.readers.items():
            if not (shared := reader.population.shared_noise):
                continue
            sigmas = np.hypot(reader.center_sigmas("shared_noise"), reader.pool_sigmas)
            whole = Noise.of(reader.population.spiking, self._held_steps * config.dt).strength
            strength = (shared.sign or 1) * math.sqrt(shared.share) * whole
            columns.append([*reader.pixels, sigmas, np.full(len(sigmas), strength)])
            self._parts[name] = slice(count, count := count + len(sigmas))
        if not columns:
            return
        rows, across, sigmas, strengths = np.concatenate(columns, axis=1)
        # A sheet just fine enough for the narrowest centre, and wide enough that no cell sees its edge.
        places = np.array([rows, across]) / sigmas.min()
        sigmas = sigmas / sigmas.min()
        places -= (places - _MARGIN_SIGMAS * sigmas).min(axis=1, keepdims=True)
        high, wide = np.ceil((places + _MARGIN_SIGMAS * sigmas).max(axis=1)).astype(int).tolist()
        self._shape = high, wide
        self._averages = GaussianAverages((Axis(high), Axis(wide)), places[0], places[1], sigmas, COARSE, np.float32)
        self._scales = (strengths * 2 * math.sqrt(math.pi) * sigmas).astype(np.float32)

    def _draw(self, rng: np.random.Generator) -> Array:
        # Uniform numbers are several times faster to draw, and each cell sums a dozen of them or more.
        sheet = rng.random(self._shape, np.float32)
        sheet -= 0.5
        return math.sqrt(12) * self._scales * self._averages(sheet)

    def add(self, rows: Mapping[str, Array], seeds: Callable[[], Sequence[tuple[int, ...]]]) -> None:
        """Add the present step's noise to each layer's currents. `seeds` gives the seed of each copy of the cells."""
        if not self._parts:
            return
        moment, entropy = (self._stream.steps - 1) // self._held_steps, seeds()
        if (key := (moment, *entropy)) != self._drawn_for:
            self._drawn_for = key
            self._currents = np.array([self._draw(np.random.default_rng([*each, moment])) for each in entropy])
        for name, part in self._parts.items():
            currents = self._currents[:, part]
            rows[name][: currents.size].reshape(currents.shape)[:] += currents
