"""What light meets before any circuit: the eye's optics, and then one kind of adapting receptor."""

import re
from collections.abc import Callable, Collection

from ..circuits.blocks.block import Node
from ..circuits.blocks.eye import EyeOptics
from ..circuits.blocks.spatial import Blur
from ..circuits.blocks.temporal import Weber
from ..circuits.builder import Builder
from ..circuits.graph import SOURCES
from ..config.retina import RetinaConfig
from ..config.sections.eye import Optics, trolands
from ..config.sections.receptors import Cones
from ..config.syntax.formulas import names_in, parse_formula
from ..errors import RetinaError
from . import beaudot
from .phototransduction import add_receptors

_USUAL_TROLANDS = 2000
Nodes = dict[str, Node]


def read_names(name: str, node: Node) -> set[str]:
    try:
        return set().union(*(names_in(parse_formula(formula)) for formula in node.inputs()))
    except RetinaError as error:
        raise RetinaError(f'Circuit node "{name}": {error}') from None


def _rewired(node: Node, names: dict[str, str]) -> Node:
    def rename(formula: str) -> str:
        return re.sub(r"\b[A-Za-z_]\w*", lambda word: names.get(word[0], word[0]), formula)

    values = {field: getattr(node, field) for field in node.input_fields}
    return node.model_copy(
        update={k: rename(v) if isinstance(v, str) else tuple(map(rename, v)) for k, v in values.items()}
    )


def _behind(
    nodes: Nodes, title: str, add: Callable[[Builder, str, str], object], spared: Collection[str] = ()
) -> Nodes:
    """The nodes, reading each source through a stage that `add(circuit, source, name)` builds."""
    used = set().union(*(read_names(name, node) for name, node in nodes.items() if name not in spared))
    sources = [source for source in SOURCES if source in used] or ["light"]
    names = {source: title + f"_{source}" * (source != "light") for source in sources}
    circuit = Builder()
    for source, name in names.items():
        add(circuit, source, name)
    for name, node in nodes.items():
        circuit.add(node if name in spared else _rewired(node, names), name)
    return circuit.nodes


def _with_cones(nodes: Nodes, cones: Cones, config: RetinaConfig) -> Nodes:
    """A blur of the light comes before its adaptation, so that it is still done only once a frame.

    The order makes no difference to uniform light, or at low contrast.
    """
    mean = trolands(config.luminance, config.optics) if config.luminance else _USUAL_TROLANDS

    def adapting(signal: str) -> Node:
        return Weber(input=signal, tau=cones.tau, dark=trolands(cones.half_gain, config.optics) / mean)

    circuit, blurs = Builder(), []
    for name, node in nodes.items():
        if type(node) is Blur and node.input.strip() in SOURCES:
            blurs.append(str(circuit.add(node, f"{name}_unadapted")))
            node = adapting(blurs[-1])
        circuit.add(node, name)
    if not any(read_names(name, node) & set(SOURCES) for name, node in circuit.nodes.items() if name not in blurs):
        return circuit.nodes
    return _behind(circuit.nodes, "cones", lambda stage, source, name: stage.add(adapting(source), name), blurs)


def _with_optics(nodes: Nodes, optics: Optics) -> Nodes:
    return _behind(
        nodes, "optics", lambda stage, light, name: stage.add(EyeOptics(input=light, pupil=optics.pupil), name)
    )


def with_front(nodes: Nodes, config: RetinaConfig) -> Nodes:
    if cell := config.photoreceptor:
        nodes = _behind(
            nodes,
            "photoreceptor",
            lambda stage, light, name: beaudot.add_photoreceptor(stage, stage[light], cell, name),
        )
    if cells := config.phototransduction:
        nodes = _behind(nodes, "receptors", lambda stage, light, name: add_receptors(stage, light, cells, config, name))
    if config.cones:
        nodes = _with_cones(nodes, config.cones, config)
    return _with_optics(nodes, config.optics) if config.optics else nodes
