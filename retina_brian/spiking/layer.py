"""One ganglion layer in Brian: its cells, the TimedArray that feeds them, and its pooling synapses."""

import math
import zlib
from typing import Any

import numpy as np
from brian2 import (
    DEFAULT_FUNCTIONS,
    BrianObject,
    Clock,
    Equations,
    Hz,
    NeuronGroup,
    Quantity,
    Synapses,
    TimedArray,
    second,
)
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..analog.reading import LayerReader
from ..arrays import Array
from ..config.sections.layer import Layer
from ..errors import warn
from ..mosaics.placing import Positions
from .coupling import couple
from .ganglion import PROVIDED, WHITE_NOISE, GanglionModel, constants
from .numpy_cells import Noise
from .start import Start
from .toolkit.integration import seeded_method
from .toolkit.internals import connect_pairs, declared_unit, script_names, seal, sum_on
from .toolkit.randomness import FUNCTIONS, KEY, seeded
from .toolkit.stability import StabilityCheck

_POOLING = """
weight : 1 (constant)                             # a Gaussian of distance; a cell's weights sum to 1
I_Gang_post = weight * I_Gang_pre : Hz (summed)   # pooling comes after rectification (Wohrer 2007, eq. 17)
"""
_NARROWEST_ROW = 2**18
# The retina computes a step, the groups read it, and the synapses pool it, all before any monitor looks.
_SLOTS: list[dict[str, Any]] = [{"when": "before_start", "order": order} for order in (-3, -2, -1)]
COMPUTE, _READ, _POOL = _SLOTS


