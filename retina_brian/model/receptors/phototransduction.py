"""Rods and cones as a circuit: Wohrer and others (2006), eqs. 30 to 32."""

from ...circuits.builder import Signal
from ...config.sections.eye import trolands
from ...config.sections.receptors import ConeCascade, Phototransduction
from ..pathway import Pathway, Receptor


def _closed_fraction(pathway: Pathway, light: Signal, cell: ConeCascade, kind: str, name: str) -> Signal:
    """The fraction of the channels that the light has closed: 1 - G / G_max of eq. 30."""
    config = pathway.config
    unit = trolands(config.luminance, config.optics) / float(config.background) if config.luminance else 1

    def level(key: str) -> Signal:
        """One of the cell's light levels, in the stimulus's units."""
        return pathway.parameter(f"{kind}_{key}", trolands(getattr(cell, key), config.optics) / unit)

    bleaching = {"leak": 1, "leak_reversal": 1, "capacitance": cell.bleaching_tau}
    pigment = pathway.circuit.compartment([], [light / level("half_bleach")], name=f"{name}_pigment", **bleaching)
    caught = pathway.add(pigment * light, f"{name}_caught")
    ambient = pathway.low_pass(caught, f"{name}_ambient", cell.adaptation_tau)
    least = pathway.parameter(f"{kind}_least_gain", cell.least_gain)
    gain = least + (1 - least) / (1 + ambient / level("half_gain"))
    filtered = pathway.low_pass(caught, f"{name}_cascade", cell.tau, cell.order)
    x = pathway.add(f"max({gain * filtered / level('saturating')}, 0)", f"{name}_working_point")  # eq. 31
    # The paper puts the saturation between an exponential and the Michaelis-Menten law.
    return pathway.add(f"0.75 * (1 - exp(-{x})) + 0.25 * {x} / (1 + {x})", name)


class RodsAndCones(Receptor, Phototransduction):
    """The weighted mean of a rod and a cone pathway. Rods see no colour, so all sources have the same ones."""

    kind, node_name = "phototransduction", "receptors"

    def _weighted_signal(self, pathway: Pathway, source: str, cell: ConeCascade, kind: str) -> Signal:
        """A receptor's response, compressed about its recent mean so that it gives 0.5 there, times its weight."""
        name = kind if source == "light" else f"{kind}_{source}"
        if f"{name}_signal" not in pathway.circuit:
            response = _closed_fraction(pathway, Signal(source), cell, kind, f"{name}_response")
            pooled = pathway.blur(response, f"{name}_pool", self.pool_sigma)
            mean = pathway.low_pass(pooled, f"{name}_mean", self.pool_tau)
            dark = pathway.parameter(f"{kind}_dark_signal", cell.dark_signal)
            pathway.add((response + dark) / (response + mean + 2 * dark), f"{name}_signal")
        weight = pathway.parameter(f"{kind}_weight", cell.weight / (self.cones.weight + self.rods.weight))
        return weight * pathway[f"{name}_signal"]

    def add_to(self, pathway: Pathway, source: str, name: str) -> None:
        cones = self._weighted_signal(pathway, source, self.cones, "cone")
        pathway.add(cones + self._weighted_signal(pathway, "light", self.rods, "rod"), name)
