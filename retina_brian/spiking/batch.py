"""Many stimuli at once, each shown to a copy of the cells that starts from rest."""

from collections.abc import Sequence

import numpy as np
from brian2 import Clock, Network, second

from ..analog.reading import LayerReader
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..circuits.numerics.threads import one_blas_thread
from ..config.retina import RetinaConfig
from ..errors import RetinaError
from ..mosaics.placing import place_cells
from ..stimuli import Stimulus
from .ganglion import GanglionModel
from .layer import COMPUTE, GanglionLayer
from .shared_noise import NoiseSheet
from .toolkit.internals import free_name, is_standalone, mark_as_used, run_alone, spike_reader
from .toolkit.objects import Callback


class BatchRetina:
    """All that is random in a copy follows from its own seed, so that the others in the batch make no difference."""

    def __init__(self, config: RetinaConfig, stimuli: Sequence[Stimulus], seed: int) -> None:
        if is_standalone():
            raise RetinaError("encode() needs Brian's runtime device, and not standalone mode.")
        self.size, self._stream = len(stimuli), AnalogStream(config, stimuli, seed)
        cells = place_cells(config, self._stream.framing.image, seed)
        name = free_name("encoding*")
        clocks = Clock(float(config.dt) * second), Clock(float(config.spiking_step) * second)
        self._analog = Callback(clock=clocks[0], name=name, **COMPUTE)
        self._after_spikes = Callback(clock=clocks[1], when="end", name=f"{name}__after_spikes")
        self._layers: dict[str, GanglionLayer] = {}
        for key, places in cells.items():
            settings, reader = config.layers[key], LayerReader(self._stream, key, places, apart=True)
            model = GanglionModel.standard(settings.spiking)
            layer = self._layers[key] = GanglionLayer(
                self._analog, key, settings, places, reader, model, clocks, self.size
            )
            layer.stream()
            layer.set_noise_key(layer.random(seed).random())
        self._shared_noise = NoiseSheet(self._stream, cells, self.size)
        self._network = Network(self._analog, self._after_spikes, [layer.objects for layer in self._layers.values()])
        mark_as_used(self._network)
        self._has_run = False

    def _begin(self, stimuli: Sequence[Stimulus], seeds: Sequence[int]) -> None:
        self._network.t_ = 0.0
        self._stream.play(stimuli, seeds)
        self._stream.reset()
        for layer in self._layers.values():
            rngs, count = [layer.random(seed) for seed in seeds], len(layer.group) // self.size
            firsts = np.array([rng.integers(2**31 - count) for rng in rngs])
            layer.group.noise_index_ = (firsts[:, None] + np.arange(count)).ravel()
            layer.start.apply(rngs, [(round(a, 4), round(b, 4)) for a, b in layer.resting()], 0.0)
            layer.before_run()

    def run(self, stimuli: Sequence[Stimulus], seeds: Sequence[int], seconds: float) -> list[tuple[Array, Array]]:
        """Each stimulus's spikes in time order: the cells, numbered through all layers, and the times."""
        spare = self.size - len(stimuli)
        stimuli, seeds = [*stimuli, *[stimuli[-1]] * spare], [*seeds, *[seeds[-1]] * spare]
        self._begin(stimuli, seeds)
        layers = [
            (spike_reader(each.group), each.group.variables["t_last"].get_value(), []) for each in self._layers.values()
        ]  # type: ignore[var-annotated]
        entropies = [(seed,) for seed in seeds]

        def analog_step() -> None:
            self._stream.step()
            for layer in self._layers.values():
                layer.read(layer.row)
            self._shared_noise.add({key: layer.row for key, layer in self._layers.items()}, entropies)

        def keep_spikes() -> None:
            for spiking, times, kept in layers:
                cells = spiking().copy()
                kept.append((cells, times[cells]))

        self._analog.function, self._after_spikes.function = analog_step, keep_spikes
        with one_blas_thread():
            run_alone(self._network, seconds, self._has_run)
        self._has_run = True
        columns, first = [], 0
        for _, times, kept in layers:
            indices, at = map(np.concatenate, zip(*kept, strict=True))
            member, cell = np.divmod(indices[at <= seconds], len(times) // self.size)
            columns.append((member, cell + first, at[at <= seconds]))
            first += len(times) // self.size
        member, cell, at = map(np.concatenate, zip(*columns, strict=True))
        order = np.lexsort((cell, at, member))
        ends = np.cumsum(np.bincount(member, minlength=self.size))[: self.size - spare]
        return list(zip(np.split(cell[order], ends)[:-1], np.split(at[order], ends)[:-1], strict=True))
