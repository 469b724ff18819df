"""Spikes from this package's results and from Brian's monitors."""

from collections.abc import Mapping

from ..analysis import Spikes
from ..errors import RetinaError
from .recording import SpikeRecording, Unit


def from_layers(layers: Mapping[str, Spikes]) -> SpikeRecording:
    """A unit's id is the cell's index. Where there are several layers, it is written like "x_on/3"."""
    if not layers:
        raise RetinaError("The result has no spikes.")
    spikes: dict[Unit, list] = {}
    observed, properties = {}, {}
    for name, layer in layers.items():
        trains = layer.trains()
        for cell, (x, y) in enumerate(zip(layer.x.tolist(), layer.y.tolist(), strict=True)):
            unit = cell if len(layers) == 1 else f"{name}/{cell}"
            spikes[unit], properties[unit] = trains[cell :: len(layer.x)], {"x": x, "y": y}
            observed[unit] = [(0, layer.duration)] * layer.trials
    return SpikeRecording(spikes, None, observed, properties)
