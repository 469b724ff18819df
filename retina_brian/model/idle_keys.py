"""Finding the keys of a configuration that have no effect, so that the user can be told of them."""

from collections.abc import Iterator
from typing import Any

from ..circuits.blocks.block import is_users
from ..config.sections.mosaics import Graded, Meridians, Pixels, Square
from ..config.syntax.section import Section
from .model import Model


def _within_sections(value: Any, place: str) -> Iterator[tuple[str, str]]:
    """The keys that differ from their defaults, although other keys of their section switch them off."""
    if isinstance(value, Section):
        for keys, reason in value._idle_keys():
            yield from ((f"{place}{key}", reason) for key in value._changed(*keys.split()))
        value = dict(value)
    for key, part in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, tuple) else ():
        if isinstance(part, Section | dict | tuple):
            yield from _within_sections(part, f"{place}{key}.")


def _follows_the_fovea(model: Model) -> bool:
    nodes = model.graph.nodes.values()
    blurs = (n.reach() and getattr(n, "foveated", n.kind != "optics") and not getattr(n, "growth", None) for n in nodes)
    mosaics = (not isinstance(p.mosaic, Graded | Square | Pixels) for p in model.spiking_populations.values())
    return any(blurs) or any(mosaics) or any(map(is_users, nodes)) or bool(model.config.v1)


def _between_sections(model: Model) -> Iterator[tuple[str, str]]:
    config, graph, populations = model.config, model.graph, model.populations.values()
    ends = [*(p.drive for p in populations), *(p.inhibition.input for p in populations if p.inhibition)]
    used = graph.upstream([*ends, *(probe.node for probe in config.probes.values())])
    copying = [layer for layer in config.layers.values() if layer._reads_opl and layer.cone_mix]
    if config.opl and populations and not ("center" in used or "surround" in used or copying):
        yield "opl", "no layer is fed by it. Each has a receptive field, stages or an input of its own"
    if config.gain_control and populations and "bipolar" not in used and all(each.gain_control for each in copying):
        yield "gain_control", "no layer is fed through it. To give a layer its own, set layers.NAME.gain_control"
    if config.fovea and not _follows_the_fovea(model):
        yield "fovea", "no blur and no mosaic of this retina follows it"
    densities = (getattr(population.mosaic, "per_square_degree", None) for population in populations)
    if config.eye == "left" and not any(isinstance(density, Meridians) for density in densities):
        yield "eye", "no mosaic has a density that differs between the meridians"
    if not model.spiking_populations:
        yield from ((key, "no layer has a mosaic, so there are no spikes") for key in config._changed("lgn", "v1"))
    for name in sorted(set(graph.parameters).difference(*graph.names_used.values())):
        yield f"circuit.parameters.{name}", "no formula uses it"


def idle_keys(model: Model) -> list[str]:
    """One sentence for each reason why some keys have no effect."""
    by_reason: dict[str, list[str]] = {}
    for key, reason in (*_between_sections(model), *_within_sections(model.config, "")):
        by_reason.setdefault(reason, []).append(key)
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect, because {reason}."
        for reason, keys in by_reason.items()
    ]
