"""Rods and cones as a circuit: Wohrer and others (2006), eqs. 30 to 32."""

from typing import cast

from ..circuits.builder import Builder, Signal
from ..config.retina import RetinaConfig
from ..config.sections.eye import trolands
from ..config.sections.receptors import ConeCascade, Phototransduction


def _closed_share(circuit: Builder, light: Signal, cell: ConeCascade, config: RetinaConfig, name: str) -> Signal:
    """The share of the channels that the light has closed: 1 - G / G_max of eq. 30."""
    unit = trolands(config.luminance, config.optics) / float(config.background) if config.luminance else 1

    def over(level: float) -> float:
        return unit / trolands(level, config.optics)

    pigment = circuit.compartment(
        conductances=[over(cell.half_bleach) * light],
        leak=1,
        leak_reversal=1,
        capacitance=cell.bleaching_tau,
        name=f"{name}_pigment",
    )
    caught = circuit.add(pigment * light, f"{name}_caught")
    ambient = circuit.low_pass(caught, cell.adaptation_tau, name=f"{name}_ambient")
    gain = cell.least_gain + (1 - cell.least_gain) / (1 + over(cell.half_gain) * ambient)
    filtered = circuit.low_pass(caught, cell.tau, order=cell.order, name=f"{name}_cascade")
    x = circuit.add(f"max({over(cell.saturating) * gain * filtered}, 0)", f"{name}_working_point")  # eq. 31
    # The paper puts the saturation between an exponential and the Michaelis-Menten law.
    return circuit.add(f"0.75 * (1 - exp(-{x})) + 0.25 * {x} / (1 + {x})", name)


def _pathway(circuit: Builder, source: str, cell: ConeCascade, config: RetinaConfig, name: str) -> Signal:
    """A receptor's response, compressed about its recent mean, which gives 0.5."""
    if f"{name}_signal" in circuit:
        return circuit[f"{name}_signal"]
    stage = cast(Phototransduction, config.phototransduction)
    response = _closed_share(circuit, circuit[source], cell, config, f"{name}_response")
    pooled = circuit.blur(response, stage.pool_sigma, name=f"{name}_pool")
    mean = circuit.low_pass(pooled, stage.pool_tau, name=f"{name}_mean")
    return circuit.add((response + cell.dark_signal) / (response + mean + 2 * cell.dark_signal), f"{name}_signal")


def add_receptors(circuit: Builder, source: str, stage: Phototransduction, config: RetinaConfig, name: str) -> Signal:
    """The weighted mean of the two pathways. Rods see no colour, so all sources share them."""
    cone, whole = "cone" + f"_{source}" * (source != "light"), stage.cones.weight + stage.rods.weight
    parts = [
        cell.weight / whole * _pathway(circuit, light, cell, config, title)
        for cell, light, title in ((stage.cones, source, cone), (stage.rods, "light", "rod"))
    ]
    return circuit.add(parts[0] + parts[1], name)
