"""The one builder of the Brian network for `simulate`, `encode`, sweeps and fits: a retina and any later areas."""

import contextlib
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import BrianObjectException, Network

from ..arrays import Array
from ..downstream.area import Area
from ..downstream.lgn import LGN
from ..downstream.v1 import V1
from ..errors import RetinaError, suggestion
from ..model.model import Model
from ..spiking.ganglion import Models
from ..spiking.groups import one_copy, traits_of
from ..spiking.retina import Retina
from ..spiking.toolkit.internals import is_standalone, mark_as_used, run_alone
from ..spiking.toolkit.objects import Callback
from ..spiking.toolkit.randomness import Rounds
from ..stimuli import Stimulus
from .fingerprint import fingerprint

SpikeListener = Callable[[str, Array, Array], None]
"""Takes a population's name, the indices of the cells that have just fired, and their spike times."""

_MOST_CELLS_KEPT = 300_000
_kept: dict[Any, "Simulator"] = {}


def describe_cells(groups: Mapping[str, Any]) -> dict[str, dict[str, Array]]:
    """What a result keeps of each population besides its spikes: positions, traits, and the step of a later one."""
    return {
        name: {axis: one_copy(group, axis) for axis in "xy"}
        | traits_of(group)
        | ({} if "I_Gang" in group.variables else {"dt": np.array(group.clock.dt_)})
        for name, group in groups.items()
    }


class _RestartableRetina(Retina):
    """A retina that can begin again, so that one network serves many runs."""

    _is_read_during_run: bool

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._is_read_during_run = bool(keywords["watched"])
        self._build(*arguments, **keywords)

    def restart(self, stimuli: list[Stimulus], seed: int, sample_seeds: Sequence[int] | None) -> None:
        object.__setattr__(self, "seed", seed)
        self._sample_seeds, self._rounds = sample_seeds, Rounds()
        self._play(stimuli, uuid.uuid4().hex)
        self._stream.reset()
        self._start_cells(0.0)

    def _foreseeable(self) -> bool:
        return not self._is_read_during_run and super()._foreseeable()

    def after_run(self) -> None:
        self._runner.abandon()  # the next run begins again


def _equations_by_area(equations: Models, model: Model) -> dict[str, Any]:
    """The argument `model`, whose keys are the names that results give, split among the retina, the LGN and V1."""
    if not isinstance(equations, Mapping):
        return {"": equations}
    config, areas = model.config, {"": {}, "lgn_": {}, "v1_": {}}  # type: ignore[var-annotated]
    relays = [*((config.lgn and config.lgn.layers) or model.spiking_populations), "interneurons", "reticular"]
    known = dict.fromkeys(model.spiking_populations, "")
    known |= {f"lgn_{name}": "lgn_" for name in relays if config.lgn or config.v1}
    known |= {f"v1_{name}": "v1_" for name in ("simple", "inhibitory", "complex") if config.v1}
    for name, each in equations.items():
        if name not in known:
            raise RetinaError(f'model names a layer "{name}". {suggestion(name, known)}')
        areas[known[name]][name.removeprefix(known[name])] = each
    return areas


