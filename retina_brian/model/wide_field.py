"""Amacrine cells that answer any sudden change of light. The papers lack them; recorded cells call for them."""

from ..circuits.builder import Builder, Signal
from ..config.sections.pathway import WideField


def wide_field(circuit: Builder, cells: WideField, name: str) -> Signal:
    """Subunits rectify each change of light, and a wide field pools them."""
    subunits = circuit.blur(circuit.light, cells.subunit_sigma, name=f"{name}_subunits")
    settled = circuit.low_pass(subunits, cells.subunit_tau, name=f"{name}_settled")
    pooled = circuit.blur(abs(subunits - settled), cells.sigma, name=f"{name}_pool")
    steady = circuit.low_pass(pooled, cells.transient_tau, name=f"{name}_steady")
    return circuit.low_pass(pooled - steady, cells.tau, order=2, name=name)
