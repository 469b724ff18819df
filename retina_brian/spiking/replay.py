"""Saved spikes played back into a Brian network."""

from typing import Any

import numpy as np
from brian2 import SpikeGeneratorGroup, second

from ..analysis import Spikes
from ..errors import RetinaError
from ..quantities import TIME, parse
from ..results.result import Result, load_result


def generator_of(spikes: Spikes, step: float, title: str) -> SpikeGeneratorGroup:
    bins = np.maximum(np.ceil(spikes.t / step - 1e-9) - 1, 0).astype(np.int64)
    if len(np.unique(bins * len(spikes.x) + spikes.i)) < len(bins):
        raise RetinaError(f"A cell of {title} fires twice within {step * 1e3:g} ms. Give a smaller dt.")
    group = SpikeGeneratorGroup(len(spikes.x), spikes.i, bins * step * second, dt=step * second)
    for name, values in (("x", spikes.x), ("y", spikes.y), ("orientation", spikes.orientation)):
        if values is not None:
            group.variables.add_array(name, size=len(values), constant=True, values=values)
    return group


def replay(result: Any, layer: str, *, trial: int = 0, dt: Any = None) -> SpikeGeneratorGroup:
    """A group that fires one layer's spikes of a result or its file, with its cells' `x`, `y` and any `orientation`.

    Parameters
    ----------
    result
        A result, or the path of its file.
    layer
        The layer's name.
    trial
        Which trial, from 0.
    dt
        The group's step. At the default, the layer's own, the spikes come exactly as they did.

    Returns
    -------
    SpikeGeneratorGroup
        To use in place of the layer.

    Examples
    --------
    >>> result = rb.simulate("cat_x", rb.stimuli.Uniform(), "20 ms")
    >>> len(rb.replay(result, "x_on")) == len(result["x_on"].x)
    True
    """
    result = result if isinstance(result, Result) else load_result(result)
    own = result.arrays.get(f"{layer}/dt", result.config.spiking_step)
    return generator_of(result[layer].of_trial(trial), float(own if dt is None else parse(dt, TIME, "dt")), layer)