class GanglionLayer:
    def __init__(
        self,
        owner: BrianObject,
        key: str,
        settings: Layer,
        cells: Positions,
        reader: LayerReader,
        model: GanglionModel,
        clocks: tuple[Clock, Clock],
        trials: int,
    ) -> None:
        self._settings, self._reader, self._trials = settings, reader, trials
        analog_clock, spike_clock = clocks
        self._index = "noise_index" if reader.apart else "i"
        self._analog_dt, self._number = analog_clock.dt, zlib.crc32(key.encode())
        name = f"{owner.name}_{key}"
        noise = Noise.of(settings.spiking, spike_clock.dt_, analog_clock.dt_ if settings._holds_noise else None)
        own = noise.scaled(1 - settings.shared_noise.share) if settings.shared_noise else noise
        if settings.inhibition:
            model = model._inhibited()
        self.group, borrowed = self._cells(name, cells, model, spike_clock, own)
        self._add_traits(reader.traits)
        self.group.add_dependency(owner)
        self.start = Start(self.group, model.reset, settings, noise)
        self._stability_check = StabilityCheck(self.group, owner, analog_clock, model.method, "spike_dt")
        self._noise_key = self.group.variables["noise_key"]
        if not noise.white:
            self._hold_noise(analog_clock)
        if settings.spiking.adaptation and settings.spiking.adaptation.stepped and "g_adapt" in self.group.variables:
            self.group.namespace["adaptation_decay"] = math.exp(-analog_clock.dt_ / settings.spiking.adaptation.tau)
            self.group.run_regularly("g_adapt *= adaptation_decay", clock=analog_clock, name=f"{name}_decay", **_READ)
        self.objects: list[BrianObject] = [self.group]
        self._fed = self.group
        self._subunits: Array | None = None
        if reader.pools_in_brian:
            self._add_pooling(name, analog_clock)
        if settings.coupling and (synapses := couple(self.group, cells, settings.coupling, trials)) is not None:
            self.objects.append(synapses)
        self._fed.run_regularly("I_Gang = drive(t - drive_start, i)", clock=analog_clock, name=f"{name}_feed", **_READ)
        self.columns = len(self._fed)
        if settings.inhibition:  # it follows the currents in the same row
            self.group.namespace["inhibition_column"] = self.columns
            code = "G_inh = drive(t - drive_start, i + inhibition_column)"
            self.group.run_regularly(code, clock=analog_clock, name=f"{name}_inhibit", **_READ)
            self.columns += len(self.group)
        for part in self.objects:
            seal(part, borrowed)
        self.row = np.empty(0)
        self._key, self._spike_dt = key, float(spike_clock.dt_)
        spare = self._spike_dt - settings.spiking.refractory
        self._fastest_current = 1 / spare if spare > 0 else None  # above it, a second spike falls in a step

    def _cells(
        self, name: str, cells: Positions, model: GanglionModel, clock: Clock, noise: Noise
    ) -> tuple[Any, set[str]]:
        def code(text: Any, place: str) -> Any:
            return seeded(text, place, model.namespace, self._index) if isinstance(text, str) else text

        own = Equations(code(model.equations, "equations"))
        # Variables of the group and not of its namespace, which monitors and synapses cannot see.
        settings = constants(self._settings.spiking, noise)
        if self._settings.inhibition:
            settings["inhibitory_reversal"] = self._settings.inhibition.reversal
        settings = {key: value for key, value in settings.items() if key not in {*own.names, *model.namespace}}
        shared = [f"{key} : {declared_unit(value)} (shared, constant)" for key, value in settings.items()]
        provided = [PROVIDED, KEY, WHITE_NOISE if noise.white else "I_noise : Hz", *shared]
        provided += ["noise_index : integer (constant)"] * self._reader.apart
        extra = Equations(code("\n".join([*provided, f"I_extra = {model.extra_current} : Hz"]), "provided"))
        lines = dict(extra) | {key: line for key, line in own.items() if key != "I_noise" or line.expr is not None}
        equations = Equations(list(lines.values()))
        events = {key: code(getattr(model, key), key) for key in ("threshold", "reset", "refractory")}
        namespace = {"normal": DEFAULT_FUNCTIONS["randn"], **FUNCTIONS, **model.namespace}
        group = NeuronGroup(
            len(cells[0]) * self._trials,
            equations,
            method=seeded_method(model.method) if equations.is_stochastic or not model.method else model.method,
            clock=clock,
            namespace=namespace,
            name=name,
            **events,
        )
        group.set_states(settings)
        group.x_, group.y_ = np.tile(cells[0], self._trials), np.tile(cells[1], self._trials)
        return group, script_names(group, events)

    def _add_traits(self, traits: dict[str, Array]) -> None:
        for key, values in traits.items():
            if key not in self.group.variables:
                unit = second.dim if key == "extra_delay" else DIMENSIONLESS
                self.group.variables.add_array(key, len(self.group), unit, constant=True)
                setattr(self.group, f"{key}_", np.tile(values, self._trials))
                self.group.variables[key].read_only = True  # the analog stage would not see a change

    def _hold_noise(self, clock: Clock) -> None:
        """Virtual Retina scales its noise by the whole conductance."""
        scale = " * sqrt(1 + g_adapt / leak)" * ("g_adapt" in self.group.variables)
        code = seeded(f"I_noise = noise_strength * step_normal(){scale}", "held", index=self._index)
        self.group.run_regularly(code, clock=clock, name=f"{self.group.name}_noise", **_POOL)

    def _add_pooling(self, name: str, clock: Clock) -> None:
        from scipy import sparse

        by_subunit = self._reader.averages.weights.tocsc()
        self._subunits = np.flatnonzero(np.diff(by_subunit.indptr))
        # In order of subunit, successive synapses add to different cells, which the processor overlaps.
        weights = sparse.hstack([by_subunit[:, self._subunits].T] * self._trials, format="csr").tocoo()
        del by_subunit, self._reader.averages.weights
        # On the cells' clock, it is fed by the same compiled code as they are.
        like_cells: dict[str, Any] = {"clock": self.group.clock, "namespace": {}}
        self._fed = NeuronGroup(len(self._subunits), "I_Gang : Hz", name=f"{name}_subunits", **like_cells)
        settings: dict[str, Any] = {"clock": clock, "namespace": {}, "dtype": {"weight": np.float32}}
        synapses = Synapses(self._fed, self.group, _POOLING, name=f"{name}_pooling", **settings)
        connect_pairs(synapses, weights.row, weights.col)
        synapses.weight_ = weights.data
        # Brian would sum on the cells' clock, although the subunits change only on the analog one.
        sum_on(synapses, "I_Gang_post", clock, **_POOL)
        self.objects += [self._fed, synapses]

    def read(self, into: Array) -> None:
        """Fill one row of the TimedArray from the present step."""
        if self._settings.inhibition:
            into[len(self._fed) :].reshape(self._trials, -1)[:] = self._reader.inhibition()
            into = into[: len(self._fed)]
        if self._subunits is None:
            into.reshape(self._trials, -1)[:] = self._reader()
        else:
            into[:] = self._reader.subunits()[self._subunits]
        if self._fastest_current and self._subunits is None and (largest := into.max()) > 1.02 * self._fastest_current:
            self._fastest_current = None
            warn(
                f"The current of {self._key} reaches {largest:,.0f} Hz, but a cell fires at most once a step, at "
                f"{1 / self._spike_dt:,.0f} Hz. Shorten spike_dt, or set a refractory period."
            )

    def _use(self, rows: Array, start: float, name: str) -> None:
        drive = TimedArray(Quantity(rows, dim=Hz.dim), dt=self._analog_dt, name=name)
        for group in (self._fed, self.group) if self._settings.inhibition else (self._fed,):
            group.namespace.update(drive=drive, drive_start=start * second)

    def stream(self) -> None:
        """Feed the cells from a TimedArray of one row, `row`, which is rewritten at each analog step."""
        # Its width is written into the compiled code, so round it up. The spare part is never touched.
        rows = np.zeros((1, max(_NARROWEST_ROW, 4 ** -(-self.columns.bit_length() // 2))))
        self.row = rows[0, : self.columns]
        self._use(rows, 0, "retina_drive")

    def preload(self, rows: Array, start: float) -> None:
        """Feed the cells from a whole run's rows, as standalone mode needs."""
        self._use(rows, start, "retina_drive*")

    def resting(self) -> list[tuple[float, float]]:
        return self._reader.resting()

    def random(self, *entropy: int) -> np.random.Generator:
        """Random numbers that no other layer has."""
        return np.random.default_rng([*entropy, self._number])

    def set_noise_key(self, key: float) -> None:
        self._noise_key.set_value(key)

    def before_run(self) -> None:
        self._stability_check.owner_is_running = True
        self.start.keep()
