"""The retina as a Brian object."""

import html
import numbers
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from brian2 import BrianObject, Clock, NeuronGroup, get_device, second

from .. import limits
from ..analog.reading import LayerReader
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..circuits.numerics.threads import one_blas_thread
from ..errors import RetinaError, notice, suggestion
from ..mosaics.placing import Positions, place_cells
from ..preparing import choose_seed, choose_stimulus, load_config
from ..stimuli import Stimulus
from .ahead import Runner, holds_arrays, holds_user_code
from .ganglion import GanglionModel
from .layer import COMPUTE, GanglionLayer
from .shared_noise import NoiseSheet
from .toolkit.internals import RunClock, free_name, is_standalone, queued_seed, runs_user_code
from .toolkit.objects import ReadOnlyAttributes
from .toolkit.randomness import Rounds

_BYTES_PER_CELL, _BYTES_PER_POOLING_CELL = 200, 1800


class Retina(ReadOnlyAttributes, BrianObject):
    """A retina watching a stimulus. `retina["x_on"]` is a layer of ganglion cells, an ordinary `NeuronGroup`.

    Parameters
    ----------
    retina
        A preset's name, a path, a dict or a configuration.
    stimulus
        A stimulus, or anything that `rb.stimuli.load` takes. By default the configuration's own.
    seed
        With one, the retina draws its own random numbers; without, it draws Brian's.
    fit
        Resize a picture or film to the retina's field.
    trials
        How often every cell is repeated, with noise of its own, on one analog pass.
    model
        Replaces the cells' equations: one `GanglionModel`, or a dict of them by layer.
    name
        Its name in Brian.

    Examples
    --------
    >>> from brian2 import Network, SpikeMonitor, ms
    >>> retina = rb.Retina("cat_x", rb.stimuli.Spot(radius=2), seed=1)
    >>> spikes = SpikeMonitor(retina["x_on"])
    >>> Network(retina, spikes).run(50 * ms)
    >>> bool(spikes.num_spikes > 0)
    True
    """

    add_to_magic_network = True
    _read_only = ("config", "seed", "trials")
    trials: int
    _fit: bool
    _stimulus: Stimulus
    _stimulus_token: str
    _stream: AnalogStream
    _cells: dict[str, Positions]
    _seeded: bool
    _rounds: Rounds
    _spike_clock: Clock
    _runner: Runner
    _shared_noise: NoiseSheet
    _reset_at: int

    def __init__(
        self,
        retina: Any,
        stimulus: Any = None,
        *,
        seed: int | None = None,
        fit: bool = False,
        trials: int = 1,
        model: GanglionModel | Mapping[str, GanglionModel] | None = None,
        name: str = "retina*",
    ) -> None:
        self.config = config = load_config(retina)
        if not isinstance(trials, numbers.Integral) or trials < 1:
            raise RetinaError(f"trials is {trials!r}, and must be a whole number from 1 up.")
        self.trials = trials
        self._fit, self._stimulus = fit, choose_stimulus(config, stimulus, fit)
        self._choose_randomness(seed)
        self._stream = AnalogStream(config, [self._stimulus], self.seed)
        self._cells = place_cells(config, self._stream.framing.image, self.seed)
        self._check_size(trials)
        models = model if isinstance(model, Mapping) else dict.fromkeys(self._cells, model)
        for unknown in set(models) - set(self._cells):
            raise RetinaError(f'model names a layer "{unknown}". {suggestion(unknown, self._cells)}')

        name = free_name(name)
        super().__init__(clock=RunClock(float(config.dt) * second, name=f"{name}__analog"), name=name, **COMPUTE)
        self._spike_clock = Clock(float(config.spiking_step) * second, name=f"{name}__spiking")
        self._layers: dict[str, GanglionLayer] = {}
        for key, cells in self._cells.items():
            settings, reader = config.layers[key], LayerReader(self._stream, key, cells)
            equations = models.get(key) or GanglionModel.standard(settings.spiking)
            layer = GanglionLayer(
                self, key, settings, cells, reader, equations, (self.clock, self._spike_clock), trials
            )
            self._layers[key] = layer
            self.contained_objects.extend(layer.objects)
            if not is_standalone():
                layer.stream()
            elif not self._seeded:
                layer.group.run_regularly("noise_key = rand()", clock=self.clock, name=f"{name}_{key}_key", **COMPUTE)
        self._rounds = Rounds()
        self._shared_noise = NoiseSheet(self._stream, self._cells, trials)
        self._start_cells(0.0)
        self._stored_stimuli: dict[str, Stimulus] = {}
        self._stimulus_token = uuid.uuid4().hex
        self._runner = Runner(self._stream)

    def _choose_randomness(self, seed: int | None) -> None:
        self._seeded = seed is not None
        self.seed = choose_seed(queued_seed() if is_standalone() and seed is None else seed)
        if is_standalone() and self._seeded:
            get_device().seed(self.seed % 2**32)

    def _start_cells(self, now: float) -> None:
        entropy = self.seed if self._seeded or is_standalone() else choose_seed(None)
        self._reset_at = round(now / self._spike_clock.dt_)
        for layer in self._layers.values():
            rng = layer.random(entropy, self._rounds.current, round(now / self._spike_clock.dt_), 1)
            layer.start.apply([rng], layer.resting(), now)

    def _check_size(self, trials: int) -> None:
        sizes = {key: len(x) * trials for key, (x, _) in self._cells.items()}
        if sum(sizes.values()) > limits.CELLS:
            raise RetinaError(f"{sum(sizes.values()):,} cells are over the limit of {limits.CELLS:,}.")
        each = {
            key: _BYTES_PER_POOLING_CELL if self.config.layers[key].pool_sigma else _BYTES_PER_CELL for key in sizes
        }
        needed = sum(sizes[key] * each[key] for key in sizes)
        limits.check_memory(needed, f"A retina of {sum(sizes.values()):,} cells", "Lower its density, size or trials.")

    def __getitem__(self, layer: str) -> NeuronGroup:
        if layer not in self._layers:
            raise RetinaError(f'The retina has no spiking layer "{layer}". {suggestion(layer, self._layers)}')
        return self._layers[layer].group

    def __iter__(self) -> Iterator[str]:
        return iter(self._layers)

    @property
    def layers(self) -> dict[str, NeuronGroup]:
        """Each layer's `NeuronGroup`, by name."""
        return {key: layer.group for key, layer in self._layers.items()}

    @property
    def stimulus(self) -> Stimulus:
        """What it is watching. Assigning to it changes the stimulus without a reset."""
        return self._stimulus

    @stimulus.setter
    def stimulus(self, stimulus: Any) -> None:
        self.set_stimulus(stimulus)

    def set_stimulus(self, stimulus: Any, reset: bool = False) -> None:
        """Play another stimulus from its start, beginning with the next analog step.

        With `reset`, the analog stage and the cells first return to their state at t = 0.
        """
        stimulus = choose_stimulus(self.config, stimulus, self._fit)
        image = self._stream.framing.image
        if stimulus.shape not in (None, image):
            notice(
                f"The new stimulus is not {image[1]} x {image[0]} pixels, as the first was. "
                "It is centred, and cut or extended."
            )
        self._runner.catch_up()
        self._play(stimulus, uuid.uuid4().hex)
        if reset:
            self._stream.reset()
            self._start_cells(float(self._spike_clock.variables["t"].get_value().item()))

    def _play(self, stimulus: Stimulus, token: str) -> None:
        self._stream.play([stimulus], self.seed)
        self._stimulus, self._stimulus_token = stimulus, token

    def signal(self, name: str) -> Array:
        """A node of the analog stage as [row, column], at the end of the latest analog step."""
        self._stream.graph.check_recordable(name)
        self._runner.catch_up()
        return self._stream.grid.full(self._stream.read([name])[0])[0].copy()

    def before_run(self, run_namespace: dict[str, Any]) -> None:
        for layer in self._layers.values():
            layer.before_run()
            if self._seeded:
                layer.set_noise_key(layer.random(self.seed, self._rounds.begin_run()).random())
        if is_standalone():
            self._preload()
        self._runner.plan(self.clock.steps_ahead)

    def after_run(self) -> None:
        self._runner.catch_up()

    def _preload(self) -> None:
        """Standalone code cannot call back into Python, so the whole drive is computed now."""
        if self._stream.live:
            raise RetinaError("A closed loop needs Python during the run, which standalone mode does not have.")
        first, steps = self.clock.step, self.clock.steps_ahead
        widest = max((layer.columns for layer in self._layers.values()), default=0)
        remedy = "Shorten the run, use fewer cells, or leave standalone mode: the runtime targets stream."
        if steps * widest >= 2**31:
            raise RetinaError(
                f"{steps:,} steps of {widest:,} cells overflow the 32-bit index of a TimedArray. {remedy}"
            )
        # Python holds the values, and so does the compiled program.
        values = steps * sum(layer.columns for layer in self._layers.values())
        limits.check_memory(2 * 8 * values, "In standalone mode, the retina's drive", remedy)
        tables = {key: np.zeros((max(steps, 1), layer.columns)) for key, layer in self._layers.items()}
        for step in range(steps):
            self._compute_step([table[step] for table in tables.values()])
        for key, layer in self._layers.items():
            layer.preload(tables[key], first * self.clock.dt_)

    def run(self) -> None:
        """Advance the analog stage by one step. Brian calls this; to simulate, use `brian2.run`."""
        for layer in () if self._seeded else self._layers.values():
            layer.set_noise_key(np.random.random())  # so that brian2.seed() and restore() act as everywhere in Brian
        self._runner.step(self._compute_step, [layer.row for layer in self._layers.values()], self._foreseeable)

    def _foreseeable(self) -> bool:
        """Whether nothing that happens during the run can change the light or the circuit."""
        watched = [self._stimulus, *self.config.eye_movements, *self._stream.graph.nodes.values()]
        return not holds_user_code(watched) and not (holds_arrays(watched) and runs_user_code(self))

    def _compute_step(self, rows: list[Array]) -> None:
        self._stream.step()
        with one_blas_thread():
            for layer, row in zip(self._layers.values(), rows, strict=True):
                layer.read(row)
            entropy = [(self.seed, self._rounds.current, self._reset_at, trial) for trial in range(self.trials)]
            self._shared_noise.add(dict(zip(self._layers, rows, strict=True)), entropy)

    def _full_state(self) -> dict[str, Any]:
        self._runner.catch_up()
        self._stored_stimuli[self._stimulus_token] = self._stimulus
        return {
            "analog": self._stream.snapshot(),
            "stimulus": self._stimulus_token,
            "rounds": self._rounds.store(),
            "reset_at": self._reset_at,
            "starts": {key: layer.start.kept for key, layer in self._layers.items()},
        }

    def _restore_from_full_state(self, state: dict[str, Any]) -> None:
        self._runner.abandon()
        token = state["stimulus"]
        if token in self._stored_stimuli:  # a file from another process knows no stimulus of this one
            self._play(self._stored_stimuli[token], token)
        self._stream.restore(state["analog"])
        self._rounds.restore(state["rounds"])
        self._reset_at = state["reset_at"]
        for key, kept in state["starts"].items():
            if kept is not None:
                self._layers[key].start.kept = kept

    def __repr__(self) -> str:
        layers = ", ".join(f"{key}: {len(group):,} cells" for key, group in self.layers.items())
        return f"<Retina {self.name} ({layers})>"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><td>{key}</td><td>{len(group):,} cells</td></tr>" for key, group in self.layers.items())
        rows_of_pixels, columns = self._stream.grid.shape
        return (
            f"<b>Retina</b> on {columns} x {rows_of_pixels} pixels, seed {self.seed}<table>{rows}</table>"
            f"<details><summary>configuration</summary><pre>{html.escape(self.config.to_yaml())}</pre></details>"
        )
