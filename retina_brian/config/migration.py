"""From format 1 of the configuration to format 2.

Format 1 had no keys for the meaning of pixel values or for the strength of the synapses after the retina. Both followed
from which sections and layers there were. They are worked out here, once, and from then on the configuration states
them, so that they stay as they are when layers or nodes come and go.
"""

import re
from typing import Any

from .sections.eye import PixelValues
from .syntax.formulas import names_read

# Saved circuits of the primate presets spell out luminance, whose weights changed with the cone fundamentals.
_OLD_LUMINANCE = re.compile(r"0\.3612( \* [^+]*L[^+]* \+ \(?)0\.6388(?= \* [^+]*M)")
_NEW_LUMINANCE = r"0.6548\g<1>0.3452"


def _reads_cones(config: Any) -> bool:
    nodes = config.circuit.nodes.values() if config.circuit else ()
    formulas = [formula for node in nodes for formula in node.inputs()]
    for layer in config.layers.values():
        formulas += layer._formulas
        if layer.receptive_field:
            formulas.append("L" if layer.cone_mix else layer.receptive_field.center_input)
    return not names_read(formulas).isdisjoint("LMS")


def _with_sign_of_shared_noise(layer: Any) -> Any:
    """In format 1 a layer with an input took shared noise as an ON layer does, whatever its name."""
    if not (layer.input and layer.shared_noise) or layer.shared_noise.sign or "polarity" in layer.model_fields_set:
        return layer
    return layer.model_copy(update={"shared_noise": layer.shared_noise.model_copy(update={"sign": 1})})


def _had_uncut_delays(config: Any) -> bool:
    """Format 1 cut steps behind the delays of receptive fields only if the retina consisted of nothing else."""
    fields = [layer.receptive_field and not layer.wide_field for layer in config.layers.values()]
    mixed = bool(config.opl or config.circuit) or not all(fields)
    saved_as_format_1 = "format" in config.model_fields_set
    return saved_as_format_1 and mixed and any(layer.receptive_field for layer in config.layers.values())


def _with_corrected_luminance(circuit: Any) -> Any:
    if circuit is None:
        return None
    nodes = {
        name: node.model_copy(update={"input": _OLD_LUMINANCE.sub(_NEW_LUMINANCE, node.input)})
        for name, node in circuit.nodes.items()
        if _OLD_LUMINANCE.search(getattr(node, "input", ""))
    }
    return circuit.model_copy(update={"nodes": circuit.nodes | nodes})


def stated_in_format_2(config: Any) -> dict[str, Any]:
    """The values that make a `RetinaConfig` of format 1 one of format 2. What it states already is kept."""
    measured = config.cones or config.phototransduction or any(each.receptive_field for each in config.layers.values())
    encoding = "srgb" if _reads_cones(config) else "linear"
    implied = {
        "pixel_values": PixelValues(integers=encoding, floats="linear" if measured else encoding),
        "downstream_weights": "fixed" if config.opl else "scaled",
        "replays_cuts": not _had_uncut_delays(config),
    }
    layers = {name: _with_sign_of_shared_noise(layer) for name, layer in config.layers.items()}
    unstated = {key: value for key, value in implied.items() if key not in config.model_fields_set}
    return unstated | {"format": 2, "layers": layers, "circuit": _with_corrected_luminance(config.circuit)}
