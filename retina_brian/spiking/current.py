"""A layer's current as a plain TimedArray, for people who write their own neurons."""

from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, Quantity, TimedArray, second

from .. import limits
from ..analog.framing import image_shape
from ..analog.stream import AnalogStream
from ..arrays import Array
from ..errors import RetinaError, suggestion
from ..mosaics.placing import place_cells
from ..preparing import choose_duration, choose_seed, choose_stimulus, load_model, step_count


class Current(NamedTuple):
    I_Gang: TimedArray
    """`I_Gang(t, i)` is the current of cell i in Hz, after pooling."""
    x: Array
    y: Array


def current_array(
    retina: Any, stimulus: Any, layer: str, duration: Any = None, *, seed: int | None = None, fit: bool = False
) -> Current:
    """The current at a layer's cells for a whole run, without noise, as a `TimedArray` in memory.

    Parameters
    ----------
    retina
        A preset's name, a path, a dict or a configuration.
    stimulus
        A stimulus, or anything that `rb.stimuli.load` takes. By default the configuration's own.
    layer
        The name of a layer with a mosaic.
    duration
        Such as "200 ms"; by default the length of the stimulus, or 1 s if it has no end.
    seed
        Random seed for the noise, the mosaics and the stimulus. If it is None, a new one is drawn.
    fit
        Resize a picture or film to the retina's field.

    Returns
    -------
    tuple
        A `TimedArray` [time, cell] in Hz, and the cells' x and y.

    Examples
    --------
    >>> from brian2 import Hz, ms
    >>> current, x, y = rb.current_array("cat_x", rb.stimuli.Uniform(), "x_on", "20 ms")
    >>> round(float(current(0 * ms, 0) / Hz))
    80
    """
    model = load_model(retina)
    config = model.config
    if layer not in config.spiking_layers:
        raise RetinaError(
            f'The retina has no layer "{layer}" with a mosaic. {suggestion(layer, config.spiking_layers)}'
        )
    seen, seed = choose_stimulus(config, stimulus, fit), choose_seed(seed)
    steps = step_count(choose_duration(config, seen, duration), config.dt)
    x, y = place_cells(config, image_shape(model, seen), seed)[layer]
    remedy = "Shorten the run, use fewer cells, or use Retina, which streams."
    if steps * len(x) >= 2**31:
        raise RetinaError(f"{steps:,} steps of {len(x):,} cells overflow the 32-bit index of a TimedArray. {remedy}")
    limits.check_memory(8 * steps * len(x), "The TimedArray", remedy)
    stream, rows = AnalogStream([model], [seen], seed, {layer: (x, y)}, watched=[]), np.empty((steps, len(x)))
    for row in rows:
        stream.step()
        row[:] = stream.readers[layer]()[0]
    return Current(TimedArray(Quantity(rows, dim=Hz.dim), dt=float(config.dt) * second), x, y)
