"""How V1 lies over its input: which layers it reads, how fine it is, and where its cells sit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analog.framing import Framing
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..config.retina import RetinaConfig
from ..config.sections.eye import Fovea
from ..config.sections.v1 import V1Config
from ..errors import RetinaError, notice, suggestion
from ..spiking.numpy_cells import resting_rate
from ..stimuli import Grating

_NEIGHBOURS = 24
_USUAL_RATE, _MOST_GAIN = 45, 7
_POOLED_GAIN = 0.65  # any pattern raises the mean rate of cells that pool
_CYCLES_PER_SPACING = 0.15  # as V1 has on `cat`
_SILENT_RATE = 1  # Hz
_SPARSE_GAIN = 2.3  # all spikes of a cell that is silent at rest are signal


def input_pairs(layers: Mapping[str, Any], config: V1Config) -> tuple[dict[str, str], dict[str, dict[str, Any]]]:
    """The names of the layers under the ON and the OFF lobes, or of just one of them; and each eye's groups."""
    sides = ["left_", "right_"] if all(name.startswith(("left_", "right_")) for name in layers) else [""]
    names = [name.removeprefix(sides[0]) for name in layers if name.startswith(sides[0])]
    for name in (name for name in (config.on, config.off) if name and name not in names):
        raise RetinaError(f'V1 needs an ON and an OFF layer, and there is no "{name}". {suggestion(name, names)}')
    paired = [name for name in names if name.rpartition("_")[2] == "on" and f"{name[:-2]}off" in names]
    on = config.on or (f"{config.off.removesuffix('off')}on" if config.off else next(iter(paired), ""))
    off = config.off or f"{on.removesuffix('on')}off"
    chosen = {lobes: name for lobes, name in (("on", on), ("off", off)) if name in names}
    if len(chosen) < 2:
        chosen = chosen or {"off" if names[0].endswith("off") else "on": names[0]}
        notice(
            f"V1 finds no pair of ON and OFF layers, so it reads {next(iter(chosen.values()))} alone. Set on and off."
        )
    return chosen, {side: {lobes: layers[side + name] for lobes, name in chosen.items()} for side in sides}


def _rate_at_rest(retina: RetinaConfig | None, layer: str) -> float | None:
    """In Hz. None for the brisk X cells of an `opl`, which the default weights suit, and for unknown cells."""
    if retina is None or retina.opl or layer not in retina.spiking_layers:
        return None
    blank = Grating(spatial_frequency=0, contrast=0)
    current = AnalogStream(retina, [blank], 0, framing=Framing((1, 1), (1, 1))).resting(layer).item()
    return resting_rate(retina.layers[layer].spiking, retina.spiking_step, current)


def is_sparse(retina: RetinaConfig | None, layer: str) -> bool:
    return (rate := _rate_at_rest(retina, layer)) is not None and rate < _SILENT_RATE


def input_gain(retina: RetinaConfig | None, layer: str) -> float:
    """Quieter cells need stronger synapses."""
    if retina is None or (rate := _rate_at_rest(retina, layer)) is None:
        return 1.0
    gain = _SPARSE_GAIN if rate < _SILENT_RATE else max(_USUAL_RATE / (rate + _USUAL_RATE / _MOST_GAIN), 1)
    return gain * (_POOLED_GAIN if retina.layers[layer].pool_sigma else 1)


class Retinotopy:
    """The spacing of one layer's cells, at any place."""

    def __init__(self, cells: Array, fovea: Fovea | None) -> None:
        from scipy.spatial import KDTree

        self.cells, self._fovea, self._tree = cells, fovea, KDTree(cells)
        self.spacings = self.spacing_at(cells)
        # A measured mosaic has a fovea that no configuration names: it is where the cells are densest.
        densest = self.spacings <= np.quantile(self.spacings, 0.02)
        self._centre, self._finest = np.median(cells[densest], axis=0), float(np.median(self.spacings[densest]))

    def distance_to(self, points: Array) -> Array:
        return self._tree.query(points)[0]

    def spacing_at(self, points: Array) -> Array:
        count = min(_NEIGHBOURS, len(self.cells))
        return np.atleast_1d(self._tree.query(points, [count])[0][..., 0] * math.sqrt(math.pi / count))

    def scale_at(self, points: Array) -> Array:
        """How much coarser the layer is than where it is finest."""
        return self._fovea.scale_at(*points.T) if self._fovea else np.maximum(self.spacing_at(points) / self._finest, 1)

    def best_frequency(self, retina: Any, centre: Array, tiled: bool) -> float:
        """In cycles a degree: where the retina's difference of Gaussians peaks, or else what the spacing resolves."""
        opl = retina and retina.opl
        if opl and 0 < opl.center_sigma < opl.surround_sigma:
            ratio = opl.surround_sigma / opl.center_sigma
            return math.sqrt(math.log(ratio) / (opl.surround_sigma**2 - opl.center_sigma**2)) / math.pi
        spacing = (
            self._finest
            if tiled
            else self.spacing_at(centre)[0] / (self._fovea.scale_at(*centre) if self._fovea else 1)
        )
        spacing = spacing or (retina and 1 / retina.pixels_per_degree)
        if not spacing:
            raise RetinaError("simple.spatial_frequency is needed, as the input's cells have no spacing to go by.")
        return _CYCLES_PER_SPACING / float(spacing)

    def tiling(self, count: int, rng: np.random.Generator) -> Array:
        """Places with as many cortical cells for each input cell everywhere, which is what magnifies the fovea."""
        chosen = rng.permutation(np.resize(rng.permutation(len(self.cells)), count))
        return self.cells[chosen] + rng.uniform(-0.5, 0.5, (count, 2)) * self.spacings[chosen, None]

    def on_cortex(self, points: Array) -> Array:
        """a log(1 + z / a) in each half of the field, which undoes a scale of 1 + eccentricity / a."""
        rim = self.cells[:: max(1, len(self.cells) // 2000)]
        a = np.hypot(*(rim - self._centre).T).sum() / max((self.scale_at(rim) - 1).sum(), 1e-6)
        x, y = np.moveaxis(points - self._centre, -1, 0)
        w = a * np.log1p((np.abs(x) + 1j * y) / a)
        return np.stack([np.sign(x) * w.real, w.imag], axis=-1)
