"""A network of one retina and any later areas, whose spikes are handed on as they happen."""

import contextlib
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from brian2 import Network

from ..analog.stream import AnalogStream
from ..arrays import Array
from ..config.retina import RetinaConfig
from ..downstream.pathway import areas_after
from ..errors import RetinaError
from ..mosaics.placing import Positions
from ..spiking.retina import Retina
from ..spiking.toolkit.internals import is_standalone, mark_as_used, run_alone, spike_reader
from ..spiking.toolkit.objects import Callback
from ..stimuli import Stimulus

_MOST_CELLS_KEPT = 300_000
_kept: dict[Any, "Simulator"] = {}


_DETAILS = ("orientation", "phase", "l_share", "relative_gain", "relative_size", "extra_delay")


def details_of(groups: Mapping[str, Any]) -> dict[str, dict[str, Array]]:
    """What a result keeps of each population, besides its spikes and places."""
    return {
        name: {key: np.array(group.state(key, use_units=False)[:]) for key in _DETAILS if key in group.variables}
        | ({} if "I_Gang" in group.variables else {"dt": np.array(group.clock.dt_)})
        for name, group in groups.items()
    }


class _ReusedRetina(Retina):
    """A retina that can begin again."""

    watched = False
    """Whether its stream is read during the run."""

    @property
    def stream(self) -> AnalogStream:
        return self._stream

    @property
    def cells(self) -> dict[str, Positions]:
        return self._cells

    def restart(self, stimulus: Stimulus, seed: int) -> None:
        """Become what a new retina with this stimulus and seed would be."""
        object.__setattr__(self, "seed", seed)
        self._play(stimulus, uuid.uuid4().hex)
        self._stream.reset()
        self._start_cells(0.0)

    def _foreseeable(self) -> bool:
        return not self.watched and super()._foreseeable()

    def after_run(self) -> None:
        self._runner.abandon()  # the next run begins again


class Simulator:
    def __init__(self, config: RetinaConfig, stimulus: Stimulus, seed: int, trials: int) -> None:
        self._retina = retina = _ReusedRetina(config, stimulus, seed=seed, trials=trials, name="simulated_retina*")
        areas, self._later = areas_after(retina, seed)
        self.stream = retina.stream
        self.cells = retina.cells | {
            name: (np.array(each.x[:]), np.array(each.y[:])) for name, each in self._later.items()
        }
        self.details = details_of(retina.layers | self._later)
        for name, (x, _) in retina.cells.items():
            self.details[name] = {key: values[: len(x)] for key, values in self.details[name].items()}  # one trial's
        spike_clock = next(iter(retina.layers.values())).clock
        self._after_analog = Callback(clock=retina.clock, when="start", name=f"{retina.name}__after_analog")
        self._after_spikes = Callback(clock=spike_clock, when="end", name=f"{retina.name}__after_spikes")
        self._after_areas = [
            (area, Callback(clock=area.clock, when="end", name=f"{area.name}__after")) for area in areas
        ]
        self._network = Network(retina, self._after_analog, self._after_spikes, self._after_areas)
        mark_as_used(self._network)
        self._restarted = False

    def _listener(self, clock: Any, on_spikes: Callable[[str, Array, Array], None]) -> Callable[[], None]:
        readers = {name: spike_reader(group) for name, group in self._later.items() if group.clock is clock}

        def listen() -> None:
            for name, spiking in readers.items():
                if len(cells := spiking()):  # they cross their threshold somewhere within the step
                    on_spikes(name, cells, np.full(len(cells), clock.t_[:] + clock.dt_ / 2))

        return listen

    def restart(self, stimulus: Stimulus, seed: int) -> None:
        """Become what a new simulator of the same retina would be."""
        self._network.t_, self._restarted = 0.0, True
        self._retina.restart(stimulus, seed)

    def run(
        self,
        seconds: float,
        after_step: Callable[[], bool],
        on_spikes: Callable[[str, Array, Array], None],
        watched: bool,
    ) -> float:
        """Run until `seconds`, or until `after_step` asks to stop. Returns the time reached.

        `watched` says whether `after_step` reads the stream.
        """
        self._retina.watched = watched
        # Not a SpikeMonitor: that would hold every spike in memory.
        layers = [
            (name, spike_reader(group), group.variables["t_last"].get_value())
            for name, group in self._retina.layers.items()
        ]
        clock = self._after_spikes.clock
        stop_at: list[float] = []

        def after_analog() -> None:
            if after_step() and not stop_at:
                stop_at.append(self._retina.clock.t_[:] + self._retina.clock.dt_)

        def after_spikes() -> None:
            for name, spiking, times in layers:
                if len(cells := spiking()):
                    on_spikes(name, cells, times[cells])
            if stop_at and clock.t_[:] + 1.5 * clock.dt_ > stop_at[0]:
                self._network.stop()

        self._after_analog.function, self._after_spikes.function = after_analog, after_spikes
        for area, callback in self._after_areas:
            callback.function = self._listener(area.clock, on_spikes)
        try:
            run_alone(self._network, seconds, self._restarted)
        finally:
            self._retina.after_run()
            self._after_analog.function = self._after_spikes.function = None
        return min([seconds, *stop_at])


@contextlib.contextmanager
def simulator_for(config: RetinaConfig, stimulus: Stimulus, seed: int, trials: int) -> Iterator[Simulator]:
    """The simulator of the last run if it fits, since loops and sweeps repeat one retina; otherwise a new one."""
    if is_standalone():
        raise RetinaError("simulate() needs Brian's runtime device. In standalone mode, use Retina and run().")
    jittered = bool(config._layers_placed_by_run_seed)
    key = repr(config), stimulus.shape, trials, jittered and seed
    simulator = _kept.pop(key, None)
    _kept.clear()
    if simulator:
        simulator.restart(stimulus, seed)
    else:
        simulator = Simulator(config, stimulus, seed, trials)
    yield simulator
    if sum(len(x) for x, _ in simulator.cells.values()) * trials <= _MOST_CELLS_KEPT and not (config.lgn or config.v1):
        _kept[key] = simulator
