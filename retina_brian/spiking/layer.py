"""One ganglion layer in Brian: its cells, the TimedArray that feeds them, and its pooling synapses."""

import math
import zlib
from typing import Any

import numpy as np
from brian2 import BrianObject, Clock, Equations, Hz, NeuronGroup, Quantity, Synapses, TimedArray, second
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS
from brian2.utils.stringtools import get_identifiers

from ..analog.lattice import GaussianAverages
from ..arrays import Array
from ..config.schema import Layer
from ..mosaic import Positions
from .codegen import connect_pairs, declared_unit, seal
from .ganglion import PROVIDED, GanglionModel, constants, noise_schedule
from .integration import held_runge_kutta

_POOLING = """
weight : 1 (constant)                             # a Gaussian of distance; a cell's weights sum to 1
I_Gang_post = weight * I_Gang_pre : Hz (summed)   # pooling comes after rectification (Wohrer 2007, eq. 17)
"""
_NARROWEST_ROW = 2**18
# The retina computes a step, the groups read it, and the synapses pool it, all before any monitor looks.
COMPUTE, _READ, _POOL = ({"when": "before_start", "order": order} for order in (-3, -2, -1))


class GanglionLayer:
    def __init__(
        self,
        name: str,
        settings: Layer,
        cells: Positions,
        reader: GaussianAverages,
        model: GanglionModel,
        clocks: tuple[Clock, Clock],
        trials: int,
        normal: Any,
    ) -> None:
        self._settings, self._reader, self._trials = settings, reader, trials
        analog_clock, spike_clock = clocks
        self._analog_dt = analog_clock.dt
        self.group, borrowed = self._cells(name, cells, model, spike_clock, normal)
        self._add_noise(analog_clock, spike_clock)
        if settings.spiking.adaptation and settings.spiking.adaptation.stepped and "g_adapt" in self.group.variables:
            self.group.namespace["adaptation_decay"] = math.exp(-analog_clock.dt_ / settings.spiking.adaptation.tau)
            self.group.run_regularly("g_adapt *= adaptation_decay", clock=analog_clock, name=f"{name}_decay", **_READ)
        self.objects: list[BrianObject] = [self.group]
        self._fed = self.group
        self._subunits: Array | None = None
        if settings.pool_sigma:
            self._add_pooling(name, analog_clock)
        self._fed.run_regularly("I_Gang = drive(t - drive_start, i)", clock=analog_clock, name=f"{name}_feed", **_READ)
        for part in self.objects:
            seal(part, borrowed)
        self.columns = len(self._fed)
        self.row = np.empty(0)

    def _cells(
        self, name: str, cells: Positions, model: GanglionModel, clock: Clock, normal: Any
    ) -> tuple[Any, set[str]]:
        equations = Equations(model.equations)
        # Variables of the group and not of its namespace, which monitors and synapses cannot see.
        settings = {
            k: v for k, v in constants(self._settings.spiking).items() if k not in {*equations.names, *model.namespace}
        }
        shared = [f"{key} : {declared_unit(value)} (shared, constant)" for key, value in settings.items()]
        extra = Equations("\n".join([PROVIDED, f"I_extra = {model.extra_current} : Hz", *shared]))
        equations += Equations([line for key, line in extra.items() if key not in equations.names])
        namespace = {"normal": normal, **model.namespace}
        group = NeuronGroup(
            len(cells[0]) * self._trials,
            equations,
            threshold=model.threshold,
            reset=model.reset,
            refractory=model.refractory,
            method=model.method or ("euler" if equations.is_stochastic else held_runge_kutta),
            clock=clock,
            namespace=namespace,
            name=name,
        )
        group.set_states(settings)
        group.x_, group.y_ = np.tile(cells[0], self._trials), np.tile(cells[1], self._trials)
        used = equations.identifiers | get_identifiers(f"{model.threshold}\n{model.reset}\n{model.refractory}")
        known = (group.variables, namespace, DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS)
        local = {line.split("=")[0].strip() for line in model.reset.splitlines()}
        return group, used.difference(*known, local)

    def _add_noise(self, analog_clock: Clock, spike_clock: Clock) -> None:
        ratio = round(analog_clock.dt_ / spike_clock.dt_)
        held, strength = noise_schedule(self._settings.spiking, spike_clock.dt_, ratio)
        self.group.namespace["noise_strength"] = strength * Hz
        clock = {1: spike_clock, ratio: analog_clock}.get(held)
        if clock is None:
            clock = Clock(held * spike_clock.dt, name=f"{self.group.name}_noise_clock")
        self.group.run_regularly(
            "I_noise = noise_strength * normal()", clock=clock, name=f"{self.group.name}_noise", **_READ
        )

    def _add_pooling(self, name: str, clock: Clock) -> None:
        from scipy import sparse

        by_subunit = self._reader.weights.tocsc()
        self._subunits = np.flatnonzero(np.diff(by_subunit.indptr))
        # In order of subunit, successive synapses add to different cells, which the processor overlaps.
        weights = sparse.hstack([by_subunit[:, self._subunits].T] * self._trials, format="csr").tocoo()
        del by_subunit, self._reader.weights
        self._fed = NeuronGroup(len(self._subunits), "I_Gang : Hz", clock=clock, namespace={}, name=f"{name}_subunits")
        synapses = Synapses(self._fed, self.group, _POOLING, clock=clock, namespace={}, name=f"{name}_pooling")
        connect_pairs(synapses, weights.row, weights.col)
        synapses.weight_ = weights.data
        # Brian would sum on the cells' clock, although the subunits change only on the analog one.
        summing = synapses.summed_updaters["I_Gang_post"]
        summing._clock, summing.when, summing.order = clock, _POOL["when"], _POOL["order"]
        self.objects += [self._fed, synapses]

    def read(self, current: Array, into: Array) -> None:
        """Fill one row of the TimedArray from the map of the current."""
        if self._subunits is None:
            into.reshape(self._trials, -1)[:] = self._reader(current)
        else:
            into[:] = self._reader.nodes(current)[self._subunits]

    def _use(self, rows: Array, start: float, name: str) -> None:
        drive = TimedArray(Quantity(rows, dim=Hz.dim), dt=self._analog_dt, name=name)
        self._fed.namespace.update(drive=drive, drive_start=start * second)

    def stream(self) -> None:
        """Feed the cells from a TimedArray of one row, `row`, which is rewritten at each analog step."""
        # Its width is written into the compiled code, so round it up. The spare part is never touched.
        rows = np.zeros((1, max(_NARROWEST_ROW, 4 ** -(-self.columns.bit_length() // 2))))
        self.row = rows[0, : self.columns]
        self._use(rows, 0, "retina_drive")

    def preload(self, rows: Array, start: float) -> None:
        """Feed the cells from a whole run's rows, as standalone mode needs."""
        self._use(rows, start, "retina_drive*")

    def rest(self) -> None:
        """Forget the past: every integrated variable, and the refractory period, return to zero."""
        for name in (self.group.equations.diff_eq_names | {"t_awake", "g_adapt"}) & set(self.group.variables):
            setattr(self.group, f"{name}_", 0.0)

    def start(self, seed: int, layer_name: str) -> None:
        """Set the cells' potentials for t = 0."""
        spiking = self._settings.spiking
        scattered = spiking.noise > 0 if spiking.random_start is None else spiking.random_start
        if scattered and "t_awake" in self.group.variables:
            self.group.v_ = np.random.default_rng([seed, zlib.crc32(layer_name.encode()), 1]).random(len(self.group))
