"""A whole configuration as one checked circuit."""

from typing import Any, cast

from ..circuits.blocks.block import Node
from ..circuits.blocks.spatial import Blur
from ..circuits.blocks.temporal import ADAPTED
from ..circuits.builder import Builder
from ..circuits.graph import SOURCES, Graph, inhibition_of, red_green_of
from ..config.retina import RetinaConfig
from ..config.sections.circuit import CircuitSettings
from ..config.sections.layer import Layer
from ..config.syntax.formulas import parse_formula, substitute
from ..errors import RetinaError, suggestion, warn
from ..quantities import seconds
from . import wohrer
from .direction import motion_signal
from .front import read_names, with_front
from .measured import common_delay, receptive_field


def _driven_by(layer: Layer, drive: str, inhibition: str | None, name: str) -> Layer:
    """The layer without the keys that have become nodes."""
    kept: dict[str, Any] = {
        key: getattr(layer, key) for key in ("pool_sigma", "mosaic", "scatter", "coupling", "spiking")
    }
    if mix := layer.cone_mix:
        kept["cone_mix"] = mix.model_copy(update={"input": mix.input or f"{name}_red_green"})
    if layer.inhibition:
        kept["inhibition"] = layer.inhibition.model_copy(update={"input": inhibition})
    if noise := layer.shared_noise:
        kept["shared_noise"] = noise.model_copy(update={"sign": noise.sign or (1 if layer.polarity == "on" else -1)})
    return Layer(input=drive, **kept)


def as_circuit(config: RetinaConfig) -> RetinaConfig:
    """The same retina with every stage written out under `circuit`, ready to be edited.

    Parameters
    ----------
    config
        A configuration, as `load_config` gives.

    Returns
    -------
    RetinaConfig
        It gives the same results.

    Examples
    --------
    >>> rb.as_circuit(rb.load_config("cat_x")).circuit.nodes["center"].kind
    'low_pass'
    """
    circuit = Builder()
    drives = wohrer.add_model(circuit, config, config.opl) if config.opl else {}
    waited = common_delay(config)
    grey = ADAPTED if config._adapting_stages else cast(float, config.background)
    for name, layer in config.layers.items():
        if field := layer.receptive_field:
            drives[name] = str(
                wohrer.excitation(circuit, receptive_field(circuit, layer, field, grey, waited, name), layer, name)
            )
        elif layer.direction:
            motion = wohrer.transient(circuit, motion_signal(circuit, layer.direction, grey, name), layer, name)
            drives[name] = str(wohrer.excitation(circuit, motion, layer, name))
    own = config.circuit or CircuitSettings(nodes={})
    for name, node in own.nodes.items():
        circuit.add(cast(Node, node), name)

    def node_of(formula: str, name: str) -> str:
        return formula.strip() if formula.strip() in circuit else str(circuit.add(formula, name))

    layers = {}
    for name, layer in config.layers.items():
        drive = node_of(layer.input, f"{name}_current") if layer.input else drives[name]
        inhibition = node_of(layer.inhibition.input, f"{name}_inhibition") if layer.inhibition else None
        layers[name] = _driven_by(layer, drive, inhibition, name)
    nodes = CircuitSettings.model_validate({"nodes": with_front(circuit.nodes, config)}).nodes
    stages = dict.fromkeys(
        ("optics", "cones", "luminance", "photoreceptor", "phototransduction", "opl", "gain_control")
    )
    if waited:
        stages["latency"] = seconds(round(waited + (config.latency or 0), 9))
    return config.model_copy(update=stages | {"circuit": own.model_copy(update={"nodes": nodes}), "layers": layers})


def graph_of(config: RetinaConfig) -> Graph:
    flat = as_circuit(config)
    assert flat.circuit is not None
    nodes, parameters = cast(dict[str, Node], dict(flat.circuit.nodes)), flat.circuit.parameters
    drives = {name: str(layer.input) for name, layer in flat.layers.items()}
    for name in (*nodes, *parameters):
        if name in (*SOURCES, "t", "pi") or (name in nodes and name in parameters):
            raise RetinaError(f'The name "{name}" in the circuit is already taken. Choose another.')
    read = set().union(*(read_names(name, node) for name, node in nodes.items()))
    for name, layer in flat.layers.items():
        if name in SOURCES and name in read:
            raise RetinaError(f'The layer "{name}" would hide the circuit\'s own "{name}". Rename the layer.')
        if name in nodes and name != drives[name] and not config.layers[name].input:
            warn(f'The layer "{name}" has the name of a node, and recording "{name}" gives the node. Rename it.')
        # A layer's name stands for its pooled current, unless a node has that name.
        nodes.setdefault(name, Blur(input=drives[name], sigma=layer.pool_sigma))
        if layer.inhibition:
            drives[inhibition_of(name)] = layer.inhibition.input
        if layer.cone_mix:
            drives[red_green_of(name)] = opponent = str(layer.cone_mix.input)
            if opponent not in nodes:
                raise RetinaError(
                    f'layers.{name}.cone_mix.input is "{opponent}", which is no node. {suggestion(opponent, nodes)}'
                )
    known = [*nodes, *parameters, *SOURCES]
    for name, node in nodes.items():
        for unknown in sorted(read_names(name, node) - set(known)):
            raise RetinaError(
                f'Circuit node "{name}" reads "{unknown}", which is not defined. {suggestion(unknown, known)}'
            )
    inputs = {
        name: [substitute(parse_formula(formula), parameters) for formula in node.inputs()]
        for name, node in nodes.items()
    }
    return Graph(nodes, inputs, drives, flat.circuit.stepping == "sampled", float(flat.latency or 0))


def check_wiring(config: RetinaConfig) -> None:
    graph = graph_of(config)
    _ = graph.schedule, graph.space
    for probe in config.probes.values():
        graph.check_recordable(probe.node)
