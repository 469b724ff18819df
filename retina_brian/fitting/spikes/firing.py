"""From a current to a rate: by trials of the real cell, and by a smooth stand-in that has derivatives."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...config.retina import RetinaConfig
from ...spiking.numpy_cells import Noise, NumpyCells
from .drive import Stretches

_CELL_RUN_IN = 0.25  # seconds


class Firing(NamedTuple):
    rate: Array
    """[step, stretch] in Hz, without the run-in."""
    shorter: Array
    """The share of intervals that are shorter than each of the limits."""


def trials_of(
    config: RetinaConfig, current: Array, stretches: Stretches, trials: int, limits: Array, seed: int
) -> Firing:
    """The same `seed` gives every model the same noise."""
    layer, step = next(iter(config.layers.values())), config.spiking_step
    noise = Noise.of(layer.spiking, step, stretches.dt if layer.spiking.held_noise else None)
    size, substeps = trials * stretches.count, round(stretches.dt / step)
    cells = NumpyCells(layer.spiking, noise, step, np.zeros(size), np.random.default_rng(seed))
    counts, last, gaps = np.zeros(current.shape, np.float32), np.full(size, -np.inf), []
    for index in range(max(0, stretches.run_in - round(_CELL_RUN_IN / stretches.dt)), len(current)):
        each = np.repeat(current[index], trials)
        for substep in range(1, substeps + 1):
            fired, ago = cells.advance(each)
            times = np.float64((index * substeps + substep) * step) - ago
            if index >= stretches.run_in:
                counts[index] += np.bincount(fired // trials, minlength=stretches.count)
                gaps.append(times - last[fired])
            last[fired] = times
    intervals = np.concatenate(gaps)
    shorter = np.array([np.count_nonzero(intervals < limit) for limit in limits]) / max(len(intervals), 1)
    return Firing(counts[stretches.run_in :] / (trials * stretches.dt), shorter)


STAND_IN_BOUNDS = np.array(
    [
        (math.log(1e-4), math.log(3.0)),  # the gain on the current, in seconds
        (-60.0, 30.0),  # the offset
        (math.log(2.0), math.log(2000.0)),  # the rate for each unit of drive, in Hz
        (0.0, 40.0),  # the drive lost for each 100 Hz of recent rate
        (math.log(0.002), math.log(0.3)),  # how long that lasts, in seconds
        (0.0, 0.006),  # the dead time, in seconds
        (math.log(2e-4), math.log(0.05)),  # the membrane's time constant, in seconds
    ]
).T


def stand_in_start(config: RetinaConfig) -> Array:
    spiking = next(iter(config.layers.values())).spiking
    width = max(spiking.noise, 0.1) / 2
    values = [-math.log(spiking.leak * width), -1 / width, math.log(spiking.leak / 4), 3, -4.5, 1e-3, -6.5]
    return np.clip((values - STAND_IN_BOUNDS[0]) / np.ptp(STAND_IN_BOUNDS, axis=0), 0, 1)


def stand_in(shares: Array, currents: Array, stretches: Stretches) -> Array:
    """[model, step, stretch] in Hz, of a soft threshold with feedback. `shares` is [model, setting], from 0 to 1."""
    settings = (STAND_IN_BOUNDS[0] + shares * np.ptp(STAND_IN_BOUNDS, axis=0)).T[..., None]
    gain, scale, memory, membrane = np.exp(settings[[0, 2, 4, 6]])
    steps = stretches.dt / membrane
    shape = (max(len(shares), currents.shape[1]), currents.shape[2])
    constants = (
        gain,
        settings[1],
        scale,
        settings[3] / 100,
        settings[5],
        np.exp(-stretches.dt / memory),
        np.exp(-steps),
    )
    gain, offset, scale, loss, dead, kept, decay, mean_decay = (
        np.broadcast_to(each, shape).astype(np.float32, order="C") for each in (*constants, -np.expm1(-steps) / steps)
    )
    first = max(0, stretches.run_in - round(_CELL_RUN_IN / stretches.dt))
    rates = np.empty((shape[0], len(currents), shape[1]), np.float32)
    filtered, lost, loss = currents[first] * np.ones(shape, np.float32), np.zeros(shape, np.float32), loss * (1 - kept)
    for index in range(first, len(currents)):
        gap = filtered - currents[index]
        filtered = currents[index] + gap * decay
        drive = np.maximum((currents[index] + gap * mean_decay) * gain + offset - lost, -30)
        rate = scale * np.maximum(np.log1p(np.exp(np.minimum(drive, 30))), drive)
        rate /= 1 + dead * rate
        rates[:, index] = rate
        lost *= kept
        lost += loss * rate
    return rates[:, stretches.run_in :]