class Simulator:
    """A network whose spikes are handed on as they happen. Its populations hold `trials` copies for each stimulus.

    Only the `watched` signals may be read from its `stream`. Given `sample_seeds`, all that is random under each
    stimulus follows from that stimulus's own seed, so that the others in the batch make no difference.
    """

    def __init__(
        self,
        model: Model,
        stimuli: list[Stimulus],
        seed: int,
        trials: int = 1,
        equations: Models = None,
        watched: Sequence[str] = (),
        sample_seeds: Sequence[int] | None = None,
    ) -> None:
        if is_standalone():
            raise RetinaError("This needs Brian's runtime device. In standalone mode, use Retina and run().")
        by_area = _equations_by_area(equations, model)
        retina = _RestartableRetina(
            model, stimuli, seed, trials, by_area[""], "simulated_retina*", watched=watched, sample_seeds=sample_seeds
        )
        self._retina, self.stream, self.groups = retina, retina._stream, retina.layers
        """Every population, under the name that results give it."""
        self._areas: list[Area] = []
        if model.config.lgn or model.config.v1:
            self._add_areas(seed, by_area)
        self._after_analog = Callback(clock=retina.clock, when="start", name=f"{retina.name}__after_analog")
        clocks = {retina.name: retina._spike_clock} | {area.name: area.clock for area in self._areas}
        self._after_spikes = [
            Callback(clock=clock, when="end", name=f"{name}__after") for name, clock in clocks.items()
        ]
        self._network = Network(retina, self._areas, self._after_analog, self._after_spikes)
        mark_as_used(self._network)
        self._restarted = False
        if self._areas and sample_seeds:
            self._network.store()  # the state of the areas, and their spikes in transit, to which restart() returns
            self._seed_areas(sample_seeds)

    def _add_areas(self, seed: int, equations: dict[str, Any]) -> None:
        lgn = LGN(self._retina, model=equations.get("lgn_"), seed=seed, name="simulated_lgn*")
        groups = {f"lgn_{name}": group for name, group in lgn.layers.items()}
        groups |= {f"lgn_{name}_interneurons": group for name, group in lgn.interneurons.items()}
        groups |= {} if lgn.reticular is None else {"lgn_reticular": lgn.reticular}
        self._areas.append(lgn)
        if self._retina.config.v1:
            self._areas.append(V1(lgn, model=equations.get("v1_"), seed=seed, name="simulated_v1*"))
            groups |= {f"v1_{name}": group for name, group in self._areas[-1].layers.items()}
        if name := min(set(groups) & set(self.groups), default=None):
            raise RetinaError(f'The layer "{name}" has the name that results give to a later population. Rename it.')
        self.groups |= groups

    def _seed_areas(self, sample_seeds: Sequence[int]) -> None:
        for area in self._areas:
            area._use_sample_seeds(sample_seeds)

    def restart(self, stimuli: list[Stimulus], seed: int, sample_seeds: Sequence[int] | None = None) -> None:
        """Become what a new simulator of the same retina would be. One with areas needs `sample_seeds` for that."""
        if self._areas:
            assert sample_seeds
            self._network.restore()
            self._seed_areas(sample_seeds)
        self._network.t_, self._restarted = 0.0, True
        self._retina.restart(stimuli, seed, sample_seeds)

    def _listener(self, clock: Any, on_spikes: SpikeListener) -> Callable[[], None]:
        """A function that hands on the spikes of the groups on a clock. A SpikeMonitor would keep them in memory."""
        groups = {name: group for name, group in self.groups.items() if group.clock is clock}
        exact = {name for name, group in groups.items() if {"t_spike", "t_last"} <= set(group.variables)}

        def listen() -> None:
            for name, group in groups.items():
                if len(cells := np.asarray(group.spikes)) and name in exact:
                    on_spikes(name, cells, group.variables["t_last"].get_value()[cells])
                elif len(cells):  # they have crossed their threshold somewhere within the step
                    on_spikes(name, cells, np.full(len(cells), clock.t_[:] + clock.dt_ / 2))

        return listen

    def run(self, seconds: float, on_spikes: SpikeListener, after_step: Callable[[], bool] = lambda: False) -> float:
        """Run until `seconds`, or until `after_step`, which follows each analog step, asks to stop.

        Returns the time reached.
        """
        stop_at: list[float] = []
        clock = self._retina._spike_clock
        listen, *later = (self._listener(callback.clock, on_spikes) for callback in self._after_spikes)

        def after_analog() -> None:
            if after_step() and not stop_at:
                stop_at.append(self._retina.clock.t_[:] + self._retina.clock.dt_)

        def after_ganglion_cells() -> None:
            listen()
            if stop_at and clock.t_[:] + 1.5 * clock.dt_ > stop_at[0]:
                self._network.stop()

        callbacks = [self._after_analog, *self._after_spikes]
        for callback, function in zip(callbacks, [after_analog, after_ganglion_cells, *later], strict=True):
            callback.function = function
        try:
            run_alone(self._network, seconds, self._restarted)
        except BrianObjectException as error:
            if isinstance(error.__cause__, RetinaError):
                raise error.__cause__ from None
            if isinstance(error.__cause__, KeyError):
                advice = "The names in a `model` must be in its `namespace`, as it is run outside your script."
                raise RetinaError(f"{error.__cause__.args[0]} {advice}") from error
            raise
        finally:
            self._retina.after_run()
            for callback in callbacks:
                callback.function = None
        return min([seconds, *stop_at])


@contextlib.contextmanager
def simulator_for(
    model: Model,
    stimuli: list[Stimulus],
    seed: int,
    trials: int,
    equations: Models,
    watched: Sequence[str] = (),
    sample_seeds: Sequence[int] | None = None,
) -> Iterator[Simulator]:
    """The simulator of the last run if it fits, since loops, sweeps and data sets repeat one retina; else a new one."""
    config = model.config
    has_areas = bool(config.lgn or config.v1)
    wiring_seed = seed if config._layers_placed_by_run_seed or has_areas else None
    own_code = fingerprint(equations) if sample_seeds else equations is not None
    key = repr(config), len(stimuli), stimuli[0].shape, trials, wiring_seed, own_code, tuple(watched), not sample_seeds
    simulator = None if is_standalone() else _kept.pop(key, None)
    forget_simulator()
    if simulator:
        simulator.restart(stimuli, seed, sample_seeds)
    else:
        simulator = Simulator(model, stimuli, seed, trials, equations, watched, sample_seeds)
    yield simulator
    if sample_seeds or not (has_areas or own_code or sum(map(len, simulator.groups.values())) > _MOST_CELLS_KEPT):
        _kept[key] = simulator


def forget_simulator() -> None:
    _kept.clear()
